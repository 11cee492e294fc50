"""The data phase: orthogonal space-time block codes with coherent ML detection."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from . import qam
from .linalg import Array, Batch, add_to, adjoint, multiply, scaled, total_power
from .pilots import fourier_columns
from .scenario import CODE_ANTENNAS, MODULATION_BITS, Scenario

# Rows are slots and columns antennas. An entry is a symbol's number, signed; * conjugates.
_ALAMOUTI = ("1 2", "-2* 1*")
_RATE_THREE_QUARTERS = ("1 2 3 0", "-2* 1* 0 3", "-3* 0 1* -2", "0 -3* 2* 1")
# From so many codewords in a batch, the arithmetic costs more than the calls.
_MANY_CODEWORDS = 8192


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
