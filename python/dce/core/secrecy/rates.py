"""The choice of beams, modulation, code rate and AN share that gives the most secret bytes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..scenario import Scenario, from_db
from .layout import MAX_BEAMS, MAX_MESSAGE_BYTES, SYMBOL_BITS, Coding, Layout, word_bits
from .leakage import AN_SHARES, Threat, allowance
from .reliability import needed_snr

#: The AN's share for which the training is planned, and which a frame has if no rate is safe.
USUAL_AN_SHARE = 0.8
# Smoothing over the subcarriers leaves about this many subcarriers' worth of Tx's error.
_SMOOTHED_TONES = 8.0
# The AN that leaks into LR varies from frame to frame, so the plan allows for more than its mean.
_LEAK_RESERVE = 1.3


@dataclass(frozen=True)
class SecretRate:
    """What a frame carries, and how. Its `coding.room` is 0 if no rate is safe."""

    coding: Coding
    an_share: float
    layout: Layout
    allowance: int  #: the random bits that its codeword needs

    def figures(self) -> dict[str, Any]:
        """Return the keys that ``gr_dce plan --json`` adds.

        The leak is spread over the uses that carry the codeword, and the user's bits over all.
        """
        coding, (top, bottom) = self.coding, self.coding.code_rate.split("/")
        return {
            "data_an_share": self.an_share,
            "beams": coding.beams,
            "bits_per_symbol": coding.bits_per_symbol,
            "code_rate": int(top) / int(bottom),
            "leak_bits_per_use": self.allowance / self.layout.coded_uses,
            "secret_bits_per_use": 8 * coding.room / self.layout.uses,
            "secret_bytes_per_frame": coding.room,
        }


def threat_of(s: Scenario) -> Threat:
    """Return the UR that the scenario guards against."""
    return Threat(s.nt, s.nu_joint, s.ur_taps, s.outage)


def safe_bytes(s: Scenario, layout: Layout, coding: Coding, an_share: float) -> int:
    """Return the longest message that a frame of `coding` keeps secret. It may be negative."""
    beams, bits = coding.beams, coding.bits_per_symbol
    length = word_bits(layout.coded_uses * beams * bits, coding.code_rate)
    return (length - allowance(threat_of(s), layout, beams, bits, an_share)) // 8


def _disturbance(s: Scenario, layout: Layout, tx_error: float) -> tuple[float, float]:
    """Return what disturbs LR, over the received power: always, and for each unit of AN share.

    An allowance for the radios' distortion (the square of their EVM) belongs in the first term.
    """
    thermal = s.noise_lr / (from_db(s.p_ave_db) * s.var_hd)
    error = tx_error / s.var_hd * min(1.0, _SMOOTHED_TONES / len(layout.frequencies))
    return thermal, _LEAK_RESERVE * error


def _most_beams(s: Scenario, layout: Layout) -> int:
    """Return the most beams that leave UR more directions of AN than it can null.

    Where OFDM symbols meet, a UR with several paths sees a few more mixtures of the AN than its
    subcarriers show. So further beams must leave a direction of AN to spare.
    """
    free = s.nt - s.nu_joint
    if len(layout.frequencies) > 1 and free > 1:
        free -= 1
    return min(s.nl_total, free, MAX_BEAMS)


def _reliable(
    s: Scenario, layout: Layout, tx_error: float, margin_db: float
) -> Iterator[tuple[Coding, float]]:
    """Yield each coding that LR can decode, with the largest AN share at which it can."""
    steady, leaking = _disturbance(s, layout, tx_error)
    for beams in range(1, _most_beams(s, layout) + 1):
        for bits in SYMBOL_BITS:
            for rate, snr in needed_snr(s.nt, s.nl_total, s.ur_taps, layout, beams, bits).items():
                need = beams * snr * from_db(margin_db)
                most = (1 - need * steady) / (1 + need * leaking)
                if place := int(np.searchsorted(AN_SHARES, most, side="right")):
                    yield Coding(beams, bits, rate, 0), float(AN_SHARES[place - 1])


@lru_cache(maxsize=1024)
def best_rate(s: Scenario, layout: Layout, tx_error: float, margin_db: float = 0.0) -> SecretRate:
    """Return the rate with the most secret bytes that LR can decode with `margin_db` to spare.

    `tx_error` is the NMSE of Tx's estimate before smoothing. LR's channel is taken to have as
    many paths as UR's.
    """
    coding, share = Coding(1, 2, "1/2", 0), USUAL_AN_SHARE if s.artificial_noise else 0.0
    for offer, its_share in _reliable(s, layout, tx_error, margin_db) if share else ():
        size = min(safe_bytes(s, layout, offer, its_share), MAX_MESSAGE_BYTES)
        if (sized := replace(offer, message_bytes=size)).room > coding.room:
            coding, share = sized, its_share
    needed = allowance(threat_of(s), layout, coding.beams, coding.bits_per_symbol, share)
    return SecretRate(coding, share, layout, needed)


def why_unsafe(s: Scenario, layout: Layout, tx_error: float) -> str:
    """Return in one sentence why no rate is safe, and what to change."""
    if not s.artificial_noise:
        why = "AN is switched off"
    elif s.nu_joint >= s.nt:
        why = f"NU = {s.nu_joint} is not under Nt = {s.nt}, so UR can null all the AN"
    elif (longer := _long_enough(s, layout, tx_error)) is not None:
        why = f"a frame of {layout.uses} uses is too short; raise codewords to {longer}"
    else:
        paths = ", state UR's paths with ur_taps" if len(layout.frequencies) > 1 else ""
        why = (
            "UR may learn as much as LR can decode; raise the powers or the outage"
            f"{paths}, or give Tx more antennas"
        )
    return f"No rate is safe, so no byte is sent: {why}."


def _long_enough(s: Scenario, layout: Layout, tx_error: float) -> int | None:
    """Return a number of codewords at which a short frame would be safe, if there is one."""
    factor = min(math.ceil(4096 / layout.uses), 4096 // s.codewords)
    if factor < 2:
        return None
    longer = replace(layout, slots=factor * layout.slots)
    return factor * s.codewords if best_rate(s, longer, tx_error).coding.room else None
