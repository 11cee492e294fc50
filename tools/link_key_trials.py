"""Measure the link key on the emulated OFDM link, for docs/threat-model.md.

Each run is a secret transfer with acknowledgements, planned for four paths. Its rate is the bytes
that LR decoded in a second of the air's time. Calibration frames are left out.
"""

from __future__ import annotations

import argparse
import itertools
import math
import tempfile
from collections import Counter
from dataclasses import replace
from unittest import mock

from gnuradio import dce
from gnuradio.dce.blocks.network.sockets import write_keys
from gnuradio.dce.protocol.guard import spreading
from gnuradio.dce.sim.jobs.secret_frames import secret_scores
from gnuradio.dce.sim.links.ofdm_link import OfdmLink, frames_with_bytes

ROOMS = [{"hardware": name} for name in ("ideal", "b210", "x310", "n310")]
ROOMS += [{"doppler_hz": 5}, {"channel": "tdl-c"}]
WIDE = dce.Waveform(sample_rate=20e6, lead_time=250e-6)


def transfer(link: OfdmLink, frames: int, judged: bool = False) -> Counter[str]:
    """Count the refused frames and LR's bytes, and if `judged` the frames that leak too much."""
    s, found = link.sequence.scenario, Counter[str]()
    for frame, arrival in frames_with_bytes(link, bytes(5000 * frames), frames):
        found["refused"] += frame.refused is not None and bool(frame.refused.any())
        found["bytes"] += len(arrival.segment.data) if arrival and arrival.segment else 0
        if judged and "measured_outage" in (scores := secret_scores(s, frame, frame.truth)):
            found["with bytes"] += 1
            found["over the allowance"] += int(scores["measured_outage"][0])
    return found


def cost(s: dce.Scenario, given: argparse.Namespace) -> None:
    """Print what the key costs when nobody else transmits."""
    for room in [{"channel": file} for file in given.files] or ROOMS:
        w, world = WIDE if given.files else dce.Waveform(), dce.Impairments(**room)
        keyed, plain = OfdmLink(s, w, world), OfdmLink(replace(s, link_key=""), w, world)
        plain._number += 1  # in place of the greeting, so that both meet the same channels
        found, without = (transfer(link, given.frames) for link in (keyed, plain))
        ratio = found["bytes"] * plain.period / (without["bytes"] * keyed.period or math.nan)
        print(" ", room, dict(found), f"rate {ratio - 1:+.1%}", flush=True)


def attack(s: dce.Scenario, given: argparse.Namespace) -> None:
    """Print what a spoofer gains at each level."""
    for spoof, level in itertools.product(given.spoof, given.levels):
        link = OfdmLink(s, dce.Waveform(), dce.Impairments(spoof_db=level, spoof=spoof))
        if given.trial == "calibration":  # the spoofer does not wait for it to end
            link.air._spoofer._probes = link.air._spoofer._awaited_probes = 0
        # One who never stops is measured as noise, which then excuses all that it can.
        margin = math.inf if given.trial == "unceasing" else spreading._NOISE_MARGIN
        with mock.patch.object(spreading, "_NOISE_MARGIN", margin):
            print(f"  {spoof} {level} dB", dict(transfer(link, given.frames, True)), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trial", choices=("cost", "attack", "calibration", "unceasing"))
    parser.add_argument("--frames", type=int, default=100)
    parser.add_argument("--schemes", nargs="+", default=["reciprocal", "non-reciprocal"])
    parser.add_argument("--powers", nargs="+", type=float, default=[15, 25], help="p_ave_db")
    parser.add_argument("--files", nargs="+", default=[], help="channel files, at 20 MS/s")
    parser.add_argument("--spoof", nargs="+", default=["pilot", "lr"])
    parser.add_argument("--levels", nargs="+", type=float, default=[-20, -15, -10, -5, 0, 10, 20])
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        write_keys(key := f"{folder}/key")
        for scheme, power in itertools.product(given.schemes, given.powers):
            print(f"{scheme}, {power} dB, {given.frames} frames a run")
            s = dce.Scenario(profile="secret", scheme=scheme, p_ave_db=power, ur_taps=4, seed=1)
            (cost if given.trial == "cost" else attack)(replace(s, link_key=key), given)


if __name__ == "__main__":
    main()
