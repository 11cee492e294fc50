"""The bursts of one frame, kept only until they have been scored."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..protocol.burst import Burst, BurstError
from ..protocol.burst_types import EstimateBurst, SymbolBurst, TruthBurst

NODES = ("lr", "ur")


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
