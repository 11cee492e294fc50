"""What Tx and LR do with a link key: each seals its training bursts, and checks the other's.

Tx answers a burst that it refuses with a notice, which offers a random challenge. LR's tags cover
the latest challenge and the frame's number, and Tx takes each number once and in order. So a
recorded burst is of no use, even after Tx has restarted.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...core.linalg import Array, Batch
from ...core.randomness import Randomness
from ...core.scenario import Scenario
from ..burst import FRAME_NUMBERS
from ..burst_types import AirBurst, NoticeBurst
from ..stages import with_round_trip
from .link_key import LinkKey
from .seal import CHALLENGE_BYTES, content_of, facts_in, seal_of
from .spreading import check_slots, gathered, is_disturbed, scattered

A = TypeVar("A", bound=AirBurst)
Tell = Callable[[str, str], None]

_NO_CHALLENGE = bytes(CHALLENGE_BYTES)
_OPEN_FRAMES = 64
#: LR may send so many bursts before a new challenge reaches it.
_STALE_IN_A_ROW = 4
_STRANGER = "someone else seems to be transmitting"
#: The counter and the log's words for each reason to refuse a burst.
_REASONS = {
    "unsealed": ("key_mismatches", f"it has no seal. LR has no link key, or {_STRANGER}"),
    "forged": ("key_mismatches", f"its seal is wrong. LR has another link key, or {_STRANGER}"),
    "stale": ("stale_seals", "its seal is for no open challenge, as after a restart or a silence"),
    "replayed": ("intrusions", f"it was played again; {_STRANGER}"),
    "disturbed": ("intrusions", f"too much of it does not fit its secret phases; {_STRANGER}"),
}


@dataclass(frozen=True)
class Admission:
    """What a guard makes of a burst. It is admitted if there is no `verdict` against it."""

    burst: AirBurst | None = None  #: as it was before it was sealed, if its seal holds
    verdict: str = ""
    #: Whether each flat frame of the batch, or the one OFDM frame, is disturbed.
    disturbed: Array | None = None


class Guard:
    """What both ends share. `tell` is given the name of an event, and a sentence about it."""

    def __init__(self, scenario: Scenario, tell: Tell) -> None:
        self._scenario, self._key, self._tell = scenario, LinkKey(scenario.link_key), tell
        self._challenges: dict[tuple[int, int], bytes] = {}  # of the frames under way

    def _begin(self, burst: AirBurst, challenge: bytes) -> None:
        self._challenges[burst.key] = challenge
        if len(self._challenges) > _OPEN_FRAMES:
            del self._challenges[next(iter(self._challenges))]

    def _with_seal(self, burst: A, challenge: bytes, samples: Batch) -> A:
        content = content_of(burst)
        seal = content + self._key.tag(burst, challenge, content)
        return burst.but(samples=samples, seal=seal.hex())

    def seal(self, burst: A) -> A:
        """Return a pilot or an echo as it goes on the air."""
        challenge = self._challenges.get(burst.key, _NO_CHALLENGE)
        slots = len(burst.samples) + check_slots(burst.context.on_subcarriers)
        phases = self._key.phases(burst, challenge, slots)
        return self._with_seal(burst, challenge, scattered(burst.samples, phases))

    def unspread(self, sent: A, heard: AirBurst) -> A:
        """Return what a simulated listener who holds the key makes of a burst that we sealed."""
        challenge = self._challenges.get(sent.key, _NO_CHALLENGE)
        phases = self._key.phases(sent, challenge, len(heard.samples))
        samples = gathered(heard.samples, phases)[: len(sent.samples)]
        return sent.but(samples=samples, context=heard.context, measured=heard.measured)

    def _open(self, heard: AirBurst, challenge: bytes, seal: bytes) -> Admission:
        """Return a burst whose tag holds, with the facts of its seal, unless it is disturbed."""
        s, at_lr = self._scenario, heard.stage == "round_trip"
        slots, rank = s.reverse_slots, s.nl_total
        if heard.stage != "reverse":
            slots, rank = with_round_trip(s).round_trip_slots, s.nt
        together = heard.context.on_subcarriers
        samples = heard.checked(s.nl_total if at_lr else s.nt, slots + check_slots(together))
        rows = gathered(samples, self._key.phases(heard, challenge, len(samples)))
        facts = facts_in(seal, heard.stage, heard.frame)[1]
        burst = heard.but(samples=rows[:slots], seal=None, **facts)
        if not facts.get("energy", facts.get("gain")):  # nothing was sent, and nothing is learned
            return Admission(burst)
        noise = heard.measured.thermal or (s.noise_lr if at_lr else s.noise_tx)
        disturbed = is_disturbed(rows[:slots], rows[slots:], rank, noise, together)
        return Admission(burst, "disturbed" if np.count_nonzero(disturbed) else "", disturbed)

    def _open_answer(self, heard: AirBurst, challenge: bytes | None) -> Admission:
        if heard.seal is None:
            return Admission(verdict="unsealed")
        if challenge is None or not self._key.signed(heard, challenge, seal := seal_of(heard)):
            return Admission(verdict="replayed")
        return self._open(heard, challenge, seal)


class LrGuard(Guard):
    """LR's end. It echoes only Tx's own round trip, so that its seal vouches for nobody else's."""

    _challenge = _NO_CHALLENGE

    def seal(self, burst: A) -> A:
        if burst.stage == "reverse":
            self._begin(burst, self._challenge)
        return super().seal(burst)

    def admit(self, heard: AirBurst) -> Admission:
        """Check a round-trip burst."""
        admission = self._open_answer(heard, self._challenges.get(heard.key))
        if admission.verdict:
            self._tell("intrusions", f"did not echo a round-trip burst; {_STRANGER}")
        return admission

    def take(self, notice: NoticeBurst) -> None:
        """Take up the challenge of a notice, if it is Tx's answer to a recent frame."""
        if not self._key.signed(notice, _NO_CHALLENGE, seal := seal_of(notice)):
            self._tell("key_mismatches", f"Tx has another link key, or {_STRANGER}")
        elif notice.key in self._challenges:
            self._challenge = bytes.fromhex(facts_in(seal, "notice", 0)[1]["challenge"])


