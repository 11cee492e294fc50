"""The wiretap code: a universal hash that can be inverted. docs/secrecy.md has the theorem."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..core.linalg import Array
from ..core.randomness import Randomness, public_bytes

_BLOCKS = 19  # along a row and a column together


class ToeplitzHash:
    """Hashes a word (a, r) to the message ``a + T r`` over GF(2), where T is a Toeplitz matrix.

    `seed` holds T's diagonals, ``message_bits + random_bits - 1`` bits. Over uniform seeds, two
    different words collide with a probability of at most ``2^-message_bits``.

    Examples:
        >>> code = public_hash(16, 40)
        >>> message = np.ones(16, np.uint8)
        >>> bool((code.message_of(code.word_for(message, Randomness())) == message).all())
        True
    """

    def __init__(self, message_bits: int, random_bits: int, seed: Array) -> None:
        if min(message_bits, random_bits) < 1 or len(seed) != message_bits + random_bits - 1:
            raise ValueError(f"{len(seed)} bits are no seed for {message_bits} + {random_bits}")
        self.message_bits, self.random_bits = message_bits, random_bits
        # T is cut into square blocks, because many short transforms are faster than one long one.
        # Blocks on one diagonal are equal.
        self._side = side = fft.next_fast_len(-(-(len(seed) + 1) // _BLOCKS), real=True)
        self._rows, self._columns = -(-message_bits // side), -(-random_bits // side)
        # As signs, the seed gives sums near zero, which single precision holds exactly enough.
        signs = np.zeros((self._rows + self._columns) * side, np.float32)
        signs[self._columns * side - random_bits + 1 :][: len(seed)] = 1 - 2.0 * seed
        self._spectra = fft.rfft(sliding_window_view(signs, 2 * side)[::side])

    def _mask(self, random: Array) -> Array:
        """Return T r. Entry (i, j) of T is ``seed[random_bits - 1 + i - j]``."""
        side, rows, columns = self._side, self._rows, self._columns
        pieces = np.zeros(columns * side, np.float32)
        pieces[: len(random)] = random
        total = np.zeros((rows, 2 * side + 2), np.float32)
        for column, spectrum in enumerate(fft.rfft(pieces.reshape(columns, side), 2 * side)):
            total += (self._spectra[columns - 1 - column :][:rows] * spectrum).view(np.float32)
        signed = np.rint(fft.irfft(total.view(np.complex64), overwrite_x=True)[:, side:])
        twice = np.count_nonzero(random) - signed.astype(np.int32).ravel()[: self.message_bits]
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


@lru_cache(maxsize=32)
def public_hash(message_bits: int, random_bits: int) -> ToeplitzHash:
    """Return the hash of these sizes, with its public seed."""
    seed = public_bits(f"hash {message_bits} {random_bits}", message_bits + random_bits - 1)
    return ToeplitzHash(message_bits, random_bits, seed)
