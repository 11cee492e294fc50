"""The flowgraph of each role. The files in examples/ wire the same blocks in the same way."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..blocks import runtime
from ..blocks.an_injector import an_injector
from ..blocks.calibrator import calibrator
from ..blocks.echo_relay import echo_relay
from ..blocks.frame_clock import frame_clock
from ..blocks.lmmse_estimator import lmmse_estimator
from ..blocks.mimo_channel import mimo_channel
from ..blocks.ofdm_air import ofdm_air
from ..blocks.ostbc_decoder import ostbc_decoder
from ..blocks.ostbc_encoder import ostbc_encoder
from ..blocks.pilot_generator import pilot_generator
from ..blocks.results_sink import results_sink
from ..blocks.scorer import scorer
from ..blocks.secret_decoder import secret_decoder
from ..blocks.sockets import offset_address
from ..blocks.zmq_tap import zmq_tap
from ..protocol.planner import plan_on
from .byte_collector import byte_collector
from .delivery import file_encoder, stream_collector
from .links import Link, Port, attach, burst_sink, burst_source, patience
from .setup import Setup


class Role(gr.top_block):
    """One of "tx", "lr", "ur" and "air". `link` replaces what the setup would attach it to.

    On the emulated air, results go to the air's scorer. On radios LR and UR score themselves.
    """

    def __init__(
        self, setup: Setup, name: str, link: Any = attach, calibrate_only: bool = False
    ) -> None:
        super().__init__(f"dce_{name}")
        self._setup, self._name = setup, name
        first = len(runtime.BLOCKS)
        self._clock: frame_clock | None = None
        self._scorer: scorer | None = None
        self._stream: file_encoder | stream_collector | None = None
        #: Every output that bears on a score.
        self.results: list[Port] = []
        if name == "air":
            self._air()
        else:
            attached = link(self, setup, name)
            self.results += attached.reports
            self._transmitter(attached, calibrate_only) if name == "tx" else self._receiver(
                attached
            )
        if link is attach:
            self._score()
        self.blocks = runtime.BLOCKS[first:]

    def _chain(self, source: Port, block: Any, port: str = "in") -> Port:
        self.msg_connect(source, (block, port))
        return block, "out"

    def _learn(self, link: Link) -> Port:
        """Return the output that gives the transmitter's estimate of the downlink."""
        s, setup = self._setup.scenario, self._setup
        uplink = self._chain(link.received, lmmse_estimator(s, "uplink"))
        if not s.reciprocal:
            secret = self._chain(uplink, pilot_generator(s, "round_trip"))
            downlink = lmmse_estimator(s, "downlink")
            self._chain(secret, downlink, "pilot")
            self._chain(uplink, downlink, "uplink")
            self.msg_connect(secret, link.send)
            return self._chain(link.received, downlink)
        if not setup.ofdm:
            return uplink
        block = calibrator(s, setup.waveform, setup.options.calibration_file)
        self._chain(link.received, block, "echo")
        self.msg_connect((block, "probe"), link.send)
        self.results.append((block, "report"))
        return self._chain(uplink, block, "uplink")

    def _transmitter(self, link: Link, calibrate_only: bool) -> None:
        s, send = self._setup.scenario, self._setup.options.send
        estimate = self._learn(link)
        if calibrate_only:
            return
        encoder: Any
        if self._setup.delivers and s.codewords:
            plan_on(s, self._setup.blank_frame)  # now, not in the first frame's turnaround
            encoder = file_encoder(self._setup)
            self._stream = encoder if send else None
        else:
            encoder = ostbc_encoder(s, Path(send).read_bytes() if send else b"")
        injector = an_injector(s)
        bare = self._chain(self._chain(estimate, pilot_generator(s, "forward")), encoder)
        self._chain(estimate, injector, "estimate")
        self.msg_connect(self._chain(bare, injector), link.send)
        self.results += [estimate, (encoder, "sent")]

    def _decoder(self, link: Link, estimate: Port) -> Any:
        """Return the block that detects the data, with its bytes on their way to be kept."""
        s, options, node = self._setup.scenario, self._setup.options, self._name
        decoder: Any
        collector: Any
        if self._setup.delivers and s.codewords:
            decoder = secret_decoder(s, node)
            collector = stream_collector(self._setup, node, decoder)
            self._stream = collector if node == "lr" and (options.send or options.receive) else None
        else:
            decoder = ostbc_decoder(s, node)
            collector = byte_collector(s, options.receive if node == "lr" else "")
            self._chain(estimate, decoder, "estimate")
        self._chain(link.received, decoder)
        self._chain((decoder, "bytes"), collector)
        return decoder

    def _receiver(self, link: Link) -> None:
        s, options, node = self._setup.scenario, self._setup.options, self._name
        estimate = self._chain(link.received, lmmse_estimator(s, node))
        decoder = self._decoder(link, estimate)
        self.results += [estimate, (decoder, "symbols")]
        if node == "ur":
            return
        timeout = patience(self._setup) + 1
        clock = self._clock = frame_clock(
            s, options.link, options.frames, 0.0, timeout, self._setup.first_frame
        )
        # An acknowledgement covers few frames, so the clock must not run ahead of its decoder.
        acknowledges = isinstance(decoder, secret_decoder)
        self._chain((decoder, "symbols") if acknowledges else estimate, clock, "done")
        reverse = pilot_generator(s, "reverse")
        self._chain((decoder, "symbols"), reverse, "feedback")
        if acknowledges:
            self._chain((decoder, "feedback"), reverse, "feedback")
        self.msg_connect(self._chain((clock, "start"), reverse), link.send)
        self.results.append((clock, "report"))
        if link.ticks:
            self._chain(link.ticks, clock, "tick")
        if link.ticks or not s.reciprocal:
            echo = self._chain(link.received, echo_relay(s))
            self._chain(echo, clock, "done")
            self.msg_connect(echo, link.send)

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
