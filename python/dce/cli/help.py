"""What each command's help says: its examples, its usual options, and those that it cannot use.

A new option needs no entry here. `--help-all` lists it, in the group of its class.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..core.registry import PROFILES
from ..core.scenario import Scenario
from ..formats.result import Sampling

OWN = "Options"
#: The groups of settings, in the order of the help. A setting goes where a pattern matches its
#: name, or else its class. All other options are the command's own, and come first.
GROUPS = {
    OWN: "",
    "The run": "RunOptions LinkChoice Sampling AuditSettings",
    "Files and taps": "record tap bytes_tap send receive ur_guess calibration_file",
    "Scheme and antennas": "Scenario",
    "Powers and protection": (
        "gamma p_*_db artificial_noise target_ser_ur hold_frames ur_taps outage assumed_room"
        " data_an_share link_key"
    ),
    "Variances": "var_* noise_*",
    "Pilots and data": "pilot_rank *_length modulation code codewords",
    "Your own methods": "estimator an_design allocator",
    "OFDM waveform": "Waveform",
    "Emulated channel": (
        "taps fading doppler_hz path_loss_db channel delay_spread k_factor_db correlation"
        " ur_similarity"
    ),
    "Emulated radios": "Impairments",
    "Emulated faults": "phase_drift_deg tx_antenna_loss_*",
    "Emulated interference": "tone* traffic_* spoof*",
}
#: For options whose type does not say what they take. The others get their name's last word.
METAVARS = {
    "DIR": "record", "ADDRESS": "tap bytes_tap", "S": "timeout seconds", "LIST": "baselines",
    "FILE": "keys link_key send receive ur_guess", "NAME=VALUE,...": "retune",
}  # fmt: skip


@dataclass(frozen=True)
class Page:
    """`examples` maps what to do to the command line. `defaults` replace the settings' own.

    `--help` lists the examples' options, the `usual` ones, and then the command's own while they
    fit. The `unused` ones, which are patterns, are accepted and never listed.
    """

    examples: Mapping[str, str]
    defaults: Mapping[str, str] = field(default_factory=dict)
    usual: str = "config profile scheme nt nl nu gamma p_ave_db"
    unused: str = ""


_SEVERAL = "lrs urs pool_urs"  # a link of samples or of blocks has one LR and one UR
_SECRET_RATE = "ur_taps outage assumed_room data_an_share"
_NOT_PLANNED = "seed estimator an_design link_key"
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
        f"{Page.usual} assumed_room modulation",
        _NOT_PLANNED,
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
        f"trials {Page.usual} seed workers",
    ),
    "figures": Page(
        {"Draw a quick draft of the figures": "figures --trials 20000 --out draft"},
        {
            "scheme": "both",
            "gamma": "both 0.1 and 0.03",
            "p_ave_db": "each of --powers",
            "codewords": _by_profile(Scenario.codewords, _CODEWORDS, ""),
        },
        unused="p_ave_db",
    ),
    "audit": Page(
        {
            "Attack the hardened profile": "audit --profile hardened",
            "Attack a recording": "audit run1",
        },
        {"profile": "paper; hardened with --link ofdm or --renewal; a recording's own"},
        f"{Page.usual} link channel trials",
        "fading",
    ),
    "loopback": Page(
        {
            "Watch the OFDM link in a window": "loopback --link ofdm --gui",
            "Send a file in secret": "loopback --profile secret --send a.png --receive b.png",
        },
        _RUN | {"frames": "1000; 100 with --link ofdm; 0 with --gui or a secret --send"},
        f"frames {Page.usual} channel hardware record seed",
        _SEVERAL,
    ),
    "run": Page(
        {
            "Run the emulated air; start tx, lr and ur in other terminals": "run air --gui",
            "Run LR on its USRP": "run lr --testbed lab.toml --frames 1000",
        },
        _RUN | {"link": "flat; ofdm with --testbed", "profile": "paper; hardened on the OFDM link"},
        "config link profile nt nl nu record send receive keys",
        _SEVERAL,
    ),
    "rehearse": Page(
        {"Try a testbed's file, and keep the recordings": "rehearse lab.toml --record trial"},
        {"profile": "hardened", "hardware": "that of Tx's device", "rf_mismatch": "on"},
        f"{Page.usual} channel hardware",
        _SEVERAL,
    ),
    "campaign": Page(
        {
            "Rehearse a sweep": "campaign lab.toml --on rehearsal --sweep gamma=0.1,0.3 --out try",
            "Try five places": "campaign lab.toml --on radios --repeats 5 --pause --out day1",
        },
        {"profile": "hardened on the OFDM link, and else paper"},
        "frames profile gamma p_ave_db channel hardware",
        _SEVERAL,
    ),
    "calibrate": Page(
        {"Calibrate Tx's USRP while LR runs": "calibrate tx.json --testbed lab.toml"},
        {"profile": "hardened"},
        "config profile nt nl calibration_frames",
        f"{_SEVERAL} scheme calibration calibration_interval an_design",
    ),
    "replay": Page(
        {
            "Score what `loopback --record run1` recorded": "replay run1",
            "Score raw files": "replay --lr lr_0.bin --lr lr_1.bin --format cf32_le",
        },
        {"profile": "the recording's own, or else hardened"},
        "config profile scheme nt nl nu sample_rate",
        f"{_SEVERAL} {_SECRET_RATE} seed *lead_time frame_period headroom_db sounding calibration*",
    ),
    "watch": Page(
        {"Show a run that has --tap tcp://127.0.0.1:5560": "watch tcp://127.0.0.1:5560"},
        {"profile": "hardened"},
        unused=f"{_SEVERAL} {_SECRET_RATE} {_NOT_PLANNED}",
    ),
    "keys": Page({"Make a key file for all of a testbed's hosts": "keys lab.keys"}),
    "doctor": Page({"Check the installation and a testbed file": "doctor --testbed lab.toml"}),
    "survey": Page(
        {"Listen with LR's radio, and plot": "survey --testbed lab.toml --node lr --plot band.png"}
    ),
    "install-blocks": Page({"Add the blocks, and then restart GRC": "install-blocks"}),
    "bench": Page({"Run one suite for a shorter time": "bench training --seconds 1"}),
}
