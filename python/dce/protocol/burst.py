"""A burst: one stage of one frame, as it passes between blocks and processes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..core.errors import InputError
from ..core.facts import fact, group, read_facts, write_facts
from ..core.linalg import Batch, squared_norm
from .instant import Instant

MAX_BURST_BYTES = 64 << 20
FRAME_NUMBERS = 1 << 32

#: The stages that go on the air, and who sends each. A bare pilot is not among them.
SENDERS = {"reverse": "lr", "round_trip": "tx", "echo": "lr", "forward": "tx", "notice": "tx"}

B = TypeVar("B", bound="Burst")


class BurstError(InputError):
    """A burst is malformed. Blocks report it, count it and go on."""


def no_samples(batch: int = 1) -> Batch:
    """Return the samples of a burst that only says how large its frame's batch is."""
    return np.zeros((0, 0, batch), np.complex64)


@dataclass(frozen=True)
class Context:
    """What is known of a whole frame. A burst hands it on to the bursts that are made from it."""

    run: int = fact(int, 0, low=-math.inf)  #: tells apart the frame numbers of a restarted LR
    time: float | None = fact(float, None, low=-math.inf)  #: in seconds
    epoch: int | None = fact(int, None)  #: counts the gaps in the receiver's samples
    scale: float | None = fact(float, None, low=1e-30)  #: the gain that the receiver applied
    noise_tx: float | None = fact(float, None, low=1e-18)  #: as the nodes measured them
    noise_lr: float | None = fact(float, None, low=1e-18)
    noise_ur: float | None = fact(float, None, low=1e-18)
    fft_size: int | None = fact(int, None)  #: these two are set if the batch is subcarriers
    prefix: int | None = fact(int, None, low=1)
    carrier_offset: float | None = fact(float, None, low=-1.0)  #: of the peer, in cycles a sample
    #: Seconds from the end of a received burst to the first slot of its answer.
    lead_time: float | None = fact(float, None)
    slot_time: float | None = fact(float, None)  #: the seconds of one OFDM symbol
    time_rest: float | None = fact(float, None, low=-1.0)  #: what rounding left out of `time`
    #: Seconds by which the channel that Tx learned from an echo is older than `time`.
    age: float | None = fact(float, None)
    #: Whether LR finds that distortion, and not thermal noise, is what spoils the link.
    distorted: bool | None = fact(bool, None)

    @property
    def on_subcarriers(self) -> bool:
        """Whether the batch is the subcarriers of one frame, and not flat frames side by side."""
        return self.fft_size is not None


@dataclass(frozen=True, eq=False)
class Burst:
    """Samples, shape (rows, columns, batch), of one stage of one frame.

    A subclass names its `stages` and declares their facts. `extra` holds keys that no stage
    declares, such as a user's own; they travel with the burst.
    """

    stages: ClassVar[tuple[str, ...]] = ()
    _kinds: ClassVar[dict[str, type[Burst]]] = {}

    frame: int
    stage: str
    samples: Batch = field(default_factory=no_samples)
    context: Context = group(Context, Context())
    extra: Mapping[str, Any] = field(default_factory=dict)

    def __init_subclass__(cls) -> None:
        Burst._kinds |= dict.fromkeys(vars(cls).get("stages", ()), cls)

    @staticmethod
    def from_parts(meta: Any, values: Batch) -> Burst:
        """Return the burst of a metadata dict and a flat vector, after checking both."""
        if not isinstance(meta, dict):
            raise BurstError("the metadata is not a dictionary")
        rest = dict(meta)
        frame, stage, shape = (rest.pop(key, None) for key in ("frame", "stage", "shape"))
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
        return Burst.from_facts(frame, stage, values.reshape([int(n) for n in sizes]), rest)

    @staticmethod
    def from_facts(frame: int, stage: str, samples: Batch, facts: Mapping[str, Any]) -> Burst:
        """Return the burst of its stage's own class, or an `Unreadable` if the facts do not fit."""

        def build(kind: type[Burst], **more: Any) -> Burst:
            rest = dict(facts)
            try:
                return kind(frame, stage, samples, **read_facts(kind, rest), extra=rest, **more)
            except InputError as error:
                raise BurstError(f"in the {stage:.40} burst, {error}") from None

        try:
            return build(Burst._kinds.get(stage, Burst))
        except BurstError as error:
            return build(Unreadable, fault=str(error))

    def meta(self) -> dict[str, Any]:
        """Return all but the samples, as one dictionary."""
        head = {"frame": self.frame, "stage": self.stage, "shape": self.samples.shape}
        return {**head, **write_facts(self), **self.extra}

    def but(self: B, **changes: Any) -> B:
        """Return a copy with some fields changed, far sooner than `dataclasses.replace`."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **changes)
        if "samples" in changes:
            vars(changed).pop("_squared_norm", None)
        return changed

    def expect(self, kind: type[B]) -> B:
        """Return this burst if it is a `kind` whose facts could be read."""
        if isinstance(self, Unreadable):
            raise BurstError(self.fault)
        if not isinstance(self, kind):
            raise BurstError(f"stage is {self.stage!r:.40}; it must be {' or '.join(kind.stages)}")
        return self

    def needs(self, name: str, value: float | None) -> float:
        """Return `value`, a fact that this burst may lack but the caller cannot do without."""
        if value is None:
            raise BurstError(f"in the {self.stage:.40} burst, {name} is missing")
        return value

    @property
    def key(self) -> tuple[int, int]:
        """What identifies the frame."""
        return self.context.run, self.frame

    @property
    def time(self) -> float:
        """The frame's time in seconds, for those who cannot do without it."""
        return self.needs("time", self.context.time)

    @property
    def instant(self) -> Instant:
        """The same time, exactly."""
        return Instant.of(self.time, self.context.time_rest or 0.0)

    @property
    def batch(self) -> int:
        return int(self.samples.shape[2])

    @cached_property
    def _squared_norm(self) -> float:
        return squared_norm(self.samples)

    @property
    def all_zero(self) -> bool:
        return self._squared_norm == 0 and not self.samples.any()

    def checked(self, columns: int, *rows: int) -> Batch:
        """Return the samples, which must be finite, with `columns` and one of the `rows`."""
        shape = self.samples.shape
        if shape[1] != columns or shape[0] not in rows:
            raise BurstError(
                f"the {self.stage} burst is {shape[0]} x {shape[1]}; the scenario calls for"
                f" {' or '.join(map(str, dict.fromkeys(rows)))} x {columns}"
            )
        if not self._squared_norm < 1e36:  # their squares must fit single precision too
            raise BurstError(f"the {self.stage} burst holds NaN or infinite samples")
        return self.samples


@dataclass(frozen=True, eq=False, kw_only=True)
class Unreadable(Burst):
    """A burst whose facts do not suit its stage. It can be passed on, but not worked on."""

    fault: str
