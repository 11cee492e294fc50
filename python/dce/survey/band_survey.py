"""What each antenna hears while nothing of ours is sent.

Powers are in dBFS, where a complex tone of amplitude 1 is 0 dBFS. Frequencies are in Hz from the
centre. The samples are read four times: for their peak, for the DC, for the tones in long segments,
and for the floor and the bursts in short ones, from which the tones are left out.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal, stats

from ..core.errors import InputError
from ..core.linalg import Array
from ..formats.recording.reader import Dataset, stream
from ..ofdm.waveform import Waveform
from ..protocol.subcarriers import split_bins
from .spectra import Periodograms, SortedSpectra

#: A moment is busy if the band holds this much more than its floor.
BUSY_DB = 3.0
LEAST_SAMPLES = 8192
_LONG, _SHORT = 4096, 128
# This window's side lobes are under -105 dB, and its main lobe is under 5 bins to each side.
_LONG_WINDOW, _LOBE, _SIDE_LOBES = ("kaiser", 14), 5, 1e-10
_SHORT_LOBE = 4  # of a Blackman-Harris window
# A long segment's level is steady, so one that holds the mere edge of a burst can be left out.
_LONG_QUIET_DB = 1.0
_FALSE_TONES = 1e-4  # a spectrum of noise alone
_MOST_TONES = 32
_FULL_SCALE = 0.99  # the largest 8-bit sample is 127/128

#: Gives the samples, shape (time, antennas), each time anew, and says which follow a gap.
Reader = Callable[[], Iterable[tuple[bool, Array]]]
_STEP = 1 << 16


def _db(power: float) -> float:
    return 10 * math.log10(power) if power > 0 else -math.inf


@dataclass(frozen=True)
class SteadyTone:
    offset_hz: float
    power_dbfs: float
    in_band: bool


@dataclass(frozen=True)
class AntennaSurvey:
    """One antenna's figures. Those of an antenna that gives only zeros are NaN."""

    dc_dbfs: float
    #: Of the largest I or Q.
    peak_dbfs: float
    #: The share of samples at full scale, or NaN if the file's scale is another.
    clipped: float
    #: The floor's density, and its power over the link's band.
    noise_dbfs_hz: float = math.nan
    noise_dbfs: float = math.nan
    #: The share of the time that is busy, and the mean power in the band then, without the floor.
    busy: float = math.nan
    busy_dbfs: float = math.nan
    #: The share of the band that signals other than tones fill even at quiet times.
    occupied: float = math.nan
    #: The strongest first.
    tones: tuple[SteadyTone, ...] = ()


@dataclass(frozen=True)
class BandSurvey:
    """The antennas of one radio. `spectra` has each one's mean and quiet density, without DC."""

    name: str
    sample_rate: float
    frequency: float | None
    seconds: float
    #: The link's band reaches this far to each side.
    band_edge: float
    antennas: list[AntennaSurvey]
    frequencies: Array
    spectra: list[tuple[Array, Array]]


def band_share(waveform: Waveform) -> float:
    """Return the share of the sample rate that the link's subcarriers span.

    Examples:
        >>> band_share(Waveform())  # 26 bins to each side of the middle one
        0.828125
    """
    outermost = max(int(np.abs(bins).max()) for bins in split_bins(waveform.used))
    return (2 * outermost + 1) / waveform.fft_size


def _peaks(read: Reader) -> tuple[int, Array, Array]:
    """Return the count of samples, and each antenna's peak and share at full scale."""
    count, peak, clipped = 0, np.zeros(1), np.zeros(1)
    for _, samples in read():
        larger = np.maximum(np.abs(samples.real), np.abs(samples.imag))
        count, peak = count + len(samples), np.maximum(peak, larger.max(axis=0))
        clipped = clipped + (larger >= _FULL_SCALE).sum(axis=0)
    return count, peak, np.where(peak.max() > 1.5, math.nan, clipped / max(count, 1))


