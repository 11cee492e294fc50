"""The information that leaks at each of UR's places, and what follows from it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...core.data.beams import slot_order
from ...core.linalg import Array, Batch
from ...core.scenario import Scenario
from ...core.tally import Tally
from ...protocol.burst_types import ForwardBurst
from ...protocol.forward_burst import known_slots
from ...protocol.phases.beamformed import frame_code, layout_of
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
    if not forward.coding.room:  # the frame has no message, so all of it may leak
        return sent, sent, 0.0
    layout, (coding, code) = layout_of(s, forward), frame_code(s, forward)
    padding = len(code.test_word()) - 8 * coding.message_bytes
    return sent, padding / layout.coded_uses, 8 * coding.room / layout.uses


@dataclass(frozen=True)
class Places:
    """Frames that were sent alike. Each array has bits a use, for each of UR's places."""

    budget: tuple[float, float, float]  #: see `budget_of`
    where: Sequence[int]  #: the places' numbers; frames that share one are not independent
    ur: Array
    lr: Array | None = None
    #: The parts of `ur` that are due to the "prefix" and the "distortion", where they are known.
    parts: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Secrecy:
    """The genie's information in one room. docs/audit.md explains each figure.

    Each array has a value for each frame. If any frames carried bytes, only those are judged.
    """

    stated_outage: float
    sent: Array
    leak: Array
    allowances: Array
    secret: Array
    where: Array
    lr: Array  #: NaN where it is not known
    parts: dict[str, float]
    #: The link, and the frame's size, for which the frames were planned.
    plan: dict[str, Any]

    @classmethod
    def of(cls, groups: Sequence[Places], s: Scenario, subcarriers: int) -> Secrecy:
        """Return the figures of all `groups`, whose frames had this scenario and `subcarriers`."""
        plan = {"link": "ofdm" if subcarriers > 1 else "flat", "subcarriers": subcarriers}
        plan |= {name: getattr(s, name) for name in ("codewords", "reverse_slots", "ur_taps")}
        budgets = np.repeat([g.budget for g in groups], [len(g.ur) for g in groups], axis=0)
        sent, allowances, secret = budgets.T
        leak = np.minimum(np.concatenate([g.ur for g in groups]), sent)
        lr = np.concatenate([g.ur * np.nan if g.lr is None else g.lr for g in groups])
        parts = {
            name: float(np.concatenate([g.parts[name] for g in groups if name in g.parts]).mean())
            for name in set().union(*(g.parts for g in groups))
        }
        where = np.concatenate([g.where for g in groups])
        return cls(s.outage, sent, leak, allowances, secret, where, lr, parts, plan)

    @cached_property
    def judged(self) -> Array:
        """The indices of the frames that are judged, from the lowest rate to the highest.

        Among equal rates, the frames of which LR learns the most come last.
        """
        order = np.lexsort((self.lr, self.secret))
        return order[self.secret[order] > 0] if self.secret.any() else order

    def _outages(self, frames: Array) -> Tally:
        return Tally.of(self.leak[frames] > self.allowances[frames], self.where[frames])

    @cached_property
    def figures(self) -> dict[str, Any]:
        """All that the JSON has but the status. Each is an attribute too."""
        judged, outage = self.judged, self.stated_outage
        every, top = self._outages(judged), self._outages(judged[3 * len(judged) // 4 :])
        coded = self.secret.any()
        _, place, visits = np.unique(self.where[judged], return_inverse=True, return_counts=True)
        by_place = np.bincount(place, (self.leak > self.allowances)[judged]) / visits
        leak, error = Tally.of(self.leak, self.where).moments()
        margins = (self.lr - self.leak)[np.isfinite(self.lr)]
        return {
            "plan": self.plan,
            "places": len(self.leak),
            "places_with_bytes": int(np.count_nonzero(self.secret)),
            "frames_refused": int(np.count_nonzero(self.sent == 0)),
            "independent_places": len(visits),
            "sent_bits_per_use": float(self.sent.mean()),
            "leak_bits_per_use": leak,
            "leak_stderr": error,
            "leak_at_outage": float(np.quantile(self.leak[judged], 1 - outage)),
            "allowance": float(self.allowances[judged].mean()),
            "stated_outage": outage,
            "outages": every.errors(1),
            "outage": every.total / every.count,
            "outage_high": every.rate(1).high,
            "outage_of_places": float(by_place.mean()),
            "outage_of_all_frames": every.total / len(self.leak),
            "top_quarter_outage": top.total / top.count if coded else None,
            "top_quarter_outage_high": top.rate(1).high if coded else None,
            "secrecy_rate": max(float(np.quantile(margins, outage)), 0.0) if len(margins) else None,
            "secret_bits_per_use": float(self.secret.mean()),
            "prefix_bits_per_use": self.parts.get("prefix"),
            "distortion_bits_per_use": self.parts.get("distortion"),
        }

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "figures" or name not in self.figures:
            raise AttributeError(name)
        return self.figures[name]

    @property
    def needed_places(self) -> int:
        """The independent places that it takes to confirm the stated outage."""
        return math.ceil(_LEAST_EXPECTED / self.stated_outage - 1e-9)

    @property
    def status(self) -> str:
        """Whether the stated outage "holds", "fails" or is "undecided"; or "nothing secret"."""
        from scipy.special import betainc

        if not self.secret.any():
            return "nothing secret"
        # A place at which UR lingers may hide the others, or be hidden by them. So the outage is
        # judged over the frames and over the places, each with its number of independent samples.
        shares = self.outage, self.outage_of_places
        sizes = self._outages(self.judged).units, self.independent_places
        for share, size in zip(shares, sizes, strict=True):
            if share and betainc(share * size, (1 - share) * size + 1, self.stated_outage) < RISK:
                return "fails"
        enough = self.independent_places >= self.needed_places
        return "holds" if enough and max(shares) <= self.stated_outage else "undecided"

    def as_dict(self) -> dict[str, Any]:
        return self.figures | {"status": self.status}

    def sentence(self, room: str) -> str:
        """Return the figures in words."""
        link = {"flat": "flat", "ofdm": "OFDM"}[self.plan["link"]]
        if self.frames_refused == self.places:
            return f"In the {room} room, Tx refused all {self.places} frames, and sent nothing."
        text = (
            f"In the {room} room, on the {link} link's plan, the genie learns"
            f" {self.leak_bits_per_use:.2f} of the {self.sent_bits_per_use:.3g} bits a use."
        )
        if self.secret_bits_per_use:
            share = f"{100 * self.outage:.3g}%"
            if (of_places := f"{100 * self.outage_of_places:.3g}%") != share:
                share += f", or {of_places} if each place counts once"
            text += (
                f" It passes the allowance ({self.allowance:.2f} on average) in {self.outages} of"
                f" the {len(self.judged)} frames with bytes ({share}), so the"
                f" stated outage of {100 * self.stated_outage:g}%"
                f" {self.status.replace('undec', 'is undec')}."
                f" Frames carry {self.secret_bits_per_use:.2f} secret bits a use."
            )
        else:
            text += " No bit is sent in secret."
        if self.frames_refused:
            text += f" Tx refused {self.frames_refused} of the {self.places} frames."
        if self.secrecy_rate is not None:
            text += f" The secrecy rate is {self.secrecy_rate:.2f}."
        if self.status != "undecided":
            return text
        if self.independent_places >= self.needed_places:
            return text + " More places may settle it."
        return text + (
            f" To confirm it takes {self.needed_places} independent places of UR, and these frames"
            f" have {self.independent_places}."
        )
