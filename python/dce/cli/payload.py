"""`--send` and `--receive`: their checks before a run, and their account after it."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..coding.packets import Packets
from ..core.errors import InputError, RunError
from ..core.ostbc import code_for
from ..formats.recording.writer import check_new
from ..protocol.burst import MAX_BURST_BYTES
from ..protocol.data_phase import label_shape
from ..protocol.planner import plan
from ..protocol.profiles.profile import profile_of
from ..roles.setup import Setup
from .output import note


def check_payload(setup: Setup) -> None:
    """Raise an error if the run cannot send or receive what it is asked to."""
    s, options = setup.scenario, setup.options
    if "-" in (options.send, options.receive) and not setup.delivers:
        raise InputError("--send - and --receive - carry a stream, which needs --profile secret")
    if options.receive not in ("", "-"):
        check_new(Path(options.receive))
    if not options.send:
        return
    if options.send != "-" and not (
        os.path.isfile(options.send) and os.access(options.send, os.R_OK)
    ):
        raise InputError(f"--send: {options.send} is not a readable file")
    if not setup.delivers:
        if not 0 < os.path.getsize(options.send) <= MAX_BURST_BYTES:
            raise InputError(f"--send: {options.send} must hold from 1 byte to 64 MiB")
        Packets(label_shape(s, setup.waveform.used if setup.ofdm else 1), code_for(s).bits)
    elif not s.codewords:
        raise InputError("codewords is 0, so a frame has no room for the bytes of --send")
    elif setup.radio is None:  # on radios the measured noise decides
        for reason in profile_of(s).data_phase.warnings(s, plan(s).forward, setup.blank_frame):
            raise RunError(reason)


@contextlib.contextmanager
def standard_streams(setup: Setup, *roles: str) -> Iterator[Setup]:
    """Yield `setup` with the pipes that "-" stands for. If LR has one, all else goes to stderr."""
    pipes = {}
    if "tx" in roles and setup.options.send == "-":
        pipes["tx"] = os.dup(0)
    if "lr" in roles and setup.options.receive == "-":
        pipes["lr"] = os.dup(1)
    with contextlib.redirect_stdout(sys.stderr if "lr" in pipes else sys.stdout):
        yield replace(setup, pipes=pipes)


def payload_figures(setup: Setup, result: Mapping[str, Any]) -> dict[str, Any]:
    """Return what a loopback's result says of the bytes that were sent, and tell the user."""
    counters, send = result["counters"], setup.options.send
    lr, ur = (counters[node].get("bytes", 0) for node in ("lr", "ur"))
    figures = {"bytes_lr": lr, "bytes_ur": ur}
    if not setup.delivers:
        size = os.path.getsize(send)
        note(f"of {size} bytes, LR has {lr} and UR {ur}")
        if lr < size:
            note("LR's copy is incomplete; run more frames", "warning")
        return {"bytes_sent": size, **figures}
    whole = bool(result["delivery"].get("whole"))
    frames, resent = (counters["tx"].get(name, 0) for name in ("packets", "frames_resent"))
    if whole:
        note(f"LR has all {lr} bytes, checked, from {frames} data frames ({resent} sent again)")
    size = lr if whole or send == "-" else os.path.getsize(send)
    return {"bytes_sent": size, **figures, "data_frames": frames, "frames_resent": resent}


def check_delivery(progress: Mapping[str, Any] | None) -> None:
    """Raise a `RunError` if a role's stream has not arrived whole."""
    if progress is not None and not progress.get("whole"):
        raise RunError(
            f"the run ended before all bytes had arrived; LR has {progress.get('bytes', 0)}"
            + progress.get("kept", "")
        )
