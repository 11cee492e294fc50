"""Whether LR can decode nearly every frame on a channel that Tx knows."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..linalg import Array
from .decoder_model import bearable_confusion
from .fading import histograms
from .information import confusion
from .layout import CODE_RATES, SYMBOL_BITS, Layout, word_bits

#: The share of frames that the plan lets fail.
FRAME_ERRORS = 0.01
_STEP_DB = 0.5
_GAINS_DB = np.arange(-35, 25, _STEP_DB)


@lru_cache(maxsize=4)
def _curve(bits: int) -> tuple[Array, Array]:
    snrs_db = np.arange(-20, 3 * bits + 16, _STEP_DB)
    return snrs_db, confusion(10 ** (snrs_db / 10), bits)


def confusions(snrs: Array) -> Array:
    """Return a table of the confusion by a mode's gain (rows), `SYMBOL_BITS` and `snrs`.

    `snrs` are ratios of a beam's power to what disturbs LR, for a channel of unit variance.
    """
    heard_db = _GAINS_DB[:, None] + 10 * np.log10(snrs)
    tables = [np.interp(heard_db, *_curve(bits), 1, 0) for bits in SYMBOL_BITS]
    return np.concatenate(tables, axis=1, dtype=np.float32)


@lru_cache(maxsize=64)
def _bearable(symbols: int) -> Array:
    """Return the most confusion for each of `SYMBOL_BITS` and `CODE_RATES`."""
    most = np.full((len(SYMBOL_BITS), len(CODE_RATES), 1), -1, np.float32)
    for row, bits in enumerate(SYMBOL_BITS):
        for column, rate in enumerate(CODE_RATES):
            if length := word_bits(symbols * bits, rate):
                most[row, column] = bearable_confusion(FRAME_ERRORS, rate, length)
    return most


def decodable(gains: Array, table: Array, layout: Layout, margin_db: float = 0.0) -> Array:
    """Return at how many of a `table`'s SNRs LR decodes, by place, and constellation and code rate.

    `gains` are those of LR's modes, shape (beams, places, subcarriers).
    """
    beams, places, _ = gains.shape
    levels = 10 * np.log10(gains.swapaxes(0, 1).reshape(places, -1) + 1e-9)
    weights = histograms(levels, _GAINS_DB[0] + margin_db, _STEP_DB, len(_GAINS_DB))
    means = (weights / levels.shape[1] @ table).reshape(places, len(SYMBOL_BITS), 1, -1)
    reliable = means <= _bearable(beams * layout.coded_uses)
    return np.asarray(reliable.sum(axis=3).reshape(places, -1))
