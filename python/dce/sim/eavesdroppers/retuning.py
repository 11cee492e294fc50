"""What a change of the pilot's AN in mid-run gives away."""

from __future__ import annotations

import numpy as np

from .interface import Eavesdropper, Guess, SideInformation
from .observation import Observation
from .pooling import looks, smooth


class Retuning(Eavesdropper):
    """Stands still, and uses the rotation that each frame announces.

    A frame with no AN shows G itself. Under one secret S, and over LR's channels, the mean look is
    ``a G + b S G`` for public a and b, so two different rotations can be solved for G.
    """

    name = "retuning"

    def listen(self, heard: Observation, told: SideInformation) -> Guess | None:
        kinds = {(each.rotation, each.protected) for each in heard.announced}
        if len(kinds) < 2:
            return None
        weights = np.array([float(not each.protected) for each in heard.announced])
        if weights.any():
            weights /= weights.sum()
        else:
            turns = np.array([each.rotation for each in heard.announced], complex)
            mean = 1 + heard.scenario.null_share * (turns - 1)
            weights = np.linalg.pinv(np.stack([mean.real, mean.imag], axis=1))[0]
        found = np.einsum("abfs,f->abs", looks(heard), weights)[:, :, None]
        return Guess(np.repeat(smooth(heard, found), heard.frames, axis=2))
