"""The flowgraph of each role: a role block, with the run's files, sockets and radio."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..blocks.emulation.mimo_channel import mimo_channel
from ..blocks.emulation.ofdm_air import ofdm_air
from ..blocks.framework import runtime
from ..blocks.network.sockets import offset_address
from ..blocks.network.zmq_tap import zmq_tap
from ..blocks.results.results_sink import results_sink
from ..blocks.results.scorer import scorer
from ..blocks.roles.composite import NodeBlock, Port
from ..blocks.roles.receiver import receiver
from ..blocks.roles.transmitter import transmitter
from ..blocks.steps.frame_clock import frame_clock
from .byte_listener import byte_listener
from .delivery import file_encoder, stream_collector
from .links import attach, burst_sink, burst_source, patience
from .setup import Setup


class Role(gr.top_block):
    """One of "tx", "lr", "ur" and "air". `link` replaces what the setup would attach it to.

    On the emulated air, results go to the air's scorer. On radios LR and UR score themselves.
    """

    #: The role block of Tx, LR or UR.
    node: NodeBlock

    def __init__(
        self, setup: Setup, name: str, link: Any = attach, calibrate_only: bool = False
    ) -> None:
        super().__init__(f"dce_{name}")
        self._setup, self._name = setup, name
        self.realtime = setup.options.realtime
        others = set(runtime.BLOCKS)
        self._waveform = setup.waveform if setup.ofdm else None
        self._clock: frame_clock | None = None
        self._scorer: scorer | None = None
        self._stream: file_encoder | stream_collector | None = None
        #: Every output that bears on a score.
        self.results: list[Port] = []
        if name == "air":
            self._air()
        else:
            self.node = self._transmitter(calibrate_only) if name == "tx" else self._receiver()
            attached = link(self, setup, name)
            self.results += [(self.node, "results"), *attached.reports]
            if name == "ur":
                self._chain(attached.received, byte_listener(setup))
        if link is attach:
            self._score()
        self.blocks = list(set(runtime.BLOCKS) - others)

    def _chain(self, source: Port, block: Any, port: str = "in") -> Port:
        self.msg_connect(source, (block, port))
        return block, "out"

    def _transmitter(self, calibrate_only: bool) -> transmitter:
        s, options = self._setup.scenario, self._setup.options
        encoder, message = None, b""
        if self._setup.delivers and s.codewords:
            encoder = file_encoder(self._setup)
            self._stream = encoder if options.send else None
        elif options.send:
            message = Path(options.send).read_bytes()
        return transmitter(
            s,
            self._waveform,
            message,
            options.calibration_file,
            encoder=encoder,
            calibrate_only=calibrate_only,
        )

    def _receiver(self) -> receiver:
        setup, s, options, node = self._setup, self._setup.scenario, self._setup.options, self._name
        timing: dict[str, Any] = {"timeout": patience(setup) + 1, "first_frame": setup.first_frame}
        block = receiver(s, self._waveform, node, options.frames, **timing)
        self._clock = block.clock
        collector = stream_collector(setup, node, block.decoder)
        if block.delivers and node == "lr" and (options.send or options.receive):
            self._stream = collector
        self._chain((block, "pdus"), collector)
        if options.bytes_tap and block.clock:
            tap = zmq_tap(s, options.bytes_tap, "json", options.keys)
            self._chain((block, "pdus"), tap, "bytes")
            self._chain((block.clock, "report"), tap)  # a reader is noticed when a message comes
        return block

    def _air(self) -> None:
        setup, options = self._setup, self._setup.options
        air: Any
        if setup.ofdm:
            where = (offset_address(setup.address, 0), options.keys, options.speed, setup.together)
            air = ofdm_air(setup.scenario, setup.waveform, setup.impairments, *where)
        else:
            air = mimo_channel(setup.scenario, setup.impairments)
            self._chain((burst_source(setup, "air", bind=True), "out"), air)
            for node in ("tx", "lr", "ur"):
                self._chain((air, node), burst_sink(setup, node, bind=True))
        self.results += [(air, "truth"), (burst_source(setup, "scorer", bind=True), "out")]

    def _score(self) -> None:
        setup, s, options = self._setup, self._setup.scenario, self._setup.options
        if self._name != "air" and setup.radio is None:
            sink = burst_sink(setup, "scorer")
            for port in self.results:
                self._chain(port, sink)
            return
        self._scorer = scorer(s, "air" if self._name == "air" else "sounding")
        readers: list[Any] = []
        if options.record and self._name != "tx":
            name = "results" if self._name == "air" else f"results-{self._name}"
            readers.append(results_sink(s, options.record, name))
        if options.tap:
            for place, encoding in enumerate(("json", "pmt")):
                address = offset_address(options.tap, place) if place else options.tap
                readers.append(zmq_tap(s, address, encoding, options.keys))
        for port in self.results:
            for block in (self._scorer, *readers):
                self._chain(port, block)
        for block in readers:
            self._chain((self._scorer, "metrics"), block)

    def status(self) -> dict[str, Any]:
        """Return the counters of all blocks, the scores if this role has them, and `finished`."""
        counters: Counter[str] = Counter()
        for block in self.blocks:
            counters.update(block.counters.copy())
        status: dict[str, Any] = {"role": self._name, "counters": dict(counters)}
        for block in self.blocks:
            status |= block.status() if isinstance(block, byte_listener) else {}
        if self._scorer is not None and self._name != "tx":
            status |= self._scorer.summary()
        frames, over = self._setup.options.frames, False
        if self._stream is not None:
            progress = status["delivery"] = self._stream.progress()
            over = progress["over"] and not frames and not self._setup.together
            if progress["whole"] and not frames and self._setup.together and self._clock:
                self._clock.wind_up()
        if self._clock is not None:
            done, lost = counters["frames_done"], counters["frames_lost"]
            return status | {
                "frames": done + lost,
                "frames_lost": lost,
                "finished": self._clock.finished or over,
            }
        seen = {
            "tx": counters["sent"],
            "ur": counters["estimates"],
            "air": status.get("frames_lr", 0),
        }
        return status | {
            "frames": seen[self._name],
            "finished": 0 < frames <= seen[self._name] or over,
        }
