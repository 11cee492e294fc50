"""What a run of the secret profile delivered, and what is promised for all of it together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from ..core.scenario import Scenario
from ..protocol.burst import FRAME_NUMBERS
from ..protocol.burst_types import SymbolBurst
from ..protocol.forward_burst import data_slots

#: From this chance on, a run says in words that its transfer may not be covered as a whole.
_LARGE = 0.05


def transfer_figures(s: Scenario, frames: int) -> dict[str, Any]:
    """Return the keys for a transfer that had so many `frames` with bytes.

    The frames' outages add up to a bound, however their channels depend on each other. Tx cannot
    see whether UR stands still, so a still room earns no smaller one.
    """
    return {"data_frames": frames, "transfer_outage": min(frames * s.outage, 1.0)}


class _Span:
    """The frames from the first of some kind to the latest, with those that were lost between."""

    def __init__(self) -> None:
        self.frames, self._latest = 0, (0, 0)

    def reach(self, run: int, frame: int) -> None:
        step = (frame - self._latest[1]) % FRAME_NUMBERS
        if not self.frames or run != self._latest[0]:
            self.frames, self._latest = self.frames + 1, (run, frame)
        elif step < FRAME_NUMBERS // 2:
            self.frames, self._latest = self.frames + step, (run, frame)


class SecretAccount:
    """Takes the symbols that Tx sent and that LR and UR heard, as far as a scorer has them."""

    def __init__(self) -> None:
        self._spans: dict[tuple[str | None, bool], _Span] = {}  # by node, and whether with bytes
        self._bytes: Counter[bool] = Counter()
        self._sent = self._subcarriers = 0
        self._bare: Counter[str | None] = Counter()  # frames with no bytes, among those with bytes
        self._trailing: Counter[str | None] = Counter()

    def add(self, burst: SymbolBurst) -> None:
        if burst.coding is None:
            return
        self._subcarriers = burst.batch if burst.context.on_subcarriers else 1
        if burst.stage == "sent":
            self._sent += 1
            return
        node = burst.node
        if burst.payload:
            self._bare[node] += self._trailing.pop(node, 0)
        elif (node, True) in self._spans:
            self._trailing[node] += 1
        self._spans.setdefault((node, burst.payload), _Span()).reach(*burst.key)
        if node == "lr":
            self._bytes[burst.payload] += burst.delivered or 0

    def summary(self, s: Scenario) -> dict[str, Any]:
        """Return the run's keys, if it had secret frames.

        The rate is that of the user's bytes, from their first frame to their last. With no bytes,
        it is what the test frames that LR decoded had room for.
        """
        if not self._subcarriers:
            return {}
        # A frame that a receiver missed in mid-transfer may have had bytes.
        heard = [span.frames - self._bare[n] for (n, full), span in self._spans.items() if full]
        payload, rate = ("lr", True) in self._spans, None
        if span := self._spans.get(("lr", payload)):
            rate = 8 * self._bytes[payload] / (span.frames * data_slots(s) * self._subcarriers)
        return {"secret_bits_per_use": rate} | transfer_figures(
            s, self._sent or max(heard, default=0)
        )


def secret_in_words(result: Mapping[str, Any]) -> Iterator[str]:
    """Yield what `result` says of its secret bytes."""
    frames, chance = result.get("data_frames"), result.get("transfer_outage") or 0
    if (rate := result.get("secret_bits_per_use")) is not None:
        what = "LR got" if frames else "The test frames that LR decoded had room for"
        yield f"{what} {rate:.2f} secret bits a use, with lost frames counted."
        yield "The SER is before error correction."
    if frames:
        which = "1 frame" if frames == 1 else f"{frames} frames"
        yield f"The transfer outage of {which} with bytes is at most {100 * chance:.3g}%."


def transfer_warning(result: Mapping[str, Any]) -> str:
    """Return what the user should know if the chance that any frame leaked is large."""
    if (chance := result.get("transfer_outage") or 0) <= _LARGE:
        return ""
    return (
        f"the chance that UR could learn part of this transfer is up to {chance:.0%}, since each"
        f" of its {result['data_frames']} frames takes a chance of its own if anything moves. Lower"
        " --outage, or send fewer bytes"
    )
