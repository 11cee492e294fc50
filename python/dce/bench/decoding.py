"""How fast LR decodes the secret profile, from a burst's subcarriers to checked bytes."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from typing import Any

from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform
from ..protocol.burst_types import ForwardBurst
from ..protocol.phases.beamformed import frame_code
from ..protocol.transfer import read_frame, secret_phase
from ..rooms.impairments import Impairments
from ..sim.links.ofdm_link import OfdmLink, frames_with_bytes
from . import BenchSettings, Table

_FRAMES = 16


def _heard(s: Scenario) -> list[ForwardBurst]:
    room = Impairments(taps=4, cfo_hz=2000, clock_ppm=2, rf_mismatch=True)
    link = OfdmLink(s, Waveform(lead_time=0.001), room)
    frames = frames_with_bytes(link, os.urandom(1 << 20), _FRAMES)
    return [frame.heard["lr", "forward"].expect(ForwardBurst) for frame, got in frames if got]


def run(settings: BenchSettings) -> Table:
    s = Scenario(profile="secret", ur_taps=4)
    bursts = [burst for burst in _heard(s) if burst.payload]
    codings, codes = zip(*(frame_code(s, burst) for burst in bursts), strict=True)
    combine = secret_phase(s).combiners
    found = [combine(s, "lr", burst)[0].learn() for burst in bursts]
    words = [code.decode(each) for code, each in zip(codes, found, strict=True)]
    steps: dict[str, Callable[[int], Any]] = {
        "combiner": lambda n: combine(s, "lr", bursts[n])[0].learn(),
        "soft bits and Viterbi": lambda n: codes[n].decode(found[n]),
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
