"""The DCE Receiver block."""

from __future__ import annotations

from ...core.errors import InputError
from ...core.scenario import Scenario
from ...ofdm.waveform import Waveform
from ..framework.base import choice
from ..steps.byte_outlet import byte_outlet
from ..steps.echo_relay import echo_relay
from ..steps.frame_clock import frame_clock
from ..steps.lmmse_estimator import lmmse_estimator
from ..steps.ostbc_decoder import ostbc_decoder
from ..steps.pilot_generator import pilot_generator
from ..steps.secret_decoder import secret_decoder
from .composite import NodeBlock, Port


class receiver(NodeBlock):
    """All of LR or UR, as `node` says, for the scenario's scheme and profile.

    Stream output 0 gives the received bytes, and `pdus` gives them as PDUs. `symbols` gives the
    soft symbols, and `results` goes to a `monitor`. Any of these may be left unconnected.

    With a `waveform`, `sample_inputs` and LR's `sample_outputs` list the streams of the antennas,
    LR's `async_msgs` takes a USRP Sink's events, and `heard` gives the received bursts. With None,
    this is the paper's flat link, and bursts pass through `in` and `out`.

    LR begins the frames. `frames`, `interval`, `timeout` and `first_frame` are those of its
    `frame_clock`. With `stop_at_end`, the flowgraph ends once the sender's whole stream has come.

    Args:
        scenario: The settings on which all roles agree.
        waveform: The OFDM grid, or None for the flat link.
        node: "lr" or "ur".
        frames: How many frames LR begins, or 0 for no end.
        interval: The least time between two frames on the flat link, in seconds.
        stop_at_end: Whether the flowgraph ends with the sender's stream.
        timeout: The time after which a frame of the flat link counts as lost, in seconds.
        first_frame: The number of the first frame.

    Examples:
        >>> lr, ur = (receiver(Scenario(), Waveform(), node) for node in ("lr", "ur"))
        >>> [number for _, number in lr.sample_outputs], ur.sample_outputs
        ([1, 2], [])
    """

    def __init__(
        self,
        scenario: Scenario,
        waveform: Waveform | None = None,
        node: str = "lr",
        frames: int = 0,
        interval: float = 0.0,
        stop_at_end: bool = False,
        *,
        timeout: float = 3.0,
        first_frame: int = 0,
    ) -> None:
        super().__init__(scenario, waveform, choice("node", node, "lr", "ur"))
        if stop_at_end and not self.delivers:
            raise InputError(
                "stop_at_end is set, but only the secret profile's data mark the end of a stream"
            )
        estimate = self.chain(self._heard, lmmse_estimator(scenario, self.node))
        self.decoder = (secret_decoder if self.delivers else ostbc_decoder)(scenario, self.node)
        self.chain(self._heard, self.decoder)
        if not self.delivers:
            self.chain(estimate, self.decoder, "estimate")
        outlet = byte_outlet(scenario, stop_at_end)
        self.chain((self.decoder, "bytes"), outlet)
        self.connect(outlet, self)
        self.clock: frame_clock | None = None
        if self.node == "lr":
            link = "flat" if waveform is None else "ofdm"
            self.clock = frame_clock(scenario, link, frames, interval, timeout, first_frame)
            self._answer(scenario, self.clock, estimate)
        self.give("pdus", (self.decoder, "bytes"))
        self.give("symbols", (self.decoder, "symbols"))
        self.give("results", *self._results, estimate, (self.decoder, "symbols"))

    def _answer(self, scenario: Scenario, clock: frame_clock, estimate: Port) -> None:
        """Add what LR sends: the reverse pilots and the echoes."""
        symbols, reverse = (self.decoder, "symbols"), pilot_generator(scenario, "reverse")
        # An acknowledgement covers few frames, so the clock must not run ahead of its decoder.
        self.chain(symbols if self.delivers else estimate, clock, "done")
        self.chain(symbols, reverse, "feedback")
        if self.delivers:
            self.chain((self.decoder, "feedback"), reverse, "feedback")
            self._results.append((self.decoder, "report"))
        self.msg_connect(self.chain((clock, "start"), reverse), self._train)
        self.chain(self._heard, clock, "done")
        self._results.append((clock, "report"))
        if self._ticks:
            self.chain(self._ticks, clock, "tick")
        if self._ticks or not scenario.reciprocal:  # on samples, Tx calibrates with echoes too
            echo = self.chain(self._admitted, echo_relay(scenario))
            self.chain(echo, clock, "done")
            self.msg_connect(echo, self._train)
