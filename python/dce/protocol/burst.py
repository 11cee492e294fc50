"""A burst: one stage of one frame, as it passes between blocks and processes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from ..core.allocation import Forward
from ..core.errors import InputError
from ..core.linalg import Batch
from ..core.scenario import Scenario

MAX_BURST_BYTES = 64 << 20
FRAME_NUMBERS = 1 << 32

#: The stages that go on the air, and who sends each. A bare pilot is not among them.
SENDERS = {"reverse": "lr", "round_trip": "tx", "echo": "lr", "forward": "tx"}

#: Facts of a frame, which a burst hands on to the bursts that are made from it.
_INHERITED = (
    "run", "time", "epoch", "scale", "noise_tx", "noise_lr", "noise_ur", "fft_size", "prefix",
)  # fmt: skip

_NOTHING = np.zeros((0, 0, 1), np.complex64)


class BurstError(InputError):
    """A burst is malformed. Blocks report it, count it and go on."""


@dataclass(frozen=True, eq=False)
class Burst:
    """Samples, shape (rows, columns, batch), and plain facts about them."""

    frame: int
    stage: str
    samples: Batch = field(default_factory=lambda: _NOTHING)
    info: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def from_parts(meta: Any, values: Batch) -> Burst:
        """Return the burst of a metadata dict and a flat vector, after checking both."""
        if not isinstance(meta, dict):
            raise BurstError("the metadata is not a dictionary")
        info = dict(meta)
        frame, stage, shape = (info.pop(key, None) for key in ("frame", "stage", "shape"))
        if type(frame) is not int or not 0 <= frame < FRAME_NUMBERS:
            raise BurstError(f"frame is {frame!r:.40}; it must be a whole number below 2^32")
        if not isinstance(stage, str):
            raise BurstError(f"stage is {stage!r:.40}; it must be a word such as 'reverse'")
        sizes = list(shape) if isinstance(shape, (list, tuple, np.ndarray)) else []
        whole = all(isinstance(n, (int, np.integer)) and 0 <= n < 1 << 24 for n in sizes)
        if len(sizes) != 3 or not whole or not sizes[2] or math.prod(sizes) != values.size:
            raise BurstError(
                f"shape is {shape!r:.40}; it must be rows, columns and batch of the burst's"
                f" {values.size} samples"
            )
        if values.nbytes > MAX_BURST_BYTES or sizes[2] > 1 << 16:
            raise BurstError("the burst is over the limit of 64 MiB, or of 65,536 in its batch")
        if type(info.get("run", 0)) is not int:
            raise BurstError(f"run is {info['run']!r:.40}; it must be a whole number")
        return Burst(frame, stage, values.reshape([int(n) for n in sizes]), info)

    def meta(self) -> dict[str, Any]:
        """Return all but the samples, as one dictionary."""
        return {"frame": self.frame, "stage": self.stage, "shape": self.samples.shape, **self.info}

    @property
    def key(self) -> tuple[int, int]:
        """What identifies the frame. `run` tells apart the numbers of a restarted LR."""
        return self.info.get("run", 0), self.frame

    @property
    def batch(self) -> int:
        return int(self.samples.shape[2])

    def derive(self, stage: str, samples: Batch = _NOTHING, **info: Any) -> Burst:
        """Return another burst of the same frame."""
        kept = {name: self.info[name] for name in _INHERITED if name in self.info}
        return Burst(self.frame, stage, samples, kept | info)

    def number(self, name: str, low: float = 0.0) -> float:
        """Return a fact that must be a finite number of at least `low`."""
        value = self.info.get(name)
        if not isinstance(value, (int, float)) or not low <= value < 1e30:
            raise BurstError(
                f"{name} of the {self.stage} burst is {value!r:.40}; it must be a finite number"
                f" of at least {low:g}"
            )
        return value

    @cached_property
    def _finite(self) -> bool:
        """Whether the samples, and their squares, are finite in single precision."""
        return bool(np.vdot(self.samples, self.samples).real < 1e36)

    def checked(self, columns: int, *rows: int) -> Batch:
        """Return the samples, which must be finite, with `columns` and one of the `rows`."""
        shape = self.samples.shape
        if shape[1] != columns or shape[0] not in rows:
            raise BurstError(
                f"the {self.stage} burst is {shape[0]} x {shape[1]}; the scenario calls for"
                f" {' or '.join(map(str, dict.fromkeys(rows)))} x {columns}"
            )
        if not self._finite:
            raise BurstError(f"the {self.stage} burst holds NaN or infinite samples")
        return self.samples


def forward_info(forward: Forward) -> dict[str, Any]:
    """Return the levels of a forward burst as plain facts."""
    info = vars(forward).copy()
    turn = complex(info.pop("rotation"))
    return info | {"rotation_real": turn.real, "rotation_imag": turn.imag}


def forward_of(burst: Burst, scenario: Scenario) -> Forward:
    """Return the levels that a forward burst announces."""
    rank = int(burst.number("pilot_rank", 1))
    if rank > min(scenario.nt, scenario.forward_slots):
        raise BurstError(f"pilot_rank is {rank}, more than the scenario's pilot can have")
    turn = complex(burst.number("rotation_real", -1e6), burst.number("rotation_imag", -1e6))
    names = [item.name for item in fields(Forward) if item.name not in ("pilot_rank", "rotation")]
    forward = Forward(pilot_rank=rank, rotation=turn, **{n: burst.number(n) for n in names})
    if turn != 1 and forward.pilot_energy == 0:
        raise BurstError("the forward burst announces held AN on a pilot of no energy")
    return forward
