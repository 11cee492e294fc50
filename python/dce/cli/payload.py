"""The files of a run, `--send` and `--receive` above all: their checks, and their account."""

from __future__ import annotations

import contextlib
import os
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..coding.packets import Packets
from ..core.data.ostbc import code_for
from ..core.errors import InputError, RunError
from ..formats.output_files import Output, check_outputs
from ..formats.recording.writer import SCORER_NAMES, recording_paths
from ..protocol.burst import MAX_BURST_BYTES
from ..protocol.data_phase import label_shape
from ..protocol.planner import plan
from ..protocol.profiles.profile import profile_of
from ..runs.setup import Setup
from ..scoring.secret_account import transfer_figures, transfer_warning
from .flags import flag
from .output import note


def check_files(outputs: Iterable[Output], settings: Mapping[str, Any] | None = None) -> None:
    """Check all that the running command writes. Any file that it was given counts as an input."""
    given = [(flag(name), value) for name, value in (settings or {}).items()]
    if context := click.get_current_context(silent=True):
        for each in context.command.params:
            name = each.opts[0] if isinstance(each, click.Option) else each.human_readable_name
            given.append((name, context.params.get(each.name or "")))
    inputs = [
        (name, each)
        for name, value in given
        for each in (value if isinstance(value, (tuple, list)) else (value,))
        if isinstance(each, str) and os.path.isfile(each)
    ]
    outputs = list(outputs)
    if any(output[:2] == ("--ur-guess", "-") for output in outputs):
        raise InputError("--ur-guess needs a file's name; UR's guess is not a stream")
    check_outputs(outputs, inputs)


def plot_output(path: str | None) -> Output:
    """Return the file of `--plot`, if its name gives a format that can be drawn."""
    if path is not None:
        from ..plots.plotting import format_of

        format_of(path)
    return Output("--plot", path or "", "replacing")


def check_run_files(setup: Setup, roles: Collection[str], *more: Output) -> None:
    """Check all that these `roles` of a run write, and `more`, before any of them starts."""
    options, outputs = setup.options, list(more)
    if "lr" in roles and options.receive != "-":
        outputs.append(Output("--receive", options.receive))
    if "ur" in roles:
        outputs.append(Output("--ur-guess", options.ur_guess))
    if "tx" in roles:
        outputs.append(Output("--calibration-file", options.calibration_file, "replacing"))
    for role in roles if options.record else ():
        names = SCORER_NAMES if role == "air" else (role,)
        paths = [path for name in names for path in recording_paths(options.record, name)]
        paths += [Path(options.record, "results.csv")] * (role == "air")
        outputs += [Output("--record", path) for path in paths]
    if {"tx", "lr"} <= set(roles) and options.receive and not options.send:
        raise InputError("--receive has nothing to receive; name a file with --send")
    check_files(outputs, options.as_dict() | setup.impairments.as_dict())


def tell_of_ur(account: Mapping[str, Any], guess_file: str = "") -> None:
    """Tell the user what UR's best listener has, by its `account`, and what UR may have."""
    if warning := transfer_warning(account):
        note(warning, "warning")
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
    if not options.send:
        return
    readable = os.access(options.send, os.R_OK) and not os.path.isdir(options.send)
    if options.send != "-" and not readable:
        raise InputError(f"--send: {options.send} is not a readable file")
    if not setup.delivers:
        Packets(label_shape(s, setup.waveform.used if setup.ofdm else 1), code_for(s).bits)
    elif not s.codewords:
        raise InputError("codewords is 0, so a frame has no room for the bytes of --send")
    elif setup.radio is None:  # on radios the measured noise decides
        for reason in profile_of(s).data_phase.warnings(s, plan(s).forward, setup.blank_frame):
            raise RunError(reason)


@contextlib.contextmanager
def standard_streams(setup: Setup, *roles: str) -> Iterator[Setup]:
    """Yield `setup` with what "-" or a pipe stands for. If LR has one, all else goes to stderr."""
    pipes, send = {}, setup.options.send
    with contextlib.ExitStack() as stack:
        if send not in ("", "-") and os.path.isfile(os.path.realpath(send)):
            send = os.path.realpath(send)  # /dev/stdin would be another file in a child process
        elif send and "tx" not in roles:
            send = "-"
        elif send and setup.delivers:
            pipes["tx"], send = os.dup(0) if send == "-" else os.open(send, os.O_RDONLY), "-"
        elif send:  # it goes round and round, so it is needed whole
            copy = stack.enter_context(tempfile.NamedTemporaryFile(prefix="gr-dce-", buffering=0))
            with open(send, "rb") as source:
                copy.write(source.read(MAX_BURST_BYTES + 1))
            send = copy.name
        if not (
            setup.delivers or send in ("", "-") or 0 < os.path.getsize(send) <= MAX_BURST_BYTES
        ):
            raise InputError(f"--send: {setup.options.send} must hold from 1 byte to 64 MiB")
        if "lr" in roles and setup.options.receive == "-":
            pipes["lr"] = os.dup(1)
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        yield replace(setup, pipes=pipes, options=replace(setup.options, send=send))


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
        which = "1 data frame" if frames == 1 else f"{frames} data frames"
        note(f"LR has all {lr} bytes, checked, from {which} ({resent} sent again)")
    size = lr if whole or send == "-" else os.path.getsize(send)
    figures |= transfer_figures(setup.scenario, frames)
    return {"bytes_sent": size, **figures, "frames_resent": resent}


def check_delivery(progress: Mapping[str, Any] | None) -> None:
    """Raise a `RunError` if a role's stream has not arrived whole."""
    if progress is not None and not progress.get("whole"):
        raise RunError(
            f"the run ended before all bytes had arrived; LR has {progress.get('bytes', 0)}"
            + progress.get("kept", "")
            + (f". {why}" if (why := progress.get("obstacle")) else "")
        )
