"""The data phase: orthogonal space-time block codes with coherent ML detection."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..linalg import Array, Batch, add_to, adjoint, multiply, scaled, total_power
from ..scenario import CODE_ANTENNAS, MODULATION_BITS, Scenario
from ..training.pilots import fourier_columns
from . import qam

# Rows are slots and columns antennas. An entry is a symbol's number, signed; * conjugates.
_ALAMOUTI = ("1 2", "-2* 1*")
_RATE_THREE_QUARTERS = ("1 2 3 0", "-2* 1* 0 3", "-3* 0 1* -2", "0 -3* 2* 1")
# From so many codewords in a batch, the arithmetic costs more than the calls.
_MANY_CODEWORDS = 8192
_LEAST_CODEWORDS = 8
_MOST_ROUNDS = 5
_CLEAR = 3.0  # a drift counts once its power is this many times what noise alone would give


def _real_product(matrix: Array, values: Array) -> Array:
    """Multiply complex `values` (count, k, batch) by a real `matrix` (m, k), in real arithmetic."""
    parts = np.ascontiguousarray(values).view(values.real.dtype)
    return np.matmul(matrix.astype(parts.dtype), parts).view(values.dtype)


class SpaceTimeCode:
    """A code on `nt` antennas with a QAM of `bits` bits.

    A code with fewer columns than `nt` is spread over all antennas by public, orthonormal DFT
    beams. Labels have shape (codewords, symbols, batch); signals (codewords x slots, n, batch).
    """

    def __init__(self, name: str, nt: int, bits: int) -> None:
        self.name, self.nt, self.bits = name, nt, bits
        self.columns = CODE_ANTENNAS[name]
        design = _ALAMOUTI if name == "alamouti" else _RATE_THREE_QUARTERS
        self.slots = len(design)
        self.symbols = 2 if name == "alamouti" else 3
        # Row by row, a codeword is this matrix times the symbols followed by their conjugates.
        self._layout = np.zeros((self.slots * self.columns, 2 * self.symbols), np.float32)
        for place, entry in enumerate(e for row in design for e in row.split()[: self.columns]):
            if entry != "0":
                source = int(entry.strip("-*")) - 1 + self.symbols * (entry[-1] == "*")
                self._layout[place, source] = -1 if entry[0] == "-" else 1
        self._filled = np.count_nonzero(self._layout)
        self._beams = None
        if nt > self.columns:
            self._beams = fourier_columns(nt, self.columns).T.astype(np.complex64)[:, :, None]

    def amplitude(self, slot_power: float) -> float:
        """Return the symbols' scale at which a slot's power, over all antennas, is `slot_power`."""
        return math.sqrt(slot_power * self.slots / self._filled)

    def effective(self, channel: Batch) -> Batch:
        """Return the channel from the code's columns, shape (columns, n, batch)."""
        return channel if self._beams is None else multiply(self._beams, channel)

    def arrange(self, points: Array) -> Batch:
        """Lay out complex symbols as codewords, shape (codewords x slots, columns, batch)."""
        words = _real_product(self._layout, np.concatenate([points, points.conj()], axis=1))
        return words.reshape(len(points) * self.slots, self.columns, points.shape[2])

    def encode(self, labels: Array, slot_power: float) -> Batch:
        """Return the signal to send, shape (codewords x slots, nt, batch)."""
        words = self.arrange(scaled(qam.modulate(labels, self.bits), self.amplitude(slot_power)))
        return words if self._beams is None else multiply(words, self._beams)

    def equalise(self, received: Batch, channel: Batch, slot_power: float) -> Array:
        """Return soft symbols on the unit constellation; `channel` has shape (nt, n, batch)."""
        heard = self.effective(channel)
        gain = total_power(heard) * self.amplitude(slot_power)
        weights = heard.conj() * (1 / np.maximum(gain, 1e-36)).astype(heard.dtype)
        words = received.reshape(-1, self.slots, *received.shape[1:])
        many = len(words) * words.shape[3] >= _MANY_CODEWORDS
        both = self._match_entries(words, weights) if many else self._match_all(received, weights)
        soft: Array = np.conjugate(both[:, self.symbols :], order="C")
        add_to(soft, both[:, : self.symbols])
        return soft

    def _match_all(self, received: Batch, weights: Batch) -> Array:
        """Return the sums that give each symbol and each conjugate, in the layout's order."""
        matched = multiply(received, weights.swapaxes(0, 1))
        words = matched.reshape(-1, len(self._layout), matched.shape[2])
        return _real_product(self._layout.T, words)

    def _match_entries(self, words: Array, weights: Batch) -> Array:
        """Return the same from only the products that the code needs, in many more calls."""
        count, _, antennas, _ = words.shape
        batch = max(words.shape[3], weights.shape[2])
        both = np.zeros((2 * self.symbols, count, batch), np.result_type(words, weights))
        signed = {1: weights, -1: scaled(weights, -1)}
        for place, source in np.argwhere(self._layout):
            slot, column = divmod(place, self.columns)
            row = signed[int(self._layout[place, source])][column]
            for antenna in range(antennas):
                add_to(both[source], words[:, slot, antenna] * row[antenna])
        return both.swapaxes(0, 1)

    def detect(self, received: Batch, channel: Batch, slot_power: float) -> Array:
        """Return the maximum-likelihood labels, taking `channel` as true."""
        return qam.decide(self.equalise(received, channel, slot_power), self.bits)

    def refit(
        self, received: Batch, labels: Array, channel: Batch, slot_power: float, trust: float
    ) -> Batch:
        """Return `channel` refitted to decided labels, by regularised least squares.

        `trust` is the noise variance over `channel`'s NMSE: the energy that `channel` is worth.
        Directions that the code does not use keep their value. Shape (nt, n, batch).
        """
        points = qam.modulate(labels, self.bits) * self.amplitude(slot_power)
        energy = total_power(points)  # X^H X is this times the identity
        heard = multiply(adjoint(self.arrange(points)), received)
        step: Batch = heard - self.effective(channel) * energy
        step *= 1 / (energy + trust)
        return channel + (step if self._beams is None else multiply(adjoint(self._beams), step))

    def refine(
        self, received: Batch, channel: Batch, slot_power: float, trust: float, rounds: int = 2
    ) -> Batch:
        """Return `channel` after `rounds` of detecting and refitting."""
        current = channel
        for _ in range(rounds):
            labels = self.detect(received, current, slot_power)
            current = self.refit(received, labels, channel, slot_power, trust)
        return current


