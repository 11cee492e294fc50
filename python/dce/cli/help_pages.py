"""What each command's help adds to its options: examples, and the defaults that are its own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..core.registry import PROFILES
from ..core.scenario import Scenario
from ..formats.result import Sampling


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
