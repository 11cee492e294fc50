"""The sequence of one frame, over any medium. A flowgraph wires the same stages in this order."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from ..core.linalg import Array
from ..core.scenario import Scenario
from . import stages
from .burst import SENDERS, Burst, BurstError
from .burst_types import (
    AirBurst,
    EstimateBurst,
    Feedback,
    ForwardBurst,
    NoticeBurst,
    PilotBurst,
    SymbolBurst,
)
from .calibration.calibrating import Calibrator
from .data_phase import append_data, results_of
from .guard.guards import LrGuard, Tell, TxGuard
from .profiles.profile import profile_of
from .protector import Protector

A = TypeVar("A", bound=AirBurst)


class Medium(Protocol):
    """What carries bursts between the nodes: flat fading, or the samples of the OFDM link."""

    def carry(self, burst: AirBurst) -> Mapping[str, AirBurst]:
        """Send `burst`, and return it as each node that received it heard it."""


@dataclass
class Frame:
    """All that one frame left behind. A frame that was lost has only its first part."""

    sent: dict[str, AirBurst] = field(default_factory=dict)  #: by stage
    heard: dict[tuple[str, str], AirBurst] = field(default_factory=dict)  #: by node and stage
    null: EstimateBurst | None = None  #: the channel at which Tx aimed the AN
    aim: EstimateBurst | None = None  #: the same, or its prediction for each part of the data
    calibration: bool = False  #: whether it was a probe or a greeting, with no forward burst
    #: With a link key, whether Tx refused each flat frame of the batch, or the one OFDM frame.
    refused: Array | None = None
    lost: str = ""  #: why the frame did not run to its end

    def results(
        self, scenario: Scenario, node: str, meter: bool = True
    ) -> tuple[EstimateBurst, SymbolBurst | None]:
        """Return what "lr" or "ur" makes of the forward burst: its estimate and its symbols.

        Without `meter`, LR does not measure the leak.
        """
        return results_of(scenario, node, self.heard[node, "forward"].expect(ForwardBurst), meter)


class _Greeted(Exception):
    """The frame ends early, and is not lost."""


class FrameSequence:
    """Tx and LR, frame after frame. They keep their secrets and calibration between frames.

    With a link key, `tell` and `patience` are those of the guards. A frame's record then has each
    burst as it was before it was sealed, so that an audit's UR is as good as one who has the key.
    """

    def __init__(
        self,
        scenario: Scenario,
        protector: Protector | None = None,
        calibrator: Calibrator | None = None,
        tell: Tell = lambda *_: None,
        patience: float = math.inf,
    ) -> None:
        self.scenario, self.calibrator = scenario, calibrator
        self._protector = protector or Protector()
        self._guards = None
        if scenario.link_key:
            self._guards = TxGuard(scenario, tell, patience), LrGuard(scenario, tell)
        self._in_step = False
        #: What LR's reverse bursts tell Tx. Whoever runs LR's receiver keeps it up to date.
        self.feedback = Feedback()
        #: If set, it adds the data to each bare pilot, as an encoder block would.
        self.fill: Callable[[Scenario, ForwardBurst], ForwardBurst] | None = None

    def retune(self, **changes: Any) -> None:
        """Change live settings between two frames, as a flowgraph would."""
        asked = replace(self.scenario, **changes)
        self.scenario = profile_of(asked).retuned(self.scenario, asked)[0]

    def keep_in_step(self, start: Burst) -> None:
        """Greet at once, and from now on run refused frames to their end with nothing sent.

        A batch of flat frames needs that, since Tx may refuse only some of them.
        """
        if self._guards and not self._in_step:
            tx, lr = self._guards
            hello = lr.seal(stages.make_reverse_pilot(self.scenario, start))
            if notice := tx.notice(hello, "greeting"):
                lr.take(notice)
        self._in_step = True

    def _exchange(self, medium: Medium, frame: Frame, burst: A) -> A:
        """Send `burst`, and return it as its addressee takes it."""
        from_tx, guards = SENDERS[burst.stage] == "tx", self._guards
        own = guards[not from_tx] if guards and burst.stage != "forward" else None
        heard = medium.carry(own.seal(burst) if own else burst)
        frame.sent[burst.stage] = burst
        for node, each in heard.items():
            frame.heard[node, burst.stage] = own.unspread(burst, each) if own else each
        if (addressee := "lr" if from_tx else "tx") not in heard:
            raise BurstError(f"the {burst.stage} burst was not received")
        if not (own and guards):
            return heard[addressee].expect(type(burst))
        (tx, lr), admission = guards, guards[from_tx].admit(heard[addressee])
        refused = admission.disturbed
        if refused is None:
            count = 1 if burst.context.on_subcarriers else burst.batch
            refused = np.full(count, admission.verdict not in ("", "greeting"))
        frame.refused = refused if frame.refused is None else refused | frame.refused
        if self._in_step or not admission.verdict:
            return (admission.burst or frame.heard[addressee, burst.stage]).expect(type(burst))
        notice = None if from_tx else tx.notice(heard["tx"], admission.verdict)
        if notice and (told := medium.carry(notice).get("lr")):
            lr.take(told.expect(NoticeBurst))
        if admission.verdict == "greeting":
            raise _Greeted
        raise BurstError(f"the {burst.stage} burst was refused as {admission.verdict}")

    def run(
        self,
        medium: Medium,
        start: Burst,
        frame: Frame,
        data: bool = True,
        labels: Array | None = None,
    ) -> None:
        """Run the frame that `start` begins, and fill in `frame`.

        Its `data` are a payload's `labels`, or else the test sequence.
        """
        s = self.scenario

        def exchange(burst: A) -> A:
            return self._exchange(medium, frame, burst)

        try:
            reverse = stages.make_reverse_pilot(s, start, self.feedback)
            uplink = stages.estimate_uplink(s, exchange(reverse))
            answer: EstimateBurst | PilotBurst = uplink
            if self.calibrator:
                answer = self.calibrator.answer(s, uplink)
            elif not s.reciprocal:
                answer = stages.make_round_trip_pilot(s, uplink)
            if isinstance(answer, PilotBurst):
                frame.calibration = s.reciprocal
                echo = exchange(stages.make_echo(s, exchange(answer)))
                if self.calibrator:
                    self.calibrator.learn(s, echo, answer, uplink)
                    return
                answer = stages.estimate_downlink(s, echo, answer, uplink)
            frame.null, bare = answer, stages.make_forward_pilot(s, answer)
            if data and s.codewords:
                watch = self._protector.watch
                bare = self.fill(s, bare) if self.fill else append_data(s, bare, labels, watch)
            forward = self._protector.protect(s, bare, answer)
            if (aim := self._protector.aimed) is not None and aim is not answer:
                parts = aim.samples.reshape(-1, *answer.samples.shape)
                frame.null = replace(answer, samples=parts.mean(axis=0))
            frame.aim = aim
            self._protector.observe(s, answer)
            if frame.refused is not None and frame.refused.any():
                forward = forward.but(samples=forward.samples * ~frame.refused)
            exchange(forward)
        except _Greeted:
            frame.calibration = True
        except BurstError as error:
            frame.lost = str(error)
