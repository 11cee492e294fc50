"""The wiretap code: a universal hash that can be inverted. docs/secrecy.md has the theorem."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import fft

from ..core.linalg import Array
from ..core.randomness import Randomness, public_bytes


class ToeplitzHash:
    """Hashes a word (a, r) to the message ``a + T r`` over GF(2), where T is a Toeplitz matrix.

    `seed` holds T's diagonals, ``message_bits + random_bits - 1`` bits. Over uniform seeds, two
    different words collide with a probability of at most ``2^-message_bits``.

    >>> code = public_hash(16, 40)
    >>> message = np.ones(16, np.uint8)
    >>> bool((code.message_of(code.word_for(message, Randomness())) == message).all())
    True
    """

    def __init__(self, message_bits: int, random_bits: int, seed: Array) -> None:
        if min(message_bits, random_bits) < 1 or len(seed) != message_bits + random_bits - 1:
            raise ValueError(f"{len(seed)} bits are no seed for {message_bits} + {random_bits}")
        self.message_bits, self.random_bits = message_bits, random_bits
        self._size = fft.next_fast_len(len(seed), real=True)
        # As signs, the seed gives sums near zero, which single precision holds exactly enough.
        self._spectrum = fft.rfft(1 - 2 * seed.astype(np.float32), self._size)

    def _mask(self, random: Array) -> Array:
        """Return T r. Entry (i, j) of T is ``seed[random_bits - 1 + i - j]``."""
        spectrum = fft.rfft(random.astype(np.float32), self._size)
        spectrum *= self._spectrum
        signed = fft.irfft(spectrum, self._size)[self.random_bits - 1 :][: self.message_bits]
        twice = np.count_nonzero(random) - np.rint(signed).astype(np.int32)
        return np.asarray(twice.astype(np.uint8) >> 1 & 1)

    def word_for(self, message: Array, secrets: Randomness) -> Array:
        """Return a word drawn uniformly from those that hash to the bits of `message`."""
        octets = secrets.symbols((-(-self.random_bits // 8),), 8)
        random = np.unpackbits(octets, count=self.random_bits)
        return np.concatenate([message ^ self._mask(random), random])

    def message_of(self, word: Array) -> Array:
        """Return the hash of `word`, which has ``message_bits + random_bits`` bits."""
        return np.asarray(word[: self.message_bits] ^ self._mask(word[self.message_bits :]))


def public_bits(label: str, count: int) -> Array:
    """Return `count` pseudo-random bits that anyone can compute."""
    return np.unpackbits(public_bytes(label, -(-count // 8)), count=count)


@lru_cache(maxsize=16)
def public_hash(message_bits: int, random_bits: int) -> ToeplitzHash:
    """Return the hash of these sizes, with its public seed."""
    seed = public_bits(f"hash {message_bits} {random_bits}", message_bits + random_bits - 1)
    return ToeplitzHash(message_bits, random_bits, seed)
