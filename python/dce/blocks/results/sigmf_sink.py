"""The SigMF Recorder block."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ...core.linalg import Array
from ...core.scenario import Scenario
from ...formats.recording.writer import RecordingWriter, check_new, recording_paths, utc
from ...ofdm.waveform import Waveform, antennas
from ...protocol.burst import SENDERS
from ...protocol.burst_types import AirBurst
from ...protocol.instant import Instant
from ..framework.antenna_streams import RX_RATE, RX_TIME, time_from_pmt
from ..framework.base import Block, choice

_RX_FREQ = pmt.intern("rx_freq")


class sigmf_sink(Block):
    """Records what `node` receives as `node`.sigmf-meta and .sigmf-data in `folder`.

    With a `waveform` it takes the radio's streams, and annotates the bursts that arrive on `in`.
    With none it records those bursts themselves: the flat link. Nothing is ever overwritten.

    Args:
        scenario: The settings on which all roles agree.
        waveform: The OFDM grid, or None on the flat link.
        node: "tx", "lr" or "ur". With a waveform, each of its antennas has a complex input.
        folder: Where the files go. It is made if it is missing.

    Examples:
        >>> import tempfile
        >>> from gnuradio import dce, gr
        >>> s, top = dce.Scenario(), gr.top_block()
        >>> folder = tempfile.TemporaryDirectory()
        >>> sink = dce.sigmf_sink(s, None, "ur", folder.name)
        >>> top.msg_connect(dce.mimo_channel(s), "ur", sink, "in")
        >>> folder.cleanup()
    """

    _writer: RecordingWriter  # from the first start on

    def __init__(
        self,
        scenario: Scenario,
        waveform: Waveform | None = None,
        node: str = "lr",
        folder: str = "recording",
    ) -> None:
        self._node = choice("node", node, "tx", "lr", "ur")
        self._channels = antennas(scenario, self._node)
        super().__init__(scenario, inputs=self._channels if waveform else 0)
        check_new(*recording_paths(folder, self._node))
        self._waveform, self._folder = waveform, folder
        self._facts: dict[str, Any] = {"dce:link": "flat", "dce:scenario": scenario.shared()}
        if waveform:
            self._facts |= {"dce:link": "ofdm", "dce:waveform": waveform.as_dict()}
        self._rate = waveform.sample_rate if waveform else 0.0
        self._captures: deque[tuple[Instant, int]] = deque(maxlen=64)  # radio time, first sample
        self._first: tuple[Instant, float] | None = None  # radio time, wall clock
        self._marks: deque[AirBurst] = deque(maxlen=1024)
        self.listen("in", self._on_burst, *SENDERS)

    def begin(self) -> None:
        if hasattr(self, "_writer"):
            self._writer.reopen()
            return
        rate = {"core:sample_rate": self._rate} if self._rate else {}
        # The transmitter's receiver hears its own AN, so that recording is for its owner alone.
        self._writer = RecordingWriter(
            self._folder, self._node, self._channels, rate | self._facts, private=self._node == "tx"
        )

    def end(self) -> None:
        if hasattr(self, "_writer"):
            self._writer.close()

    def _on_burst(self, burst: AirBurst) -> None:
        if not self._waveform:
            self._writer.write_burst(burst)
            return
        self._marks.append(burst.but(samples=np.broadcast_to(0j, burst.samples.shape)))
        self._annotate()

    def _annotate(self) -> None:
        """Mark the bursts whose samples are on disk. The receiver may be ahead of this block."""
        while self._marks:
            burst, limit = self._marks[0], self._writer.count
            duration = burst.needs("duration", burst.measured.duration)
            end, length = burst.instant, round(duration * self._rate)
            for begins, first in reversed(self._captures):
                stop = first + round((end - begins) * self._rate)
                if first < stop <= limit:
                    self._writer.annotate(
                        max(stop - length, first), min(length, stop - first), burst
                    )
                    break
                limit = first
            else:
                if len(self._marks) < 512:
                    return
            self._marks.popleft()

    def _capture(self, tags: dict[str, Any], backlog: int) -> None:
        if (rate := tags.get(str(RX_RATE))) is not None:
            self._rate = self._writer.facts["core:sample_rate"] = pmt.to_double(rate)
        begins = time_from_pmt(tags[str(RX_TIME)]) if str(RX_TIME) in tags else Instant(0)
        if self._first is None or begins < self._first[0]:
            self._first = begins, time.time() - backlog / self._rate
        since = begins - self._first[0]
        facts = {"core:datetime": utc(self._first[1] + since), "dce:time": begins.seconds}
        if begins.rest is not None:
            facts["dce:time_rest"] = begins.rest
        facts["core:global_index"] = round(since * self._rate)
        if (frequency := tags.get(str(_RX_FREQ))) is not None:
            facts["core:frequency"] = pmt.to_double(frequency)
        self._writer.capture(facts)
        self._captures.append((begins, self._writer.count))

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        count, first = min(map(len, inputs)), self.nitems_read(0)
        tags = self.get_tags_in_window(0, 0, count)
        here = {str(tag.key): tag.value for tag in tags if tag.offset == first}
        if str(RX_TIME) in here or not self._captures:
            self._capture(here, count)
        later = [t.offset - first for t in tags if t.offset > first and pmt.eq(t.key, RX_TIME)]
        count = min([count, *later])
        self._writer.write(np.stack([channel[:count] for channel in inputs], axis=1))
        self._annotate()
        self.consume_each(count)
        return 0
