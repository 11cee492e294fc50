"""Data on LR's strongest modes with AN in every other direction, and LR's combiner."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..linalg import Array, Batch, mean_power, multiply, scaled
from ..randomness import Randomness, public_bytes
from ..training.nullspace import NullSpace
from . import qam

_LOADING = 1e-6  # of a Gram matrix's trace: keeps it invertible if an antenna is dead
_LEAST_TO_TRACK = 8  # subcarriers; over fewer, a slot's common phase is mostly noise
_ORDINARY_EXCESS = 1.5  # a slot's errors may be this many times the mean by chance


def steer(symbols: Batch, null: NullSpace, an_power: float, secrets: Randomness) -> Batch:
    """Return ``[s, a] U^H``: the symbols s on the estimate's strongest modes, and AN a on the rest.

    U holds the left singular vectors of the estimate behind `null`. The AN is Gaussian, new in
    every slot, and has `an_power` a slot in all.
    Shapes: symbols (slots, beams, batch), result (slots, nt, batch).
    """
    slots, beams, batch = symbols.shape
    others = null.nt - beams
    rows = np.concatenate(
        [null.modes[:beams], scaled(null.modes[beams:], (an_power / others) ** 0.5)]
    )
    return multiply(np.concatenate([symbols, secrets.normal((slots, others, batch))], axis=1), rows)


@lru_cache(maxsize=16)
def slot_order(slots: int, known: int) -> Array:
    """Return the places of the `known` slots, spread over the burst, and then of the others."""
    places = slots * (2 * np.arange(known) + 1) // (2 * known)
    return np.concatenate([places, np.delete(np.arange(slots), places)])


@lru_cache(maxsize=16)
def known_symbols(known: int, beams: int, subcarriers: int) -> Batch:
    """Return the known slots' symbols: of unit size, and orthogonal between the beams.

    Their phases are pseudo-random, so that the subcarriers do not add up to a peak.
    """
    turns = public_bytes("known slots", known * subcarriers).reshape(known, 1, subcarriers) / 256
    ramps = np.outer(np.arange(known), np.arange(beams))[:, :, None] / known
    return np.exp(2j * np.pi * (turns + ramps)).astype(np.complex64)


def with_known_slots(points: Batch, known: Batch) -> Batch:
    """Return all slots in their order on the air. `known` may have a batch of one."""
    symbols = np.empty((len(known) + len(points), *points.shape[1:]), np.complex64)
    order = slot_order(len(symbols), len(known))
    symbols[order[: len(known)]], symbols[order[len(known) :]] = known, points
    return symbols


@dataclass(frozen=True)
class Combined:
    """What a combiner makes of the slots that are not known."""

    symbols: Batch  #: on the unit constellation, shape (slots, beams, batch)
    snr: Array  #: of each beam's symbols, shape (beams, batch)
    trust: Array  #: from 1 for an ordinary slot to 0 for one that other traffic drowned, (slots,)


def _energy(rows: Array) -> Array:
    """Return the sum of squared magnitudes along the last of three axes."""
    parts = np.ascontiguousarray(rows).view(np.float32)
    return np.asarray(np.einsum("bms,bms->bm", parts, parts))


class Combiner:
    """Learns from a burst how to add up its antennas, so that each beam is free of the AN.

    It solves ``min |Y W - S|`` for each item of the batch: first on the known slots, then on all
    slots with its own decisions as S. So it needs neither the channel nor Tx's beams.
    With `one_frame`, the batch is subcarriers, which share their noise level and phase noise.
    Shapes: received (slots, antennas, batch), known (known slots, beams, batch or 1).
    """

    def __init__(self, received: Batch, known: Batch, bits: int, one_frame: bool) -> None:
        self._bits, self._count, self._one_frame = bits, len(known), one_frame
        self._tracks = one_frame and received.shape[2] >= _LEAST_TO_TRACK
        order = slot_order(len(received), len(known))
        received = received.astype(np.complex64, copy=False)
        # Inside this class the batch comes first and the slots last, as BLAS wants them.
        self._heard = np.ascontiguousarray(received[order].transpose(2, 1, 0))
        parts = self._heard.view(np.float32)
        parts *= 1 / math.sqrt(max(mean_power(self._heard), 1e-36))
        # The OFDM receiver sets the slots that it lost to zero, on every subcarrier.
        self._present = self._heard[0].any(axis=0)
        self._known = known.transpose(2, 1, 0) * self._present[: len(known)]
        self._soft = self._known

    def learn(self) -> Combined:
        """Return the symbols, as the burst alone gives them."""
        self._fit(self._known, self._heard[:, :, : self._count])
        return self._refit(qam.nearest(self._soft, self._bits))

    def relearn(self, points: Batch) -> Combined:
        """Return the symbols, given better decisions: the `points` of a decoded word."""
        wanted = np.empty_like(self._soft)
        wanted[:, :, self._count :] = points.transpose(2, 1, 0)
        return self._refit(wanted)

    def _fit(self, wanted: Array, heard: Array) -> Array:
        """Fit weights that are unbiased, and apply them. Returns their gain for white noise."""
        conjugate = heard.conj().swapaxes(1, 2)
        gram, cross = (heard @ conjugate).astype(complex), wanted @ conjugate
        diagonal = np.einsum("bii->bi", gram)
        diagonal += _LOADING * diagonal.real.sum(axis=1, keepdims=True) + 1e-20
        weights = cross @ np.linalg.inv(gram)
        gain = (weights * cross.conj()).real.sum(axis=2) / (_energy(wanted) + 1e-30)
        weights = (weights / np.maximum(gain, 1e-6)[:, :, None]).astype(np.complex64)
        self._soft = weights @ self._heard
        return _energy(weights) + 1e-30

    def _with_known(self, wanted: Array) -> Array:
        wanted[:, :, : self._count] = self._known
        if not self._present.all():
            wanted[:, :, ~self._present] = 0
        return wanted

    def _refit(self, wanted: Array) -> Combined:
        wanted = self._with_known(wanted)
        if self._tracks:
            turn = np.einsum("bms,bms->s", self._soft.conj(), wanted)
            self._heard *= np.exp(1j * np.angle(turn))
        gain = self._fit(wanted, self._heard)
        errors = self._soft - self._with_known(qam.nearest(self._soft, self._bits))
        # Errors from decisions look too small where many decisions are wrong. The known slots'
        # errors do not, but they are few, so they are pooled through the weights' noise gain.
        noise = _energy(errors[:, :, : self._count]) / (self._count * gain)
        pooled = noise.mean(axis=None if self._one_frame else 1, keepdims=True)
        variance = np.maximum(np.maximum(_energy(errors) / errors.shape[2], pooled * gain), 1e-6)
        snr, trust = 1 / variance, self._present.astype(np.float32)
        if self._tracks:
            squares = snr.ravel() @ np.square(errors.view(np.float32)).reshape(snr.size, -1)
            trust /= np.maximum((squares[::2] + squares[1::2]) / (_ORDINARY_EXCESS * snr.size), 1)
        coded = np.s_[..., self._count :]
        return Combined(self._soft[coded].transpose(2, 1, 0), snr.T, trust[coded])
