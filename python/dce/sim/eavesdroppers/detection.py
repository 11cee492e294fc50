"""Learning G from the data: blindly, from decisions, and with the AN whitened."""

from __future__ import annotations

import numpy as np

from ...core.data import qam
from ...core.data.ostbc import code_for
from ...core.linalg import Array, Batch, adjoint, multiply, power
from ...core.training.lmmse import ur_estimator
from ...protocol.forward_burst import Receiver
from .geometry import as_complex, as_real
from .interface import Guess
from .observation import Grid, Observation, dagger, flatten
from .pooling import TINY, pool, still_span


def _first(batch: Batch) -> Array:
    return batch.transpose(2, 0, 1)


def _last(stack: Array) -> Batch:
    return np.ascontiguousarray(stack.transpose(1, 2, 0))


class DataPhase:
    """The data of an observation. Channels are batches over the looks that carry data."""

    def __init__(self, heard: Observation) -> None:
        if heard.data is None:
            raise ValueError("the observation has no data")
        self.heard, self.code = heard, code_for(heard.scenario)
        self.samples, self.looks = flatten(heard.data), heard.data.shape[2:]
        self.power = heard.forward.data_power
        self._levels = qam.axis_levels(self.code.bits).astype(np.float32)
        self._rows = np.ascontiguousarray(_first(self.samples))
        self._noise = Receiver(heard.scenario, heard.forward, "ur").data_noise
        self._to_antennas = adjoint(self.code.effective(np.eye(self.code.nt)[:, :, None]))

    def batch(self, grid: Grid) -> Batch:
        """Return the looks of `grid` that carry data."""
        return flatten(grid[:, :, : self.looks[0]])

    def _grid(self, batch: Batch) -> Grid:
        return batch.reshape(*batch.shape[:2], *self.looks)

    def guess(self, channel: Batch, labels: Array) -> Guess:
        return Guess(self._grid(channel), self._grid(labels))

    def _pool(self, channel: Batch) -> Batch:
        return flatten(pool(self.heard, self._grid(channel)))

    def whitener(self, covariance: Array) -> Array:
        """Return V with ``V^H covariance V = I``. Shapes (looks, nu, nu)."""
        size = np.trace(covariance, axis1=1, axis2=2).real[:, None, None]
        loaded = covariance + (1e-12 * size + 1e-200) * np.eye(covariance.shape[1])
        return dagger(np.linalg.inv(np.linalg.cholesky(loaded)))

    def soft(self, channel: Batch, white: Array | None = None) -> Array:
        """Return soft symbols, after whitening by `white`."""
        if white is None:
            return self.code.equalise(self.samples, channel, self.power)
        samples, channel = _last(self._rows @ white), _last(_first(channel) @ white)
        return self.code.equalise(samples, channel, self.power)

    def decide(self, channel: Batch, white: Array | None = None) -> Array:
        return qam.decide(self.soft(channel, white), self.code.bits)

    def interference(self, channel: Batch, points: Array) -> Array:
        """Return the covariance (looks, nu, nu) of what the symbols `points` leave unexplained."""
        words = self.code.arrange(points * self.code.amplitude(self.power))
        explained: Array = _first(words) @ _first(self.code.effective(channel))
        left: Array = self._rows[:, : len(words)] - explained
        covariance = dagger(left) @ left / len(words)
        nu = covariance.shape[1]
        size = np.trace(covariance, axis1=1, axis2=2).real[:, None, None]
        return covariance + size * (nu / len(words)) ** 3 / nu * np.eye(nu)  # if slots are few

    def refit(self, start: Batch, points: Array, doubt: Array | float = 0.0) -> Batch:
        """Return G fitted to the first codewords' symbols, of mean `points` and variance `doubt`.

        `start` is the prior, and stays in the directions that the code does not use.
        """
        heard, amplitude = self.heard, self.code.amplitude(self.power)
        trust = self._noise / ur_estimator(heard.scenario, heard.forward).nmse
        trust /= min(still_span(heard.training), self.looks[0])
        words = _first(self.code.arrange(points * amplitude))
        energy = (power(points) + doubt).sum(axis=(0, 1)) * amplitude**2
        matched = _last(dagger(words) @ self._rows[:, : words.shape[1]])
        step = (matched - self.code.effective(start) * energy) / (energy + trust)
        return self._pool(start + multiply(self._to_antennas, step))

    def _odds(self, channel: Batch, covariance: Array, whiten: bool) -> Array:
        """Return each level's likelihood, (levels by label, 2 axes, codewords, symbols, looks)."""
        white = self.whitener(covariance) if whiten else np.eye(covariance.shape[1])
        heard = _first(self.code.effective(channel)) @ white
        combined = heard @ dagger(white)
        noise = (combined @ covariance * combined.conj()).real.sum(axis=(1, 2))
        gain = power(heard).sum(axis=(1, 2)) * self.code.amplitude(self.power)
        noise = np.clip(noise / (gain**2 + TINY), 1e-6, 1e6).astype(np.float32)
        soft = self.soft(channel, white if whiten else None)
        axes = np.clip(np.stack([soft.real, soft.imag]), -1e3, 1e3).astype(np.float32)
        odds = np.subtract.outer(self._levels, axes) ** 2 * (-1 / noise)
        return np.asarray(np.exp(np.maximum(odds - odds.max(axis=0), -40)))

    def soft_bits(self, channel: Batch, covariance: Array) -> Array:
        """Return each bit's log-odds of being 1, (codewords, symbols, looks, a label's bits)."""
        odds, half = self._odds(channel, covariance, True), self.code.bits // 2
        ones = (np.arange(len(odds)) >> np.arange(half)[::-1, None] & 1).astype(np.float32)
        soft = np.log(np.tensordot(ones, odds, 1) / np.tensordot(1 - ones, odds, 1))
        return np.asarray(soft.transpose(2, 3, 4, 1, 0).reshape(*soft.shape[2:], -1))

    def _posterior(self, channel: Batch, covariance: Array, whiten: bool) -> tuple[Array, Array]:
        """Return each symbol's mean and variance, given the channel and the interference."""
        odds, levels = self._odds(channel, covariance, whiten), self._levels
        total = odds.sum(axis=0)
        mean, square = (np.tensordot(levels**k, odds, 1) / total for k in (1, 2))
        return mean[0] + 1j * mean[1], np.maximum(square - mean**2, 0).sum(axis=0)

    def fit(
        self, channel: Batch, rounds: int, whiten: bool = False, known: Array | None = None
    ) -> tuple[Batch, Array]:
        """Detect softly and refit in turn (EM). Return G and the covariance of the AN."""
        sure = None if known is None else qam.modulate(known, self.code.bits)
        first = qam.modulate(self.decide(channel), self.code.bits) if sure is None else sure
        covariance = self.interference(channel, first)
        for _ in range(rounds):
            points, doubt = self._posterior(channel, covariance, whiten)
            if sure is not None:
                points[: len(sure)], doubt[: len(sure)] = sure, 0
            previous, channel = channel, self.refit(channel, points, doubt)
            heard = _first(self.code.effective(channel))
            unsure = (
                doubt.sum(axis=(0, 1)) * self.code.amplitude(self.power) ** 2 / len(self.samples)
            )
            covariance = self.interference(channel, points)
            covariance += dagger(heard) @ heard * unsure[:, None, None]
            if (
                doubt.mean() < 1e-4
                and power(channel - previous).mean() < 1e-4 * power(heard).mean()
            ):
                break
        return channel, covariance

    def iterate(
        self, channel: Batch, rounds: int, whiten: bool = False, known: Array | None = None
    ) -> Guess:
        """Run `fit`, and then decide."""
        channel, covariance = self.fit(channel, rounds, whiten, known)
        white = self.whitener(covariance) if whiten else None
        return self.guess(channel, self.decide(channel, white))

    def misfit(self, channel: Batch, white: Array) -> float:
        """Return the mean log-determinant of what its decisions leave unexplained."""
        points = qam.modulate(self.decide(channel, white), self.code.bits)
        return float(np.linalg.slogdet(self.interference(channel, points))[1].mean())

    def whiten_by(self, channel: Batch, labels: Array) -> Array:
        """Return the whitener of what the labels of the first codewords leave unexplained."""
        return self.whitener(self.interference(channel, qam.modulate(labels, self.code.bits)))

    def blind(self, start: Batch, white: Array | None = None) -> Batch:
        """Return the second-order blind estimate; `start` settles its sign, or wider ambiguity.

        Of all channels, the true one draws the most energy into the code's symbols: it is the
        principal eigenvector of the correlation of the matched samples.
        """
        code, (count, _, nu) = self.code, self._rows.shape
        if self.power * self.heard.scenario.var_g * len(self.samples) ** 0.5 < self._noise:
            return start  # the code's structure is lost in the noise
        if white is None:
            white = np.eye(nu)[None]
        units = np.concatenate([np.eye(code.symbols), 1j * np.eye(code.symbols)])[:, :, None]
        words = code.arrange(units).reshape(len(units), code.slots, code.columns)
        rows = (self._rows @ white).reshape(count, -1, code.slots * nu)
        # Matching is linear over the reals, so it can be applied to the samples' correlation.
        matching = np.kron(dagger(words), np.eye(nu))
        matching = np.block([[matching.real, -matching.imag], [matching.imag, matching.real]])
        samples = as_real(rows[:, :, None])
        moments = samples.swapaxes(1, 2) @ samples
        correlation = sum(each @ moments @ each.T for each in matching)
        effective = code.effective(start)
        for _ in range(6):  # its 64th power keeps the principal eigenspace, however wide
            correlation /= np.trace(correlation, axis1=1, axis2=2)[:, None, None] + TINY
            correlation = correlation @ correlation
        direction = as_complex(
            (correlation @ as_real(_first(effective) @ white)[..., None])[..., 0], nu
        )
        found = _last(direction @ np.linalg.inv(white))
        found *= np.sqrt(power(effective).sum((0, 1)) / (power(found).sum((0, 1)) + TINY))
        channel = self._pool(start + multiply(self._to_antennas, found - effective))
        return self._level(channel, white)

    def _level(self, channel: Batch, white: Array) -> Batch:
        """Scale `channel` so that the soft symbols, less their noise, have unit power."""
        white = np.broadcast_to(white, (len(self._rows), *white.shape[1:]))
        soft = self.soft(channel, white)
        inside = power(soft).mean(axis=(0, 1))
        gain = power(_first(self.code.effective(channel)) @ white).sum(axis=(1, 2))
        gain = gain * self.code.amplitude(self.power) ** 2 + TINY
        total = power(self._rows @ white).sum(axis=(1, 2)) / gain / soft[..., 0].size
        spare = self.code.slots * self._rows.shape[2] / self.code.symbols - 1
        noise = (total - inside) / spare if spare else 0.0
        scale = np.sqrt(np.maximum(inside - noise, inside / 4))
        return self._pool(channel * scale)
