"""Fitting steady tones to samples that bursts interrupt, so that they can be subtracted.

The samples are cut into blocks, and each block is weighted by the inverse of the power that the
fit leaves in it. So the quiet decides the fit, and a burst, whoever sent it, counts for little.
"""

from __future__ import annotations

import numpy as np
from scipy import fft
from scipy.linalg import solveh_banded

from ..core.linalg import Array, i_and_q, power, total_power

_EVEN = 2.0  # blocks up to this far over the quiet's lower quartile all count the same
_PRECISION = 1e-10  # of single-precision samples, as a ratio of powers
_WANDER_LAG = 16  # blocks


def block_powers(blocks: Array) -> Array:
    """Return the mean power in each block of `blocks`, shape (antennas, blocks, samples)."""
    parts = i_and_q(blocks)
    return np.einsum("abk,abk->b", parts, parts).astype(float) / (len(blocks) * blocks.shape[2])


def usable(powers: Array) -> Array:
    """Return which blocks hold samples: not NaN, infinity, or the zeros that fill a gap."""
    return (powers > 0) & (powers < np.inf)


class ToneFit:
    """Tones whose frequencies all antennas share, each with its own amplitude at each antenna.

    `samples` has shape (antennas, time) and is a whole number of blocks long. The blocks in
    `quiet` are those last before a burst, and some must be usable. The first tone is always DC.
    """

    def __init__(self, samples: Array, block: int, quiet: slice) -> None:
        self._blocks = samples.reshape(len(samples), -1, block).copy()
        self._block, self._quiet = block, quiet
        self._times = np.arange(self._blocks.shape[1], dtype=float) - quiet.stop
        self._moments = np.stack([np.ones_like(self._times), self._times, self._times**2])
        self._powers = block_powers(self._blocks)
        self._usable = usable(self._powers)
        self._blocks[:, ~self._usable] = self._powers[~self._usable] = 0
        self._least = _PRECISION * float(self._powers[quiet][self._usable[quiet]].min()) + 1e-300
        # For each block up to the burst, the stretch that ends with it, as long as the quiet.
        length = quiet.stop - quiet.start
        self._stretches = np.maximum(np.arange(quiet.stop), length - 1) - np.arange(length)[:, None]
        self._tune(np.zeros(1))
        self._amplitudes = np.zeros((1, len(samples)), complex)
        self._residual = self._blocks
        self._weigh()

    def _weigh(self) -> None:
        quiet = np.sort(self._powers[self._quiet][self._usable[self._quiet]])
        # Tones that are not fitted yet beat, and weights that followed the beat would mimic more
        # tones. So a power that every stretch of the past reaches is no sign of a burst.
        self._peaks = self._powers[self._stretches].max(axis=0)
        self._level = max(float(quiet[len(quiet) // 4]), float(self._peaks.min()) / _EVEN)
        even = _EVEN * self._level + self._least
        self._weights = self._usable * even / np.maximum(self._powers, even)
        # A block of the past that fits badly may lack the tones altogether.
        self._weights[: self._quiet.stop] **= 2

    @property
    def residual(self) -> Array:
        """The samples less the tones, shape (antennas, time)."""
        return self._residual.reshape(len(self._residual), -1)

    @property
    def powers(self) -> Array:
        """The power of each tone at an antenna."""
        return power(self._amplitudes).mean(axis=1)

    @property
    def dc(self) -> Array:
        """Each antenna's DC offset, shape (antennas, 1)."""
        return self._amplitudes[0, :, None].astype(np.complex64)

    @property
    def span(self) -> float:
        """How many quiet samples the weighted blocks are worth."""
        return self._block * float(self._weights.sum() ** 2 / (self._weights**2).sum())

    def spectrum(self) -> Array:
        """Return the weighted residual's power density, in FFT order, on a fine grid."""
        weighted = self._residual * self._weights.astype(np.float32)[:, None]
        weighted = weighted.reshape(len(weighted), -1)
        spectra = fft.fft(weighted, fft.next_fast_len(3 * weighted.shape[1]))
        gain = len(weighted) * self._block * (self._weights**2).sum()
        return total_power(spectra).astype(float) / gain + self._least

    def _tune(self, frequencies: Array) -> None:
        #: In radians a sample.
        self.frequencies = frequencies
        turns = 1j * frequencies[:, None]
        # Each tone within a block, (tones, samples), and from block to block, (tones, blocks).
        self._phasors = (
            np.exp(turns * np.arange(self._block)),
            np.exp(turns * self._block * self._times),
        )

    def _step(self, move: bool) -> None:
        """Fit the amplitudes, and if `move`, take a Gauss-Newton step in the frequencies."""
        within, across = self._phasors
        sums = (self._blocks @ within.conj().T.astype(np.complex64)).transpose(2, 1, 0)
        moments = across.conj() * (self._weights * self._moments)[:, None]
        grams = (within.conj() @ within.T) * (moments @ across.T)
        heard = (moments[:2].swapaxes(0, 1) @ sums).swapaxes(0, 1)
        ridge = np.eye(len(within)) * (1e-9 * grams[0, 0, 0].real + 1e-300)
        inverse = np.linalg.inv(grams[0] + ridge)
        self._amplitudes = inverse @ heard[0]
        if not move:
            return
        unit = max(float(np.abs(self._amplitudes).max()), 1e-150)
        amplitudes = self._amplitudes / unit
        slope = (amplitudes.conj() * (heard[1] / unit - grams[1] @ amplitudes)).sum(axis=1).imag
        spread = grams[2] - grams[1] @ inverse @ grams[1]
        curvature = ((amplitudes.conj() @ amplitudes.T) * spread).real[1:, 1:]
        curvature += np.eye(len(curvature)) * (1e-12 * abs(curvature.trace()) + 1e-300)
        step = np.append(0, np.linalg.solve(curvature, slope[1:]))
        most = np.pi / len(self._times)
        self._tune(self.frequencies + step.clip(-most, most) / self._block)

    def refine(self, steps: int) -> None:
        """Improve the frequencies in `steps` steps, subtract the tones, and weigh anew."""
        for _ in range(steps if len(self.frequencies) > 1 else 0):
            self._step(move=True)
        self._step(move=False)
        within, across = self._phasors
        envelopes = (self._amplitudes.T[:, None] * across.T).astype(np.complex64)
        self._residual = self._blocks - envelopes @ within.astype(np.complex64)
        self._powers = block_powers(self._residual)
        self._weigh()

    def add(self, frequencies: Array | float, steps: int) -> None:
        """Add tones near `frequencies`, and fit all tones together."""
        # Where much less is left than just before the burst, they were not on yet.
        past = slice(self._quiet.start)
        self._usable[past] &= self._peaks[past] > self._level / 3
        self._weights *= self._usable
        self._tune(np.append(self.frequencies, frequencies))
        self.refine(steps)

    def _baseband(self, within: Array, across: Array) -> Array:
        """The residual at one tone's frequency, shape (antennas, blocks)."""
        return (self._residual @ within.conj().astype(np.complex64)) * across.conj() / self._block

    def search(self) -> None:
        """Move each tone to the highest peak nearby.

        A frequency from a short quiet can be out by a whole turn at the end of a long burst.
        """
        size = fft.next_fast_len(8 * len(self._times))
        reach = size // (4 * (self._quiet.stop - self._quiet.start))
        shifts, moves = np.arange(-reach, reach + 1), np.zeros(len(self.frequencies))
        for tone, (within, across) in list(enumerate(zip(*self._phasors, strict=True)))[1:]:
            alone = self._baseband(within, across) + self._amplitudes[tone, :, None]
            heights = total_power(fft.fft(alone * self._weights, size)[:, shifts])
            moves[tone] = shifts[heights.argmax()]
        self._tune(self.frequencies + 2 * np.pi * moves / (size * self._block))

    def _wander(self, baseband: Array, noise: Array) -> float:
        """The variance by which a tone's amplitude moves from block to block in the quiet."""
        stop = self._quiet.stop
        lag = min(_WANDER_LAG, stop // 2)
        quiet = noise[:stop] < 3 * noise[self._quiet].min()
        pairs = np.flatnonzero(quiet[lag:] & quiet[:-lag])
        if not len(pairs):
            return 0.0
        moved = float(power(baseband[:, pairs + lag] - baseband[:, pairs]).mean())
        chance = float((noise[pairs + lag] + noise[pairs]).mean())
        # The margin also covers noise that a filter has made stronger in the band's middle.
        return (moved - chance) / lag if moved > chance * (1.6 + 6 / len(pairs) ** 0.5) else 0.0

    def follow_wander(self) -> None:
        """Subtract what is left of each tone whose amplitude or phase is seen to wander.

        The wander is taken as a random walk, whose best estimate solves a tridiagonal system.
        """
        for within, across in zip(*self._phasors, strict=True):
            baseband = self._baseband(within, across)
            others = np.maximum(self._powers - power(baseband).mean(axis=0), self._least)
            noise = np.where(self._usable, others / self._block, np.inf)  # in `baseband`
            if not (wander := self._wander(baseband, noise)):
                continue
            trust = wander / noise
            bands = np.stack([np.full(len(trust), -1.0), trust + 2])
            bands[1, [0, -1]] -= 1 - 1e-9
            path = solveh_banded(bands, (trust * baseband).T, check_finite=False).T * across
            self._residual -= path.astype(np.complex64)[:, :, None] * within.astype(np.complex64)
