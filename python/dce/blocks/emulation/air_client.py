"""One socket from a node to the emulated air. docs/formats.md lists the messages."""

from __future__ import annotations

import secrets
from typing import Any

import zmq

from ...core.linalg import Array
from ...core.scenario import Scenario
from ...formats import wire
from ...ofdm.waveform import Waveform
from ...protocol.burst import Burst, no_samples
from ...protocol.burst_types import AirMessage
from ..network.sockets import Endpoint

_SHARED_WAVEFORM = ("sample_rate", "fft_size", "prefix", "subcarriers", "lead_time", "guard_time")


def link_settings(scenario: Scenario, waveform: Waveform) -> bytes:
    """Return the settings on which the air and its nodes must agree."""
    shared = {name: getattr(waveform, name) for name in _SHARED_WAVEFORM}
    return wire.pack_settings(scenario.shared() | shared)


class AirClient:
    """Sends a node's messages and checks the air's."""

    def __init__(self, scenario: Scenario, waveform: Waveform, node: str, address: str, keys: str):
        self._endpoint = Endpoint(zmq.DEALER, address, bind=False, keys=keys)
        self._settings, self._node = link_settings(scenario, waveform), node
        self._sender = secrets.randbits(32)
        self._socket: Any = None

    def open(self) -> None:
        self._socket = self._endpoint.open(immediate=True, rcvhwm=64, reconnect_ivl=20)

    def close(self) -> None:
        self._endpoint.close()

    def send(self, stage: str, index: int, samples: Array | None = None, **extra: int) -> bool:
        """Send a message about sample `index`. Returns False if the air is not there."""
        values = no_samples() if samples is None else samples[:, :, None]
        burst = AirMessage(0, stage, values, extra=extra, node=self._node, index=index)
        try:
            self._socket.send(
                wire.encode(wire.Envelope(burst, self._sender, 0, self._settings)), zmq.NOBLOCK
            )
        except zmq.Again:
            return False
        return True

    def connected(self) -> bool:
        return bool(self._socket.poll(0, zmq.POLLOUT))

    def receive(self, seconds: float) -> Burst | None:
        """Return the air's next message, if one comes in time."""
        if not self._socket.poll(round(1e3 * seconds)):
            return None
        envelope = wire.decode(self._socket.recv())
        wire.check_settings(self._settings, envelope.settings)
        return envelope.burst
