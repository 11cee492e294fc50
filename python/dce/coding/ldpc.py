"""Error correction: IEEE 802.11's LDPC codes, with a layered min-sum decoder in NumPy.

A frame's blocks lie side by side on the last axis of every array, so one call serves them all.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np

from ..core.linalg import Array
from ..core.randomness import public_bytes
from ..core.secrecy.layout import word_bits
from .ldpc_tables import SHIFTS

_COLUMNS = 24
#: A shorter block is taken if more than this share of a longer one would go unsent.
_MOST_UNSENT = 0.25
# Log-odds are integers, in steps of an eighth. A bit is in at most 12 checks, so its size stays
# under 2048, which leaves five of 16 bits to name its place in a check.
_STEPS, _SUREST, _KNOWN = 8, 127, 500
_UNSENT = np.array([_KNOWN, 0], np.int16)  # the log-odds at the places -2 and -1
_PATIENCE = 6
#: The passes over all checks after which more would gain under 0.05 dB.
PASSES = 30
# NumPy takes arrays faster than Python's numbers.
_ONE, _PLACE_BITS, _SIZES, _ALL_ONES = (np.array(n, np.uint16) for n in (1, 5, _SUREST + 1, 0xFFFF))
_SIGN_BIT, _PLACES = np.array(15, np.int16), np.array(1 << 5, np.uint16)


def base_matrix(length: int, rate: str) -> Array:
    """Return the shifts of a code's parity checks, with -1 for a square of zeros."""
    lines = SHIFTS[length, rate].replace("-", "-1").strip().splitlines()
    rows = len(lines)
    parity = np.eye(rows, dtype=int) + np.eye(rows, k=1, dtype=int) - 1
    parity[[0, rows // 2, -1], 0] = 1, 0, 1
    return np.hstack([np.array([line.split() for line in lines], int), parity])


def spread(count: int) -> Array:
    """Return a permutation that takes neighbours far apart, by steps of the golden ratio."""
    step = round(count * (math.sqrt(5) - 1) / 2)
    while math.gcd(step, count) != 1:
        step += 1
    return np.arange(count, dtype=np.int64) * step % count


def _block_length(coded_bits: int) -> int:
    unsent = {n: 1 - coded_bits / (n * math.ceil(coded_bits / n)) for n in (1944, 1296, 648)}
    return min(unsent, key=lambda n: max(unsent[n], _MOST_UNSENT))


@lru_cache(maxsize=len(SHIFTS))
def _routes(length: int, rate: str) -> tuple[list[tuple[slice, Array]], Array]:
    """Return the decoder's wiring. It keeps a belief for each edge, so it never has to scatter.

    That is each layer's edges with the edges that last held their bits, and each bit's last edge.
    """
    # Once glibc has freed an array this large, it keeps a frame's memory for the next frame.
    np.empty(30 << 20, np.uint8)
    side, layers, last = length // _COLUMNS, [], np.empty(length, np.intp)
    bits = [
        np.concatenate(
            [side * c + np.roll(np.arange(side), -s) for c, s in enumerate(row) if s >= 0]
        )
        for row in base_matrix(length, rate)
    ]
    ends = np.cumsum([len(each) for each in bits])
    for each, end in 2 * list(zip(bits, ends, strict=True)):  # the second pass finds `last` filled
        layers.append((slice(end - len(each), end), last[each]))
        last[each] = np.arange(end - len(each), end)
    return layers[len(bits) :], last


def _reply_sizes() -> tuple[Array, Array]:
    """Return the size of a check's reply by the two smallest sizes that it heard, as flat tables.

    The first is the sum-product rule for those two, and the second is what the least sure bit
    gets on top of that. Both are lowered a little, for the other bits' doubts.
    """
    least, second = np.ogrid[: _SUREST + 1, : _SUREST + 1]
    a, b = least / _STEPS, second / _STEPS
    exact = _STEPS * (np.logaddexp(0, a + b) - np.logaddexp(a, b))
    usual = np.rint(np.maximum(0.95 * exact - 0.5, 0))
    extra = np.rint(np.maximum(0.95 * second - 2.5 - usual, 0))
    return usual.astype(np.int16).ravel(), extra.astype(np.int16).ravel()


_USUAL, _EXTRA = _reply_sizes()


def _answer(heard: Array, reply: Array, places: Array, surest: Array) -> None:
    """Write into `reply` what each check tells its bits. Both have the shape (bits, checks)."""
    keys = np.abs(heard).view(np.uint16)
    keys *= _PLACES  # three times as fast as a shift
    keys |= places[: len(keys)]  # so that no two are equal
    least, second = both = np.empty_like(surest)
    np.add(np.minimum.reduce(keys), _ONE, out=least)
    keys -= least  # the least wraps round to all ones
    np.add(np.minimum.reduce(keys), least, out=second)
    both >>= _PLACE_BITS
    np.minimum(both, surest, out=both)
    pair = (least * _SIZES + second).astype(np.intp)
    np.multiply(keys == _ALL_ONES, _EXTRA.take(pair), out=reply)
    reply += _USUAL.take(pair)
    signs = heard ^ np.bitwise_xor.reduce(heard)
    signs >>= _SIGN_BIT
    reply ^= signs
    reply -= signs


class LdpcCode:
    """The code of `rate`, such as "3/4", that fills `coded_bits` places. Bits are uint8 arrays.

    The word is dealt out to the fewest blocks that cover the places. Their spare word bits are
    zero and unsent, and parity bits are left out in proportion, so any size has the same rate.

    Examples:
        >>> code = LdpcCode(5000, "3/4")
        >>> word = (np.arange(code.word_bits) % 3 == 0).astype(np.uint8)
        >>> soft = 8.0 * code.encode(word) - 4
        >>> soft[:300] = 0
        >>> code.blocks, code.length, bool((code.decode(soft) == word).all())
        (3, 1944, True)
    """

    def __init__(self, coded_bits: int, rate: str) -> None:
        self.coded_bits, self.word_bits = coded_bits, word_bits(coded_bits, rate)
        if not self.word_bits:
            raise ValueError(f"{coded_bits} coded bits are too few for a word at rate {rate}")
        self.length, self.rate = _block_length(coded_bits), rate
        self.blocks, self._side = math.ceil(coded_bits / self.length), self.length // _COLUMNS
        shifts = base_matrix(self.length, rate)
        self._first_parity = _COLUMNS - len(shifts)
        # Rows with fewer squares than the longest are filled up from a column of zeros.
        columns = np.argsort(shifts < 0, kind="stable")[:, : (shifts >= 0).sum(axis=1).max()]
        shifts = np.take_along_axis(shifts, columns, 1)
        self._squares = np.where(shifts < 0, _COLUMNS, columns), np.maximum(shifts, 0)
        #: The places' bits and the spare ones, as indices into an array (length, blocks).
        self.spare = slice(self.word_bits, self._first_parity * self._side * self.blocks)
        self.sent = self._interleaved(self._kept())

    @cached_property
    def places(self) -> Array:
        """Each bit's place, shape (length, blocks). It is -1 if unsent, and -2 if also spare."""
        places = np.full(self.length * self.blocks, -1)
        places[self.spare], places[self.sent] = -2, np.arange(self.coded_bits)
        return places.reshape(self.length, self.blocks)

    def _kept(self) -> Array:
        """Return the bits that are sent. Spare ones fill what rounding to bytes has left over."""
        parity = np.arange(self.length * self.blocks).reshape(_COLUMNS, -1)[self._first_parity :]
        # No check loses two bits until all the odd columns are gone.
        spare = np.arange(self.word_bits, parity[0, 0])
        order = [np.arange(self.word_bits), parity[::2].ravel(), parity[1::2].ravel(), spare]
        return np.concatenate(order)[: self.coded_bits]

    def _interleaved(self, kept: Array) -> Array:
        """Give each block one of every `blocks` places in a row, in an order that has no period."""
        rows, blocks = len(kept) // self.blocks, self.blocks
        turns = public_bytes("interleaver", 2 * rows).view("<u2").astype(int)
        places = blocks * spread(rows)[:, None] + (turns[:, None] + np.arange(blocks)) % blocks
        return np.concatenate([kept[places.ravel()], kept[rows * blocks :]])

    def checks(self, bits: Array) -> Array:
        """Return the sums of the checks, (layers, side x blocks), of `bits` (length, blocks)."""
        width = bits.size // _COLUMNS
        twice = np.zeros((_COLUMNS + 1, 2, width), np.uint8)
        twice[:-1] = bits.reshape(_COLUMNS, 1, width)
        shape, strides = (_COLUMNS + 1, self._side, width), (2 * width, width // self._side, 1)
        rotations: Array = np.ndarray(shape, np.uint8, twice, 0, strides)
        return np.asarray(np.bitwise_xor.reduce(rotations[self._squares], axis=1))

    def codewords(self, word: Array) -> Array:
        """Return the whole blocks of a `word` of `word_bits` bits, shape (length, blocks)."""
        if word.shape != (self.word_bits,):
            raise ValueError(f"the word has shape {word.shape}, not ({self.word_bits},)")
        bits = np.zeros((_COLUMNS, self._side * self.blocks), np.uint8)
        bits.reshape(-1)[: self.word_bits] = word
        sums, parity = self.checks(bits), bits[self._first_parity :]
        # In the sum of all layers, every parity column but the first cancels.
        parity[0] = first = np.bitwise_xor.reduce(sums)
        sums[len(sums) // 2] ^= first
        above = np.concatenate([first[self.blocks :], first[: self.blocks]])
        for layer, column in zip(sums, parity[1:], strict=False):
            above = np.bitwise_xor(above, layer, out=column)
        return bits.reshape(self.length, self.blocks)

    def encode(self, word: Array) -> Array:
        """Return the `coded_bits` bits of a `word` of `word_bits` bits."""
        return self.codewords(word).take(self.sent)

    def decode(self, soft: Array) -> Array:
        """Return the best guess of the word, from each coded bit's log-odds of being 1."""
        decoding = Decoding(self)
        decoding.run(soft)
        return decoding.word


class Decoding:
    """The decoding of one word, which can go on with better soft bits."""

    def __init__(self, code: LdpcCode) -> None:
        self._code, shape = code, (code.length, code.blocks)
        self._layers, self._last = _routes(code.length, code.rate)
        self._levels, self._bits = np.zeros(shape, np.int16), np.zeros(shape, np.uint8)
        self._open = np.arange(code.blocks)  # the blocks that are still worked on
        #: Whether the last run got nowhere, so that better soft bits would not help either.
        self.hopeless = False
        edges = self._layers[-1][0].stop
        self._beliefs, self._replies = np.zeros((2, edges, code.blocks), np.int16)

    @property
    def word(self) -> Array:
        """The best guess of the word so far."""
        return self._bits.reshape(-1)[: self._code.word_bits]

    @property
    def coded(self) -> Array:
        """The best guess of the coded bits. Most are right even if decoding fails."""
        return self._bits.take(self._code.sent)

    def run(self, soft: Array, passes: int = PASSES) -> bool:
        """Take each coded bit's log-odds of being 1. Return whether all checks came to hold.

        After `passes` it goes on only while each pass mends half of the checks that fail.
        """
        self._take(soft)
        failing: list[int] = []
        while True:
            bits = self._pass()
            checks = self._code.checks(bits)
            failing.append(np.count_nonzero(checks))
            before = failing[-2] if len(failing) > 1 else math.inf
            self.hopeless = failing[-1] > max(0.25 * checks.size, 0.95 * before)
            stuck = len(failing) - failing.index(min(failing)) > _PATIENCE
            slow = len(failing) >= passes and 2 * failing[-1] > before
            if not failing[-1] or self.hopeless or stuck or slow:
                self._bits[:, self._open] = bits
                return not failing[-1]
            unsolved = np.flatnonzero(checks.max(axis=0).reshape(-1, len(self._open)).max(axis=0))
            if 2 * len(unsolved) <= len(self._open):  # more would not pay for the copies
                self._bits[:, self._open] = bits
                self._open = self._open[unsolved]
                self._beliefs = self._beliefs.take(unsolved, 1)
                self._replies = self._replies.take(unsolved, 1)
                self._levels = self._levels.take(unsolved, 1)

    def _take(self, soft: Array) -> None:
        code = self._code
        if soft.shape != (code.coded_bits,):
            raise ValueError(f"the soft bits have shape {soft.shape}, not ({code.coded_bits},)")
        scaled = np.rint(np.fmin(np.fmax(soft * -_STEPS, -_SUREST), _SUREST)).astype(np.int16)
        places = code.places if len(self._open) == code.blocks else code.places[:, self._open]
        levels = np.append(scaled, _UNSENT).take(places)  # negative for a 1
        self._beliefs[self._last] = self._beliefs.take(self._last, 0) + (levels - self._levels)
        self._levels = levels

    def _pass(self) -> Array:
        """Let each layer of checks answer in turn, and return the open blocks' bits."""
        width = self._code.length // _COLUMNS * len(self._open)
        places = np.arange(_COLUMNS, dtype=np.uint16)[:, None] | np.zeros(width, np.uint16)
        surest = np.full((2, width), _SUREST, np.uint16)
        for edges, sources in self._layers:
            heard = self._beliefs.take(sources, 0).reshape(-1, width)
            reply = self._replies[edges].reshape(-1, width)
            heard -= reply
            _answer(heard, reply, places, surest)
            np.add(heard, reply, out=self._beliefs[edges].reshape(-1, width))
        return np.asarray(self._beliefs.take(self._last, 0) < 0)


#: The code of a size and a rate. Its tables are kept for the next frame.
ldpc_code = lru_cache(maxsize=64)(LdpcCode)
