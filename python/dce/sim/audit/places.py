"""What the genie learns of overheard frames, each of which finds UR at some place."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...core.data import qam
from ...core.data.ostbc import code_for
from ...core.linalg import Array, Batch
from ...core.randomness import Randomness, seed_or_fresh
from ...core.scenario import Scenario
from ...protocol.burst import BurstError
from ...protocol.burst_types import ForwardBurst
from ...protocol.forward_burst import antenna_groups
from ...protocol.stages import receiver_for
from ...protocol.subcarriers import grid_of
from ...rooms.impairments import Impairments
from ...scoring.frame_scores import true_channel
from ..eavesdroppers.observation import dagger
from .genie import Radiated, Signalling, log_det, measured_gains, with_noise
from .overheard import Overheard
from .secrecy import Places, budget_of, coded_slots

_TURNS = np.exp(2j * np.pi * (np.arange(8) + 0.5) / 8)  # of the spectrum from symbol to symbol
_WORST_FIT = 0.01  # the share of a channel's power that its fitted taps may miss
_SPARE_SLOTS = 4  # beyond the streams and the antennas; with fewer, a fit says nothing


@dataclass(frozen=True)
class Flaws:
    """The ways round the AN that an OFDM link gives UR."""

    paths: int | None = None  #: of the room, which reach across the cyclic prefix
    images: Array | None = None  #: of each of Tx's mixers
    backoff: float = 0.0  #: of Tx's amplifiers; 0 if they are linear

    @classmethod
    def of(cls, s: Scenario, room: Impairments) -> Flaws:
        """Return those of the emulated air, whose images have a known size and any phase."""
        image, backoff = (room.effect(name) for name in ("tx_image_db", "amplifier_backoff_db"))
        phases = Randomness(seed_or_fresh(s.seed), "images").uniform((s.nt,))
        images = np.sqrt(image) * np.exp(2j * np.pi * phases) if image else None
        return cls(room.taps, images, backoff)


def with_images(
    sent: Radiated, channel: Array, bins: Array, images: Array
) -> tuple[Radiated, Array]:
    """Return each subcarrier joined with its mirror, for mixers that send ``x + images conj(x)``.

    UR gets both subcarriers, and is told the mirror's symbols, which can only help it. A mirror
    that carries no AN shows the image bare. `images` has the shape (nt,).
    """
    places = {each: place for place, each in enumerate(bins)}
    mirror = [places.get(-each, places[each]) for each in bins]
    lit = np.array([-each in places for each in bins])[:, None, None]
    other, jamming = channel[:, mirror], sent.jamming[:, mirror].conj() * lit
    both = np.block(
        [[channel, (images[:, None] * other).conj()], [images[:, None] * channel, other.conj()]]
    )
    jamming = np.block([[sent.jamming, 0 * jamming], [0 * jamming, jamming]])
    return Radiated(np.block([sent.streams, 0 * sent.streams]), jamming), both


def distortion_share(backoff: float) -> float:
    """Return an amplifier's distortion over its input, for a Gaussian signal.

    The amplifier is the emulated air's, and saturates at `backoff` times the signal's power.
    """
    powers, weights = np.polynomial.laguerre.laggauss(60)
    gains = 1 / np.sqrt(1 + powers / backoff)
    return float(weights @ (powers * (gains - weights @ (powers * gains)) ** 2))


def from_distortion(sent: Radiated, channel: Array, share: float, noise: float) -> Array:
    """Return the capacity of the amplifiers' distortion to a UR with this `noise`, a sample.

    The distortion is a function of the symbols and the AN, so it is no noise to a UR who can model
    it. But it cannot tell more than any other signal of its power could.
    """
    powers = np.einsum("pkii->pi", sent.covariance).real / channel.shape[1]
    heard = dagger(channel) @ (channel * (share * powers / noise)[:, None, :, None])
    return np.asarray(log_det(np.eye(channel.shape[-1]) + heard).mean(axis=1))


def _unexplained(covariance: Array, channel: Array) -> Array:
    """Return the covariance of what was sent, given its product with `channel`."""
    seen = covariance @ channel
    heard = dagger(channel) @ seen
    return np.asarray(
        covariance - seen @ np.linalg.solve(with_noise(heard, 0.0, heard), dagger(seen))
    )


def from_prefix(
    sent: Radiated, channel: Array, grid: tuple[Array, int, int], taps: int, noise: float
) -> Array | None:
    """Return a bound on what the cyclic prefix adds, for a UR who has the subcarriers already.

    In the first ``taps - 1`` samples of a symbol, the early paths bring that symbol and the late
    ones the one before. Those samples are new mixtures of the AN, and UR hears them with `noise`.
    The bound is their entropy if the symbols were Gaussian, less their entropy given the symbols.
    `grid` has the bins, the FFT size and the prefix. The result is None if `channel` is not that
    of `taps` paths, one sample apart.
    """
    bins, size, prefix = grid
    delays = np.exp(-2j * np.pi * np.outer(bins, np.arange(taps)) / size)
    paths = np.einsum("lk,pkab->plab", np.linalg.pinv(delays), channel)
    partial = np.cumsum(delays[:, :, None, None] * paths[:, None], axis=2)
    if np.linalg.norm(partial[:, :, -1] - channel) ** 2 > _WORST_FIT * np.linalg.norm(channel) ** 2:
        return None
    if taps == 1:
        return np.zeros(len(channel))
    early = partial[:, :, :-1] * delays[:, :-1, None, None].conj()
    early = early.swapaxes(2, 3).reshape(*channel.shape[:3], -1)
    jumps = np.abs(np.exp(-2j * np.pi * bins * prefix / size) - _TURNS[:, None]) ** 2
    entropies = []
    for covariance in (sent.covariance, sent.jamming):
        each = dagger(early) @ _unexplained(covariance, channel) @ early
        spectrum = (jumps / size) @ each.reshape(*each.shape[:2], -1)
        spectrum = spectrum.reshape(len(each), len(jumps), *each.shape[2:])
        entropies.append(log_det(spectrum + noise * np.eye(each.shape[-1])).mean(axis=1))
    return np.asarray(np.maximum(entropies[0] - entropies[1], 0) / len(bins))


def _by_place(batch: Batch, subcarriers: int) -> Array:
    return batch.transpose(2, 0, 1).reshape(-1, subcarriers, *batch.shape[:2]).astype(complex)


def places_of(
    s: Scenario,
    forward: ForwardBurst,
    channels: tuple[Batch, ...],
    where: Sequence[int],
    flaws: Flaws | None = None,
) -> Places:
    """Return what the genie and LR learn of frames that were sent like `forward`.

    `channels` are Tx's estimate and the true ones to LR and UR, frame after frame, and `where`
    numbers UR's places.
    """
    paths, images, backoff = vars(flaws or Flaws()).values()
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
    return Places(budget_of(s, forward), where, ur, lr, parts)


def aims(
    s: Scenario, frames: Iterable[Overheard]
) -> Iterator[tuple[ForwardBurst, tuple[Batch, ...], list[int]]]:
    """Yield the arguments of `places_of`, once for all frames of the same coding and levels."""
    bursts: dict[tuple[object, ...], ForwardBurst] = {}
    channels, where = defaultdict(list), defaultdict[object, list[int]](list)
    for frame in frames:
        if frame.truth and frame.null and "forward" in frame.sent:
            sent = frame.sent["forward"].expect(ForwardBurst)
            key: tuple[object, ...] = sent.coding, sent.levels
            bursts[key] = replace(sent, samples=sent.samples[:0].copy())
            true = (true_channel(frame.truth, s, node) for node in ("lr", "ur"))
            channels[key].append((frame.null.samples, *true))
            where[key] += frame.places
    for key, sent in bursts.items():
        joined = (np.concatenate(each, axis=2) for each in zip(*channels[key], strict=True))
        yield sent, tuple(joined), where[key]


def places_in(s: Scenario, frames: Iterable[Overheard], flaws: Flaws) -> list[Places]:
    """Return what the genie learns of `frames`. One that Tx refused sends and leaks nothing."""
    refused: list[int] = []

    def admitted() -> Iterator[Overheard]:
        for frame in frames:
            if frame.refused is not None:  # with no forward burst, UR's place may be unknown
                refused.extend(itertools.compress(frame.places or [-1], frame.refused))
            yield from filter(None, [frame.admitted()])

    found = [places_of(s, *aimed, flaws) for aimed in aims(s, admitted())]
    return found + [Places((0, 0, 0), refused, np.zeros(len(refused)))] * bool(refused)


def information_in(s: Scenario, node: str, frame: Overheard) -> Array | None:
    """Return the bits a use that the samples of "lr" or "ur" hold, for each frame of a burst.

    It is None if the burst has too few data slots, or if its symbols are not known.
    """
    heard = frame.forward(node)
    data, signalling = receiver_for(s, node, heard)[2], Signalling.of(s, heard)
    if not len(data) or (sent := frame.labels(s)) is None:
        return None
    points = qam.modulate(*sent)
    if heard.coding is None:
        points = code_for(s).arrange(points)
    else:
        data = coded_slots(s, data)
    if points.shape != (len(data), signalling.streams, heard.batch):
        raise BurstError(f"the symbols that were sent in frame {heard.frame} do not fit its burst")
    if len(data) < signalling.streams + data.shape[1] + _SPARE_SLOTS:
        return None
    gains = measured_gains(points.transpose(2, 0, 1), data.transpose(2, 0, 1))
    by_place = gains[None] if heard.context.on_subcarriers else gains[:, None]
    return signalling.information(by_place, at_most=node == "ur")


def measured_places(s: Scenario, frames: Iterable[Overheard]) -> Iterator[Places]:
    """Yield a place for each frame whose symbols are known, from its samples alone."""
    for frame in (each for each in frames if "forward" in each.stages):
        with suppress(BurstError):  # a damaged burst is as a lost one
            lr = information_in(s, "lr", frame) if ("lr", "forward") in frame.heard else None
            if (ur := information_in(s, "ur", frame)) is not None:
                yield Places(budget_of(s, frame.forward()), frame.places, ur, lr)
