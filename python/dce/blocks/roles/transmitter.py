"""The DCE Transmitter block."""

from __future__ import annotations

from ...core.scenario import Scenario
from ...ofdm.waveform import Waveform
from ..framework import runtime
from ..framework.base import Block
from ..steps.an_injector import an_injector
from ..steps.byte_feeder import byte_inlet
from ..steps.calibrator import calibrator
from ..steps.lmmse_estimator import lmmse_estimator
from ..steps.ostbc_encoder import ostbc_encoder
from ..steps.pilot_generator import pilot_generator
from ..steps.secret_encoder import stream_encoder
from .composite import NodeBlock, Port


class transmitter(NodeBlock):
    """All of Tx, for the scenario's scheme and profile: bytes in, protected bursts out.

    Stream input 0 takes the bytes to send, and holds their source back. The input `pdus` takes
    them as PDUs instead, and `message` gives them outright. With none of these, Tx sends the
    public test sequence. `results` goes to a `monitor`.

    With a `waveform`, `sample_inputs` and `sample_outputs` list the streams of the Nt antennas,
    `async_msgs` takes a USRP Sink's events, and `heard` gives the received bursts. The reciprocal
    scheme then calibrates itself, and keeps the result in `calibration_file` if that is named.
    With None, this is the paper's flat link, and bursts pass through `in` and `out`.

    `encoder` replaces the profile's own. With `calibrate_only`, no forward burst is sent.

    Args:
        scenario: The settings on which all roles agree.
        waveform: The OFDM grid, or None for the flat link.
        message: Bytes to send, in place of an input.
        calibration_file: A JSON file that keeps the calibration between runs, or nothing.
        encoder: A block to use in place of the profile's encoder.
        calibrate_only: Whether to calibrate and send nothing else.

    Examples:
        >>> tx = transmitter(Scenario(nt=3), Waveform())
        >>> [number for _, number in tx.sample_inputs], [number for _, number in tx.sample_outputs]
        ([1, 2, 3], [0, 1, 2])
    """

    def __init__(
        self,
        scenario: Scenario,
        waveform: Waveform | None = None,
        message: bytes = b"",
        calibration_file: str = "",
        *,
        encoder: Block | None = None,
        calibrate_only: bool = False,
    ) -> None:
        super().__init__(scenario, waveform, "tx")
        estimate = self.chain(self._admitted, lmmse_estimator(scenario, "uplink"))
        if not scenario.reciprocal:
            estimate = self._round_trip(scenario, estimate)
        elif waveform is not None:
            estimate = self._calibrate(calibrator(scenario, waveform, calibration_file), estimate)
        kind = stream_encoder if self.delivers else ostbc_encoder
        self.encoder = encoder or kind(scenario, message)
        inlet = self.add(byte_inlet(scenario))
        self.connect(self, inlet)
        self.chain((inlet, "out"), self.encoder, "bytes")
        self.chain(self.take("pdus"), self.encoder, "bytes")
        if self.delivers and not (scenario.link_key or calibrate_only):
            runtime.log_once(
                "warning: with no --link-key, anyone may pose as LR and be sent the secret bytes"
            )
        if not calibrate_only:
            self._forward(scenario, estimate)
        self.give("results", *self._results)

    def _round_trip(self, scenario: Scenario, uplink: Port) -> Port:
        """Return the downlink estimate that comes of LR's echo of a secret pilot."""
        secret = self.chain(uplink, pilot_generator(scenario, "round_trip"))
        self.msg_connect(secret, self._train)
        downlink = lmmse_estimator(scenario, "downlink")
        self.chain(secret, downlink, "pilot")
        self.chain(uplink, downlink, "uplink")
        return self.chain(self._admitted, downlink)

    def _calibrate(self, block: calibrator, uplink: Port) -> Port:
        """Return the uplink estimate, corrected for the radios' chains."""
        self.chain(self._admitted, block, "echo")
        self.msg_connect((block, "probe"), self._train)
        self._results.append((block, "report"))
        return self.chain(uplink, block, "uplink")

    def _forward(self, scenario: Scenario, estimate: Port) -> None:
        pilot = self.chain(estimate, pilot_generator(scenario, "forward"))
        injector = an_injector(scenario)
        self.chain(estimate, injector, "estimate")
        self.msg_connect(self.chain(self.chain(pilot, self.encoder), injector), self.send)
        self._results += [(injector, "aim"), (self.encoder, "sent")]
