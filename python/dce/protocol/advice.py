"""What to tell a user whose link fails from a flaw of the radios, which more power cannot cure."""

from __future__ import annotations

from collections.abc import Mapping

from .burst import Context

#: The advice that goes with each of a receiver's counters.
ADVICE = {
    "offset_bursts": (
        "the carrier offset between the radios is too large for the subcarriers' spacing; lock"
        " them to one reference, retune one of them, or raise sample_rate"
    ),
    "distorted_bursts": (
        "LR hears far more distortion than noise, as when Tx's amplifier compresses; lower Tx's"
        " gain or raise headroom_db. If that does not help, look for phase noise, or for echoes"
        " that outlast the cyclic prefix"
    ),
}
#: In subcarrier spacings: the carrier offset that may spoil a null, and the one that surely does.
DOUBTFUL_OFFSET, HARMFUL_OFFSET = 0.5, 0.85


def advice_from(*counters: Mapping[str, int]) -> str:
    """Return the advice for the first flaw that any of these nodes has counted, or nothing."""
    return next((text for name, text in ADVICE.items() if any(c.get(name) for c in counters)), "")


def advice_at_tx(context: Context, decoding: bool = False) -> str:
    """Return the advice for a frame that leaves no safe rate, or whose `decoding` keeps failing."""
    spacings = abs(context.carrier_offset or 0) * (context.fft_size or 0)
    offset = decoding and spacings > DOUBTFUL_OFFSET and not context.distorted
    return advice_from({"offset_bursts": offset, "distorted_bursts": bool(context.distorted)})
