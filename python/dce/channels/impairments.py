"""The settings of the emulated world, of which no role is told."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.options import Settings, option


@dataclass(frozen=True)
class Impairments(Settings):
    """What the emulated air does to the OFDM link, beyond the scenario's fading and noise."""

    taps: int = option(4, "Equal paths, a sample apart.", low=1, high=128)
    fading: str = option(
        "block",
        "New channels each frame, none, or new ones to LR only.",
        words=("block", "static", "lr-moves"),
    )
    doppler_hz: float = option(
        0.0, "Largest Doppler shift; if set, it replaces fading.", low=0, high=1e4, unit="Hz"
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
