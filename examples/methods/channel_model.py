"""A channel model of your own. Run this file, or give it to any command:

gr_dce audit --profile hardened --channel examples/methods/channel_model.py:Corridor
"""

import numpy as np
from gnuradio import dce


class Corridor(dce.ChannelModel):
    """LR and UR stand in the same direction from Tx, so they share its line of sight."""

    def __init__(self, k_db=10.0, angle=0.5):
        self.direct_share = 1 / (1 + 10 ** (-k_db / 10))
        self.step = np.pi * np.sin(angle)  # the phase from one antenna to the next

    def paths(self, request):
        m, n, batch = request.senders, request.receivers, request.batch
        steering = np.exp(1j * self.step * np.add.outer(np.arange(m), np.arange(n)))
        distance = np.exp(2j * np.pi * request.random.uniform((batch,)))
        direct = np.sqrt(self.direct_share) * steering[:, :, None, None] * distance
        echoes = request.random.normal((m, n, 2, batch), (1 - self.direct_share) / 2)
        return [0, 40e-9, 130e-9], np.concatenate([direct, echoes], axis=2)


if __name__ == "__main__":
    from gnuradio.dce.sim.audit import AuditSettings, audit

    scenario, settings = dce.Scenario(seed=1), AuditSettings(looks=1, trials=30)
    for name, channel in {"Rayleigh": "rayleigh", "Corridor": Corridor()}.items():
        report = audit(scenario, settings=settings, impairments=dce.Impairments(channel=channel))
        print(f"{name}: UR's NMSE from one look is {report.row('lmmse').best('nmse').value:.3f}")
