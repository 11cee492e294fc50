"""Rayleigh fading with equal taps: the default channel model."""

from __future__ import annotations

import numpy as np

from ..core.linalg import Array, Batch
from .channel_model import ChannelModel, ChannelRequest


class GaussianPaths(ChannelModel):
    """Base of models with independent Gaussian paths, whose sum takes a single draw."""

    def flat(self, request: ChannelRequest) -> Batch:
        return request.random.normal((request.senders, request.receivers, request.batch))


class Rayleigh(GaussianPaths):
    """`taps` paths of equal power, a sample apart."""

    refuses = ("delay_spread",)

    def paths(self, request: ChannelRequest) -> tuple[Array, Array]:
        taps = request.settings.taps
        shape = (request.senders, request.receivers, taps, request.batch)
        return np.arange(taps) / request.sample_rate, request.random.normal(shape, 1 / taps)
