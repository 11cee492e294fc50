"""Measuring how long samples take between a radio and this host. Nothing is transmitted."""

from __future__ import annotations

import threading
from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio import gr

from ..blocks.framework.antenna_streams import RX_TIME, time_from_pmt
from ..blocks.radio.bring_up import BringUp, open_side
from ..core.errors import RunError
from ..formats.radio import Radio
from ..formats.radio_review import USUAL_FREQUENCY

_READINGS, _SKIPPED, _EVERY = 60, 5, 4
_PATIENCE = 20.0  # seconds


class _Ages(gr.sync_block):
    """Asks the radio for its time as samples come, and notes how old the first of them is.

    That age holds the filling of a packet, its way here, and the question's way to the radio,
    which stands for the way of a burst.
    """

    def __init__(self, device: BringUp, count: int) -> None:
        super().__init__("ages", [np.complex64] * count, None)
        self._device, self._calls = device, 0
        self._zero = 0.0  # the time of sample 0, by the latest time stamp
        self.ages: list[float] = []
        self.enough = threading.Event()

    def work(self, inputs: Any, outputs: Any) -> int:
        rate, first = self._device.sample_rate, self.nitems_read(0)
        self._calls += 1
        if tags := self.get_tags_in_window(0, 0, len(inputs[0]), RX_TIME):
            self._zero = time_from_pmt(tags[-1].value).seconds - tags[-1].offset / rate
        elif self._calls % _EVERY == 0:  # asking takes time, which would hold up the next packet
            self.ages.append(self._device.now() - self._zero - first / rate)
            if len(self.ages) == _SKIPPED + _READINGS:
                self.enough.set()
        return len(inputs[0])


def transport_delay(radio: Radio, node: str, count: int, rate: float) -> tuple[float, Radio]:
    """Return the seconds that nine packets in ten keep, and `radio` with the product that it is."""
    tuned = replace(radio, frequency=radio.frequency or USUAL_FREQUENCY, rx_gain=radio.rx_gain or 0)
    source = open_side(radio, node, count, rate=rate)
    device = BringUp(tuned, node, count, rate, source)
    top, reader = gr.top_block(), _Ages(device, count)
    for channel in range(count):
        top.connect((source, channel), (reader, channel))
    top.start()
    try:
        if not reader.enough.wait(_PATIENCE / 10) and not reader.ages:
            device.restart_stream()  # a start that the device takes as late gives no samples
        if not reader.enough.wait(_PATIENCE):
            raise RunError(f"{node}'s radio gives too few samples")
    finally:
        top.stop()
        top.wait()
    return float(np.quantile(reader.ages[_SKIPPED:], 0.9)), replace(radio, args=device.radio.args)
