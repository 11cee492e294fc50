"""Random numbers: from the operating system, or repeatable when a simulation has a seed."""

from __future__ import annotations

import hashlib
import math
import os
import secrets
import zlib

import numpy as np

from .linalg import Array, Batch, range_basis, scaled

_MAX_RESERVE = 1 << 23


class Randomness:
    """A source of random arrays.

    With no seed every word comes from `os.urandom`, as secrets need. With a seed, `labels` (a
    purpose, a frame number) select one of many independent, repeatable streams.
    """

    def __init__(self, seed: int | None = None, *labels: int | str) -> None:
        self._seed, self._labels = seed, labels
        self._generator: np.random.SFC64 | None = None  # slow to make, and often not needed

    def words(self, count: int) -> Array:
        """Return `count` uniform 32-bit words."""
        if self._seed is None:
            return np.frombuffer(os.urandom(4 * count), np.uint32)
        if self._generator is None:
            key = [zlib.crc32(x.encode()) if isinstance(x, str) else x for x in self._labels]
            self._generator = np.random.SFC64(np.random.SeedSequence(self._seed, spawn_key=key))
        return np.asarray(self._generator.random_raw((count + 1) // 2)).view(np.uint32)[:count]

    def symbols(self, shape: tuple[int, ...], bits: int) -> Array:
        """Return uniform integers of `bits` bits (at most 8), as uint8."""
        count = math.prod(shape)
        octets = self.words((count + 3) // 4).view(np.uint8)[:count]
        return (octets >> (8 - bits)).reshape(shape)

    def uniform(self, shape: tuple[int, ...]) -> Array:
        """Return float64 values between 0 and 1."""
        return ((self.words(math.prod(shape)) + 0.5) / 2**32).reshape(shape)

    def normal(self, shape: tuple[int, ...], variance: float = 1.0) -> Array:
        """Return circular complex Gaussian values, complex64, by the Box-Muller method."""
        count = math.prod(shape)
        parts = self.words(2 * count).view(np.int32).astype(np.float32)
        radius, angle = parts[:count], parts[count:]
        np.abs(radius, out=radius)
        radius += np.float32(0.5)
        np.log(np.divide(np.float32(2.0**31), radius, out=radius), out=radius)
        if variance != 1:
            radius *= np.float32(variance)
        np.sqrt(radius, out=radius)
        angle *= np.float32(math.pi * 2.0**-31)
        cosine = np.cos(angle)
        np.sin(angle, out=angle)
        angle *= radius
        radius *= cosine
        # All the parts are independent, so any two of them make a circular value.
        return parts.view(np.complex64).reshape(shape)

    def orthonormal(self, rows: int, columns: int, batch: int) -> Batch:
        """Return uniformly (Haar) distributed matrices with orthonormal columns."""
        return range_basis(self.normal((rows, columns, batch)))[0]


class Reserve(Randomness):
    """The operating system's Gaussians, drawn ahead while there is time. Each is used once."""

    def __init__(self) -> None:
        super().__init__()
        self._stock: Array = np.zeros(0, np.complex64)
        self._used = 0

    def refill(self) -> None:
        """Draw as many as were used since the last refill."""
        if self._used:
            self._stock, self._used = super().normal((min(self._used, _MAX_RESERVE),)), 0

    def normal(self, shape: tuple[int, ...], variance: float = 1.0) -> Array:
        count = math.prod(shape)
        self._used += count
        if count > len(self._stock):
            return super().normal(shape, variance)
        taken, self._stock = self._stock[:count], self._stock[count:]
        return (taken if variance == 1 else scaled(taken, math.sqrt(variance))).reshape(shape)


def seed_or_fresh(seed: int | None) -> int:
    """Return `seed`, or a new one for simulated channels and noise, which are no secrets."""
    return secrets.randbits(63) if seed is None else seed


def public_bytes(label: str, count: int) -> Array:
    """Return pseudo-random bytes that anyone can compute, in any release."""
    return np.frombuffer(hashlib.shake_128(f"gr-dce {label}".encode()).digest(count), np.uint8)
