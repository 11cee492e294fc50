"""What to do about a survey's findings."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from .band_survey import AntennaSurvey, BandSurvey

# A burst needs about 25 dB over the noise, and its peaks 14 dB more.
_HIGHEST_NOISE_DBFS = -39.0
# Rounding to 16 bits leaves -98 dBFS.
_LOWEST_NOISE_DBFS = -88.0
_UNEVEN_DB = 6.0
_MOST_BUSY, _MOST_OCCUPIED = 0.01, 0.02
# Against the noise in the band. A tone of -10 dB is five times the noise of one subcarrier in 52.
_TONE_INSIDE_DB, _TONE_OUTSIDE_DB = -10.0, 10.0


def _signals(survey: BandSurvey) -> Iterator[str]:
    heard = [(t.power_dbfs - a.noise_dbfs, t) for a in survey.antennas for t in a.tones]
    for inside, limit in ((True, _TONE_INSIDE_DB), (False, _TONE_OUTSIDE_DB)):
        if not (found := [(db, t) for db, t in heard if t.in_band == inside and db > limit]):
            continue
        db, tone = max(found, key=lambda pair: pair[0])
        said = (
            f"The strongest tone {'in' if inside else 'beside'} the band is at"
            f" {tone.offset_hz / 1e3:+.1f} kHz, {db:+.0f} dB against the band's noise."
        )
        offsets, reach = [t.offset_hz for _, t in found], survey.sample_rate / 2
        shift = min(max(offsets) + reach, min(offsets) - reach, key=abs)
        yield (
            f"{said} Move frequency by {shift / 1e3:+.0f} kHz or further, and survey again. If the"
            " tone stays with the antenna off, it is the radio's own; try another rx_lo_offset."
        )
    live = [a for a in survey.antennas if math.isfinite(a.noise_dbfs)]
    if (busy := max((a.busy for a in live), default=0)) > _MOST_BUSY:
        yield (
            f"The band is busy {busy:.0%} of the time, and frames that meet a burst may be lost."
            " Stop your own roles if they are running, or choose another frequency."
        )
    if (filled := max((a.occupied for a in live), default=0)) > _MOST_OCCUPIED:
        yield f"A steady signal fills {filled:.0%} of the band. Choose another frequency."


def advice_on(survey: BandSurvey) -> list[str]:
    """Return a sentence or two for each thing that would harm the link."""
    floors = [a.noise_dbfs for a in survey.antennas if math.isfinite(a.noise_dbfs)]
    rules: list[tuple[Callable[[AntennaSurvey], bool], str]] = [
        (lambda a: math.isnan(a.noise_dbfs), "There is no noise at all on {}. Check the channel."),
        (lambda a: a.clipped > 0, "Samples clip on {}, which makes false tones. Lower rx_gain."),
        (
            lambda a: a.clipped >= 0 and a.noise_dbfs > _HIGHEST_NOISE_DBFS,
            "The floor on {} leaves no room for a burst 25 dB over it. Lower rx_gain; if a wide"
            " signal is always on, it looks the same, so try another frequency too.",
        ),
        (
            lambda a: a.clipped >= 0 and a.noise_dbfs < _LOWEST_NOISE_DBFS,
            "The floor on {} is near that of 16-bit samples. Raise rx_gain.",
        ),
        (
            lambda a: a.noise_dbfs > min(floors, default=0) + _UNEVEN_DB,
            f"The floor on {{}} is over {_UNEVEN_DB:g} dB above the quietest antenna's. Check the"
            " cables and ports of both.",
        ),
        (
            lambda a: a.dc_dbfs > a.noise_dbfs,
            "The DC on {} is stronger than the band's noise. An rx_lo_offset of more than half of"
            " sample_rate moves it out of the band.",
        ),
    ]
    found = []
    for applies, text in rules:
        if numbers := [str(n) for n, antenna in enumerate(survey.antennas) if applies(antenna)]:
            found.append(text.format(f"antenna{'s' * (len(numbers) > 1)} {', '.join(numbers)}"))
    return [*found, *_signals(survey)]
