"""The least that Tx's answer costs in plain NumPy: one block with a frame's bare arithmetic.

It makes nothing ahead, and has no header, calibration, prediction, tone removal or checks. Its
tables hold random numbers, so it takes a link's time but is not a link.
"""

from __future__ import annotations

from collections.abc import Generator, Sequence

import numpy as np
from gnuradio import gr
from scipy import fft

from ..core.linalg import Array, phasors
from ..core.randomness import Randomness
from ..core.scenario import Scenario
from .answering import Feeder, StampingSink, timed_answer
from .schedule import Answer

# The default sizes: antennas, the OFDM grid, and a burst's symbols.
_NT, _NL, _SIZE, _PREFIX, _USED, _HEAD, _SLOTS = 4, 2, 64, 16, 48, 8, 132
_SYMBOL, _HALF, _SHORT_FIELD, _DELAYS = _SIZE + _PREFIX, _SIZE // 2, 192, 48
_PILOT = _SHORT_FIELD + (_HEAD + _NL) * _SYMBOL + _SIZE
_BURST = (_HEAD + _SLOTS) * _SYMBOL
_BINS = np.r_[1 : _USED // 2 + 1, _SIZE - _USED // 2 : _SIZE]
_SEARCHED, _WINDOW = 400, 128  # samples


class _BareTx(gr.basic_block):
    """Answers each pilot's worth of samples with a burst."""

    def __init__(self) -> None:
        super().__init__("floor", [np.complex64] * _NT, [np.complex64] * _NT)
        for antenna in range(_NT):
            self.set_min_output_buffer(antenna, 1 << 17)
        tables, self._secrets = Randomness(0), Randomness()
        self._matched = tables.normal((_DELAYS + _SIZE, _DELAYS))
        self._smoother, self._points = tables.normal((_USED, _USED)), tables.normal((64,))
        self._code = tables.words(4 * _NT).reshape(4, _NT).astype(np.intp) % 12
        self._times = np.arange(_PILOT, dtype=np.float32)
        self._grid = np.zeros((_NT, _HEAD + _SLOTS, _SIZE), np.complex64)
        self._burst = np.zeros((_NT, _HEAD + _SLOTS, _SYMBOL), np.complex64)

    def _estimate(self, heard: Array) -> Array:
        """Detection, carrier offset, timing, LMMSE and smoothing."""
        early, late = heard[:, :_SEARCHED], heard[:, _HALF : _HALF + _SEARCHED]
        repetition = (late * early.conj()).sum(axis=0).cumsum()
        repetition[_WINDOW:] -= repetition[:-_WINDOW].copy()
        offset = np.angle(repetition[abs(repetition).argmax()]) / _HALF
        heard = heard * phasors(self._times * np.float32(-offset))
        paths = heard[:, _SHORT_FIELD : _SHORT_FIELD + len(self._matched)] @ self._matched
        begin = _SHORT_FIELD + (abs(paths) ** 2).sum(axis=0).argmax()
        symbols = heard[:, begin : begin + (_HEAD + _NL) * _SYMBOL].reshape(_NT, -1, _SYMBOL)
        return fft.fft(symbols[:, :, :_SIZE])[:, _HEAD:, _BINS] @ self._smoother

    def _answer(self, channel: Array) -> float:
        """Null space, OSTBC, AN, inverse FFT and prefix. Returns the burst's peak."""
        try:
            basis = np.linalg.qr(channel.transpose(2, 0, 1), mode="complete")[0]
        except np.linalg.LinAlgError:  # NumPy 1.21 has a batched SVD, and no batched QR
            basis = np.linalg.svd(channel.transpose(2, 0, 1))[0]
        null = basis[:, :, _NL:].conj().T.copy()
        points = self._points[self._secrets.symbols((_SLOTS // 4, 3, _USED), 6)]
        entries = np.concatenate([points, points.conj(), -points, -points.conj()], axis=1)
        data = entries[:, self._code].reshape(_SLOTS, _NT, _USED)
        noise = self._secrets.normal((_SLOTS, _NT - _NL, _USED))
        for direction, row in enumerate(null):
            data += noise[:, direction, None] * row
        body, by_antenna, half = self._grid[:, _HEAD:], data.swapaxes(0, 1), _USED // 2
        body[:, :, 1 : half + 1], body[:, :, -half:] = (
            by_antenna[..., :half],
            by_antenna[..., half:],
        )
        samples = fft.ifft(self._grid)
        self._burst[:, :, _PREFIX:], self._burst[:, :, :_PREFIX] = samples, samples[:, :, -_PREFIX:]
        parts = samples.view(np.float32)
        return float(max(parts.max(), -parts.min()))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [_PILOT] * ninputs

    def general_work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        if len(output_items[0]) < _BURST:
            return 0
        self._answer(self._estimate(np.array([channel[:_PILOT] for channel in input_items])))
        for output, row in zip(output_items, self._burst, strict=True):
            output[:_BURST] = row.ravel()
        self.consume_each(_PILOT)
        return _BURST


def floor_answers() -> Generator[Answer, None, None]:
    """Yield the times of the floor's bursts, between the same source and sink as Tx's."""
    top, feeder, block, sink = gr.top_block(), Feeder(Scenario()), _BareTx(), StampingSink(_NT)
    for antenna in range(_NT):
        top.connect((feeder, antenna), (block, antenna), (sink, antenna))
    pilot = Randomness(1).normal((_NT, _PILOT))
    top.start()
    try:
        while True:
            yield timed_answer(feeder, sink, pilot, _BURST)
    finally:
        top.stop()
        top.wait()
        sink.far.close()
