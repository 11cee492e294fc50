"""An AN design of your own. Run this file, or give it to any command:

gr_dce audit --an-design examples/methods/an_design.py:OneDirection
"""

import numpy as np
from gnuradio import dce


class OneDirection(dce.AnDesign):
    """Spends all of the AN's energy on one random direction of the null space."""

    def on_pilot(self, pilot, aim):
        s, batch = aim.scenario, aim.null.batch
        direction = aim.null.fresh_noise(1, 1.0, aim.secrets)  # (1, nt, batch)
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        variance = aim.pilot_an_variance * s.null_size
        return aim.secrets.normal((len(pilot), 1, batch), variance) * direction


if __name__ == "__main__":
    for name, design in (("the paper's AN", None), ("one direction", OneDirection())):
        result = dce.simulate(dce.Scenario(an_design=design, codewords=1, seed=1), trials=20_000)
        print(f"{name}: UR's NMSE is {result.nmse_ur:.3g} and its SER {result.ser_ur:.3g}")
