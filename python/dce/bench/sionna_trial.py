"""Reciprocal training on Sionna's blocks. A script for the Python of Sionna's own venv.

Its argument is `textbook.Levels` as JSON. Each line of input names a way and a number of seconds;
it runs trials for that long and prints their count, CPU time and mean NMSEs as a line of JSON.

The way `blocks` is the simulator's trial: DFT pilots, sent through Sionna's channel block and
correlated with at the receiver. The way `short` is the fastest that we found on Sionna: identity
pilots, which need neither product, and PyTorch's matrix product for the channel.
"""

from __future__ import annotations

import json
import math
import sys
import time
from collections.abc import Callable
from typing import Any

BATCHES = (1024, 4096, 16384)
Trials = Callable[[int], list[float]]


def make_trials(v: dict[str, Any], short: bool) -> Trials:
    """Return a function that runs a batch. Sionna's signals are columns: y = H x + w."""
    import torch
    from sionna.phy.channel import AWGN, ApplyFlatFadingChannel, GenerateFlatFadingChannel
    from sionna.phy.utils import complex_normal
    from sionna.phy.utils.linalg import matrix_pinv

    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    nt, nl = v["nt"], v["nl"]
    back, out = v["reverse"] / nl, v["forward"] / nt
    to_lr, to_ur = (GenerateFlatFadingChannel(nt, n, device="cpu") for n in (nl, v["nu"]))
    awgn, apply = AWGN(device="cpu"), ApplyFlatFadingChannel(device="cpu")
    reverse, forward = (torch.eye(n, dtype=torch.complex64) for n in (nl, nt))
    if not short:
        reverse, forward = (torch.fft.fft(pilot, norm="ortho") for pilot in (reverse, forward))

    def correlated(sent: Any, channel: Any, pilot: Any) -> Any:
        """Send the columns of `sent`, a slot each, and return Y C^H."""
        return apply(sent.mT, channel[:, None], 1.0).mT @ pilot.mH

    def trials(batch: int) -> list[float]:
        h, g = to_lr(batch), to_ur(batch)
        if short:
            heard = awgn(math.sqrt(back) * h, 1.0)
        else:
            heard = correlated(math.sqrt(back) * reverse[None], h.mT, reverse).mT
        learnt = math.sqrt(back) / (back + 1) * heard
        noise = math.sqrt(v["an_variance"]) * complex_normal([batch, nt, nt], device="cpu")
        sent = math.sqrt(out) * forward + noise - matrix_pinv(learnt.mH).mH @ (learnt @ noise)
        errors = [learnt - h]
        for channel, exposed in ((h, 1 / (back + 1)), (g, 1.0)):
            weight = math.sqrt(out) / (out + (nt - nl) * v["an_variance"] * exposed + 1)
            heard = awgn(channel @ sent, 1.0) if short else correlated(sent, channel, forward)
            errors.append(weight * heard - channel)
        return [2 * float(torch.view_as_real(error).square().mean()) for error in errors]

    return trials


def timed(trials: Trials, batch: int, seconds: float) -> dict[str, Any]:
    """Run batches for `seconds` of CPU time."""
    start, means = time.process_time(), [trials(batch)]
    while (spent := time.process_time() - start) < seconds:
        means.append(trials(batch))
    nmse = [sum(column) / len(means) for column in zip(*means, strict=True)]
    return {"trials": batch * len(means), "seconds": spent, "nmse": nmse}


def at_best_batch(trials: Trials) -> tuple[Trials, int]:
    """Return `trials` with the batch size at which it is fastest here."""
    tried = [(batch, timed(trials, batch, 0.1)) for batch in 3 * BATCHES]
    return trials, max(tried, key=lambda pair: pair[1]["trials"] / pair[1]["seconds"])[0]


def main() -> None:
    bytearray(30 << 20)  # as in the simulator: glibc then keeps freed memory
    levels = json.loads(sys.argv[1])
    ways = {way: at_best_batch(make_trials(levels, way == "short")) for way in ("blocks", "short")}
    for line in sys.stdin:
        way, seconds = line.split()
        print(json.dumps(timed(*ways[way], float(seconds))), flush=True)


if __name__ == "__main__":
    main()
