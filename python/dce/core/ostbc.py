"""The data phase: orthogonal space-time block codes with coherent ML detection."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from . import qam
from .linalg import Array, Batch, adjoint, multiply, total_power
from .pilots import fourier_columns
from .scenario import CODE_ANTENNAS, MODULATION_BITS, Scenario

# Rows are slots and columns antennas. An entry is a symbol's number, signed; * conjugates.
_ALAMOUTI = ("1 2", "-2* 1*")
_RATE_THREE_QUARTERS = ("1 2 3 0", "-2* 1* 0 3", "-3* 0 1* -2", "0 -3* 2* 1")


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
        #: (slot, column, symbol, negated, conjugated) of each non-zero entry.
        self.entries = [
            (slot, column, int(entry.strip("-*")) - 1, entry[0] == "-", entry[-1] == "*")
            for slot, row in enumerate(design)
            for column, entry in enumerate(row.split()[: self.columns])
            if entry != "0"
        ]
        self.symbols = 1 + max(entry[2] for entry in self.entries)
        self._beams = None
        if nt > self.columns:
            self._beams = fourier_columns(nt, self.columns).T.astype(np.complex64)[:, :, None]

    def amplitude(self, slot_power: float) -> float:
        """Return the symbols' scale at which a slot's power, over all antennas, is `slot_power`."""
        return math.sqrt(slot_power * self.slots / len(self.entries))

    def effective(self, channel: Batch) -> Batch:
        """Return the channel from the code's columns, shape (columns, n, batch)."""
        return channel if self._beams is None else multiply(self._beams, channel)

    def arrange(self, points: Array) -> Batch:
        """Lay out complex symbols as codewords, shape (codewords x slots, columns, batch)."""
        count, _, batch = points.shape
        words = np.zeros((count, self.slots, self.columns, batch), points.dtype)
        conjugates = points.conj()
        for slot, column, symbol, negated, conjugated in self.entries:
            value = (conjugates if conjugated else points)[:, symbol]
            words[:, slot, column] = -value if negated else value
        return words.reshape(count * self.slots, self.columns, batch)

    def encode(self, labels: Array, slot_power: float) -> Batch:
        """Return the signal to send, shape (codewords x slots, nt, batch)."""
        words = self.arrange(qam.modulate(labels, self.bits) * self.amplitude(slot_power))
        return words if self._beams is None else multiply(words, self._beams)

    def equalise(self, received: Batch, channel: Batch, slot_power: float) -> Array:
        """Return soft symbols on the unit constellation; `channel` has shape (nt, n, batch)."""
        heard = self.effective(channel)
        gain = total_power(heard) * self.amplitude(slot_power)
        matched = multiply(received, adjoint(heard) * (1 / np.maximum(gain, 1e-36)))
        matched = matched.reshape(-1, self.slots, *matched.shape[1:])
        soft = np.zeros((len(matched), self.symbols, matched.shape[-1]), matched.dtype)
        for slot, column, symbol, negated, conjugated in self.entries:
            term = matched[:, slot, column].conj() if conjugated else matched[:, slot, column]
            (np.subtract if negated else np.add)(soft[:, symbol], term, out=soft[:, symbol])
        return soft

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
