"""A whole link on a testbed's radios, or on software radios with the emulated air between them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..core.errors import InputError
from ..formats.radio import Radio
from ..formats.radio_review import unequal_rates
from .ensemble import Loopback, setup_of
from .setup import Setup
from .supervisor import Supervisor


def with_ur(lr: dict[str, Any], ur: dict[str, Any]) -> dict[str, Any]:
    """Return LR's status with the figures of UR's. On radios each scores only itself."""
    scores = lr | {key: value for key, value in ur.items() if "_ur" in key}
    near, far = scores.get("nmse_lr"), scores.get("nmse_ur")
    return scores | {"gap_db": 10 * math.log10(far / near) if near and far else None}


class RadioRun(Loopback):
    """Starts a role for each of `radios`, and LR last, since it begins the frames.

    If LR and UR are `shared`, LR's process runs both. A run with a `speed` is a rehearsal, and what
    a radio changes is then an error.
    """

    def __init__(
        self, setup: Setup, supervisor: Supervisor, radios: Mapping[str, Radio], shared: bool
    ) -> None:
        self._setup, self._supervisor, self._progress = setup, supervisor, (None, 0.0)
        self._waiting = {}
        if setup.options.speed:  # it records nothing, since radios have no truth to record
            air = replace(setup, options=replace(setup.options, record=""))
            supervisor.start("air", setup_of("air", air))
        for node, radio in radios.items():
            # Tx hears its own AN, so it records nothing either.
            options = replace(setup.options, record="") if node == "tx" else setup.options
            scenario = replace(setup.scenario, seed=None)
            own = replace(setup, scenario=scenario, options=options, radio=radio)
            self._waiting[node] = setup_of(node, own)
        if shared:
            self._waiting["lr"] = replace(
                self._waiting["lr"], ur_radio=self._waiting.pop("ur").radio
            )
        self._first = [node for node in self._waiting if node != "lr"]
        for node in self._first:
            supervisor.start(node, self._waiting.pop(node))

    def _scores(self) -> dict[str, Any]:
        scores = with_ur(*(self._supervisor.status.get(node, {}) for node in ("lr", "ur")))
        return {key: value for key, value in scores.items() if key != "radio"}

    def poll(self) -> bool:
        self._supervisor.check()
        found = {
            node: s["radio"] for node, s in self._supervisor.status.copy().items() if "radio" in s
        }
        for concern in unequal_rates({node: facts["sample_rate"] for node, facts in found.items()}):
            raise InputError(str(concern))
        changed = [w for facts in found.values() for w in facts["warnings"] if "radio changed" in w]
        if changed and self._setup.options.speed:
            raise InputError(". ".join(changed))
        if self._waiting and found.keys() >= set(self._first):
            self._supervisor.start(*self._waiting.popitem())
        return super().poll()
