"""The interface of an eavesdropper."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ...core.linalg import Array, read_only
from ...core.plugins import load_object
from .observation import Grid, Observation

#: What an eavesdropper may work from: the training alone, the data too, or the true channel.
USES = ("training", "data", "genie")

T = TypeVar("T")


@dataclass(frozen=True)
class SideInformation:
    """What a listener is told beyond its samples. The audit fills in only what it declares.

    Attributes:
        plaintext: The labels of the first half of each frame's codewords.
        channel: UR's true channel, of shape (nt, nu, frames, subcarriers).
        interference: The covariance of the data's AN and noise, of shape (nu, nu, data frames,
            subcarriers).

    Examples:
        >>> SideInformation().channel is None
        True
    """

    #: The first codewords' labels, (known codewords, symbols, data frames, subcarriers).
    plaintext: Array | None = None
    channel: Grid | None = None  #: G, (nt, nu, frames, subcarriers)
    #: Covariance of the data's AN and noise, (nu, nu, data frames, subcarriers), where known.
    interference: Grid | None = None
    #: The same for each equal part of the data, on a first axis, where Tx may aim each anew.
    interference_parts: Array | None = None


@dataclass(frozen=True)
class Guess:
    """A listener's result. Without `labels`, the audit detects the data with `channel` for it.

    Attributes:
        channel: Its estimate of UR's channel, of shape (nt, nu, frames, subcarriers).
        labels: Its decisions, of shape (codewords, symbols, data frames, subcarriers).

    Examples:
        >>> Guess(np.zeros((4, 2, 1, 1), np.complex64)).labels is None
        True
    """

    channel: Grid  #: (nt, nu, frames, subcarriers), for all frames or for those with data
    labels: Array | None = None  #: (codewords, symbols, data frames, subcarriers)


class Eavesdropper(ABC):
    """A listener at UR. Subclass it, set `name` and `uses`, and write `listen`.

    With ``uses = "training"`` its observation has no data. Only ``uses = "genie"`` is given the
    channel, and only ``knows_plaintext = True`` the first half of each frame's codewords.

    Attributes:
        name: What the report calls it.
        uses: "training", "data" or "genie".
        knows_plaintext: Whether it is told the first half of each frame's codewords.

    Examples:
        >>> from gnuradio import dce
        >>> from gnuradio.dce.sim.audit import AuditSettings, Condition, audit
        >>> class Deaf(Eavesdropper):
        ...     name = "deaf"
        ...     def listen(self, heard, told):
        ...         shape = (heard.scenario.nt, *heard.pilot.shape[1:])
        ...         return Guess(np.zeros(shape, np.complex64))
        >>> report = audit(dce.Scenario(seed=1), [Deaf()], AuditSettings(looks=4, trials=9))
        >>> round(report.rows[0].best("nmse").value)
        1
    """

    name: str
    uses: str = "training"
    knows_plaintext: bool = False

    @abstractmethod
    def listen(self, heard: Observation, told: SideInformation) -> Guess | None:
        """Return its guess, or None if this observation lacks what it needs."""


def shared(step: Callable[[Observation], T]) -> Callable[[Observation], T]:
    """Compute `step` once an observation, so that listeners can start from one another's work."""
    results: WeakKeyDictionary[Observation, T] = WeakKeyDictionary()

    @functools.wraps(step)
    def once(heard: Observation) -> T:
        if heard not in results:
            result = step(heard)
            results[heard] = read_only(result) if isinstance(result, np.ndarray) else result  # type: ignore[assignment]
        return results[heard]

    return once


def load_eavesdropper(reference: str) -> Eavesdropper:
    """Return an instance of the class that ``FILE.py:Name`` names. This runs the file.

    Args:
        reference: The file and the name of an `Eavesdropper` class in it.

    Examples:
        >>> load_eavesdropper("missing.py:Mine")
        Traceback (most recent call last):
        gnuradio.dce.core.errors.InputError: ...missing.py...
    """
    return load_object("--eavesdropper", reference, Eavesdropper)  # type: ignore[type-abstract]
