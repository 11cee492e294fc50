#!/usr/bin/env python3
"""Take simulated signals as NumPy arrays, and try an estimator on them. Needs no GNU Radio."""

import numpy as np
from gnuradio import dce

scenario = dce.Scenario(gamma=0.1, seed=1)
room = dce.Impairments(correlation=0.5, k_factor_db=3)
arrays = dce.simulate_arrays(scenario, impairments=room, trials=2000, data=False)

for name, values in arrays.items():
    print(f"{name:20} {values.shape}")

# The first axis is the trial, so NumPy's matrix functions work on all trials at once.
undo_pilot = np.linalg.pinv(arrays["pilot_forward"])
for node in ("lr", "ur"):
    estimates = {
        "LMMSE": arrays[f"estimate_{node}"],
        "least squares": undo_pilot @ arrays[f"received_forward_{node}"],
    }
    for method, estimate in estimates.items():
        nmse = np.mean(abs(estimate - arrays[f"channel_{node}"]) ** 2)
        print(f"NMSE at {node.upper()} by {method}: {nmse:.4f}")
