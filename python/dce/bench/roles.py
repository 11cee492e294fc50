"""What the roles cost in CPU time: against a block that only copies, by size, and in decoding."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform
from ..protocol.burst_types import ForwardBurst
from ..protocol.phases.beamformed import frame_code
from ..protocol.transfer import read_frame, secret_phase
from ..rooms.impairments import Impairments
from ..runs.process import logs_to_stderr
from ..sim.links.ofdm_link import OfdmLink, frames_with_bytes
from . import BenchSettings, Table, spread
from .feeding import Cost, Memory, copy_cost, record, role_cost

_POINTS = ((2, 64), (4, 64), (8, 64), (16, 64), (4, 128), (4, 256), (4, 512), (4, 1024))
_FRAMES = 16


def _measure(
    scenario: Scenario, waveform: Waveform, frames: int, seconds: float
) -> Iterator[dict[str, Any]]:
    """Yield a row for each role. The role and the copy block take turns, and medians count."""
    streams = record(scenario, waveform, frames, ("tx", "lr", "ur"))
    while streams:
        node = next(iter(streams))
        memory = Memory(streams.pop(node))
        pairs: list[tuple[Cost, Cost]] = []
        role_cost(scenario, waveform, node, memory, frames)  # builds tables and plans
        deadline = time.monotonic() + seconds
        while len(pairs) < 3 or time.monotonic() < deadline:
            pairs.append((role_cost(scenario, waveform, node, memory, frames), copy_cost(memory)))
        (role, whole_role), (copy, whole_copy) = np.transpose(pairs, (1, 2, 0))
        yield {
            "role": node,
            "channels": memory.channels,
            "MS_per_cpu_second": 1e-6 / np.median(role),
            "copy_MS_per_cpu_second": 1e-6 / np.median(copy),
            "share_of_copy": np.median(copy / role),
            "ms_a_frame": 1e3 * np.median(role) * memory.count / frames,
            "spread": spread(copy / role),
            "share_with_start_up": np.median(whole_copy / whole_role),
        }


def roles(settings: BenchSettings) -> Table:
    frames, waveform = max(3, round(40 * settings.size)), Waveform(frame_period=0.1)
    with logs_to_stderr():
        rows = [
            {"profile": profile} | row
            for profile in ("hardened", "secret", "paper")
            for row in _measure(Scenario(profile=profile), waveform, frames, settings.seconds)
        ]
    return Table(
        "Reciprocal 4x2x2 OFDM, one frame in 100,000 samples, fed from memory",
        rows,
        (
            "CPU time is the whole process's on one core, for the role and the copy block alike.",
            "All but the last column leave out the start and the first quarter of each run.",
            "The spread is the distance between the quartiles of the runs' shares.",
        ),
    )


def scaling(settings: BenchSettings) -> Table:
    rows = []
    with logs_to_stderr():
        for nt, size in _POINTS:
            scenario = Scenario(profile="hardened", nt=nt, nl=nt // 2, nu=nt // 2)
            waveform = Waveform(
                fft_size=size, lead_time=0.005 * size / 64, frame_period=0.1 * size / 64
            )
            frames = max(3, round(settings.size * 5120 / (nt * size)))
            row = {"nt": nt, "fft_size": size}
            for role in _measure(scenario, waveform, frames, settings.seconds / 4):
                row[f"{role['role']}_MS_per_s"] = role["MS_per_cpu_second"]
                row[f"{role['role']}_ms_a_frame"] = role["ms_a_frame"]
            rows.append(row)
    note = "NL = NU = Nt / 2. The frame period grows with the OFDM size, so the air is as busy."
    return Table("Samples a CPU second, and CPU time a frame", rows, (note,))


def _heard(s: Scenario) -> list[ForwardBurst]:
    room = Impairments(taps=4, cfo_hz=2000, clock_ppm=2, rf_mismatch=True)
    link = OfdmLink(s, Waveform(lead_time=0.001), room)
    frames = frames_with_bytes(link, os.urandom(1 << 20), _FRAMES)
    return [frame.heard["lr", "forward"].expect(ForwardBurst) for frame, got in frames if got]


def decoding(settings: BenchSettings) -> Table:
    s = Scenario(profile="secret", ur_taps=4)
    bursts = [burst for burst in _heard(s) if burst.payload]
    codings, codes = zip(*(frame_code(s, burst) for burst in bursts), strict=True)
    combine = secret_phase(s).combiners
    words = [code.test_word() for code in codes]
    steps: dict[str, Callable[[int], Any]] = {
        "combiner": lambda n: combine(s, "lr", bursts[n])[0].learn(),
        "combiner and LDPC": lambda n: next(codes[n].guesses(combine(s, "lr", bursts[n])[0])),
        "hash": lambda n: codes[n].message_of(words[n]),
        "all of decoding": lambda n: read_frame(s, "lr", bursts[n], meter=False),
        "with the null meter": lambda n: read_frame(s, "lr", bursts[n]),
    }
    spent, rounds = dict.fromkeys(steps, 0.0), 0
    while not rounds or sum(spent.values()) < settings.seconds:
        rounds += 1
        for name, step in steps.items():
            began = time.thread_time()
            for number in range(len(bursts)):
                step(number)
            spent[name] += time.thread_time() - began
    decoded, secret = sum(map(len, words)), 8 * sum(coding.room for coding in codings)
    rows = [
        {
            "step": name,
            "ms_a_frame": 1e3 * seconds / (rounds * len(bursts)),
            "decoded_mbit_a_cpu_second": decoded * rounds / seconds / 1e6,
            "secret_mbit_a_cpu_second": secret * rounds / seconds / 1e6,
        }
        for name, seconds in spent.items()
    ]
    note = "Decoded bits leave the error correction; secret bits are the user's among them."
    return Table("LR's decoding of the secret profile, 4 x 2 at 25 dB", rows, (note,))
