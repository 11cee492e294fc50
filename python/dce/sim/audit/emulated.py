"""The audit of a scenario on the OFDM link's samples."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...core.errors import RunError
from ...core.randomness import Randomness
from ...core.scenario import Scenario
from ...ofdm.waveform import Waveform
from ...rooms.impairments import Impairments
from ..eavesdroppers import Eavesdropper
from ..links.ofdm_link import OfdmLink, scores_of
from .conditions import AuditSettings, Condition
from .places import ofdm_places
from .report import Report
from .rounds import check_size
from .samples import Overheard, aligner, observe
from .scoreboard import Scoreboard
from .secrecy import Secrecy

TRIALS = 30
#: The air's kinds of fading in which UR stands still, which are its best.
CONDITIONS = ("lr-moves", "static")
#: What those kinds amount to if the paths have Doppler shifts.
_WITH_DOPPLER = {"lr-moves": "lr-drifts", "static": "both-drift"}


def audit_ofdm(
    scenario: Scenario,
    waveform: Waveform,
    impairments: Impairments,
    listeners: Sequence[Eavesdropper],
    settings: AuditSettings,
    progress: Callable[[int, str], None] | None = None,
) -> Report:
    """Run `listeners` on UR's receiver's output. Each trial is a new room, and new radios."""
    count = max(1, settings.looks // waveform.used)
    check_size(scenario, [Condition("", count, subcarriers=waveform.used, taps=impairments.taps)])
    board, trials = Scoreboard(scenario, listeners, aligner(waveform)), settings.trials or TRIALS
    for index, fading in enumerate(CONDITIONS):
        name = _WITH_DOPPLER[fading] if impairments.doppler_hz else fading
        for trial in range(trials):
            seed = scenario.seed
            if seed is not None:
                seed = int(Randomness(seed, name, trial).words(1)[0])
            link = OfdmLink(
                replace(scenario, seed=seed),
                waveform,
                replace(impairments, fading=fading),
                overhear=True,
            )
            link.air.start_at(trial)
            frames = list(link.frames(count))
            overheard = [
                Overheard(
                    {stage: b for (node, stage), b in frame.heard.items() if node == "ur"},
                    frame.captures.get(("ur", "forward")),
                    frame.truth,
                    frame.aim,
                )
                for frame in frames
            ]
            if whole := [frame for frame in overheard if frame.capture]:
                probes = [frame for frame in overheard if frame.is_probe and scenario.reciprocal]
                heard, truth = observe(scenario, waveform, whole, probes)
                lr = scores_of(scenario, frames, ("lr",))
                board.add(name, heard, replace(truth, lr_nmse=lr["nmse_lr"], lr_ser=lr["ser_lr"]))
            if progress:
                progress(index * trials + trial + 1, name)
    if not board.trials:
        raise RunError("UR received no frame, so there is nothing to audit")
    places = []
    count = settings.place_count(TRIALS) if scenario.codewords else 0
    for each in ofdm_places(scenario, waveform, impairments, count):
        places.append(each)
        if progress:
            progress(len(CONDITIONS) * trials, f"place {len(places)} of {count}")
    secrecy = {"emulated": Secrecy.of(places, scenario.outage)} if places else {}
    return replace(board.report(), secrecy=secrecy)
