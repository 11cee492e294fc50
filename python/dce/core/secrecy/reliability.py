"""The signal-to-noise ratio that LR needs to decode nearly every frame."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..linalg import Array, adjoint
from ..randomness import Randomness
from .decoder_model import frame_failure
from .fading import draw_responses, evenly, histograms, squared_singular_values
from .information import confusion
from .layout import CODE_RATES, Layout, word_bits

#: The share of frames that the plan lets fail.
FRAME_ERRORS = 0.007
_STEP_DB = 0.5
_GAINS_DB, _SNRS_DB = np.arange(-30, 25, _STEP_DB), np.arange(-25, 55, _STEP_DB)
_DRAWS, _TONES, _WORK = 1000, 12, 1024


@lru_cache(maxsize=16)
def _mode_gains(nt: int, nl: int, taps: int, frequencies: tuple[float, ...]) -> Array:
    """Return the gains of LR's modes in dB, shape (nl, draws, subcarriers)."""
    tones = evenly(frequencies, min(_TONES, _WORK // (nt * nl)) if taps > 1 else 1)
    channels = draw_responses((nt, nl), taps, tones, _DRAWS, Randomness(0, "reliability"))
    gains = squared_singular_values(adjoint(channels)).reshape(nl, _DRAWS, -1)
    return np.asarray(10 * np.log10(gains + 1e-9))


@lru_cache(maxsize=4)
def _confusions(bits: int) -> Array:
    """Return the confusion at each of `_GAINS_DB` (rows) and `_SNRS_DB` (columns)."""
    known = np.arange(-20, 3 * bits + 16, _STEP_DB)
    values = confusion(10 ** (known / 10), bits)
    return np.interp(_GAINS_DB[:, None] + _SNRS_DB, known, values, 1, 0).astype(np.float32)


@lru_cache(maxsize=256)
def needed_snr(
    nt: int, nl: int, taps: int, layout: Layout, beams: int, bits: int
) -> dict[str, float]:
    """Return for each code rate a beam's power over LR's noise, for a channel of unit variance.

    LR's channel has `taps` Rayleigh paths. A rate that no power makes reliable is left out.
    """
    gains = _mode_gains(nt, nl, taps, layout.frequencies)[:beams].swapaxes(0, 1).reshape(_DRAWS, -1)
    weights = histograms(gains, _GAINS_DB[0], _STEP_DB, len(_GAINS_DB)) / gains.shape[1]
    means = weights @ _confusions(bits)
    needed = {}
    for rate in CODE_RATES:
        if length := word_bits(layout.coded_uses * beams * bits, rate):
            failing = np.log(frame_failure(means, rate, length).mean(axis=0) + 1e-30)
            if failing[-1] < math.log(FRAME_ERRORS):
                snr_db = float(np.interp(-math.log(FRAME_ERRORS), -failing, _SNRS_DB))
                needed[rate] = 10 ** (snr_db / 10)
    return needed