_code = lru_cache(maxsize=32)(SpaceTimeCode)


def code_for(scenario: Scenario) -> SpaceTimeCode:
    """Return the scenario's code; `auto` is the largest that its transmitter can send."""
    name = scenario.code
    if name == "auto":
        name = {2: "alamouti", 3: "ostbc3"}.get(scenario.nt, "ostbc4")
    return _code(name, scenario.nt, MODULATION_BITS[scenario.modulation])


@lru_cache(maxsize=8)
def _tables(code: SpaceTimeCode) -> tuple[Array, Array]:
    """What each real part of a codeword's symbols gives through each real part of a channel.

    Real numbers turn the code's conjugates into plain matrix products. Both tables have a row for
    each part of the channel. The first's columns are (slots, symbols), the second's the reverse.
    """
    symbols, channel = (
        np.eye(2 * n, dtype=np.float32).view(np.complex64) for n in (code.symbols, code.columns)
    )
    words = code.arrange(symbols[:, :, None]).reshape(len(symbols), code.slots, code.columns)
    heard = np.ascontiguousarray(np.einsum("ksc,ic->iks", words, channel)).view(np.float32)
    return heard.swapaxes(1, 2).reshape(len(channel), -1), heard.reshape(len(channel), -1)


@lru_cache(maxsize=8)
def _times(count: int, parts: int) -> tuple[Array, Array, Array]:
    """The time of each codeword and of each of its real `parts`, and the latter's first powers."""
    times = ((np.arange(count) + 0.5) / count).astype(np.float32)
    each = times.repeat(parts)
    return times, each.reshape(count, parts), np.vander(each, 3, True).astype(np.float32)


def _real(values: Array) -> Array:
    return np.ascontiguousarray(values, np.complex64).view(np.float32)


def _dot(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("bai,bai->b", left, right))[:, None]


def equalise_drifting(
    code: SpaceTimeCode, received: Batch, estimate: Batch, level: float, noise: float, nmse: float
) -> Array:
    """Return soft symbols after refitting `estimate`, and any drift of it, to their own decisions.

    The channel of the codeword at time t, from 0 to 1, is taken as ``H + t D``. The pilot gave
    `estimate` of H with the error `nmse`. `level` is the data's power a slot, and `noise` that of
    thermal noise and AN. The whole batch must be one frame, since it decides together whether there
    is a drift. Shapes: received (slots, n, batch), estimate (nt, n, batch).
    """
    antennas, batch = received.shape[1:]
    count, amplitude, trust = len(received) // code.slots, code.amplitude(level), noise / nmse
    to_symbols, to_channel = _tables(code)
    times, each_time, powers = _times(count, 2 * code.symbols)
    # From here on all is real, with the batch first. A row of `heard` is one codeword's samples.
    words = received.reshape(count, code.slots, antennas, batch)
    heard = _real(words.transpose(3, 0, 2, 1)).reshape(batch, count, -1)
    # In these units the symbols are on the unit constellation.
    pilot = _real(code.effective(estimate).transpose(2, 1, 0)) * amplitude
    trust = float(trust / amplitude**2)

    def matched(channel: Array) -> Array:
        weights = channel.reshape(batch * antennas, -1) @ to_symbols
        return heard @ weights.reshape(batch, heard.shape[2], -1)

    def equalised(channel: Array) -> Array:
        return matched(channel / np.maximum(_dot(channel, channel), 1e-36)[:, None])

    def overlap(points: Array) -> Array:
        """X^H Y, shape (batch, antennas, parts of the channel)."""
        sums = (points.swapaxes(1, 2) @ heard).reshape(batch, points.shape[2], antennas, -1)
        rows = sums.swapaxes(1, 2).reshape(batch * antennas, -1)
        return (rows @ to_channel.T).reshape(pilot.shape)

    soft, before = equalised(pilot), 0.0
    for _ in range(_MOST_ROUNDS):
        points = qam.nearest(soft.view(np.complex64), code.bits).view(np.float32)
        # Each codeword's X^H X is its energy times the identity, so least squares is 2 x 2.
        moments = np.square(points).reshape(batch, -1) @ powers
        total, first, second = moments.T[:, :, None, None]
        mean = (overlap(points) + pilot * trust) / (total + trust)
        centre = first / (total + trust)
        spread = second - centre * first
        drift = (overlap(points * each_time) - mean * first) / spread
        size = 2 * float(np.vdot(drift, drift)) / drift.size
        chance = noise * float((1 / spread).sum()) / batch
        if count < _LEAST_CODEWORDS or not size >= _CLEAR * chance:
            soft = equalised(mean)
            break
        drift *= 1 - chance / size
        start = mean - drift * centre
        gains = _dot(start, start) + (2 * _dot(start, drift) + _dot(drift, drift) * times) * times
        soft = (matched(start) + matched(drift) * each_time) / np.maximum(gains, 1e-36)[:, :, None]
        if size < 1.05 * before:
            break
        before = size
    return np.ascontiguousarray(soft.view(np.complex64).transpose(1, 2, 0))
