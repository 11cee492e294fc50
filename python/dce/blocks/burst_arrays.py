"""Burst PDUs as NumPy arrays, and the public pilots, for users' own blocks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.linalg import Batch
from ..core.pilots import public_pilot
from ..core.scenario import Scenario
from ..protocol.burst import Burst, BurstError, no_samples
from ..protocol.burst_types import ForwardBurst, PilotBurst
from ..protocol.reception import forward_pilot
from .pdu import from_pdu, to_pdu


def unpack_burst(pdu: Any) -> tuple[Batch, dict[str, Any]]:
    """Return the samples of a burst PDU, complex64 of shape (rows, columns, batch), and its keys.

    Raises `InputError` if `pdu` is not a burst.

    Args:
        pdu: A message from one of our blocks.

    Examples:
        >>> samples, keys = unpack_burst(pack_burst(np.eye(4, 2), frame=7, stage="estimate"))
        >>> samples.shape, keys["frame"]
        ((4, 2, 1), 7)
    """
    burst = from_pdu(pdu)
    return burst.samples, burst.meta()


def pack_burst(samples: Any, keys: Mapping[str, Any] | None = None, **changes: Any) -> Any:
    """Return the PDU of `samples`, of shape (rows, columns, batch), or (rows, columns) for one.

    `keys` are those of the burst that this one answers, so that it belongs to the same frame.
    `changes` replace some of them or add more, and None removes one. `shape` follows the samples.
    Raises `InputError` if a key that the stage needs is missing or wrong.

    Args:
        samples: The burst's complex values.
        keys: The keys of the burst that this one answers.
        changes: Keys to replace, add or remove.

    Examples:
        >>> heard = {"frame": 7, "run": 1, "stage": "forward"}
        >>> unpack_burst(pack_burst(np.eye(4, 2), heard, stage="estimate", node="lr"))[1]["run"]
        1
    """
    values = np.asarray(samples, np.complex64)
    values = values[:, :, None] if values.ndim == 2 else values
    meta = _plain({**(keys or {}), **changes, "shape": values.shape})
    return to_pdu(Burst.from_parts(meta, values.ravel()).expect(Burst))


def pilot_of(scenario: Scenario, keys: Mapping[str, Any]) -> Batch:
    """Return the public pilot X of the "reverse" or "forward" burst that has these `keys`.

    Its shape is (slots, sender's antennas), and it is the same for the whole batch. The burst's
    first `slots` rows are Y = X H + noise, and at UR they hold the AN too.

    Args:
        scenario: The settings on which all roles agree.
        keys: The burst's keys, from `unpack_burst`.

    Examples:
        >>> pilot = pilot_of(Scenario(), {"stage": "reverse", "energy": 8.0})
        >>> pilot.shape, round(float(np.sum(abs(pilot) ** 2)), 4)
        ((2, 2), 8.0)
    """
    facts = _plain(keys)
    stage = facts.pop("stage", None)
    if stage not in ("reverse", *ForwardBurst.stages):
        raise BurstError(f"stage is {stage!r:.40}; only reverse and forward pilots are public")
    facts.pop("frame", None)
    burst = Burst.from_facts(0, stage, no_samples(), facts)
    if stage == "reverse":
        energy = burst.expect(PilotBurst).energy
        return public_pilot(scenario.reverse_slots, scenario.nl_total, energy)[:, :, 0].copy()
    return forward_pilot(scenario, burst.expect(ForwardBurst).levels)[:, :, 0].copy()


def _plain(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {
        k: v.item() if isinstance(v, np.generic) else v for k, v in keys.items() if v is not None
    }
