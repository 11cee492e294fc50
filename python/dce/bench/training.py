"""Reciprocal 4x2x2 training on one thread, in CPU time."""

from __future__ import annotations

import itertools
import json
import math
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from statistics import fmean, median

import numpy as np

from ..core.errors import InputError
from ..core.linalg import Array
from ..core.randomness import Randomness
from ..core.scenario import Scenario
from ..formats.point import Point
from ..formats.result import Sampling
from ..protocol.planner import Plan
from ..sim.jobs.flat_job import FlatJob
from . import BenchSettings, Table

ROUNDS = 15
_LOOP, _BATCH = 200, 4096
_UNSCORED = (math.nan,) * 3


@dataclass(frozen=True)
class PlainLevels:
    """The numbers that define a trial whose variances are all 1."""

    nt: int
    nl: int
    nu: int
    reverse: float
    forward: float
    an_variance: float

    @classmethod
    def of(cls, plan: Plan) -> PlainLevels:
        s, a = plan.scenario, plan.allocation
        return cls(s.nt, s.nl, s.nu, a.reverse, a.forward, a.an_variance)


class Textbook:
    """Trials with the batch, if any, on the first axis. Pilots are scaled identities.

    They repeat the paper's formulas on purpose and share no kernel with the simulator: complex128,
    NumPy's default generator, and the null space from an SVD.
    """

    def __init__(self, levels: PlainLevels) -> None:
        self.levels = levels
        self.generator = np.random.default_rng(1)

    def _normal(self, *shape: int) -> Array:
        pairs = self.generator.standard_normal((*shape, 2)) * math.sqrt(0.5)
        return pairs.view(complex)[..., 0]

    def trials(self, *batch: int) -> Array:
        """Return the NMSEs at Tx, LR and UR of one trial, or their means over a batch."""
        v = self.levels
        nt, nl, back, out = v.nt, v.nl, v.reverse / v.nl, v.forward / v.nt
        h, g = self._normal(*batch, nt, nl), self._normal(*batch, nt, v.nu)
        learnt = math.sqrt(back) / (back + 1) * (math.sqrt(back) * h + self._normal(*h.shape))
        null = np.linalg.svd(learnt)[0][..., nl:]
        noise = math.sqrt(v.an_variance) * self._normal(*batch, nt, nt - nl)
        sent = math.sqrt(out) * np.eye(nt) + noise @ null.conj().swapaxes(-1, -2)
        errors = [learnt - h]
        for channel, exposed in ((h, 1 / (back + 1)), (g, 1.0)):
            weight = math.sqrt(out) / (out + (nt - nl) * v.an_variance * exposed + 1)
            errors.append(weight * (sent @ channel + self._normal(*channel.shape)) - channel)
        return np.array([np.vdot(error, error).real / error.size for error in errors])

    def loop(self, count: int) -> Array:
        """Return the mean NMSEs of `count` trials, run one by one."""
        return np.asarray(sum(self.trials() for _ in range(count))) / count


@dataclass(frozen=True)
class Turn:
    """One contender's work in one round."""

    trials: int
    seconds: float
    nmse: Sequence[float]  #: at Tx, LR and UR

    @property
    def rate(self) -> float:
        return self.trials / self.seconds


#: Runs trials for about so many seconds.
Contender = Callable[[float], Turn]


def _repeating(step: Callable[[], Sequence[float] | Array], trials: int) -> Contender:
    def turn(seconds: float) -> Turn:
        start, means = time.process_time(), [step()]
        while (spent := time.process_time() - start) < seconds:
            means.append(step())
        return Turn(trials * len(means), spent, [fmean(x) for x in zip(*means, strict=True)])

    return turn


def _simulator(job: FlatJob) -> Contender:
    numbers = itertools.count()

    def step() -> list[float]:
        tallies = job.run_block(next(numbers)).tallies
        return [tallies[f"nmse_{node}"].total / job.block_size for node in ("tx", "lr", "ur")]

    return _repeating(step, job.block_size)


def _floor(job: FlatJob) -> Contender:
    """Draw what the simulator draws: H, G, the AN, and the noise at Tx, LR and UR."""
    s, source = job.plan.scenario, Randomness(1)

    def step() -> Sequence[float]:
        for columns in (s.nl, s.nu, s.null_size, s.nl, s.nl, s.nu):
            source.normal((s.nt, columns, job.batch_size))
        return _UNSCORED

    return _repeating(step, job.batch_size)


@contextmanager
def _sionna(python: str, levels: PlainLevels) -> Iterator[dict[str, Contender]]:
    script = Path(__file__).with_name("sionna_trial.py")
    command = [python, "-I", str(script), json.dumps(asdict(levels))]

    def refusal(reason: object) -> InputError:
        return InputError(
            f"--sionna-python is {python!r}; it must be a Python with Sionna 2: {reason}"
        )

    def turn(way: str, seconds: float) -> Turn:
        try:
            assert peer.stdin and peer.stdout
            peer.stdin.write(f"{way} {seconds}\n".encode())
            return Turn(**json.loads(peer.stdout.readline()))
        except (OSError, ValueError, TypeError):
            log.seek(0)
            raise refusal((log.read().splitlines() or ["it gave no result"])[-1]) from None

    with tempfile.TemporaryFile("w+", errors="replace") as log:
        try:
            pipe = subprocess.PIPE
            peer = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=log, bufsize=0)
        except OSError as error:
            raise refusal(error.strerror) from None
        with peer:
            try:
                yield {
                    "Sionna": partial(turn, "blocks"),
                    "Sionna, short cuts": partial(turn, "short"),
                }
            finally:
                peer.kill()


def training(settings: BenchSettings) -> Table:
    """Time each contender in each round. A ratio is the median of the rounds' own ratios."""
    endless = Sampling(trials=10**12, data=False)
    job = FlatJob.prepare(Point(Scenario(seed=1)), endless)
    textbook = Textbook(PlainLevels.of(job.plan))
    contenders = {
        "gr-dce": _simulator(job),
        "gr-dce, no seed": _simulator(FlatJob.prepare(Point(Scenario()), endless)),
        "random numbers alone": _floor(job),
        "NumPy loop, SVD": _repeating(lambda: textbook.loop(_LOOP), _LOOP),
        "NumPy batched, SVD": _repeating(lambda: textbook.trials(_BATCH), _BATCH),
    }
    with ExitStack() as stack:
        if settings.sionna_python is not None:
            peer = _sionna(settings.sionna_python, textbook.levels)
            contenders |= stack.enter_context(peer)
        rounds = [
            {name: turn(settings.seconds / ROUNDS) for name, turn in contenders.items()}
            for _ in range(1 + ROUNDS)
        ][1:]  # the first warms up
    rows = [
        {
            "contender": name,
            "trials_per_second": round(median(turns[name].rate for turns in rounds)),
            "speed_up": median(turns["gr-dce"].rate / turns[name].rate for turns in rounds),
            "nmse_lr": fmean(turns[name].nmse[1] for turns in rounds),
            "nmse_ur": fmean(turns[name].nmse[2] for turns in rounds),
        }
        for name in contenders
    ]
    notes = ["speed_up is gr-dce's rate over the row's; equal NMSEs show equal work."]
    if settings.sionna_python is None:
        notes.append("Sionna was not timed: give --sionna-python.")
    return Table("Reciprocal 4x2x2 training, one thread, CPU time", rows, tuple(notes))
