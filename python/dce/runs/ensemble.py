"""A whole link on this machine: Tx, LR, UR and the air as four processes joined by ZMQ."""

from __future__ import annotations

import contextlib
import os
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..core.errors import RunError
from ..core.randomness import Randomness
from ..protocol.advice import advice_from
from ..protocol.planner import plan
from .setup import ROLES, Setup
from .supervisor import Supervisor

_SETTLE_SECONDS = 3.0
_HOPELESS_FRAMES = 200  # a run that ends with its file has no number of frames to end it


@contextlib.contextmanager
def private_address() -> Iterator[str]:
    """Yield a base address that no other run, and no other user, can reach."""
    short = len(tempfile.gettempdir()) < 60  # a socket's path is limited to about 100 bytes
    with tempfile.TemporaryDirectory(prefix="gr-dce-", dir=None if short else "/tmp") as folder:
        yield f"ipc://{os.path.join(folder, 'link')}"


def setup_of(role: str, setup: Setup) -> Setup:
    """Return what `role` may know. Only Tx and LR get the link key.

    The seed makes the AN, so the receivers do not get it. LR gets one for its own beams.
    """
    s = setup.scenario if role in ("tx", "lr") else replace(setup.scenario, link_key="")
    if role in ("lr", "ur") and s.seed is not None:
        s = replace(s, seed=int(Randomness(s.seed, role).words(1)[0]))
    return replace(setup, scenario=s)


class Loopback:
    """Starts the four roles under `supervisor`. Call `poll` until it returns True."""

    def __init__(self, setup: Setup, supervisor: Supervisor) -> None:
        self._setup, self._supervisor = replace(setup, together=True), supervisor
        self._progress: tuple[object, float] = (None, 0.0)
        for role in ROLES:
            supervisor.start(role, setup_of(role, self._setup))

    def _counters(self, role: str) -> dict[str, int]:
        return dict(self._supervisor.status.get(role, {}).get("counters", {}))

    def _scores(self) -> dict[str, Any]:
        return self._supervisor.status.get("air", {})

    @property
    def advice(self) -> str:
        """What to do about a flaw of the radios that Tx or LR has found, if any."""
        return advice_from(self._counters("tx"), self._counters("lr"))

    def poll(self) -> bool:
        """Return whether every frame is accounted for and scored. Raises a role's error."""
        self._supervisor.check()
        lr, air = self._supervisor.status.get("lr", {}), self._scores()
        counters = self._counters("lr")
        probes = counters.get("frames_calibration", 0) - lr.get("frames", 0)
        if probes > self._setup.waveform.most_probes:
            why = self.advice or "the link is too weak"
            raise RunError(f"reciprocity cannot be calibrated: {why}")
        if "delivery" in lr and lr["frames_lost"] > _HOPELESS_FRAMES + 20 * counters["frames_done"]:
            why = self.advice or "giving up"
            raise RunError(f"{lr['frames_lost']} of {lr['frames']} frames were lost; {why}")
        if not lr.get("finished") or self._supervisor.status.get("ur", {}).get("frames_unread"):
            return False
        scored = air.get("frames_lr", 0), air.get("frames_ur", 0)
        if scored != self._progress[0]:
            self._progress = scored, time.monotonic()
        return (
            min(scored) >= counters["frames_done"]
            or time.monotonic() > self._progress[1] + _SETTLE_SECONDS
        )

    def result(self) -> dict[str, Any]:
        """Return the figures so far: what ``gr_dce loopback --json`` prints."""
        setup, status = self._setup, self._supervisor.status
        scores = {
            k: v
            for k, v in self._scores().items()
            if k not in ("role", "finished", "reports", "host")
        }
        scenario = replace(setup.scenario, **scores.get("retuned") or {})
        frames, expected = status.get("lr", {}).get("frames", 0), plan(scenario)
        lost = self._counters("lr").get("frames_lost", 0)
        if status.get("lr", {}).get("finished"):  # by now the scorer has all that it will get
            lost = max(lost, frames - scores.get("frames_lr", 0))
        if setup.delivers and setup.options.send:
            obstacle = status.get("tx", {}).get("delivery", {}).get("obstacle", "")
            scores["delivery"] = status.get("lr", {}).get("delivery", {}) | {"obstacle": obstacle}
        scores |= status.get("ur", {}).get("listener", {})
        return scores | {
            "frames": frames,
            "frames_lost": lost,
            "frames_refused": self._counters("tx").get("frames_refused", 0),
            "link": setup.options.link,
            "theory": {"nmse_lr": expected.nmse_lr, "nmse_ur": expected.nmse_ur},
            "counters": {role: self._counters(role) for role in ROLES},
            "scenario": scenario.public(),
        }
