"""What the stream blocks of one node share, and UHD's conventions for tags and events."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import pmt

from ..core.errors import InputError
from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform, antennas, frame_samples
from .base import Block, choice

RX_TIME, RX_RATE, TX_TIME = (pmt.intern(name) for name in ("rx_time", "rx_rate", "tx_time"))
#: Give this as the USRP Sink's length tag.
LENGTH_TAG = "burst_length"
ASYNC_KEY, EVENT_CODE = pmt.intern("uhd_async_msg"), pmt.intern("event_code")


@dataclass
class Station:
    """A node's newest stream blocks. A radio's two directions meet in no port."""

    receiver: Any = None
    transmitter: Any = None
    air_sink: Any = None


STATIONS: dict[str, Station] = defaultdict(Station)


class StreamBlock(Block):
    """A block with a stream for each antenna of `node`, as inputs or as outputs."""

    def __init__(
        self,
        scenario: Scenario,
        waveform: Waveform,
        node: str,
        nodes: tuple[str, ...],
        source: bool,
    ) -> None:
        node = choice("node", node, *nodes)
        if not isinstance(waveform, Waveform):
            raise InputError(f"waveform is {waveform!r:.40}; it must be a dce.Waveform")
        streams = antennas(scenario, node) if isinstance(scenario, Scenario) else 1
        super().__init__(scenario, 0 if source else streams, streams if source else 0)
        self.node, self.streams, self.waveform = node, streams, waveform
        self.station = STATIONS[node]
        self.period = frame_samples(scenario, waveform)


def time_to_pmt(seconds: float) -> Any:
    """Return a time as UHD's tags hold it. It must be a tuple: a pair kills the USRP Sink."""
    whole = math.floor(seconds)
    return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(seconds - whole))


def time_from_pmt(value: Any) -> float:
    """Return the seconds of a time tag."""
    whole = pmt.tuple_ref(value, 0)
    seconds = pmt.to_uint64(whole) if pmt.is_uint64(whole) else pmt.to_long(whole)
    return float(seconds + pmt.to_double(pmt.tuple_ref(value, 1)))
