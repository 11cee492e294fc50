"""The bursts of a frame that wait to be scored, and which frames have the latest settings."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from ..protocol.burst import FRAME_NUMBERS, Burst, BurstError
from ..protocol.burst_types import EstimateBurst, SymbolBurst, TruthBurst, Tuning

NODES = ("lr", "ur")
#: Frames that are under way when a setting changes, and so may have some of either.
_MIXED_FRAMES = 8


@dataclass
class NodeParts:
    """What one receiver made of one frame."""

    estimate: EstimateBurst | None = None
    symbols: SymbolBurst | None = None
    reference: EstimateBurst | None = None


@dataclass
class FrameParts:
    """All that has come of one frame. `null` is the estimate by which Tx aimed its AN."""

    truth: TruthBurst | None = None
    sent: SymbolBurst | None = None
    null: EstimateBurst | None = None
    null_scored: bool = False
    #: The receivers that are yet to be scored.
    waiting: dict[str, NodeParts] = field(default_factory=lambda: {n: NodeParts() for n in NODES})

    def take(self, burst: Burst) -> None:
        """Keep `burst`, unless the frame has had one like it."""
        if burst.stage == "truth":
            self.truth = self.truth or burst.expect(TruthBurst)
        elif burst.stage == "sent":
            self.sent = self.sent or burst.expect(SymbolBurst)
        elif burst.stage in ("uplink", "downlink"):
            self.null = self.null or burst.expect(EstimateBurst)
        else:
            node = (burst if isinstance(burst, SymbolBurst) else burst.expect(EstimateBurst)).node
            if node not in NODES:
                raise BurstError(
                    f"node of the {burst.stage} burst is {node!r:.40}; it must be lr or ur"
                )
            if node in self.waiting and getattr(self.waiting[node], burst.stage) is None:
                setattr(self.waiting[node], burst.stage, burst)

    def release(self) -> None:
        """Let go of every burst that no score needs any more."""
        if self.null_scored:
            self.null = None
        if not self.waiting:
            self.sent = None
            if self.null_scored:
                self.truth = None

    def give_up(self) -> None:
        """Wait for nothing more. Bursts that come later are let go at once."""
        self.waiting, self.null_scored = {}, True
        self.release()

    @property
    def size(self) -> int:
        """The bytes of the samples that are kept."""
        own = [burst for parts in self.waiting.values() for burst in vars(parts).values()]
        return sum(b.samples.nbytes for b in (self.truth, self.sent, self.null, *own) if b)


class SteadySpan:
    """Follows the live settings that the estimates of Tx, LR and UR carry."""

    def __init__(self) -> None:
        #: The settings in force, as far as any estimate has shown them.
        self.tuning: Tuning | None = None
        self._latest: dict[str, Tuning] = {}
        self._first: tuple[int, int] | None = None

    def see(self, estimate: EstimateBurst) -> bool:
        """Take an estimate. Returns whether its node's settings differ from its last one's."""
        if estimate.node not in ("tx", "lr", "ur") or estimate.tuning is None:
            return False
        old, new = self._latest.get(estimate.node, estimate.tuning), estimate.tuning
        self._latest[estimate.node], self.tuning = new, self.tuning or new
        if old == new:
            return False
        changes = {name: value for name, value in vars(new).items() if value != getattr(old, name)}
        self.tuning = replace(self.tuning, **changes)
        run, first = estimate.context.run, (estimate.frame + _MIXED_FRAMES) % FRAME_NUMBERS
        if self.holds(replace(estimate, frame=first)):  # a node that lags cannot move it back
            self._first = run, first
        return True

    def holds(self, burst: Burst) -> bool:
        """Return whether the frame of `burst` began after the last change."""
        if self._first is None or burst.context.run != self._first[0]:
            return True
        return (burst.frame - self._first[1]) % FRAME_NUMBERS < FRAME_NUMBERS // 2

    def summary(self) -> dict[str, Any] | None:
        """Return the settings that are in force, or None if none has changed."""
        return self.tuning.settings() if self.tuning and self._first else None
