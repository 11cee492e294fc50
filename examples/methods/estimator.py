"""An estimator of your own. Run this file, or give it to any command:

gr_dce simulate --estimator examples/methods/estimator.py:EmpiricalBayes
"""

import numpy as np
from gnuradio import dce


class EmpiricalBayes(dce.Estimator):
    """Shrinks the least-squares estimate by the power that it sees, not by the scenario's."""

    def estimate(self, training):
        if not training.strength:  # nothing was sent
            return training.matched(0.0)
        least_squares = training.matched(1 / training.strength)  # (m, n, batch)
        error = training.noise / training.strength
        power = np.mean(np.abs(least_squares) ** 2, axis=(0, 1))
        return least_squares * np.maximum(1 - error / power, 0)


if __name__ == "__main__":
    for name, estimator in (("LMMSE", "lmmse"), ("empirical Bayes", EmpiricalBayes())):
        result = dce.simulate(dce.Scenario(estimator=estimator, seed=1), trials=20_000, data=False)
        print(f"{name}: NMSE {result.nmse_lr:.3g} at LR and {result.nmse_ur:.3g} at UR")
