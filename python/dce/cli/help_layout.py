"""The layout of every command's help: examples, then the options in groups."""

from __future__ import annotations

import copy

import click

from .flags import SettingFlag
from .help_pages import PAGES

_OWN = "Options"
#: The groups of settings, in the order of the help. A setting goes where its name is listed, or
#: else where its class is. All other options are the command's own, and come first.
_GROUPS = {
    _OWN: "",
    "The run": "RunOptions LinkChoice Sampling AuditSettings",
    "Files and taps": "record tap bytes_tap send receive ur_guess calibration_file",
    "Scheme and antennas": "Scenario",
    "Powers and protection": (
        "gamma p_ave_db p_tx_db p_lr_db artificial_noise target_ser_ur hold_frames ur_taps outage"
    ),
    "Variances": "var_hd var_hu var_g noise_tx noise_lr noise_ur",
    "Pilots and data": (
        "pilot_rank reverse_length round_trip_length forward_length modulation code codewords"
    ),
    "Your own methods": "estimator an_design allocator",
    "OFDM waveform": "Waveform",
    "Emulated channel": (
        "taps fading doppler_hz path_loss_db channel delay_spread k_factor_db correlation"
        " ur_similarity"
    ),
    "Emulated radios": "Impairments",
    "Emulated interference": (
        "tone_db tone_hz tones tone_spacing_hz traffic_db traffic_share traffic_time"
    ),
}
_GROUP_OF = {name: title for title, names in _GROUPS.items() for name in names.split()}
#: For options whose type does not say what they take.
_METAVARS = {
    "record": "DIR", "tap": "ADDRESS", "bytes_tap": "ADDRESS", "address": "ADDRESS", "keys": "FILE",
    "send": "FILE", "receive": "FILE", "calibration_file": "FILE", "baselines": "LIST",
    "retune": "NAME=VALUE,...", "timeout": "S", "seconds": "S", "ur_guess": "FILE",
}  # fmt: skip


def _metavar(option: click.Option) -> str | None:
    if option.metavar or option.is_flag:
        return option.metavar
    if isinstance(option.type, click.Choice):
        return "|".join(option.type.choices)
    return _METAVARS.get(str(option.name), "N" if option.type.name.startswith("integer") else None)


class PagedCommand(click.Command):
    """A command as its module made it, with the help of its entry in `PAGES`."""

    def __init__(self, command: click.Command) -> None:
        vars(self).update(vars(command))

    def _shown(self, option: click.Option) -> click.Option:
        shown = copy.copy(option)
        shown.metavar = _metavar(option)
        if isinstance(option, SettingFlag):
            default = PAGES[str(self.name)].defaults.get(str(option.name), option.usual)
            shown.help = f"{option.help}  [default: {default}]" if default else option.help
        elif not option.is_flag and isinstance(option.default, (int, float)):
            shown.show_default = True
        return shown

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for purpose, line in PAGES[str(self.name)].examples.items():
                formatter.write_text(f"{purpose}:")
                formatter.write(f"    gr_dce {line}\n")
        groups: dict[str, list[tuple[str, str]]] = {title: [] for title in _GROUPS}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (
                record := self._shown(option).get_help_record(ctx)
            ):
                title = _OWN
                if isinstance(option, SettingFlag):
                    title = _GROUP_OF.get(str(option.name)) or _GROUP_OF.get(option.owner, _OWN)
                groups[title].append(record)
        for title, records in groups.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=26)
