"""The Reciprocity Calibrator block."""

from __future__ import annotations

import os
from functools import partial

from ...core.errors import InputError
from ...core.scenario import Scenario
from ...formats.calibration_file import load_calibration, save_calibration
from ...ofdm.waveform import Waveform
from ...protocol.burst import Burst
from ...protocol.burst_types import EstimateBurst
from ...protocol.calibration.calibrating import Calibrator
from ...protocol.join import FrameJoin
from ...protocol.stages import round_trip_plan
from ..framework.base import Block


class calibrator(Block):
    """Turns the uplink estimates on `uplink` into downlink estimates on `out`, on real radios.

    While it has no calibration that it trusts, it answers with a secret `probe` instead, and
    learns from LR's `echo` of it. The calibration is read from `path`, if that is given and
    exists, and written there whenever it is made or confirmed.

    Args:
        scenario: The settings on which all roles agree. Its scheme must be the reciprocal one.
        waveform: The OFDM grid and the timing of frames.
        path: A JSON file that keeps the calibration between runs, or nothing.

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, w, top = dce.Scenario(), dce.Waveform(), gr.top_block()
        >>> calibrator = dce.calibrator(s, w)
        >>> top.msg_connect(dce.lmmse_estimator(s, "uplink"), "out", calibrator, "uplink")
        >>> top.msg_connect(calibrator, "out", dce.an_injector(s), "estimate")
    """

    direct = True

    def __init__(self, scenario: Scenario, waveform: Waveform, path: str = "") -> None:
        super().__init__(scenario)
        if not scenario.reciprocal:
            raise InputError("scheme is non-reciprocal, which needs no calibration")
        if path and not os.path.isdir(os.path.dirname(os.path.abspath(path))):
            raise InputError(f"{path}: its folder does not exist")
        self.plan_ahead(scenario)
        stored = load_calibration(path, scenario.nt) if path and os.path.exists(path) else None
        self._calibrator = Calibrator(
            waveform.used,
            waveform.calibration_frames,
            waveform.calibration_interval,
            stored,
            self._tell,
        )
        self._path, self._enabled = path, waveform.calibration
        self._once = FrameJoin(("uplink",), self.count)
        self._join = FrameJoin(("echo", "probe", "uplink"), self.count)
        self.listen("uplink", self._on_uplink, "uplink")
        self.listen("echo", partial(self._on_part, "echo"), "echo")
        self.offer("out", "probe", "report")

    def plan_ahead(self, scenario: Scenario) -> None:
        round_trip_plan(scenario, self.coming)

    def _tell(self, name: str, why: str) -> None:
        self.count(name, why)
        self.report("tx")

    def _on_uplink(self, uplink: EstimateBurst) -> None:
        if not self._once.add("uplink", uplink):
            return
        answer = self._calibrator.answer(self.scenario, uplink) if self._enabled else uplink
        if answer.stage != "round_trip":
            self.publish("out", answer)
            return
        self._on_part("uplink", uplink)
        self._on_part("probe", answer)
        self.publish("probe", answer)

    def _on_part(self, part: str, burst: Burst) -> None:
        frame = self._join.add(part, burst)
        if frame and self._calibrator.learn(self.scenario, *frame):
            if self._path and self._calibrator.calibration:
                save_calibration(self._calibrator.calibration, self._path)
            self._tell("calibrations", "")
