"""Fitting the transmitter's ratios of transmit to receive gain, over frequency, to echoed probes.

On a probed subcarrier LR hears ``X diag(r) U C``. X is the probe, r holds the ratios, U is the
transposed uplink, and the matrix C holds LR's own chains. So the right r leaves nothing of
``X diag(r) U`` outside the range of what LR heard, whatever C is.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.linalg import Array, Batch, adjoint, multiply, power
from ...core.training.nullspace import NullSpace
from ...core.training.smoothing import delay_phases

#: Delays between chains are looked for up to four samples.
_DELAYS = np.arange(-64, 65) / 16
#: Ripple is taken as echoes within so many samples, of so much amplitude in all.
_RIPPLE_REACHES, _RIPPLE_SIZES = (1, 2, 4, 7), (0.04, 0.15)
_LEAST_NOISE = 1e-6
#: The richest model fits part of the noise too, so the noise is taken as this much larger.
_CAUTION = 1.6


@dataclass(frozen=True)
class Evidence:
    """Two quadratic forms in r for each probed subcarrier, of shape (tones, nt, nt).

    `leak` is the energy outside the range of what LR heard, and `total` is what that energy would
    be for unrelated channels. `tones` are indices of subcarriers, and each gives `equations`.
    """

    tones: Array
    leak: Array
    total: Array
    equations: int

    @classmethod
    def of(cls, tones: Array, probe: Batch, at_lr: Batch, uplink: Batch) -> Evidence:
        """Shapes: probe (slots, nt, tones), at_lr (slots, nl, tones), uplink (nt, nl, tones)."""
        probe, at_lr, uplink = (each.astype(complex) for each in (probe, at_lr, uplink))
        (slots, nl, _), spread = at_lr.shape, multiply(uplink, adjoint(uplink)).conj()
        leak = multiply(NullSpace(at_lr).project(adjoint(probe)), probe) * spread
        total = multiply(adjoint(probe), probe) * spread * (1 - nl / slots)
        equations = nl * (len(uplink) - nl)
        return cls(tones, leak.transpose(2, 0, 1), total.transpose(2, 0, 1), equations)

    @classmethod
    def pooled(cls, several: Sequence[Evidence]) -> Evidence:
        parts = (np.concatenate([vars(e)[k] for e in several]) for k in ("tones", "leak", "total"))
        return cls(*parts, equations=several[0].equations)  # type: ignore[misc]

    def _energies(self, ratios: Array) -> list[Array]:
        r = ratios[:, self.tones].T
        return [np.einsum("ka,kab,kb->k", r.conj(), m, r).real for m in (self.leak, self.total)]

    def misfit(self, ratios: Array) -> float:
        """Return 0 for a perfect fit of `ratios` (nt, subcarriers), and about 1 for none at all."""
        leak, total = (each.sum() for each in self._energies(ratios))
        return max(float(leak / total), _LEAST_NOISE) if total > 0 else 1.0

    def _strengths(self) -> Array:
        return np.einsum("kaa->a", self.total).real

    def _fit(self, basis: Array, noise: float) -> tuple[Array, float]:
        """Return the best ratios in `basis` (nt, subcarriers, terms), and how unlikely they are.

        Each antenna's first term is free, and the others are expected to have unit variance against
        a misfit of `noise`. Only ratios between antennas can be known, so the strongest antenna
        keeps its first term alone. So does a dead one, which says nothing of its ratio.
        """
        (nt, _, terms), count = basis.shape, len(self.tones) * self.equations
        at_tones, strengths = basis[:, self.tones].swapaxes(0, 1), self._strengths()
        # Noise in U would shrink the ratios, so its share is taken out of the leak.
        form = (self.leak - min(noise, 0.1) * self.total) * (count / (noise * strengths.sum()))
        weighed = (form[..., None] * at_tones[:, None]).reshape(len(form), nt, -1)
        normal = (at_tones.conj().transpose(1, 2, 0) @ weighed.swapaxes(0, 1)).reshape(
            nt * terms, -1
        )
        first = np.arange(nt * terms) % terms == 0
        normal += np.diag(np.where(first, 1e-6, 1.0))
        alive = (strengths > 1e-2 * strengths.max()) & (np.arange(nt) != strengths.argmax())
        free = np.repeat(alive, terms)
        weights, own = (first & ~free).astype(complex), normal[np.ix_(free, free)]
        weights[free] = -np.linalg.solve(own, normal[np.ix_(free, ~free)] @ weights[~free])
        ratios = (basis * weights.reshape(nt, 1, terms)).sum(axis=2)
        cost = count * self.misfit(ratios) / noise + power(weights[~first]).sum()
        return ratios, float(cost + np.linalg.slogdet(own)[1])

    def trimmed(self, ratios: Array) -> Array:
        """Return `ratios` with the one factor an antenna that fits best."""
        rough = self._fit(ratios[:, :, None], _LEAST_NOISE)[0]
        return self._fit(ratios[:, :, None], self.misfit(rough))[0]

    def prefers(self, trimmed: Array, ratios: Array) -> bool:
        """Return whether `trimmed` fits better than `ratios` by clearly more than chance."""
        chance = (len(ratios) - 1) / (len(self.tones) * self.equations)
        return self.misfit(ratios) > (1 + 6 * chance) * self.misfit(trimmed)

    def _delays(self, frequencies: Array) -> Array:
        """Return each antenna's delay against the strongest, from the ratios of single tones."""
        scale = np.sqrt(np.maximum(self._strengths(), 1e-30))
        each = np.linalg.eigh(self.leak / np.outer(scale, scale))[1][:, :, 0]
        against = each * each[:, scale.argmax(), None].conj()
        match = np.abs(against.T @ delay_phases(frequencies[self.tones], -_DELAYS))
        return _DELAYS[(match * (1 - 0.01 * np.abs(_DELAYS))).argmax(axis=1)]

    def best_ratios(self, frequencies: Array) -> Array:
        """Return the ratios (nt, subcarriers): flat, or each antenna's delay with ripple.

        The model that makes the probes likeliest wins, so chains that are flat stay flat.
        """
        ramps = delay_phases(frequencies, self._delays(frequencies)).T[:, :, None]
        bases, ones = [np.ones_like(ramps)], np.ones((len(frequencies), 1))
        for reach in _RIPPLE_REACHES:
            echoes = delay_phases(frequencies, np.linspace(-reach, reach, 8 * reach + 1))
            vectors, values, _ = np.linalg.svd(echoes / math.sqrt(8 * reach + 1), False)
            ripple = (vectors * values)[:, values > 0.03 * values[0]]
            bases += [ramps * np.hstack([ones, size * ripple]) for size in _RIPPLE_SIZES]
        rough = self._fit(bases[-1], 1e-3)[0]
        # A faded uplink makes some tones far noisier than the rest, so those count for less.
        residuals = self._energies(rough)[0]
        weights = 1 / (residuals + 2 * np.median(residuals) + 1e-300)[:, None, None]
        even = replace(self, leak=self.leak * weights, total=self.total * weights)
        noise = _CAUTION * even.misfit(rough)
        return min((even._fit(basis, noise) for basis in bases), key=lambda fit: fit[1])[0]
