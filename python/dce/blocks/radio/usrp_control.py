"""The USRP Control block."""

from __future__ import annotations

import math
from typing import Any

from ...core.scenario import Scenario
from ...formats.radio import Radio
from ...formats.radio_review import link_concerns
from ...formats.sharing import joined
from ...ofdm.waveform import Waveform, antennas
from ..framework.base import Block, choice
from .bring_up import BringUp

_SILENCE = 0.4  # seconds of the radio's time; a start takes 0.1


class usrp_control(Block):
    """Brings up a stock USRP Source and Sink (None at UR) in the right order, and watches them.

    The order is reference lock, subdevices and rate, time at a PPS edge, timed tuning, LO lock.
    The source then makes its own timed start. Leave both stock blocks on "No Sync", since each
    would reset the clock again. A source that falls silent is counted and started anew.

    Args:
        scenario: The settings on which all roles agree.
        waveform: The OFDM grid and the timing of frames.
        radio: The frequency, the gains and the clock sources.
        node: "tx", "lr" or "ur".
        source: The node's `uhd.usrp_source`.
        sink: The node's `uhd.usrp_sink`, or None at UR.
        ur_radio: UR's settings, if its channels follow LR's in the same source and sink.

    Examples:
        It touches no radio until it has a frequency. `examples/usrp/` shows it at work.

        >>> from gnuradio import dce
        >>> dce.usrp_control(dce.Scenario(), dce.Waveform(), dce.Radio(), "ur", source=None)
        Traceback (most recent call last):
        gnuradio.dce.core.errors.InputError: ...frequency...
    """

    def __init__(
        self,
        scenario: Scenario,
        waveform: Waveform,
        radio: Radio,
        node: str,
        source: Any,
        sink: Any = None,
        *,
        ur_radio: Radio | None = None,
    ) -> None:
        super().__init__(scenario)
        self._node = choice("node", node, "tx", "lr", "ur")
        radio.check(scenario, self._node)
        self.source = source
        guests = []
        if ur_radio is not None:
            guests = [ur_radio.check(scenario, "ur")] * scenario.nu
            radio = joined(radio, ur_radio, scenario)
        count, rate = antennas(scenario, self._node) + len(guests), waveform.sample_rate
        self._device = BringUp(radio, self._node, count, rate, source, sink, guests)
        self.facts = self._device.facts
        #: What the device really chose.
        self.sample_rate, self.frequency = self._device.sample_rate, self._device.frequency
        for concern in link_concerns(self._device.radio, scenario, waveform, self._node):
            self._device.warn(concern)
        self.offer("report")

    def begin(self) -> None:
        self.spawn(self._watch)

    def _watch(self) -> None:
        """A start that the device takes as late gives no samples, and no message either."""
        ends = self.flowgraph.stream_ends(self.source.alias())
        receiver = next((end for end in ends if getattr(end, "job", None) == "receiver"), None)
        seen, since = -1, 0.0
        while not self.wait_for_stop(0.1):
            if receiver is None or not receiver.running:
                continue
            if receiver.consumed != seen:
                seen, since = receiver.consumed, math.nan
            elif math.isnan(since):
                since = self._device.now()
            elif self._device.now() > since + _SILENCE:
                self.count("silences", "the radio gives no samples; starting its stream again")
                self.report(self._node)
                self._device.restart_stream()
                since = math.nan
