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
from ..core.data.ostbc import code_for
from ..core.errors import InputError, RunError
from ..formats.recording.writer import check_new
from ..protocol.burst import MAX_BURST_BYTES
from ..protocol.data_phase import label_shape
from ..protocol.planner import plan
from ..protocol.profiles.profile import profile_of
from ..runs.setup import Setup
from .output import note


def check_guess_file(path: str, receive: str = "") -> None:
    """Raise an `InputError` unless UR's guess can be saved as `path`."""
    if path == "-":
        raise InputError("--ur-guess needs a file's name; UR's guess is not a stream")
    if receive and os.path.realpath(path) == os.path.realpath(receive):
        raise InputError("--ur-guess and --receive name the same file")
    check_new(Path(path))
    folder = next(each for each in Path(path).absolute().parents if each.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise InputError(f"--ur-guess: {path} cannot be created in {folder}")


def tell_of_ur(account: Mapping[str, Any], guess_file: str = "") -> None:
    """Tell the user what UR's best listener has, by its `account`, and where its guess is."""
    if account.get("bytes_ur_guessed"):
        note(account_in_words(account))
        if guess_file:
            note(f"wrote its guess to {guess_file}")
    elif guess_file:
        note(f"UR heard no bytes, so {guess_file} was not written", "warning")


def account_in_words(account: Mapping[str, Any]) -> str:
    """Return what UR's best listener has, beside what guessing gets."""
    right, guessed = account["bytes_ur"], account["bytes_ur_guessed"]
    verb = "has" if account["bytes_ur_scored"] else "estimates that it has"
    text = f"UR's best listener {verb} {right} of {guessed} bytes right ({right / guessed:.1%})"
    chance = f"; blind guessing gets about {account['bytes_ur_by_chance']:.0f} right"
    if account["ber_ur"] is not None:
        text += f", with {account['ber_ur']:.1%} of the bits wrong"
        chance += ", with 50% wrong"
    if skipped := account.get("frames_ur_skipped"):
        chance += f". The listener had no time for {skipped} frames, so a real UR could have more"
    return text + chance


def check_payload(setup: Setup) -> None:
    """Raise an error if the run cannot send or receive what it is asked to."""
    s, options = setup.scenario, setup.options
    if "-" in (options.send, options.receive) and not setup.delivers:
        raise InputError("--send - and --receive - carry a stream, which needs --profile secret")
    if options.receive not in ("", "-"):
        check_new(Path(options.receive))
    if options.ur_guess:
        check_guess_file(options.ur_guess, options.receive)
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
    figures = {"bytes_lr": lr, "bytes_ur": result.get("bytes_ur", 0), "bytes_ur_naive": ur}
    if not setup.delivers:
        size = os.path.getsize(send)
        note(f"of {size} bytes, LR has {lr}; a naive UR, which only copies LR, has {ur}")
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
