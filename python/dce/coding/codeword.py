"""One frame's codeword: from a message through the hash, the code and the scrambler to labels."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..core.data import qam
from ..core.data.beams import Combined, Combiner
from ..core.linalg import Array
from ..core.randomness import Randomness
from ..core.secrecy.layout import Coding
from .convolutional import convolutional_code
from .ldpc import PASSES, Decoding, LdpcCode, ldpc_code
from .wiretap import ToeplitzHash, public_bits, public_hash

#: The passes of the decoder for each training of the combiner, unless they are gaining fast.
_ROUNDS = (4, 8, PASSES)


class FrameCode:
    """The codes of one frame, whose labels have the `shape` (slots, beams, subcarriers).

    A word is what the error-correcting code carries: the masked message, then random bits.
    """

    def __init__(self, coding: Coding, shape: tuple[int, ...], frame: int) -> None:
        self._coding, self._shape, self._frame = coding, shape, frame
        self._bits = coding.bits_per_symbol
        code = convolutional_code if coding.frame_version == 1 else ldpc_code
        self._code = code(math.prod(shape) * self._bits, coding.code_rate)

    @cached_property
    def _scrambler(self) -> Array:
        return public_bits(f"scrambler {self._frame}", self._code.coded_bits)

    @property
    def _hash(self) -> ToeplitzHash:
        message_bits = 8 * self._coding.message_bytes
        return public_hash(message_bits, self._code.word_bits - message_bits)

    def test_word(self) -> Array:
        """Return the public word of a frame that has no message."""
        return public_bits(f"word {self._frame}", self._code.word_bits)

    def word_for(self, message: bytes, secrets: Randomness) -> Array:
        """Return a fresh word for `message`, which has the coding's `message_bytes`."""
        return self._hash.word_for(np.unpackbits(np.frombuffer(message, np.uint8)), secrets)

    def message_of(self, word: Array) -> bytes:
        """Return the message that `word` hashes to."""
        return np.packbits(self._hash.message_of(word)).tobytes()

    def labels_of(self, word: Array) -> Array:
        """Return the QAM labels that carry `word`."""
        return self._labels(self._code.encode(word))

    def _labels(self, coded: Array) -> Array:
        slots, beams, subcarriers = self._shape
        # The slowest axes are those along which reliability differs most, so that the
        # interleaver gives every block the same mix of strong bits and weak ones.
        planes = (coded ^ self._scrambler).reshape(self._bits // 2, beams, subcarriers, slots, 2)
        axes = planes[0]
        for plane in planes[1:]:
            axes = axes + axes + plane
        return np.ascontiguousarray(
            (axes[..., 0] << self._bits // 2 | axes[..., 1]).transpose(2, 0, 1)
        )

    def soft_bits(self, symbols: Array, snr: Array) -> Array:
        """Return the log-odds of the coded bits, unscrambled. `snr` broadcasts to `symbols`."""
        soft = qam.soft_bits(symbols.transpose(1, 2, 0), self._bits)
        weights = np.empty(soft.shape[1:], np.float32)
        weights[..., 0] = weights[..., 1] = np.broadcast_to(snr, symbols.shape).transpose(1, 2, 0)
        soft *= weights
        signs = soft.reshape(-1).view(np.uint32)
        signs ^= self._scrambler.astype(np.uint32) << np.uint32(31)
        return soft.reshape(-1)

    def _soft(self, found: Combined) -> Array:
        weights = found.snr * found.trust[:, None, None]
        if self._coding.frame_version == 1:
            # A weak bit is one that tells two neighbouring points apart, at the typical ratio.
            weights /= math.exp(np.log(found.snr).mean()) * qam.spacing(self._bits) ** 2
        return self.soft_bits(found.symbols, weights)

    def decode(self, found: Combined) -> Array:
        """Return the decoder's word, given what a combiner `found`."""
        return self._code.decode(self._soft(found))

    def guesses(self, combiner: Combiner) -> Iterator[tuple[Array, Combined]]:
        """Yield the words worth checking, at least one, each with the symbols that it came from.

        Halfway through decoding most coded bits are right, so they train the combiner anew. That
        gains about 1 dB over a combiner that has only its own decisions.
        """
        found = combiner.learn()
        if not isinstance(self._code, LdpcCode):
            for _ in _ROUNDS:
                yield (word := self.decode(found)), found
                found = combiner.relearn(qam.modulate(self.labels_of(word), self._bits))
            return
        decoding = Decoding(self._code)
        for passes in _ROUNDS:
            if decoding.run(self._soft(found), passes) or decoding.hopeless or passes == PASSES:
                break
            found = combiner.relearn(qam.modulate(self._labels(decoding.coded), self._bits))
        yield decoding.word, found
