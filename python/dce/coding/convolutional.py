"""The punctured K = 7 convolutional code of version 1's secret frames, to read their recordings.

gr-fec decodes it, and is imported when the first word is decoded.
"""

from __future__ import annotations

import ctypes
import threading
from functools import lru_cache
from typing import Any

import numpy as np

from ..core.linalg import Array
from ..core.secrecy.layout import TAIL_BITS, word_bits
from .ldpc import spread

#: For each code rate, which outputs of the rate-1/2 code were sent. The pattern repeats.
_PUNCTURING = {
    "1/2": "11",
    "2/3": "1110",
    "3/4": "111001",
    "5/6": "1110011001",
    "7/8": "11101010011001",
}
_POLYNOMIALS = (109, 79)  # bit i taps the input of i steps ago
_ERASED = 128
_SLACK = 64  # gr-fec's kernels work in blocks, and may run past the ends of their arrays
#: The decoder's steps for a typical weak bit. Its metrics are coarse, so larger steps saturate
#: them and smaller ones lose the weakest bits to rounding.
_WEAK_LEVEL = 56.0

_new_capsule = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p
)(("PyCapsule_New", ctypes.pythonapi))


def _new_decoder(bits: int) -> Any:
    """Return gr-fec's decoder for words of so many `bits`. The first call imports gr-fec."""
    from gnuradio import fec

    return fec.cc_decoder.make(bits, 7, 2, list(_POLYNOMIALS), 0, -1, fec.CC_TERMINATED, False)


class ConvolutionalCode:
    """The code of `rate`, such as "3/4", that fills `coded_bits` places. Bits are uint8 arrays.

    The coded bits are interleaved over all the places, and the few places left over are zero.
    Replay encodes too, to score the symbols and to train the combiner on a decoded word.
    """

    def __init__(self, coded_bits: int, rate: str) -> None:
        self.coded_bits, self.word_bits = coded_bits, word_bits(coded_bits, rate, frame_version=1)
        if not self.word_bits:
            raise ValueError(f"{coded_bits} coded bits are too few for a word at rate {rate}")
        self._outputs = 2 * (self.word_bits + TAIL_BITS)
        pattern = np.array([mark == "1" for mark in _PUNCTURING[rate]])
        kept = np.flatnonzero(np.resize(pattern, self._outputs))
        places = spread(coded_bits)[: len(kept)]
        # Each table's last index points at a filler: a zero to send, or an erasure to decode.
        self._output_at = np.full(coded_bits, self._outputs)
        self._output_at[places] = kept
        self._place_of = np.full(self._outputs + _SLACK, coded_bits)
        self._place_of[kept] = places
        self._decoder: Any = None
        self._lock = threading.Lock()  # the decoder keeps its trellis between calls

    def encode(self, word: Array) -> Array:
        """Return the `coded_bits` bits of a `word` of `word_bits` bits."""
        if word.shape != (self.word_bits,):
            raise ValueError(f"the word has shape {word.shape}, not ({self.word_bits},)")
        padded, steps = np.pad(word.astype(np.uint8), TAIL_BITS), self._outputs // 2
        outputs = np.zeros(self._outputs + 1, np.uint8)
        for which, polynomial in enumerate(_POLYNOMIALS):
            total = np.zeros(steps, np.uint8)
            for age in range(TAIL_BITS + 1):
                if polynomial >> age & 1:
                    total ^= padded[TAIL_BITS - age :][:steps]
            outputs[which:-1:2] = total
        return outputs.take(self._output_at)

    def decode(self, soft: Array) -> Array:
        """Return the likeliest word.

        `soft` has each coded bit's log-odds of being 1, scaled so that a weak bit has about 1.
        """
        if soft.shape != (self.coded_bits,):
            raise ValueError(f"the soft bits have shape {soft.shape}, not ({self.coded_bits},)")
        levels = np.full(self.coded_bits + 1, _ERASED, np.uint8)
        scaled = soft * np.float32(_WEAK_LEVEL)
        scaled += np.float32(_ERASED)
        levels[:-1] = np.minimum(np.maximum(scaled, 0, out=scaled), 255, out=scaled)
        return self._viterbi(levels.take(self._place_of, mode="clip"))

    def _viterbi(self, levels: Array) -> Array:
        word = np.zeros(self.word_bits + _SLACK, np.uint8)
        with self._lock:
            if self._decoder is None:
                self._decoder = _new_decoder(self.word_bits)
            # The decoder takes raw pointers, so nothing else would notice a wrong size.
            sizes = self._decoder.get_input_size(), self._decoder.get_output_size()
            if sizes != (len(levels) - _SLACK, self.word_bits):
                raise RuntimeError(f"gr-fec's decoder has the unexpected sizes {sizes}")
            pointers = (_new_capsule(array.ctypes.data, None, None) for array in (levels, word))
            self._decoder.generic_work(*pointers)
        return word[: self.word_bits]


#: The code of a size and a rate. Its tables and its decoder are kept for the next frame.
convolutional_code = lru_cache(maxsize=16)(ConvolutionalCode)
