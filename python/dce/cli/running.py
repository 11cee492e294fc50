"""What the commands that run roles share: their setup, their live status and their table."""

from __future__ import annotations

import contextlib
import signal
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..channels.sample_air import world_of
from ..core.errors import InputError, RunError
from ..core.scenario import Scenario
from ..formats.sharing import ADVICE, shares_a_device
from ..ofdm.waveform import Waveform, frame_samples
from ..protocol.guard.link_key import check_link_key
from ..protocol.null_meter.pooled import in_words
from ..protocol.planner import plan, plan_on
from ..protocol.profiles.profile import profile_of
from ..rooms.impairments import Impairments
from ..rooms.world import World, unused_on_flat_link
from ..runs.setup import RunOptions, Setup
from ..scoring.frame_scores import what_errors_cover
from ..scoring.secret_account import secret_in_words
from ..scoring.wording import CALIBRATION, is_fault
from .commands.plan import describe, print_remarks, scenario_on
from .flags import Given, flag, read_settings
from .output import cell, note, print_table, progress_bar
from .payload import check_payload

#: The settings classes of a run, for `settings_options`.
RUN_SETTINGS = (RunOptions, Scenario, Waveform, Impairments)
_LINE_SECONDS = 5.0
_NAMES = {"lr": "LR", "ur": "naive UR"}


def build_setup(given: Given, testbed: str | None = None, node: str = "", **defaults: Any) -> Setup:
    """Return the checked setup of a run. `defaults` are for the run's options."""
    radio = file = None
    if testbed is not None:
        file = read_settings(testbed)
        if node not in file.radios:
            raise InputError(
                f"{testbed}: there is no [{node}] table" if node != "air" else "radios need no air"
            )
        given, radio = Given(file.settings | given.values | {"link": "ofdm"}), file.radios[node]
    if node in ("ur", "air"):  # the settings file is shared, but the key is not
        given = Given(given.values | {"link_key": ""})
    options = given.build(RunOptions, **defaults)
    ofdm = options.link == "ofdm"
    scenario = scenario_on(given, options.link, "hardened" if ofdm else "paper")
    if scenario.lrs > 1 or scenario.urs > 1:
        raise InputError("--lrs and --urs must be 1 in a run; plan and simulate take more")
    setup = Setup(scenario, options, given.build(Waveform), given.build(Impairments), radio)
    if ofdm:
        frame_samples(scenario, setup.waveform)
    elif unused := [
        *(n for n in Waveform.options() if n in given.values),
        *unused_on_flat_link(setup.impairments, given.values),
    ]:
        note(
            f"{', '.join(map(flag, unused))}: no effect on the flat link; add --link ofdm",
            "warning",
        )
    if radio is None and node in ("", "air"):  # a bad channel is refused before a process starts
        room = setup.impairments
        (world_of(scenario, setup.waveform, room) if ofdm else World(scenario, room)).checked()
    if file and radio:
        radio.check(scenario, node)
        if shares_a_device(file, scenario) and node != "tx":
            if node == "ur":
                raise InputError(f"lr and ur name the same device: {ADVICE}")
            setup = replace(setup, ur_radio=file.radios["ur"].check(scenario, "ur"))
    check_link_key(scenario, options.keys)
    check_payload(setup)
    print_remarks(plan_on(scenario, setup.blank_frame))
    return setup


