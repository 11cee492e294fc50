"""Every command's help: examples, then the options in groups."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field

import click

from ..core.registry import PROFILES
from ..core.scenario import Scenario
from ..formats.result import Sampling
from .flags import SettingFlag

_OWN = "Options"
#: The groups of settings, in the order of the help. A setting goes where its name is listed, or
#: else where its class is. All other options are the command's own, and come first.
_GROUPS = {
    _OWN: "",
    "The run": "RunOptions LinkChoice Sampling AuditSettings",
    "Files and taps": "record tap bytes_tap send receive ur_guess calibration_file link_key",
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
        " ur_similarity tx_antenna_loss_db tx_antenna_loss_from"
    ),
    "Emulated radios": "Impairments",
    "Emulated faults": "phase_drift_deg tx_antenna_loss_db tx_antenna_loss_from",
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
    "save_channel": "FILE", "link_key": "FILE",
}  # fmt: skip


@dataclass(frozen=True)
class Page:
    """`examples` maps what to do to the command line. `defaults` replace the settings' own."""

    examples: Mapping[str, str]
    defaults: Mapping[str, str] = field(default_factory=dict)


_PROFILES = {name: PROFILES.get(name) for name in PROFILES.built_in}


def _by_profile(usual: object, own: Mapping[str, object], where: str = "on the flat link ") -> str:
    """Return a default in words, given the value that each profile has for it `where`."""
    others = [f"{value} if {name}" for name, value in own.items() if value not in (None, usual)]
    return f"{usual}; {where}{', '.join(others)}"


def _on_flat_link(setting: str, usual: object) -> str:
    return _by_profile(usual, {n: p.flat_defaults.get(setting) for n, p in _PROFILES.items()})


_BY_LINK = {"profile": "paper; hardened with --link ofdm"}
_FLAT = {
    "codewords": _on_flat_link("codewords", Scenario.codewords),
    "reverse_length": _on_flat_link("reverse_length", "nl"),
}
_RUN = _BY_LINK | _FLAT
_CODEWORDS = {name: profile.simulated_codewords for name, profile in _PROFILES.items()}
_TRIALS = {name: profile.simulated_trials for name, profile in _PROFILES.items()}

PAGES = {
    "quickstart": Page({"Run both links, and save the plot in demo/": "quickstart --out demo"}),
    "plan": Page(
        {
            "Split the power for a higher floor on UR's NMSE": "plan --gamma 0.3 --p-ave-db 20",
            "Find the secret rate of the OFDM link": "plan --profile secret",
        },
        _FLAT,
    ),
    "simulate": Page(
        {
            "Sweep the power, and plot it": "simulate --sweep p-ave-db=10:30:5 --out sweep.png",
            "Try the OFDM link in a standard channel": "simulate --link ofdm --channel tdl-a",
        },
        _BY_LINK
        | {
            "codewords": _by_profile(Scenario.codewords, _CODEWORDS),
            "trials": _by_profile(Sampling.trials, _TRIALS) + "; 320 with --link ofdm",
        },
    ),
    "figures": Page(
        {"Draw a quick draft of the figures": "figures --trials 20000 --out draft"},
        {
            "scheme": "both",
            "gamma": "both 0.1 and 0.03",
            "p_ave_db": "each of --powers",
            "codewords": _by_profile(Scenario.codewords, _CODEWORDS, ""),
        },
    ),
    "audit": Page(
        {
            "Attack the hardened profile": "audit --profile hardened",
            "Attack a recording": "audit run1",
        },
        {"profile": "paper; hardened with --link ofdm or --renewal; a recording's own"},
    ),
    "loopback": Page(
        {
            "Watch the OFDM link in a window": "loopback --link ofdm --gui",
            "Send a file in secret": "loopback --profile secret --send a.png --receive b.png",
        },
        _RUN | {"frames": "1000; 100 with --link ofdm; 0 with --gui or a secret --send"},
    ),
    "run": Page(
        {
            "Run the emulated air; start tx, lr and ur in other terminals": "run air --gui",
            "Run LR on its USRP": "run lr --testbed lab.toml --frames 1000",
        },
        _RUN | {"link": "flat; ofdm with --testbed", "profile": "paper; hardened on the OFDM link"},
    ),
    "rehearse": Page(
        {"Try a testbed's file, and keep the recordings": "rehearse lab.toml --record trial"},
        {"profile": "hardened", "hardware": "that of Tx's device", "rf_mismatch": "on"},
    ),
    "campaign": Page(
        {
            "Rehearse a sweep": "campaign lab.toml --on rehearsal --sweep gamma=0.1,0.3 --out try",
            "Try five places": "campaign lab.toml --on radios --repeats 5 --pause --out day1",
        },
        {"profile": "hardened on the OFDM link, and else paper"},
    ),
    "calibrate": Page(
        {"Calibrate Tx's USRP while LR runs": "calibrate tx.json --testbed lab.toml"},
        {"profile": "hardened", "calibration": "always on"},
    ),
    "replay": Page(
        {
            "Score what `loopback --record run1` recorded": "replay run1",
            "Score raw files": "replay --lr lr_0.bin --lr lr_1.bin --format cf32_le",
        },
        {"profile": "the recording's own, or else hardened"},
    ),
    "watch": Page(
        {"Show a run that has --tap tcp://127.0.0.1:5560": "watch tcp://127.0.0.1:5560"},
        {"profile": "hardened"},
    ),
    "keys": Page({"Make a key file for all of a testbed's hosts": "keys lab.keys"}),
    "doctor": Page({"Check the installation and a testbed file": "doctor --testbed lab.toml"}),
    "survey": Page(
        {"Listen with LR's radio, and plot": "survey --testbed lab.toml --node lr --plot band.png"}
    ),
    "install-blocks": Page({"Add the blocks, and then restart GRC": "install-blocks"}),
    "bench": Page({"Run one suite for a shorter time": "bench training --seconds 1"}),
}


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