def _segments(read: Reader, dc: Array, cutter: Periodograms) -> Iterator[tuple[int, Array, Array]]:
    """Yield an antenna's number with some of its spectra and densities, after taking `dc` off."""
    cutters = [copy.copy(cutter) for _ in dc]
    for after_gap, samples in read():
        for antenna, own in enumerate(samples.T):
            rest = own.astype(complex) - dc[antenna]
            if (zero := own == 0).any():  # a run of zeros is a gap in the file, and not quiet
                rest[ndimage.binary_opening(zero, np.ones(_SHORT // 2, bool))] = math.nan
            spectra = cutters[antenna].feed(rest, after_gap)
            yield antenna, spectra, spectra.real**2 + spectra.imag**2


def _wide_level(densities: Array) -> Array:
    """Return a level that rises with a burst, even the comb of a preamble, and not with a tone."""
    return (
        np.sqrt(np.quantile(densities, (0.5, 0.9), axis=1).prod(axis=0))
        if len(densities)
        else np.empty(0)
    )


def _quiet_dc(read: Reader, antennas: int, cutter: Periodograms) -> Array:
    """Return each antenna's mean between bursts, whose own mean would pass for a tone."""
    found = [SortedSpectra() for _ in range(antennas)]
    for antenna, spectra, densities in _segments(read, np.zeros(antennas), cutter):
        found[antenna].add(spectra[:, spectra.shape[1] // 2], _wide_level(densities))
    return np.array(
        [one.quiet(_LONG_QUIET_DB)[0] / cutter.gain if one.count else 0 for one in found]
    )


def _sort(
    read: Reader, dc: Array, cutter: Periodograms, level: Callable[[int, Array], Array]
) -> list[SortedSpectra]:
    found = [SortedSpectra() for _ in dc]
    for antenna, _, densities in _segments(read, dc, cutter):
        found[antenna].add(densities, level(antenna, densities))
    return found


def _find_tones(quiet: Array, count: int, frequencies: Array, edge: float) -> list[SteadyTone]:
    """Return the lines that stand out of a mean of `count` periodograms."""
    size, step = len(quiet), frequencies[1] - frequencies[0]
    base = ndimage.median_filter(quiet, 16 * _LOBE + 1, mode="wrap")
    noise = stats.gamma(count)
    # The last factor allows for the error of the median.
    ratio = max(2.0, noise.isf(_FALSE_TONES / size) / noise.median() * (1 + count**-0.5))
    least = np.maximum(base * ratio, quiet.max() * _SIDE_LOBES)
    pad = 8 * _LOBE  # the spectrum is a circle
    peaks, _ = signal.find_peaks(
        np.pad(np.log(quiet + quiet.max() * 1e-30), pad, "wrap"),
        height=np.pad(np.log(least), pad, "wrap"),
        prominence=math.log(2),
        distance=_LOBE,
    )
    tones = []
    for peak in peaks[(pad <= peaks) & (peaks < size + pad)]:
        near = np.arange(-_LOBE, _LOBE + 1)
        near = near[peaks[np.abs(peak + near[:, None] - peaks).argmin(axis=1)] == peak]
        bins = (peak - pad + near) % size
        excess = np.maximum(quiet[bins] - base[bins], 0)
        offset = float(frequencies[peak - pad] + step * np.average(near, weights=excess))
        tones.append(SteadyTone(offset, _db(excess.sum() * step), abs(offset) <= edge))
    return sorted(tones, key=lambda tone: -tone.power_dbfs)[:_MOST_TONES]


def _clear_bins(frequencies: Array, edge: float, tones: list[SteadyTone]) -> Array:
    """Return the band's short bins without the strongest tones. A quarter of them always stays."""
    clear, step = np.abs(frequencies) <= edge, frequencies[1] - frequencies[0]
    least, rate = clear.sum() / 4, step * len(frequencies)
    for tone in tones:
        apart = np.abs((frequencies - tone.offset_hz + rate / 2) % rate - rate / 2)
        if (rest := clear & (apart > _SHORT_LOBE * step)).sum() >= least:
            clear = rest
    return clear


def _floor_and_bursts(spectra: SortedSpectra, clear: Array, edge: float) -> dict[str, float]:
    quiet, count = spectra.quiet(BUSY_DB)
    density, busy = float(np.median(quiet[clear])), 1 - count / spectra.count
    excess = (spectra.mean() - quiet)[clear].mean() / busy if busy else math.nan
    return {
        "noise_dbfs_hz": _db(density),
        "noise_dbfs": _db(density * 2 * edge),
        "busy": busy,
        "busy_dbfs": _db(excess * 2 * edge) if busy else math.nan,
        "occupied": float(np.mean(quiet[clear] > 4 * density)),
    }


def survey_samples(
    name: str, read: Reader, rate: float, share: float, frequency: float | None = None
) -> BandSurvey:
    """Survey the samples of `read`, taken at `rate`, of which the link's band spans `share`."""
    count, peak, clipped = _peaks(read)
    if count < LEAST_SAMPLES:
        raise InputError(f"{name}: {count} samples are too few; a survey needs {LEAST_SAMPLES}")
    edge, size = share * rate / 2, min(_LONG, 1 << (count // 16).bit_length() - 1)
    long = Periodograms(rate, size, _LONG_WINDOW)
    short = Periodograms(rate, _SHORT, "blackmanharris")
    dc = _quiet_dc(read, len(peak), long)
    fine = _sort(read, dc, long, lambda _, spectra: _wide_level(spectra))
    quiet = [one.quiet(_LONG_QUIET_DB) if one.count else (np.zeros(size), 0) for one in fine]
    tones = [_find_tones(q, n, long.frequencies, edge) if n else [] for q, n in quiet]
    clear = [_clear_bins(short.frequencies, edge, found) for found in tones]
    coarse = _sort(read, dc, short, lambda n, spectra: spectra[:, clear[n]].mean(axis=1))
    antennas = [
        AntennaSurvey(
            _db(abs(dc[n]) ** 2),
            _db(peak[n] ** 2),
            float(clipped[n]),
            **_floor_and_bursts(coarse[n], clear[n], edge) if coarse[n].count else {},
            tones=tuple(tones[n]),
        )
        for n in range(len(dc))
    ]
    spectra = [(all_.mean() if n else q, q) for all_, (q, n) in zip(fine, quiet, strict=True)]
    return BandSurvey(
        name, rate, frequency, count / rate, edge, antennas, long.frequencies, spectra
    )


def first_tuning(dataset: Dataset) -> tuple[float | None, int]:
    """Return a recording's first frequency, if it states one, and its samples before another."""
    tunings = [(n, c["core:frequency"]) for n, c in dataset.segments() if "core:frequency" in c]
    for start, frequency in tunings:
        if frequency != tunings[0][1]:
            dataset.warn(
                f"{dataset.data.name}: it is retuned to {frequency:g} Hz; only what comes before"
                " is surveyed"
            )
            return tunings[0][1], start
    return tunings[0][1] if tunings else None, dataset.count


def dataset_reader(datasets: list[Dataset], rate: float, count: int) -> Reader:
    """Return the reader of the first `count` samples of files that were sampled together."""
    first, warned = datasets[0], False

    def read() -> Iterator[tuple[bool, Array]]:
        nonlocal warned
        left = count
        for capture, channels in stream(datasets, rate):
            samples = np.stack(channels, axis=1)[:left]
            if not (finite := np.isfinite(samples)).all():
                if not warned:
                    first.warn(
                        f"{first.data.name}: some samples are not numbers, and count as zero;"
                        " is the format right?"
                    )
                warned, samples = True, np.where(finite, samples, 0)
            for at in range(0, len(samples), _STEP):
                yield capture is not None and not at, samples[at : at + _STEP]
            if not (left := left - len(samples)):
                return

    return read
