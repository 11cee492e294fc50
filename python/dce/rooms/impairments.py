"""The settings of the emulated world, of which no role is told."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..core.options import Settings, number_list, option
from ..core.plugins import Plugins, plugin_option
from ..core.registry import CHANNEL_FILES
from .hardware import RadioEffects, with_preset

CHANNEL_MODELS = Plugins(
    "channel",
    "rooms.channel_model:ChannelModel",
    {
        "rayleigh": "rooms.delay_lines:Rayleigh",
        "tdl-a": "rooms.delay_lines:TdlA",
        "tdl-b": "rooms.delay_lines:TdlB",
        "tdl-c": "rooms.delay_lines:TdlC",
        "tdl-d": "rooms.delay_lines:TdlD",
        "tdl-e": "rooms.delay_lines:TdlE",
    },
)


@dataclass(frozen=True)
class _Medium(Settings):
    """The first options of `Impairments`: the channels, the clocks and the converters."""

    taps: int = option(4, "Paths of the rayleigh channel, a sample apart.", low=1, high=128)
    fading: str = option(
        "block",
        "block: all channels are redrawn each frame. static: never. lr-moves: only LR's.",
        words=("block", "static", "lr-moves"),
    )
    doppler_hz: float = option(
        0.0,
        "Largest Doppler shift. If set, all channels move smoothly, or with lr-moves only LR's.",
        low=0,
        high=1e4,
        unit="Hz",
    )
    path_loss_db: float = option(0.0, "Loss that no role is told of.", low=-40, high=60, unit="dB")
    cfo_hz: float = option(
        0.0, "Carrier offset of LR, and oppositely of UR.", low=-1e7, high=1e7, unit="Hz"
    )
    clock_ppm: float = option(
        0.0, "Clock offset of LR, and oppositely of UR.", low=-100, high=100, unit="ppm"
    )
    rf_mismatch: bool = option(False, "Random phase and 1 dB of gain error in each RF chain.")
    phase_noise_hz: float = option(0.0, "Linewidth of each oscillator.", low=0, high=1e4, unit="Hz")
    adc_bits: int = option(14, "Bits of the converters, which clip at full scale.", low=2, high=24)
    rx_headroom_db: float = option(
        20.0, "Full scale over the mean level of the strongest burst.", low=-20, high=80, unit="dB"
    )
    channel: Any = plugin_option(
        "rayleigh", "The channel model, or a channel file.", CHANNEL_MODELS, CHANNEL_FILES
    )
    delay_spread: float | None = option(
        None, "RMS delay spread of a TDL model (default 100 ns).", float, low=0, high=0.01, unit="s"
    )
    k_factor_db: float | None = option(
        None,
        "Power of a line of sight over all other paths (default: the model's own, or none).",
        float,
        low=-60,
        high=60,
        unit="dB",
    )
    correlation: float = option(
        0.0, "Antennas i and j of a node correlate as this to the power |i - j|.", low=0, high=1
    )
    ur_similarity: float = option(
        0.0, "Correlation of each of UR's antennas with the same antenna of LR.", low=0, high=1
    )


# A dataclass takes the fields of its last base first, which keeps the positional order.
@with_preset
@dataclass(frozen=True)
class Impairments(RadioEffects, _Medium):
    """The emulated world: the channels of both links, and the radios of the OFDM link.

    `hardware` gives typical values to the radios' options
    that are not stated, and docs/front-ends.md defines each effect.

    Examples:
        >>> Impairments(channel="TDL-C", delay_spread="0.3 us", correlation=0.5).channel
        'tdl-c'
        >>> Impairments(hardware="b210", tx_image_db="off").cfo_hz
        4900.0
        >>> Impairments(tx_antenna_loss_db=[0, 0, -3, 15]).tx_antenna_loss_db
        '0,0,-3,15'
    """

    tx_antenna_loss_db: Any = number_list(
        "The loss of each of Tx's antennas, both ways, such as 0,0,0,15. Under 0 it is a gain.",
        low=-40,
        high=120,
        unit="dB",
    )
    tx_antenna_loss_from: int = option(
        0, "The number of the first frame in which the antennas have that loss.", low=0, high=1e9
    )
    spoof_db: float | None = option(
        None,
        "UR transmits while LR does, at this mean level against LR's burst at Tx (default off).",
        float,
        low=-60,
        high=60,
        unit="dB",
    )
    spoof: str = option(
        "pilot",
        "What UR then sends. pilot: the public reverse pilot. lr: all that a keyless LR would.",
        words=("pilot", "lr"),
    )
