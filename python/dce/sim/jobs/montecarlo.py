"""Monte Carlo simulation of one scenario, or of many."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.options import Settings, unknown_name
from ...core.scenario import Scenario
from ...formats.journal import Journal
from ...formats.point import LinkChoice, Point
from ...formats.result import Sampling, SimulationResult
from ...ofdm.waveform import Waveform
from ...rooms.impairments import Impairments
from ..links.arrays import Arrays
from .dispatch import default_trials, run_points, run_with_arrays

_ARRAY_TRIALS = {"flat": 1000, "ofdm": 16}


def simulate(
    scenario: Scenario, *, workers: int | None = 1, scheduler: str | None = None, **sampling: Any
) -> SimulationResult:
    """Simulate every signal of `scenario`, and return the figures with their intervals.

    Args:
        scenario: The link's settings, and the user's own methods.
        workers: A number of processes, or None for one a core.
        scheduler: The address of a Dask cluster to use instead. With a seed, neither this nor
            `workers` changes the result.
        sampling: `trials`, `target_errors`, `data`, `baselines` and `retrainings`, as on the
            command line. `impairments` chooses the channels and radios. ``link="ofdm"``, or a
            `waveform`, makes each trial a frame of the OFDM link.

    Examples:
        >>> result = simulate(Scenario(seed=1), trials=20_000, data=False)
        >>> round(result.nmse_ur, 2)
        0.1
    """
    return sweep([scenario], workers=workers, scheduler=scheduler, **sampling)[0]


def sweep(
    scenarios: Iterable[Scenario | Sequence[Settings]],
    *,
    resume: str | Path | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    link: str | None = None,
    impairments: Impairments | None = None,
    waveform: Waveform | None = None,
    **sampling: Any,
) -> list[SimulationResult]:
    """Return what `simulate` gives for each point.

    A point is a scenario, or a tuple of a scenario with its own `Impairments`, `Waveform` or both.
    Each finished point is added to the file `resume`, and one that is there is not run again.

    Args:
        scenarios: The points.
        resume: A file that keeps finished points, or None.
        workers: A number of processes, or None for one a core.
        scheduler: The address of a Dask cluster to use instead.
        link: "flat" or "ofdm".
        impairments: The channels and radios of points that have none of their own.
        waveform: The same for the OFDM grid. Giving one selects the OFDM link.
        sampling: The further keywords of `simulate`.

    Examples:
        >>> points = [(Scenario(seed=1), Impairments(ur_similarity=x)) for x in (0, 0.9)]
        >>> far, near = sweep(points, trials=2000, data=False)
        >>> near.nmse_ur < far.nmse_ur / 2
        True
    """
    for name in sorted(sampling.keys() - Sampling.options()):
        raise unknown_name(
            "setting", name, [*Sampling.options(), "impairments", "waveform", "link"]
        )
    points = [_point(each, link, impairments, waveform) for each in scenarios]
    chosen = Sampling(**{"trials": default_trials(points)} | sampling)
    return run_points(points, chosen, Journal(resume), workers, scheduler)


def simulate_arrays(
    scenario: Scenario,
    *,
    trials: int | None = None,
    data: bool = True,
    link: str | None = None,
    impairments: Impairments | None = None,
    waveform: Waveform | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> Arrays:
    """Simulate as `simulate` does, and return every trial's channels, signals and estimates.

    `trials` is 1000 on the flat link and 16 on the OFDM link unless it is given. With a seed, they
    are the trials of `simulate` with the same arguments. The arrays may take 1 GiB in all.

    Each array has the shape (trials, rows, columns), or (trials, subcarriers, rows, columns) on
    the OFDM link, so that ``received = sent @ channel + noise``. docs/arrays.md lists them all.
    The rows and columns of the main ones are:

    - channel_lr, estimate_lr, estimate_tx: (nt, nl). channel_ur, estimate_ur: (nt, nu).
    - sent_reverse: (slots, nl). received_reverse: (slots, nt).
    - pilot_forward, which has no AN, and sent_forward, which has: (slots, nt).
    - received_forward_lr: (slots, nl). received_forward_ur: (slots, nu).
    - symbols_sent, symbols_lr, symbols_ur: (codewords, symbols of a codeword).

    Args:
        scenario: The settings on which all roles agree.
        trials: How many trials to run and keep.
        data: Whether data follow the training.
        link: "flat" or "ofdm".
        impairments: The channels and radios.
        waveform: The OFDM grid. Giving one selects the OFDM link.
        workers: A number of processes, or None for one a core.
        scheduler: The address of a Dask cluster to use instead.

    Examples:
        >>> arrays = simulate_arrays(Scenario(seed=1), trials=5000, data=False)
        >>> error = arrays["estimate_ur"] - arrays["channel_ur"]
        >>> error.shape, round(float((abs(error) ** 2).mean()), 2)
        ((5000, 4, 2), 0.1)
    """
    point = _point(scenario, link, impairments, waveform)
    sampling = Sampling(_ARRAY_TRIALS[point.link] if trials is None else trials, data=data)
    return run_with_arrays(point, sampling, workers, scheduler)[1]


def _point(given: Any, link: str | None, *shared: Settings | None) -> Point:
    """Return the point of a scenario or a tuple of settings, which go before the `shared` ones."""
    own = list(given) if isinstance(given, (tuple, list)) else [given]
    parts: dict[type, Any] = {}
    for part in [*(x for x in shared if x is not None), *own]:
        kinds = [kind for kind in (Scenario, Impairments, Waveform) if isinstance(part, kind)]
        if not kinds:
            raise InputError(f"{part!r:.60} is not a dce.Scenario, dce.Impairments or dce.Waveform")
        parts[kinds[0]] = part
    if Scenario not in parts:
        raise InputError("a point needs a dce.Scenario")
    if link is not None and LinkChoice(link).link == "ofdm":
        parts.setdefault(Waveform, Waveform())
    elif link is not None and Waveform in parts:
        raise InputError("link is flat, which has no waveform; leave one of them out")
    return Point(parts[Scenario], parts.get(Impairments, Impairments()), parts.get(Waveform))
