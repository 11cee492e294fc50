"""The OFDM Burst Receiver block."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ...core.linalg import Array
from ...core.scenario import Scenario
from ...ofdm.demodulator import Demodulator
from ...ofdm.waveform import Waveform, stage_slots
from ...protocol.burst import Burst, no_samples
from ...protocol.burst_types import SpectrumBurst
from ...protocol.instant import Instant
from ...protocol.subcarriers import smoothed
from ...survey.spectra import RunningSpectrum
from ..framework import runtime
from ..framework.antenna_streams import RX_RATE, RX_TIME, StreamBlock, partners, time_from_pmt
from ..framework.base import Block
from ..framework.inbox import direct_calls

_CATCH_UP_SECONDS = 1.0


class burst_receiver(StreamBlock):
    """Finds the bursts meant for `node` in its antennas' streams, and publishes them on `out`.

    It follows `rx_time` and `rx_rate` tags, as a USRP Source gives them. At LR, `tick` beats the
    frame period for the Frame Clock. `reference` gives the sounded channel, if sounding is on,
    and `report` the counters and, at LR and UR, the first antenna's spectrum.

    Args:
        scenario: The settings on which all roles agree.
        waveform: The OFDM grid and the timing of frames.
        node: "tx", "lr" or "ur". The block has one complex input for each of its antennas.

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, w, top = dce.Scenario(), dce.Waveform(), gr.top_block()
        >>> receiver = dce.burst_receiver(s, w, "lr")
        >>> top.msg_connect(receiver, "tick", dce.frame_clock(s, "ofdm"), "tick")
        >>> top.msg_connect(receiver, "out", dce.lmmse_estimator(s, "lr"), "in")
    """

    job = "receiver"

    def __init__(self, scenario: Scenario, waveform: Waveform, node: str = "lr") -> None:
        super().__init__(scenario, waveform, node, ("tx", "lr", "ur"), source=False)
        self._demodulator = Demodulator(scenario, waveform, self.node, self._fault)
        self._no_symbols = no_samples(waveform.used)
        self._spectrum = RunningSpectrum(waveform.sample_rate)
        self._pilot_length = waveform.burst_samples(
            stage_slots(scenario, "reverse", sealed=bool(scenario.link_key))
        )
        self._planned_noises: dict[str, Any] = {}
        self.coming = self._tick(Instant(0))
        smoothed(np.ones((1, 1, waveform.used), np.complex64), self.coming)  # builds its tables now
        self.anchored = self._answered = self._restarted = False
        #: The demodulator's position at which the next frame begins.
        self._next_tick = self.period
        #: Samples that have been dealt with, and the radio's time after them.
        self.consumed, self.settled = 0, Instant(0)
        #: The radio's time after the samples that have been searched.
        self.now: Instant | None = None
        self.fed: set[Block] = set()
        self.transmitter: Any = None
        self.offer("out", "tick", "reference", "report")

    def begin(self) -> None:
        self.now, self._restarted, self._answered = None, True, True
        self.fed = self.downstream()
        self.transmitter = dict(partners(self)).get(self)
        if self.transmitter is not None:
            self._demodulator.lead = self.transmitter.lead

    def _tick(self, time: Instant) -> Burst:
        return Burst(0, "tick", self._no_symbols, self._demodulator.context(time))

    def _fault(self, name: str, why: str) -> None:
        self.count(name, why)
        self.report(self.node)

    def _set_rate(self, rate: float) -> None:
        if rate > 0 and not math.isclose(rate, self._demodulator.rate, rel_tol=1e-9):
            runtime.log(f"{self.alias()}: the radio runs at {rate:.9g} S/s; every role must")
            self._demodulator.rate = rate

    def _anchor(self, time: Instant) -> None:
        gap = (time - self._demodulator.now) * self._demodulator.rate
        restarted, self._restarted = self._restarted, False
        if self.anchored and abs(gap) < 0.5:  # a retune tags the stream without breaking it
            return
        if self.anchored and not restarted:
            self._fault(
                "overflows",
                f"the samples jump by {gap:.0f}; if the host is too slow, lower sample_rate",
            )
        self._demodulator.anchor(time)
        self.anchored = True
        self._next_tick = self.period - time.sample(self._demodulator.rate) % self.period

    def _feed(self, channels: Sequence[Array]) -> None:
        if not len(channels[0]):
            return
        demodulator = self._demodulator
        end = demodulator.position + len(channels[0])
        ticks = range(self._next_tick, end + 1 if self.node == "lr" else 0, self.period)
        if (sender := self.transmitter) in self.fed:
            for tick in ticks:
                begins = demodulator.time_of(tick) + sender.lead_time
                demodulator.expect_own(begins, self._pilot_length)
        self.now = demodulator.time_of(end)
        demodulator.forget(sender and sender.refused)  # if the guard ran on another thread
        for reception in demodulator.receptions(channels):
            before = sender.latest if sender else None
            with direct_calls(self._stand_back):
                self.publish("out", reception.burst)
                if reception.reference is not None:
                    self.publish("reference", reception.reference)
            if sender and sender.latest is not before:
                demodulator.expect_own(*sender.latest)
            demodulator.forget(sender and sender.refused)
            self.count("locks")
            self._answered = True
            self.report(self.node, urgent=False)
        for tick in ticks:
            with direct_calls(self._stand_back):
                self.publish("tick", self._tick(demodulator.time_of(tick)))
            self._next_tick = tick + self.period
        if self.node != "tx" and (powers := self._spectrum.feed(channels[0])) is not None:
            bins, rate = powers.astype(np.complex64)[:, None, None], demodulator.rate
            self.publish(
                "report", SpectrumBurst(0, "spectrum", bins, node=self.node, sample_rate=rate)
            )

    def _stand_back(self) -> None:
        """The transmitter shares this thread's interpreter, so it is soonest done if left alone."""
        if self.transmitter in self.fed:
            self.transmitter.wait_until_idle()

    def _use_spare_time(self) -> None:
        """Once the last answer is out, let the blocks behind get the next one ready."""
        sender = self.transmitter
        if self._answered and sender in self.fed and sender.idle and self._caught_up():
            self._answered = False
            if self._demodulator.noises != self._planned_noises:
                self._planned_noises, self.coming = self._demodulator.noises, self._tick(Instant(0))
            for block in self.fed:
                if isinstance(block, Block) and block.direct:
                    block.get_ready(self.coming)

    def _caught_up(self) -> bool:
        return not any(block.backlog for block in self.fed if block.running)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        self._use_spare_time()
        count, first, done = min(map(len, inputs)), self.nitems_read(0), 0
        tags = self.get_tags_in_window(0, 0, count)
        for tag in sorted(tags, key=lambda tag: (tag.offset, not pmt.eq(tag.key, RX_RATE))):
            if pmt.eq(tag.key, RX_RATE) or pmt.eq(tag.key, RX_TIME):
                self._feed([channel[done : tag.offset - first] for channel in inputs])
                done = tag.offset - first
                if pmt.eq(tag.key, RX_RATE):
                    self._set_rate(pmt.to_double(tag.value))
                else:
                    self._anchor(time_from_pmt(tag.value))
        self._feed([channel[done:count] for channel in inputs])
        self.consume_each(count)
        with runtime.PROGRESS:
            # The blocks behind share this one's interpreter, so an answer comes soonest if it
            # stands back. And when a file ends, they have finished before they are told so.
            runtime.PROGRESS.wait_for(self._caught_up, _CATCH_UP_SECONDS)
            self.consumed, self.settled = self.consumed + count, self._demodulator.now
            runtime.PROGRESS.notify_all()
        self._use_spare_time()
        return 0