def end_on_sigterm() -> None:
    """Make SIGTERM and a closed terminal unwind as Ctrl-C does, so that nothing is left behind."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)


def events(counters: Mapping[str, int]) -> str:
    """Return the counters that say what a role did, where it completed no frame."""
    shown = (n for n, count in counters.items() if count and (n in CALIBRATION or is_fault(n)))
    return ", ".join(f"{name.replace('_', ' ')} {counters[name]}" for name in shown)


def require_frames(result: Mapping[str, Any], advice: str) -> None:
    """Raise a `RunError` if no frame of a run completed. A refused frame is a result too."""
    if not (result.get("frames_lr") or result["frames_refused"]):
        met = [f"{role}: {text}" for role, c in result["counters"].items() if (text := events(c))]
        seen = "; ".join(met) or "no burst was detected"
        raise RunError(f"no frame completed ({seen})" + (advice and f"; {advice}"))


def faults(counters: Mapping[str, int], role: str = "") -> str:
    """Return the counters that a clean run leaves at zero."""
    return events({name: count for name, count in counters.items() if is_fault(name, role)})


@contextlib.contextmanager
def live_status(title: str, frames: int) -> Iterator[Callable[[Mapping[str, Any]], None]]:
    """Yield a function that shows a status: on a bar, or with no terminal as an occasional line."""
    due = time.monotonic() + _LINE_SECONDS
    with progress_bar(title, frames or None) as update:

        def show(status: Mapping[str, Any]) -> None:
            nonlocal due
            parts = [
                f"{_NAMES[node]} NMSE {cell(status.get(f'nmse_{node}'))}"
                f" SER {cell(status.get(f'ser_{node}'))}"
                for node in ("lr", "ur")
                if status.get(f"frames_{node}")
            ]
            text = " | ".join(
                [*parts, f"lost {status['frames_lost']}"] if "frames_lost" in status else parts
            )
            update(status.get("frames", 0), text)
            if not sys.stderr.isatty() and time.monotonic() > due:
                due = time.monotonic() + _LINE_SECONDS
                note(f"{status.get('frames', 0)} frames | {text}".strip(" |"), title)

        yield show


def _why_missing(s: Scenario, result: Mapping[str, Any], nodes: Sequence[str]) -> Iterator[str]:
    """Yield a sentence for each figure that the table lacks."""
    if any(result.get(f"frames_averaged_{node}") == 0 for node in nodes):
        yield "No figures: the run ended too soon after the last change."
        return
    if any(result.get(f"nmse_{node}") is None for node in nodes):
        yield "No NMSE: it needs the true channel, from the emulated air or from --sounding."
    yield from what_errors_cover(result)
    if any(result.get(f"ser_{node}") is None for node in nodes):
        why = "the scorer was not told the symbols sent" if s.codewords else "codewords is 0"
        yield f"No SER: {why}."
    if not plan(s).forward.protected:
        why = "the plan has no AN" if s.artificial_noise else "AN is switched off"
        yield f"No null depth: {why}."
    elif result.get("null_depth_db") is None:
        yield "No true null depth: it needs the true channel and Tx's aim, from the emulated air."


def print_scores(scenario: Scenario, link: str, result: Mapping[str, Any]) -> None:
    """Print a run's measured figures beside the theory, and say why any is missing."""
    s = replace(scenario, **result.get("retuned") or {})
    theory: dict[str, float | None] = {"lr": plan(s).nmse_lr, "ur": plan(s).nmse_ur}
    if link != "flat" and profile_of(s).smooths:
        theory["lr"] = None
    nodes = [node for node in theory if result.get(f"frames_{node}")]
    rows = [
        (_NAMES[node],
         result.get(f"frames_averaged_{node}", result[f"frames_{node}"]),
         result.get(f"nmse_{node}"), result.get(f"nmse_{node}_error"), theory[node],
         "no error" if result.get(f"ser_{node}") == 0 else result.get(f"ser_{node}"))
        for node in nodes
    ]  # fmt: skip
    columns = ("Receiver", "Frames", "NMSE", "its std. error", "NMSE in theory", "SER")
    print_table(f"{link} link: {describe(s)}", columns, rows)
    facts = (
        [f"{result['frames_lost']} of {result['frames']} frames lost"]
        if "frames_lost" in result
        else []
    )
    shown = {
        key: value
        for key, value in result.items()
        if plan(s).forward.protected or "null_depth" not in key
    }
    for key, name in (("gap_db", "gap"), ("null_depth_db", "null depth")):
        if shown.get(key) is not None:
            facts.append(f"{name} {shown[key]:.1f} dB")
    print("; ".join([*facts, *in_words(shown)]))
    if result.get("retuned"):
        print("Settings changed in mid-run. The figures are for the frames since the last change.")
    if "lr" in nodes and theory["lr"] is None:
        print("No theory for LR: it smooths over the subcarriers, and the theory is for one alone.")
    for sentence in (*secret_in_words(result), *_why_missing(s, result, nodes)):
        print(sentence)
