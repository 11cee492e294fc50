"""The secret data phase: one coded word on LR's strongest modes, and AN in all other directions."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...coding.codeword import FrameCode
from ...core.data import qam
from ...core.data.beams import Combined, Combiner, known_symbols, steer, with_known_slots
from ...core.errors import InputError
from ...core.linalg import Array, Batch
from ...core.planning.allocation import Forward
from ...core.registry import ASSUMED_ROOMS
from ...core.scenario import Scenario, from_db
from ...core.secrecy.layout import MAX_BEAMS, SYMBOL_BITS, Coding, Layout
from ..burst import Burst, BurstError, Context, no_samples
from ..burst_types import EstimateBurst, ForwardBurst, SymbolBurst
from ..forward_burst import antenna_groups, data_slots, known_slots
from ..methods.an_designs import Aim, AnDesign
from ..null_meter.residual_an import metered
from ..planner import plan
from ..rate.choice import SecretRate, plan_rates, rate_table, safe_bytes, why_unsafe
from ..rate.room_watch import RoomWatch
from ..stages import as_measured, receiver_for
from ..subcarriers import frequencies_of
from .phase import Phase


@lru_cache(maxsize=64)
def _layout(
    s: Scenario, batch: int, size: int | None, prefix: int | None, slot_time: float | None
) -> Layout:
    frame = Burst(0, "start", no_samples(batch), Context(fft_size=size, prefix=prefix))
    if (frequencies := frequencies_of(frame)) is None:
        return Layout(data_slots(s), known_slots(s))
    rate = None
    if slot_time and s.assumed_room not in (None, *ASSUMED_ROOMS.built_in):
        rate = ((size or 0) + (prefix or 0)) / slot_time
    return Layout(data_slots(s), known_slots(s), tuple(map(float, frequencies)), rate)


def layout_of(s: Scenario, burst: Burst) -> Layout:
    """Return the layout of the frame of `burst`. In a flat batch, each item is a frame."""
    c = burst.context
    return _layout(s, burst.batch, c.fft_size, c.prefix, c.slot_time)


def _coding_of(burst: ForwardBurst | SymbolBurst) -> Coding:
    if burst.coding is None:
        raise BurstError(f"the {burst.stage} burst's data did not come from a Secret Encoder")
    return burst.coding


def frame_code(s: Scenario, burst: ForwardBurst | SymbolBurst) -> tuple[Coding, FrameCode]:
    """Return the coding that `burst` announces, after checking it, and its frame's codes."""
    c, layout = _coding_of(burst), layout_of(s, burst)
    length = c.word_bits(layout.coded_uses)
    fits = c.beams <= min(s.nl_total, MAX_BEAMS) and c.bits_per_symbol in SYMBOL_BITS
    if not fits or 8 * c.message_bytes >= length or (burst.payload and not c.room):
        raise BurstError(f"the {burst.stage} burst announces a coding that cannot be: {c}")
    shape = layout.slots - layout.known_slots, c.beams, len(layout.frequencies)
    return c, FrameCode(c, shape, burst.frame)


def _known(s: Scenario, burst: Burst, coding: Coding) -> Batch:
    return known_symbols(known_slots(s), coding.beams, len(layout_of(s, burst).frequencies))


@lru_cache(maxsize=64)
def _shared(s: Scenario, levels: Forward, an_share: float) -> Forward:
    power = from_db(s.p_ave_db)
    return replace(levels, data_power=power * (1 - an_share), data_an_power=power * an_share)


