"""What a receiver can learn with no pilot: its noise, its DC, its IQ image and others' tones."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from ..core.linalg import Array, mean_power, total_power
from ..protocol.subcarriers import TRACKING_TONES
from .steady_tones import ToneFit, block_powers, usable
from .waveform import Waveform

#: Blocks of half a symbol that are sure to be quiet before a burst.
QUIET_BLOCKS = 12
_LEAST_BLOCKS = 4
_MAX_TONES = 12
# The chance that noise passes for a tone at one frequency: at a glance, and on a closer look.
_GLANCE, _CLOSER = 2e-6, 1e-10
_SKIRT = 0.1  # of a tone's peak, one resolution cell away: what its own phase noise may put there
_UNEVEN = 4.0
_MAX_REPORTS = 16
_WORTH_REPORTING = 4.0  # times the noise on a subcarrier
# A tone is not reported if it is this far under its mirror image or a neighbour, or under any tone.
_BY_PRODUCT, _DWARFED = 0.05, 1e-3
# In samples: how many the mean remembers, and after how many it takes only a few from each burst.
_MEMORY, _SETTLED, _SAMPLED = 1 << 21, 1 << 18, 1 << 10
_VARIANCE = 6.0  # of a burst's impropriety, times its samples
_SURE = 3.0  # standard errors


@dataclass(frozen=True)
class Ambient:
    """What was found in one stretch of quiet, in the converter's units."""

    noise: float = math.nan  #: variance on a subcarrier; NaN if there was no quiet
    dc: Array | None = None  #: shape (antennas, 1), if there is any
    frequencies: tuple[float, ...] = ()  #: of the other tones, in radians a sample
    powers: tuple[float, ...] = ()  #: of those tones at an antenna

    def remove(self, samples: Array, block: int, quiet: int, long: bool = False) -> Array:
        """Return `samples` (antennas, time) less DC and tones. Its first `quiet` blocks are quiet.

        The tones' amplitudes are fitted again, to all of `samples`. If those are `long` beside the
        quiet, so are the frequencies.
        """
        if not self.frequencies:
            return samples if self.dc is None else samples - self.dc
        fit = ToneFit(samples, block, slice(max(quiet - QUIET_BLOCKS, 0), quiet))
        fit.add(np.array(self.frequencies), 0)
        fit.refine(0)
        if long:
            fit.search()
            fit.refine(2)
            fit.refine(1)
        fit.follow_wander()
        return fit.residual


@lru_cache(maxsize=32)
def _over_median(antennas: int, chance: float) -> float:
    """How far noise rises over its median with this `chance`, in a spectrum of `antennas`."""
    return float(gammainccinv(antennas, chance) / gammainccinv(antennas, 0.5))


def _middle(density: Array, share: float) -> Array:
    """The `share` of a spectrum that lies around the carrier."""
    half = int(share * len(density) / 2)
    return np.concatenate([density[1:half], density[-half:]])


