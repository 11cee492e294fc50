"""Running frames with UR at many places, and finding what the genie learns at each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...channels.impairments import Impairments
from ...core.linalg import Array, Batch
from ...core.randomness import Randomness, seed_or_fresh
from ...core.scenario import Scenario
from ...ofdm.waveform import Waveform
from ...protocol.burst_types import ForwardBurst
from ...protocol.profiles.profile import profile_of
from ...protocol.reception import antenna_groups
from ...protocol.subcarriers import grid_of
from ...scoring.frame_scores import true_channel
from ..ofdm_link import OfdmLink
from .conditions import Condition
from .flat import FlatLink
from .genie import Radiated, Signalling
from .secrecy import Places
from .side_leaks import distortion_share, from_distortion, from_prefix, with_images

_ENTRIES_AT_ONCE = 2**16  # places x subcarriers x Nt^2
_FRAMES_A_RADIO = 50


def _by_place(batch: Batch, subcarriers: int) -> Array:
    return batch.transpose(2, 0, 1).reshape(-1, subcarriers, *batch.shape[:2]).astype(complex)


def places_of(
    s: Scenario,
    forward: ForwardBurst,
    channels: tuple[Batch, Batch, Batch],
    paths: int | None = None,
    images: Array | None = None,
    backoff: float = 0.0,
) -> Places:
    """Return what the genie and LR learn of frames that were sent like `forward`.

    `channels` are Tx's estimate and the true channels to LR and UR, frame after frame. The rest
    describe an OFDM link: the number of the room's `paths`, each mixer's image, and the
    amplifiers' back-off.
    """
    grid, signalling = grid_of(forward), Signalling.of(s, forward)
    estimate, to_lr, to_ur = (_by_place(c, forward.batch if grid else 1) for c in channels)
    sent = Radiated.aimed(s, forward, estimate)
    each_lr = [sent.gains(to_lr[..., own], s.noise_lr) for own in antenna_groups(s, "lr")]
    lr = np.min([signalling.information(gains, at_most=False) for gains in each_lr], axis=0)
    gains, parts = sent.gains(to_ur), {}
    if grid is not None:
        bins, size, prefix = grid
        if images is not None:
            gains = Radiated.gains(*with_images(sent, to_ur, bins, images))
        # The bound takes the slots as independent, which a space-time code's are not.
        found = (
            from_prefix(sent, to_ur, grid, paths, s.noise_ur) if paths and forward.coding else None
        )
        if found is not None:
            parts["prefix"] = found
        if backoff:
            a_sample = from_distortion(sent, to_ur, distortion_share(backoff), s.noise_ur)
            parts["distortion"] = a_sample * (size + prefix) / len(bins)
    ur = signalling.information(gains, at_most=True) + sum(parts.values())
    # Only the burst's facts are needed from here on.
    return Places(s, replace(forward, samples=forward.samples[:0].copy()), ur, lr, parts)


def flat_places(
    scenario: Scenario, room: Condition, count: int, impairments: Impairments | None, rate: float
) -> Iterator[Places]:
    """Yield `count` places on the flat link, in a room with the subcarriers and taps of `room`."""
    s = scenario
    if room.subcarriers == 1:  # settings left at their defaults are as in a run on this link
        usual: Mapping[str, Any] = profile_of(s).flat_defaults
        s = replace(s, **{k: v for k, v in usual.items() if getattr(s, k) == getattr(Scenario, k)})
    most = max(1, _ENTRIES_AT_ONCE // (room.subcarriers * s.nt**2))
    for first in range(0, count, most):
        frames = min(most, count - first)
        moving = Condition(f"places {first}", frames, True, True, room.subcarriers, room.taps)
        forward, channels, delays = FlatLink(s, moving, impairments, rate).aims()
        yield places_of(s, forward, channels, int(max(delays)) + 1 if delays else None)


def ofdm_places(
    scenario: Scenario, waveform: Waveform, impairments: Impairments, count: int
) -> Iterator[Places]:
    """Yield a place for each of `count` frames of the OFDM link that is not lost.

    Every frame has new channels, and new radios take over now and then.
    """
    room = replace(impairments, fading="block", doppler_hz=0.0)
    image, backoff = (room.effect(name) for name in ("tx_image_db", "amplifier_backoff_db"))
    for first in range(0, count, _FRAMES_A_RADIO):
        nature = Randomness(seed_or_fresh(scenario.seed), "places", first)
        s = scenario if scenario.seed is None else replace(scenario, seed=int(nature.words(1)[0]))
        # Like the air's, the images have a known size and any phase.
        images = np.sqrt(image) * np.exp(2j * np.pi * nature.uniform((s.nt,))) if image else None
        link = OfdmLink(s, waveform, room)
        link.air.start_at(first)
        for frame in link.frames(min(_FRAMES_A_RADIO, count - first)):
            if frame.truth and frame.null and "forward" in frame.sent:
                to_lr, to_ur = (true_channel(frame.truth, s, node) for node in ("lr", "ur"))
                forward = frame.sent["forward"].expect(ForwardBurst)
                channels = frame.null.samples, to_lr, to_ur
                yield places_of(s, forward, channels, room.taps, images, backoff)