class BeamformedPhase(Phase):
    """Soft symbols have the shape (slots that are not known, beams, batch).

    Until the AN is added, the data's first columns hold the beams and the others are zero.
    """

    delivers = True

    def rate(
        self,
        s: Scenario,
        pilot: ForwardBurst,
        watch: RoomWatch,
        margin_db: float = 0.0,
        last: SecretRate | None = None,
    ) -> SecretRate:
        """Return the best rate for the estimate that `pilot` carries, which `watch` sees too.

        A pilot with no estimate, or a batch of flat frames, gets the rate of the median place.
        """
        s, layout, error = as_measured(s, pilot), layout_of(s, pilot), pilot.levels.tx_error
        if pilot.estimate is None or pilot.batch > len(layout.frequencies):
            return plan_rates(s, layout, error, margin_db).median
        try:
            look = watch.see(pilot.frame, bytes.fromhex(pilot.estimate), s.nt, s.nl_total)
        except ValueError:
            raise BurstError("the pilot's estimate does not fit the scenario's antennas") from None
        table = rate_table(s, layout, *watch.room(s.ur_taps, layout.frequencies, error))
        return table.best(look, margin_db, last)

    def announce(self, s: Scenario, pilot: ForwardBurst, rate: SecretRate) -> ForwardBurst:
        """Return `pilot` with the coding and the levels of `rate`."""
        return pilot.but(coding=rate.coding, levels=_shared(s, pilot.levels, rate.an_share))

    def with_points(self, s: Scenario, announced: ForwardBurst, points: Batch) -> ForwardBurst:
        """Return the `announced` pilot followed by a word's `points` and the known slots."""
        coding, slots = _coding_of(announced), s.forward_slots
        samples = np.zeros((slots + data_slots(s), s.nt, announced.batch), np.complex64)
        samples[:slots] = announced.checked(s.nt, slots)
        symbols = with_known_slots(points, _known(s, announced, coding))
        samples[slots:, : coding.beams] = symbols * math.sqrt(
            announced.levels.data_power / coding.beams
        )
        return announced.but(samples=samples)

    def append(
        self, s: Scenario, pilot: ForwardBurst, labels: Array | None, watch: RoomWatch | None
    ) -> ForwardBurst:
        if labels is not None:
            raise InputError(
                f"the {s.profile} profile sends bytes only through its wiretap code; use the"
                " Secret Encoder"
            )
        announced = self.announce(s, pilot, self.rate(s, pilot, watch or RoomWatch()))
        coding, code = frame_code(s, announced)
        points = qam.modulate(code.labels_of(code.test_word()), coding.bits_per_symbol)
        return self.with_points(s, announced, points)

    def levels(
        self, s: Scenario, bare: ForwardBurst, planned: Forward, watch: RoomWatch
    ) -> Forward:
        if len(bare.samples) <= s.forward_slots:
            return planned
        coding, made = frame_code(s, bare)[0], bare.levels
        share = made.data_an_power / max(made.data_an_power + made.data_power, 1e-30)
        if not (s.artificial_noise and 0 < share < 1):
            share, levels = 0.0, planned
        else:
            levels = _shared(s, planned, share)
        if bare.payload:  # the encoder may have had another scenario or estimate
            layout = layout_of(s, bare)
            room = watch.room(s.ur_taps, layout.frequencies, plan(s).nmse_tx)[0]
            if coding.message_bytes > safe_bytes(s, layout, room, coding, share):
                why = "the frame holds more bytes than this scenario keeps secret."
                raise BurstError(f"{why} {watch.weak_antennas(certain=False)}".strip())
        return levels

    def protect(self, bare: ForwardBurst, data: Batch, aim: Aim, design: AnDesign) -> Batch:
        # The bound on the leak holds for this AN alone, so a user's design has no say here.
        beams = data[:, : _coding_of(bare).beams]
        return steer(beams, aim.null, aim.levels.data_an_power, aim.secrets)

    def combiners(self, s: Scenario, node: str, heard: ForwardBurst) -> list[Combiner]:
        """Return the combiner of each of `node`'s receivers; none if the burst has no data."""
        data = receiver_for(s, node, heard)[2]
        if not len(data):
            return []
        coding, one_frame = frame_code(s, heard)[0], heard.context.on_subcarriers
        known, bits = _known(s, heard, coding), coding.bits_per_symbol
        return [Combiner(data[:, own], known, bits, one_frame) for own in antenna_groups(s, node)]

    def symbols(
        self, s: Scenario, node: str, heard: ForwardBurst, found: list[Combined], meter: bool
    ) -> SymbolBurst:
        """Return the receivers' symbols, which follow one another on the first axis."""
        soft = np.concatenate([each.symbols for each in found])
        symbols = SymbolBurst(
            heard.frame, "symbols", soft, heard.context,
            node=node, payload=heard.payload, coding=heard.coding,
        )  # fmt: skip
        if not (meter and node == "lr"):
            return symbols
        coding = _coding_of(heard)
        if heard.payload:
            decided = qam.nearest(soft, coding.bits_per_symbol)
        else:
            decided = qam.modulate(self.test_labels(s, symbols), coding.bits_per_symbol)
        beamed = with_known_slots(decided, _known(s, heard, coding))
        return metered(symbols, heard, *receiver_for(s, node, heard), beamed)

    def decode(
        self, s: Scenario, node: str, heard: ForwardBurst, estimate: EstimateBurst, meter: bool
    ) -> SymbolBurst | None:
        found = [combiner.learn() for combiner in self.combiners(s, node, heard)]
        return self.symbols(s, node, heard, found, meter) if found else None

    def test_labels(self, s: Scenario, symbols: SymbolBurst) -> Array:
        code = frame_code(s, symbols)[1]
        labels = code.labels_of(code.test_word())
        return np.broadcast_to(labels, (*labels.shape[:2], symbols.batch))

    def label_bits(self, s: Scenario, symbols: SymbolBurst) -> int:
        return _coding_of(symbols).bits_per_symbol

    def figures(self, s: Scenario, planned: Forward, frame: Burst) -> dict[str, Any]:
        return plan_rates(s, layout_of(s, frame), planned.tx_error).figures if s.codewords else {}

    def warnings(self, s: Scenario, planned: Forward, frame: Burst) -> list[str]:
        if not s.codewords or self.figures(s, planned, frame)["secret_bytes_per_frame"]:
            return []
        return [why_unsafe(s, layout_of(s, frame), planned.tx_error)]
