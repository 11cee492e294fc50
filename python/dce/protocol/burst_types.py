"""The facts that the bursts of each stage carry. docs/blocks.md lists them as PDU keys."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from ..coding.segments import Acknowledgement
from ..core.facts import fact, group
from ..core.planning.allocation import Forward
from ..core.scenario import Scenario
from ..core.secrecy.layout import Coding
from .burst import Burst


@dataclass(frozen=True)
class Measured:
    """What the OFDM receiver measured of one burst. On the flat link all of it is None."""

    duration: float | None = fact(float, None)  #: in seconds
    thermal: float | None = fact(float, None)  #: the noise variance, in the scenario's units
    cfo_hz: float | None = fact(float, None, low=-math.inf)
    ppm: float | None = fact(float, None, low=-math.inf)
    #: What is neither signal, AN nor noise, over the power of the data. By chance it may be < 0.
    distortion: float | None = fact(float, None, low=-math.inf)
    collided: bool | None = fact(bool, None)  #: whether other traffic hit the burst


@dataclass(frozen=True)
class Reading:
    """What LR's null meter read in one frame, beside the leak itself."""

    leak_error: float | None = fact(float, None)  #: the leak's standard error
    leak_doubt: float | None = fact(float, None)  #: how much leak the distortion could hide
    noise_share: float | None = fact(float, None)  #: thermal noise over the received power
    distortion_share: float | None = fact(float, None, low=-math.inf)  #: the EVM, squared
    collided: bool | None = fact(bool, None)  #: whether other traffic hit the burst


@dataclass(frozen=True)
class Feedback:
    """What LR tells Tx in its reverse burst. Tx's estimates and its bare pilot hand it on."""

    leak: float | None = fact(float, None)  #: the latest that LR measured; 0 if it saw none
    ack: str | None = fact(str, None)  #: an `Acknowledgement`, as 24 hexadecimal digits

    def __post_init__(self) -> None:
        if self.ack is not None:
            Acknowledgement.from_hex(self.ack)

    def after(self, burst: Burst) -> Feedback:
        """Return what LR tells Tx once its own receiver has made `burst`."""
        if isinstance(burst, FeedbackBurst):
            return replace(self, ack=burst.feedback.ack)
        if isinstance(burst, SymbolBurst) and burst.leak is not None:
            return replace(self, leak=max(burst.leak, 0.0))
        return self


@dataclass(frozen=True)
class Tuning:
    """The settings that may change in mid-run, as one node has them."""

    live_gamma: float = fact(float)
    live_p_ave_db: float = fact(float, low=-math.inf)
    live_p_tx_db: float = fact(float, low=-math.inf)
    live_p_lr_db: float = fact(float, low=-math.inf)
    live_artificial_noise: bool = fact(bool)

    def settings(self) -> dict[str, Any]:
        """Return the values by their names in `Scenario`."""
        return {name.removeprefix("live_"): value for name, value in vars(self).items()}


@lru_cache(maxsize=16)
def tuning_of(s: Scenario) -> Tuning:
    """Return the live settings of a scenario."""
    return Tuning(s.gamma, s.p_ave_db, s.p_tx_db, s.p_lr_db, s.artificial_noise)


@dataclass(frozen=True, eq=False, kw_only=True)
class AirBurst(Burst):
    """A burst that goes on the air: slots by antennas."""

    measured: Measured = group(Measured, Measured())
    feedback: Feedback = group(Feedback, Feedback())
    #: With a link key, its facts and their tag in hexadecimal. Its slots are then spread.
    seal: str | None = fact(str, None)


@dataclass(frozen=True, eq=False, kw_only=True)
class PilotBurst(AirBurst):
    """LR's reverse pilot, or the transmitter's secret round-trip pilot."""

    stages = ("reverse", "round_trip")
    energy: float = fact(float)


@dataclass(frozen=True, eq=False, kw_only=True)
class EchoBurst(AirBurst):
    """What LR heard of the round-trip pilot, sent back with an amplitude `gain`."""

    stages = ("echo",)
    gain: float = fact(float)
    mixed: bool | None = fact(bool, None)  #: whether LR mixed its antennas over the subcarriers


#: Why Tx sends a notice: LR has no challenge yet, or one of the reasons to refuse its burst.
VERDICTS = ("greeting", "unsealed", "forged", "stale", "replayed", "disturbed")


@dataclass(frozen=True, eq=False, kw_only=True)
class NoticeBurst(AirBurst):
    """With a link key, Tx's answer to a burst that it does not admit. Its one slot is empty."""

    stages = ("notice",)
    verdict: str = fact(str, words=VERDICTS)
    challenge: str = fact(str)  #: in hexadecimal, for LR's next seals