class TxGuard(Guard):
    """Tx's end. On the OFDM link a challenge lapses if it is not used for `patience` seconds."""

    def __init__(self, scenario: Scenario, tell: Tell, patience: float = math.inf) -> None:
        super().__init__(scenario, tell)
        self._patience, self._secrets = patience, Randomness(scenario.seed, "challenges")
        self._current: bytes | None = None
        self._latest: AirBurst | None = None  # of the reverse bursts whose seals held
        self._unknown_in_a_row = 0
        self._now = self._used_at = 0.0
        self._offer()

    def _offer(self) -> None:
        self._offered = self._secrets.words(CHALLENGE_BYTES // 4).tobytes()
        self._offered_at = self._now

    def prepare(self) -> None:
        """Make the phases of the next reverse burst, while there is time."""
        if (latest := self._latest) and self._current:
            coming = latest.but(frame=(latest.frame + 1) % FRAME_NUMBERS)
            self._key.prepare(coming, self._current, len(latest.samples))

    def _open_reverse(self, heard: AirBurst) -> Admission:
        self._now = heard.context.time or 0.0 if heard.context.on_subcarriers else 0.0
        if abs(self._now - self._used_at) > self._patience:
            self._current = None
        if abs(self._now - self._offered_at) > self._patience:
            self._offer()
        if heard.seal is None:
            return Admission(verdict="unsealed")
        seal, latest = seal_of(heard), self._latest
        if latest and self._current and self._key.signed(heard, self._current, seal):
            if heard.context.run != latest.context.run or heard.frame <= latest.frame:
                return Admission(verdict="replayed")
        elif self._key.signed(heard, self._offered, seal):
            self._current = self._offered
            self._offer()
        elif self._key.signed(heard, _NO_CHALLENGE, seal):
            return Admission(verdict="greeting")
        else:
            self._unknown_in_a_row += 1
            return Admission(
                verdict="forged" if self._unknown_in_a_row > _STALE_IN_A_ROW else "stale"
            )
        self._latest, self._used_at, self._unknown_in_a_row = heard, self._now, 0
        admission = self._open(heard, self._current, seal)
        self._begin(heard, self._current)
        return admission

    def admit(self, heard: AirBurst) -> Admission:
        """Check a reverse burst or an echo. Each frame has one chance for each."""
        if heard.stage == "reverse":
            admission = self._open_reverse(heard)
        else:
            admission = self._open_answer(heard, self._challenges.pop(heard.key, None))
        if reason := _REASONS.get(admission.verdict):
            self._tell("frames_refused", "")
            self._tell(reason[0], f"refused a frame for its {heard.stage} burst: {reason[1]}")
        return admission

    def notice(self, heard: AirBurst, verdict: str) -> NoticeBurst | None:
        """Return the answer to a burst that is not admitted. A probe's frame has no time for it."""
        if heard.stage == "echo" and self._scenario.reciprocal:
            return None
        silence = np.zeros((1, self._scenario.nt, heard.batch), np.complex64)
        offer = self._offered.hex()
        notice = NoticeBurst(
            heard.frame, "notice", silence, heard.context, verdict=verdict, challenge=offer
        )
        return self._with_seal(notice, _NO_CHALLENGE, silence)
