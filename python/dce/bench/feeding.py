"""Feeding a role's real flowgraph from memory, and timing it in CPU seconds."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks, gr

from ..blocks.radio.burst_receiver import burst_receiver
from ..blocks.roles.transmitter import transmitter
from ..blocks.steps.secret_encoder import secret_encoder
from ..coding.stream import SendingEnd
from ..core.errors import RunError
from ..core.linalg import Array
from ..core.scenario import Scenario
from ..core.secrecy.layout import MAX_MESSAGE_BYTES
from ..ofdm.waveform import Waveform, frame_samples
from ..protocol.profiles.profile import profile_of
from ..rooms.impairments import Impairments
from ..runs.graphs import Role
from ..runs.links import Link, sample_link
from ..runs.setup import RunOptions, Setup
from ..sim.links.ofdm_link import OfdmLink, frames_with_bytes

_LARGE_BUFFER = 1 << 17
#: The Doppler shift times the frame period. A room that is "new" has a new channel in each frame.
ROOMS = {"new": 0.0, "still": 0.0, "slow": 0.005, "moving": 0.05}
_SEED = 1


def payload_for(scenario: Scenario, frames: int) -> bytes:
    """Return more bytes than `frames` secret frames can carry, or none for another profile."""
    sends = profile_of(scenario).data_phase.delivers and scenario.codewords
    return bytes(frames * MAX_MESSAGE_BYTES) if sends else b""


def record(
    scenario: Scenario,
    waveform: Waveform,
    frames: int,
    nodes: Sequence[str],
    room: str = "new",
    payload: bytes = b"",
) -> dict[str, Array]:
    """Return what each node hears, (antennas, time), in a run with no calibration frames.

    `room` is one of `ROOMS`. If it moves, Tx has to predict the channel and the receivers have to
    track it. With a `payload`, Tx sends it and LR acknowledges it.
    """
    doppler = ROOMS[room] * waveform.sample_rate / frame_samples(scenario, waveform)
    link = OfdmLink(
        replace(scenario, seed=_SEED),
        replace(waveform, calibration=False),
        Impairments(
            cfo_hz=waveform.sample_rate / waveform.fft_size / 16,
            doppler_hz=doppler,
            fading="static" if room == "still" else "block",
        ),
    )
    link.streams = {node: [] for node in nodes}
    for _ in frames_with_bytes(link, payload, frames + 1) if payload else link.frames(frames + 1):
        pass
    return {
        node: np.concatenate(parts, axis=1)[:, : frames * link.period]
        for node, parts in link.streams.items()
    }


class Memory(gr.hier_block2):
    """Stock vector sources, one a channel, that can play again."""

    def __init__(self, stream: Array) -> None:
        super().__init__(
            "memory", gr.io_signature(0, 0, 0), gr.io_signature(len(stream), len(stream), 8)
        )
        self.channels, self.count = stream.shape
        self._sources = [blocks.vector_source_c(channel.tolist()) for channel in stream]
        for index, source in enumerate(self._sources):
            source.set_min_output_buffer(0, _LARGE_BUFFER)
            self.connect(source, (self, index))

    def rewind(self) -> None:
        for source in self._sources:
            source.rewind()
            source.set_max_output_buffer(0, -1)  # a run sets it, and the next would shrink to it


class _Copy(gr.sync_block):
    """The baseline: a Python block that only copies, always in large calls of one size."""

    def __init__(self, channels: int) -> None:
        super().__init__("copy", [np.complex64] * channels, [np.complex64] * channels)
        self.set_output_multiple(_LARGE_BUFFER // 2)
        for index in range(channels):
            self.set_min_output_buffer(index, _LARGE_BUFFER)

    def work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        for source, target in zip(input_items, output_items, strict=True):
            target[:] = source
        return len(output_items[0])


class Cost(NamedTuple):
    """The whole process's CPU seconds a sample."""

    steady: float  #: once the flowgraph runs and its buffers have been touched
    with_start_up: float  #: from the flowgraph's start to its end


@contextmanager
def _on_one_core() -> Iterator[None]:
    """Hold new threads to one core, since their cost varies widely with where they are put."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _cost(top: gr.top_block, memory: Memory, reader: Any, work: str, frames: int = 0) -> Cost:
    """Run `top`, and read the clock before each call of the method `work` of `reader`.

    Starting costs as much as copying a million samples, and varies most. So the steady figure
    leaves out the first quarter of the stream, in whole `frames` if it has any.
    """
    marks, inner = [], getattr(reader, work)

    def marked(*arguments: Any) -> Any:
        marks.append((reader.nitems_read(0), time.process_time()))
        return inner(*arguments)

    setattr(reader, work, marked)
    memory.rewind()
    start = time.process_time()
    with _on_one_core():
        top.run()
    whole = (time.process_time() - start) / memory.count
    top.disconnect_all()
    skipped = memory.count // frames * -(-frames // 4) if frames else memory.count // 4
    later = marks[sum(mark[0] <= skipped for mark in marks) - 1 :]
    if not later or later[-1][0] == later[0][0]:
        return Cost(whole, whole)
    return Cost((later[-1][1] - later[0][1]) / (later[-1][0] - later[0][0]), whole)


def copy_cost(memory: Memory) -> Cost:
    """Return the cost of copying the stream."""
    top, copy, sink = gr.top_block(), _Copy(memory.channels), blocks.null_sink(8)
    for index in range(memory.channels):
        top.connect((memory, index), (copy, index))
        top.connect((copy, index), (sink, index))
    return _cost(top, memory, copy, "work")


class _RecordedEncoder(secret_encoder):
    """Gives its transfer the name that the recorded LR acknowledges."""

    def _new_stream(self) -> SendingEnd:
        return SendingEnd(seed=_SEED)


def fed_role(
    scenario: Scenario,
    waveform: Waveform,
    node: str,
    source: Any,
    sink: Any,
    seeded: bool = False,
    payload: bytes = b"",
) -> Role:
    """Return a role between `source` and `sink`.

    Its secrets come from the operating system or, if `seeded`, are those that `record` had.
    `payload` must be the recording's.
    """

    class Sending(Role):
        def _transmitter(self, calibrate_only: bool) -> transmitter:
            encoder = _RecordedEncoder(setup.scenario, payload)
            return transmitter(setup.scenario, setup.waveform, encoder=encoder)

    def link(top: gr.top_block, setup: Setup, name: str) -> Link:
        attached = sample_link(top, setup, name, source, sink if name != "ur" else None)
        if attached.send is not None:
            attached.send[0].follows_receiver = False  # memory runs ahead of time
        return attached

    setup = Setup(
        replace(scenario, seed=_SEED if seeded else None),
        RunOptions(link="ofdm"),
        replace(waveform, calibration=False),
    )
    return (Sending if payload else Role)(setup, node, link)


def receiver_of(role: Role) -> burst_receiver:
    """Return the block that takes the role's samples."""
    (receiver,) = (block for block in role.blocks if isinstance(block, burst_receiver))
    return receiver


def role_cost(
    scenario: Scenario, waveform: Waveform, node: str, memory: Memory, frames: int
) -> Cost:
    """Return the cost of running a role over the stream, which holds `frames` frames."""
    role = fed_role(scenario, waveform, node, memory, blocks.null_sink(8))
    cost = _cost(role, memory, receiver_of(role), "process", frames)
    counters = role.status()["counters"]
    if counters.get("sent" if node == "tx" else "estimates", 0) < 0.8 * frames:
        raise RunError(f"{node} did not finish its {frames} frames: {counters}")
    return cost