@dataclass(frozen=True, eq=False, kw_only=True)
class ForwardBurst(AirBurst):
    """The forward pilot and the data. Its stage is "pilot" until the AN has been added."""

    stages = ("pilot", "forward")
    levels: Forward = group(Forward)
    payload: bool = fact(bool, False)  #: whether the data are a user's, not the test sequence
    data: bool | None = fact(bool, None)  #: the OFDM header says whether data follow the pilot
    sounding: bool | None = fact(bool, None)  #: and whether a clean pilot follows them
    coding: Coding | None = group(Coding, None)  #: set if the data are one coded word
    #: On a bare pilot of the secret profile: Tx's estimate in hexadecimal, to choose a rate by.
    estimate: str | None = fact(str, None)


@dataclass(frozen=True, eq=False, kw_only=True)
class EstimateBurst(Burst):
    """A channel estimate, with the transmitter's antennas as its rows."""

    stages = ("uplink", "downlink", "estimate", "reference")
    node: str | None = fact(str, None)
    nmse: float | None = fact(float, None)  #: as the estimator predicts it
    energy: float | None = fact(float, None)  #: of the reverse pilot behind an uplink estimate
    data: bool | None = fact(bool, None)  #: whether its frame has data
    sounding: bool | None = fact(bool, None)  #: whether its frame has a clean pilot
    feedback: Feedback = group(Feedback, Feedback())
    protected: bool | None = fact(bool, None)  #: whether its forward burst has any AN
    tuning: Tuning | None = group(Tuning, None)


@dataclass(frozen=True, eq=False, kw_only=True)
class FeedbackBurst(Burst):
    """LR's acknowledgement, on its way from the decoder to the next reverse pilot."""

    stages = ("feedback",)
    feedback: Feedback = group(Feedback)


@dataclass(frozen=True, eq=False, kw_only=True)
class SymbolBurst(Burst):
    """A frame's symbols on the unit constellation: a receiver's soft ones, or those sent."""

    stages = ("symbols", "sent")
    node: str | None = fact(str, None)
    payload: bool = fact(bool, False)
    leak: float | None = fact(float, None, low=-math.inf)  #: of the AN into LR, as LR measures it
    reading: Reading = group(Reading, Reading())
    coding: Coding | None = group(Coding, None)
    #: The secret bytes that decoding gave out. For a whole test frame, those it had room for.
    delivered: int | None = fact(int, None)


@dataclass(frozen=True, eq=False, kw_only=True)
class TruthBurst(Burst):
    """The true channels to LR and UR side by side, and the OFDM air's gains on the way."""

    stages = ("truth",)
    gain_lr: float | None = fact(float, None, low=1e-30)
    gain_ur: float | None = fact(float, None, low=1e-30)

    def gain(self, node: str) -> float:
        """Return the gain from the scenario's units to the converter of "lr" or "ur"."""
        return self.needs(f"gain_{node}", self.gain_lr if node == "lr" else self.gain_ur)


@dataclass(frozen=True, eq=False, kw_only=True)
class MetricsBurst(Burst):
    """One receiver's scores for one frame. A figure that was not measured is None."""

    stages = ("metrics",)
    node: str | None = fact(str, None)
    nmse: float | None = fact(float, None)
    ser: float | None = fact(float, None)
    leak: float | None = fact(float, None, low=-math.inf)
    reading: Reading = group(Reading, Reading())
    protected: bool | None = fact(bool, None)  #: whether the frame has any AN
    tuning: Tuning | None = group(Tuning, None)
    payload: bool | None = fact(bool, None)  #: whether its data are a user's
    secret_bytes: int | None = fact(int, None)  #: the room for a user's bytes in a coded frame
    secret_bits_per_use: float | None = fact(float, None)


@dataclass(frozen=True, eq=False, kw_only=True)
class SpectrumBurst(Burst):
    """The power in each frequency bin at a receiver's first antenna, from the lowest up."""

    stages = ("spectrum",)
    node: str = fact(str)
    sample_rate: float = fact(float)


@dataclass(frozen=True, eq=False, kw_only=True)
class AirMessage(Burst):
    """A message between the emulated OFDM air and a node. docs/formats.md describes each."""

    stages = ("ready", "samples", "burst", "taken", "late")
    index: int = fact(int, low=-1)  #: of a sample, by the node's own clock
    node: str | None = fact(str, None, words=("tx", "lr", "ur"))
    lockstep: bool | None = fact(bool, None)
