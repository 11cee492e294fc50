"""The options for what real radios do to the samples, and typical values for three USRPs."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any, TypeVar

from ..core.options import Settings, option
from ..core.scenario import from_db

_DEVICES = ("b210", "x310", "n310")
# The values are for 2.45 GHz and about 1 MS/s, with an even decimation and an LO offset. The X310
# has UBX boards on which UHD's calibration tools have been run. A value is assumed unless its
# source is named here:
# - The B210's clock, bits, sideband suppression, LO leakage and jitter are from its data sheet,
#   read in published copies of its tables. The jitter is 1 degree at 3.5 GHz, scaled, from
#   https://cnblogs.com/jsdy/p/14906349.html. No data sheet of the other devices was read.
# - The carrier offset is the clock's share of 2.45 GHz.
# - The droop is computed for the four-stage CIC filters in UHD's FPGA source, with two half-band
#   filters at each end, and three in the X310's receiver.
# - The chains that share an oscillator are from UHD's manual.
# - The N310's settling time is from UHD's commit 8c4894534.
_TYPICAL: dict[str, tuple[Any, Any, Any]] = {
    "cfo_hz": (4900.0, 6125.0, 1225.0),
    "clock_ppm": (2.0, 2.5, 0.5),
    "rf_mismatch": (True, True, True),
    "adc_bits": (12, 14, 14),
    "dc_offset_db": (-40.0, -40.0, -40.0),
    "lo_leakage_db": (-50.0, -50.0, -50.0),
    "tx_image_db": (-35.0, -40.0, -50.0),
    "rx_image_db": (-35.0, -40.0, -50.0),
    "amplifier_backoff_db": (20.0, 20.0, 20.0),
    "chain_delay": (0.01, 0.02, 0.02),
    "chain_ripple_db": (0.1, 0.1, 0.1),
    "droop_db": (1.1, 0.7, 1.1),
    "chains_per_oscillator": (2, 1, 2),
    "phase_jitter_deg": (0.7, 0.5, 0.5),
    "phase_drift_deg": (0.3, 0.2, 0.3),
    "settling_time": (10e-6, 20e-6, 140e-6),
}
#: The values that each `hardware` gives to the options that are not stated.
PRESETS: dict[str, dict[str, Any]] = {"ideal": {}} | {
    device: {name: values[place] for name, values in _TYPICAL.items()}
    for place, device in enumerate(_DEVICES)
}


def _level(help: str, low: float = -120, high: float = 0) -> Any:
    return option(None, help, float, low=low, high=high, unit="dB", words=("off",))


def _size(help: str, high: float, unit: str = "", kind: type = float) -> Any:
    return option(None, help, kind, low=0, high=high, unit=unit)


@dataclass(frozen=True)
class RadioEffects(Settings):
    """The last options of `Impairments`. One that is None takes its value from `hardware`."""

    hardware: str = option(
        "ideal",
        "Typical front ends of this device. An effect's own option overrides its value.",
        words=tuple(PRESETS),
    )
    dc_offset_db: float | str | None = _level(
        "Each receive chain's DC, against the received burst.", high=40
    )
    lo_leakage_db: float | str | None = _level(
        "The carrier that each transmit chain leaks, against its burst.", high=20
    )
    tx_image_db: float | str | None = _level(
        "Each transmit chain's IQ image, against the signal that it mirrors.", high=-6
    )
    rx_image_db: float | str | None = _level(
        "Each receive chain's IQ image, against the signal that it mirrors.", high=-6
    )
    amplifier_backoff_db: float | str | None = _level(
        "Each transmit amplifier's saturated power, over its burst.", low=0, high=80
    )
    chain_delay: float | None = _size(
        "Samples between a node's earliest and latest chain, drawn apart for each direction.", 4
    )
    chain_ripple_db: float | None = _size(
        "Each chain's gain swings up and down by this much over frequency.", 3, "dB"
    )
    droop_db: float | None = _size(
        "Loss at 0.4 of the sample rate, half in the sender and half in the receiver.", 30, "dB"
    )
    chains_per_oscillator: int | None = _size(
        "Chains that share an oscillator; 0 means all of a node's.", 1024, kind=int
    )
    phase_jitter_deg: float | None = _size("Each oscillator's fast phase noise, RMS degrees.", 45)
    phase_drift_deg: float | None = _size(
        "The random walk of each oscillator's phase, RMS degrees after one second.", 1e4
    )
    settling_time: float | None = _size(
        "From a burst's first sample until the sender's gain is within 1%.", 1, "s"
    )
    tone_db: float | str | None = _level(
        "Each steady tone at every receiver, against the received burst.", high=40
    )
    tone_hz: float = option(
        1e5, "The first tone's frequency, from Tx's carrier.", low=-5e8, high=5e8, unit="Hz"
    )
    tones: int = option(1, "The number of tones.", low=1, high=16)
    tone_spacing_hz: float = option(
        -7e4, "From each tone to the next.", low=-1e9, high=1e9, unit="Hz"
    )
    traffic_db: float | str | None = _level(
        "Bursts of other traffic at every receiver, against the received burst.", high=40
    )
    traffic_share: float = option(
        0.02, "The share of the time that other traffic takes.", low=0, high=1
    )
    traffic_time: float = option(
        5e-4, "The length of a burst of other traffic.", low=1e-6, high=10, unit="s"
    )

    def effect(self, name: str) -> float:
        """Return an option's own value, or else the preset's; 0 if the effect is off.

        A level that can be "off" is returned as a ratio of powers, and not in decibels.

        Examples:
            >>> RadioEffects("b210").effect("chains_per_oscillator")
            2.0
            >>> RadioEffects("b210", dc_offset_db=-10).effect("dc_offset_db")
            0.1
            >>> RadioEffects("b210", dc_offset_db="off").effect("dc_offset_db")
            0.0
        """
        value = getattr(self, name)
        if value is None:
            value = PRESETS[self.hardware].get(name, "off")
        if value == "off":
            return 0.0
        return from_db(value) if self.options()[name].words else float(value)


Kind = TypeVar("Kind", bound=type[RadioEffects])


def with_preset(kind: Kind) -> Kind:
    """Make `hardware` also set those of a class's other options that the caller does not state.

    Options such as `cfo_hz` default to a number and not to None, so only the call shows whether
    a zero was meant to turn the effect off.
    """
    plain: Any = kind.__init__

    @functools.wraps(plain)
    def init(self: RadioEffects, *positional: Any, **named: Any) -> None:
        plain(self, *positional, **named)
        stated = {*list(self.options())[: len(positional)], *named}
        for name in PRESETS[self.hardware].keys() - stated - RadioEffects.options().keys():
            object.__setattr__(self, name, PRESETS[self.hardware][name])

    kind.__init__ = init  # type: ignore[method-assign]
    return kind
