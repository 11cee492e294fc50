"""The information that leaks at each of UR's places, and what follows from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ...core.data.beams import slot_order
from ...core.linalg import Array, Batch
from ...core.scenario import Scenario
from ...core.tally import Tally
from ...protocol.burst_types import ForwardBurst
from ...protocol.phases.beamformed import frame_code, known_slots, layout_of
from .genie import Signalling

#: The chance that sampling error puts a mean on the wrong side: three standard errors, if many.
RISK = 0.00135
#: An outage counts as confirmed only over so many times the places that it takes to expect one.
_LEAST_EXPECTED = 3


def coded_slots(s: Scenario, data: Batch) -> Batch:
    """Return the slots of a secret frame's `data` that carry its codeword, in the word's order."""
    return data[slot_order(len(data), known_slots(s))[known_slots(s) :]]


def budget_of(s: Scenario, forward: ForwardBurst) -> tuple[float, float, float]:
    """Return the bits a use that a frame sent, that were random padding, and that were secret."""
    sent = Signalling.of(s, forward).bits_per_use
    if forward.coding is None:
        return sent, 0.0, 0.0
    if not forward.coding.room:  # the frame has no message, so nothing that UR learns is a loss
        return sent, sent, 0.0
    layout, (coding, code) = layout_of(s, forward), frame_code(s, forward)
    padding = len(code.test_word()) - 8 * coding.message_bytes
    return sent, padding / layout.coded_uses, 8 * coding.room / layout.uses


@dataclass(frozen=True)
class Places:
    """Frames that were sent alike. Each array has bits a use, for each of UR's places."""

    budget: tuple[float, float, float]  #: see `budget_of`
    ur: Array
    lr: Array | None = None
    #: The parts of `ur` that are due to the "prefix" and the "distortion", where they are known.
    parts: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Secrecy:
    """The genie's information in one room. docs/audit.md explains each figure."""

    places: int
    sent_bits_per_use: float
    leak_bits_per_use: float
    leak_stderr: float
    leak_at_outage: float
    allowance: float
    stated_outage: float
    outages: int
    secrecy_rate: float | None
    secret_bits_per_use: float
    prefix_bits_per_use: float | None
    distortion_bits_per_use: float | None

    @classmethod
    def of(cls, groups: Sequence[Places], outage: float) -> Secrecy:
        """Return the figures of all `groups` together, for a stated `outage`."""
        budgets = np.repeat([g.budget for g in groups], [len(g.ur) for g in groups], axis=0)
        sent, allowance, secret = budgets.T
        leak = np.minimum(np.concatenate([g.ur for g in groups]), sent)
        margins = [g.lr - g.ur for g in groups if g.lr is not None]
        rate = max(float(np.quantile(np.concatenate(margins), outage)), 0.0) if margins else None

        def part(name: str) -> float | None:
            found = [g.parts[name] for g in groups if name in g.parts]
            return float(np.concatenate(found).mean()) if found else None

        return cls(
            len(leak),
            float(sent.mean()),
            *Tally.of(leak).moments(),
            float(np.quantile(leak, 1 - outage)),
            float(allowance.mean()),
            outage,
            int(np.count_nonzero(leak > allowance)),
            rate,
            float(secret.mean()),
            part("prefix"),
            part("distortion"),
        )

    @property
    def outage(self) -> float:
        """The share of the places at which the genie has more than the allowance."""
        return self.outages / self.places

    @property
    def status(self) -> str:
        """Whether the stated outage "holds", "fails" or is "undecided"; or "nothing secret"."""
        from scipy.special import bdtrc

        if not self.secret_bits_per_use:
            return "nothing secret"
        if self.outages and bdtrc(self.outages - 1, self.places, self.stated_outage) < RISK:
            return "fails"
        enough = self.places * self.stated_outage >= _LEAST_EXPECTED
        return "holds" if enough and self.outage <= self.stated_outage else "undecided"

    def as_dict(self) -> dict[str, Any]:
        interval = Tally(self.places, self.outages, self.outages).rate(1)
        return asdict(self) | {
            "outage": self.outage,
            "outage_high": interval.high,
            "status": self.status,
        }

    def sentence(self, room: str) -> str:
        """Return the figures in words."""
        text = (
            f"In the {room} room the genie learns {self.leak_bits_per_use:.2f} of the"
            f" {self.sent_bits_per_use:g} bits a use."
        )
        if self.secret_bits_per_use:
            text += (
                f" It passes the allowance of {self.allowance:.2f} at {self.outages} of"
                f" {self.places} places ({100 * self.outage:.2g}%), so the stated outage of"
                f" {100 * self.stated_outage:g}% {self.status.replace('undec', 'is undec')}."
                f" Frames carry {self.secret_bits_per_use:.2f} secret bits a use."
            )
        else:
            text += " No bit is sent in secret."
        if self.secrecy_rate is not None:
            text += f" The secrecy rate is {self.secrecy_rate:.2f}."
        return text + (" More places may settle it." if self.status == "undecided" else "")
