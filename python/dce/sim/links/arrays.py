"""The signals of simulated frames as arrays whose first axis is the trial."""

from __future__ import annotations

import numpy as np

from ...channels.flat_air import FlatAir
from ...core.data import qam
from ...core.linalg import Array
from ...core.scenario import Scenario
from ...core.training.common_phase import alignment
from ...protocol.burst import SENDERS
from ...protocol.burst_types import ForwardBurst
from ...protocol.forward_burst import forward_pilot
from ...protocol.sequence import Frame
from ...protocol.stages import spread
from ...protocol.subcarriers import grid_of
from ...scoring.frame_scores import in_true_units, labels_of, true_channel
from .ofdm_link import SampledFrame
from .trial import Findings, links

Arrays = dict[str, Array]


def _forward_parts(s: Scenario, name: str, samples: Array) -> Arrays:
    pilot, data = samples[: s.forward_slots], samples[s.forward_slots :]
    return {name.format("forward"): pilot} | ({name.format("data"): data} if len(data) else {})


def _training_arrays(s: Scenario, frame: Frame) -> Arrays:
    """Return all that was sent, and what Tx and LR heard before the forward burst."""
    arrays = {}
    for stage, burst in frame.sent.items():
        addressee = "lr" if SENDERS[stage] == "tx" else "tx"
        if isinstance(burst, ForwardBurst):
            arrays["pilot_forward"] = spread(forward_pilot(s, burst.levels), burst.batch)
            arrays |= _forward_parts(s, "sent_{}", burst.samples)
            continue
        arrays[f"sent_{stage}"] = burst.samples
        if (addressee, stage) in frame.heard:
            arrays[f"received_{stage}"] = frame.heard[addressee, stage].samples
    return arrays | ({"estimate_tx": frame.null.samples} if frame.null else {})


def _symbol_arrays(s: Scenario, found: Findings, labels: Array | None) -> Arrays:
    arrays: Arrays = {}
    for node, (_, symbols) in found.items():
        if symbols is not None and (known := labels_of(s, symbols, labels)):
            sent, bits = known
            arrays |= {"labels_sent": sent, "symbols_sent": qam.modulate(sent, bits)}
            arrays[f"symbols_{node}"] = symbols.samples
            arrays[f"labels_{node}"] = qam.decide(symbols.samples, bits).astype(sent.dtype)
    return arrays


def flat_arrays(air: FlatAir, frame: Frame, found: Findings, labels: Array | None) -> Arrays:
    """Return a batch of flat trials. Each array has the shape (trials, rows, columns)."""
    s = air.scenario
    arrays = {"channel_uplink": air.channels.uplink} | _training_arrays(s, frame)
    for node, (channel, _) in links(s, air.channels).items():
        arrays |= {f"channel_{node}": channel, f"estimate_{node}": found[node][0].samples}
        arrays |= _forward_parts(s, "received_{}_" + node, frame.heard[node, "forward"].samples)
    arrays |= _symbol_arrays(s, found, labels)
    return {name: np.moveaxis(values, 2, 0) for name, values in arrays.items()}


def ofdm_arrays(s: Scenario, frame: SampledFrame, found: Findings) -> Arrays:
    """Return one OFDM frame. Each signal has the shape (1, subcarriers, rows, columns).

    What LR and UR make of the forward burst is put in the truth's units, as for scoring.
    """
    arrays = _training_arrays(s, frame)
    if (truth := frame.truth) is not None:
        arrays |= {f"channel_{node}": true_channel(truth, s, node) for node in ("lr", "ur")}
        for node, (estimate, _) in found.items():
            scaled, grid = in_true_units(estimate, truth, node), grid_of(estimate)
            assert grid is not None
            turn = alignment(scaled, arrays[f"channel_{node}"], *grid[:2])
            heard = in_true_units(frame.heard[node, "forward"], truth, node) * turn
            arrays |= _forward_parts(s, "received_{}_" + node, heard)
            arrays[f"estimate_{node}"] = scaled * turn
    arrays |= _symbol_arrays(s, found, None)
    missed = {f"lost_{node}": np.array([node not in found]) for node in ("lr", "ur")}
    return {name: np.moveaxis(values, 2, 0)[None] for name, values in arrays.items()} | missed