def _floor(density: Array) -> float:
    """The median of the band's middle half, where no filter droops."""
    middle = _middle(density, 0.5)
    middle.partition(len(middle) // 2)
    return float(middle[len(middle) // 2])


def _apart(first: Array | float, second: float) -> Array:
    return np.abs((first - second + np.pi) % (2 * np.pi) - np.pi)


def listen(waveform: Waveform, history: Array) -> Ambient:
    """Return what is in `history` (antennas, time), whose end should be quiet.

    A glance at that end suffices unless it holds a tone or a part of somebody's burst.
    """
    block, antennas = waveform.fft_size // 2, len(history)
    count = history.shape[1] // block
    if count < _LEAST_BLOCKS:
        return Ambient()
    occupied = (waveform.used + TRACKING_TONES) / waveform.fft_size
    near = history[:, -QUIET_BLOCKS * block :]
    spectra = fft.fft(near)
    density = total_power(spectra) / near.size
    limit = _floor(density) * _over_median(antennas, _GLANCE)
    dc = spectra[:, :1] / near.shape[1] if density[0] > limit else None
    powers = block_powers((near if dc is None else near - dc).reshape(antennas, -1, block))
    if density[1:].max() <= limit and powers.max() <= _UNEVEN * powers.min():
        inside = _middle(density, occupied)
        return Ambient(float(inside.sum()) / len(inside), dc)
    if np.count_nonzero(usable(block_powers(near.reshape(antennas, -1, block)))) < _LEAST_BLOCKS:
        return Ambient()
    return _look_closer(
        ToneFit(history, block, slice(max(count - QUIET_BLOCKS, 0), count)), occupied
    )


def _look_closer(fit: ToneFit, occupied: float) -> Ambient:
    """Add the strongest tone to `fit` and subtract it, until only noise is left."""
    fit.refine(0)
    while True:
        density, span = fit.spectrum(), fit.span
        grid = 2 * np.pi * fft.fftfreq(len(density))
        floor = _floor(density) * _over_median(len(fit.dc), _CLOSER)
        peaks = np.flatnonzero(density > floor)
        for frequency, strength in zip(fit.frequencies[1:], fit.powers[1:], strict=True):
            cells = _apart(grid[peaks], frequency) * span / (2 * np.pi)
            peaks = peaks[density[peaks] * cells**2 > _SKIRT * strength * span]
        if not len(peaks) or len(fit.frequencies) > _MAX_TONES:
            break
        fit.add(grid[peaks[density[peaks].argmax()]], 2)
        fit.refine(1)
    return Ambient(
        float(_middle(np.minimum(density, floor), occupied).mean()),
        fit.dc if fit.powers[0] * span > floor else None,
        tuple(map(float, (fit.frequencies[1:] + np.pi) % (2 * np.pi) - np.pi)),
        tuple(map(float, fit.powers[1:])),
    )


def loud_frequencies(ambient: Ambient) -> list[float]:
    """Return the frequencies, 0 for DC, of what is strong enough to hinder detection."""
    dc = 0.0 if ambient.dc is None else mean_power(ambient.dc)
    tones = zip((0.0, *ambient.frequencies), (dc, *ambient.powers), strict=True)
    return [frequency for frequency, strength in tones if strength > 0.1 * ambient.noise]


class InterfererLog:
    """Tells `count` of each interferer once, under a name such as `interferer_at_450000_hz`."""

    def __init__(self, waveform: Waveform, count: Callable[[str, str], None]) -> None:
        self._waveform, self._count = waveform, count
        self._spacing = 2 * np.pi / waveform.fft_size
        self._told: list[float] = []
        self._last: tuple[float, ...] = ()

    def note(self, ambient: Ambient, rate: float, offset: float | None = None) -> None:
        """Take what was heard before a burst with this carrier `offset`, or with None, in passing.

        A tone heard in passing may belong to somebody's burst, so it must be heard twice.
        """
        last, self._last = self._last, ambient.frequencies
        tones = list(zip(ambient.frequencies, ambient.powers, strict=True))
        for frequency, strength in tones:
            kin = [p for f, p in tones if abs(abs(f) - abs(frequency)) < self._spacing]
            if offset is None:  # near the carrier, it may be the peer's LO leakage
                sure = self._same(frequency, last) and abs(frequency) > self._spacing
            else:
                sure = not self._same(frequency, [0.0, offset])
            if (
                sure
                and strength * self._waveform.fft_size > _WORTH_REPORTING * ambient.noise
                and strength > max(_BY_PRODUCT * max(kin), _DWARFED * max(ambient.powers))
                and not self._same(frequency, self._told)
                and len(self._told) < _MAX_REPORTS
            ):
                self._told.append(frequency)
                self._report(frequency, strength / max(ambient.noise, 1e-12 * strength), rate)

    def _same(self, frequency: float, others: list[float] | tuple[float, ...]) -> bool:
        return any(_apart(frequency, other) < self._spacing / 16 for other in others)

    def _report(self, frequency: float, over_noise: float, rate: float) -> None:
        digits = min(0, 4 - math.floor(math.log10(rate)))
        hertz = round(round(frequency * rate / (2 * np.pi), digits))
        inside = abs(frequency) < self._spacing * (self._waveform.used + TRACKING_TONES + 1) / 2
        self._count(
            f"interferer_at_{hertz}_hz",
            f"an interferer at {hertz / 1e3:+g} kHz from the centre frequency,"
            f" {'inside' if inside else 'outside'} the band and"
            f" {10 * math.log10(over_noise):+.0f} dB against the noise, is being cancelled",
        )


class ImageCanceller:
    """Estimates and removes the image ``b conj(x)`` that each antenna's mixer adds to ``x``.

    The square of a proper signal has no mean, so ``E[y^2] / E[|y|^2]`` is about ``2 b``. That is
    averaged over bursts, and nothing is done until it stands out from its own error.
    """

    def __init__(self, antennas: int) -> None:
        self._means, self._samples = [0j] * antennas, 0
        self._images: Array | None = None

    def learn(self, samples: Array) -> None:
        """Take samples (antennas, time) of a burst."""
        if self._samples >= _SETTLED:
            samples = samples[:, :_SAMPLED]
        if not (count := samples.shape[1]):
            return
        self._samples = min(self._samples + count, max(_MEMORY, count))
        most = _SURE * math.sqrt(_VARIANCE / count)
        # Differences are free of the sender's LO leakage, which is improper.
        for antenna, steps in enumerate(samples[:, 1:] - samples[:, :-1]):
            if 0 < (energy := float(np.vdot(steps, steps).real)) < math.inf:
                news = complex(steps @ steps) / energy - self._means[antenna]
                # Other traffic may be improper too, so one burst can pull only so far.
                self._means[antenna] += news / max(abs(news) / most, 1) * count / self._samples
        least = _SURE * math.sqrt(_VARIANCE / self._samples)
        images = [mean / 2 if abs(mean) > least else 0 for mean in self._means]
        self._images = np.array(images, np.complex64)[:, None] if any(images) else None

    def remove(self, samples: Array) -> Array:
        """Return samples (antennas, time) without their image."""
        return samples if self._images is None else samples - samples.conj() * self._images
