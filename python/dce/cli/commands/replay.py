"""`gr_dce replay`."""

from __future__ import annotations

from pathlib import Path

import click

from ...core.errors import InputError
from ...core.scenario import Scenario
from ...formats.output_files import Output, create
from ...ofdm.waveform import Waveform
from ...replay.playback import receive_again
from ...replay.sounded_room import save_room
from ...sim.eavesdroppers.overheard_recording import OverheardRecording
from ..flags import Given, json_option, settings_options
from ..output import note, print_json
from ..payload import check_files, tell_of_ur
from ..running import print_scores

format_option = click.option(
    "--format",
    "raw_format",
    metavar="TYPE",
    help="Of files with no metadata: cf32_le, ci16_be, ci8, ...",
)


@click.command("replay")
@click.argument("path", required=False, metavar="[DIR]")
@click.option("--lr", multiple=True, metavar="FILE", help="LR's file; repeat for a file a channel.")
@click.option("--ur", multiple=True, metavar="FILE", help="UR's file; repeat for a file a channel.")
@click.option("--receive", metavar="FILE", help="Secret profile: a new file for LR's bytes.")
@click.option(
    "--ur-guess", default="", metavar="FILE", help="A new file for UR's best guess of the bytes."
)
@click.option(
    "--save-channel", default="", metavar="FILE", help="A new channel file for the sounded room."
)
@format_option
@settings_options(Scenario, Waveform)
@json_option
def command(
    path: str | None,
    lr: tuple[str, ...],
    ur: tuple[str, ...],
    receive: str | None,
    ur_guess: str,
    save_channel: str,
    raw_format: str | None,
    given: Given,
    as_json: bool,
) -> None:
    """Receive and score a recording again.

    DIR is a folder or SigMF archive with recordings named lr and ur, or lr_0, lr_1 and so on.
    Other tools' recordings need the scenario and the waveform as options.
    """
    if path is None and not lr and not ur:
        raise InputError("name a folder, or files with --lr or --ur")
    outputs = {"--receive": receive or "", "--ur-guess": ur_guess, "--save-channel": save_channel}
    check_files(Output(*each) for each in outputs.items())
    warnings: list[str] = []

    def warn(text: str) -> None:
        warnings.append(text)
        note(text, "warning")

    recording = OverheardRecording(path, warn, given.values, raw_format, {"lr": lr, "ur": ur})
    result = recording.score()
    if receive is not None:
        result |= receive_again(recording.scenario, recording.bursts("lr"), receive)
    if save_channel:
        result["snapshots"] = save_room(recording, save_channel)
        note(f"wrote {result['snapshots']} snapshots of the room to {save_channel}")
    if recording.reader.size:
        sent = recording.sent_bytes()
        result |= recording.reader.account(sent)
        if ur_guess:
            with create(Path(ur_guess)) as file:
                file.write(recording.reader.guess(None if sent is None else len(sent)))
    tell_of_ur(result, ur_guess)
    if as_json:
        extra = {
            "link": recording.link,
            "warnings": warnings,
            "scenario": recording.scenario.public(),
        }
        print_json(result | extra)
    else:
        print_scores(recording.scenario, recording.link, result)
