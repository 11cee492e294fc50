"""Recorded samples, as a survey reads them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.linalg import Array
from ..formats.recording.reader import Dataset, stream
from .band_survey import Reader

_STEP = 1 << 16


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
