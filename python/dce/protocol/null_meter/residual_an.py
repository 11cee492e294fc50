"""How much of the AN reaches LR in one frame, as LR itself can measure it.

A leak is the AN's power at an antenna for a unit of AN sent in the null space. There are two ways
to see it. In the data, it is what the symbols leave unexplained, less the noise and the distortion
that the receiver measured where there is no AN. In a pilot with held AN, it is a difference from
the data's channel that is smooth over the subcarriers, which neither noise nor distortion is.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...coding.packets import known_labels
from ...core.data import qam
from ...core.data.ostbc import code_for
from ...core.linalg import Array, Batch, adjoint, mean_power, multiply, power
from ...core.training.nullspace import NullSpace
from ..burst_types import ForwardBurst, Reading, SymbolBurst
from ..forward_burst import Receiver, forward_pilot
from ..subcarriers import TRACKING_TONES, grid_of
from .data_fit import DataFit, hidden_by_decisions, smooth_power, without_phases

_FLAT_FRAMES = 8  # of a flat batch: enough for a running figure
#: The share by which the distortion on the tracking tones may differ from that on the data.
_DOUBT, _DOUBT_ON_BEAMS = 0.05, 0.2
#: The share of the distortion that may be smooth over subcarriers, as an amplifier's gain is.
_SMOOTH_DISTORTION = 0.24
# Decisions this near to random ones may hide this many times the leak that they show.
_GUESSWORK, _HIDDEN = 0.85, 5.0
_CONTRADICTS = 3.0  # standard errors


@dataclass(frozen=True)
class _Level:
    """A measured power, its standard error, and a bound on its bias."""

    value: float
    error: float
    doubt: float = 0.0

    def over(self, unit: float) -> _Level:
        return _Level(self.value / unit, self.error / unit, self.doubt / unit)


@dataclass(frozen=True)
class _Floor:
    """What the data would leave unexplained with no AN, at one antenna."""

    thermal: float
    distortion: float
    error: float  # as a share of the two

    def under(self, heard: float, count: float, weight: float = 1, doubt: float = _DOUBT) -> _Level:
        """Return what lies over the floor in a mean power `heard` of `count` values."""
        distortion = weight * self.distortion
        spread = math.hypot(self.error * (self.thermal + abs(distortion)), 0.2 * distortion)
        error = math.hypot(heard / math.sqrt(count), spread)
        return _Level(heard - self.thermal - distortion, error, doubt * max(distortion, 0))


def _in_coded_data(fit: DataFit, floor: _Floor, shares: Array | None, bits: int) -> _Level:
    """The AN in space-time coded data. `shares` say how near to random any decisions are."""
    count = fit.freedom * fit.rest[:, 0].size
    heard = fit.unexplained()
    if shares is not None:
        gains = power(fit.channels).sum(axis=2).mean(axis=(1, 2)) * fit.sent_power
        symbol_errors = hidden_by_decisions(shares, bits) * shares / (2**bits - 1)
        heard += float((symbol_errors * gains).mean())
    return floor.under(heard, count)


def _on_beams(
    fit: DataFit, floor: _Floor, ratio: float, bits: int | None
) -> tuple[_Level, Array | None] | None:
    """The AN that is left on the beams, once LR has cancelled that on its weaker modes.

    `ratio` is the AN's power in one direction over the data's on one beam. If the fit is to LR's
    decisions on symbols of so many `bits`, it also returns how near to random they are.
    """
    beams, antennas = fit.channels.shape[2:]
    freedom = fit.freedom - (antennas - beams)
    if beams > antennas or freedom < 1:
        return None
    modes = np.linalg.eigvalsh(fit.rest.conj().swapaxes(1, 2) @ fit.rest).astype(float)
    left = modes[:, :beams].mean(axis=1) / freedom
    signals = power(fit.channels).sum(axis=3).mean(axis=(1, 2)) * fit.sent_power
    shares = None
    if bits:
        shares = (2**bits - 1) * left / np.maximum(signals, 1e-30)
        left = left * (1 + hidden_by_decisions(shares, bits))
    heard = float(left.mean())
    # The sender's distortion goes in all directions, so the strong modes get more of it.
    weak = float(modes[:, beams:].sum(axis=1).mean()) / (fit.freedom * ratio)
    strong = float(signals.mean())
    weight = antennas * strong / max(beams * strong + weak, 1e-300)
    return floor.under(heard, freedom * beams * len(modes), weight, _DOUBT_ON_BEAMS), shares


def _in_pilot(
    receiver: Receiver, heard: ForwardBurst, pilot: Batch, fit: DataFit, floor: _Floor
) -> _Level | None:
    """The leak as the pilot shows it, beside the channel that the data show."""
    s, forward = receiver.scenario, receiver.forward
    code, sent, grid = code_for(s), forward_pilot(s, forward), grid_of(heard)
    start, change, noise = fit.line()
    unit = 1 / code.amplitude(forward.data_power)
    start, change, strength = start * unit, change * unit, forward.pilot_energy / s.nt
    if code.columns == s.nt:
        rows, expected = pilot, sent[:, :, 0] @ start
    elif forward.pilot_rank == s.nt and strength > 0:  # the data show only the code's beams
        rows = code.effective(multiply(adjoint(sent), pilot)) / math.sqrt(strength)
        expected = start * math.sqrt(strength)
    else:
        return None
    rows, slots = rows.transpose(2, 0, 1), len(pilot) if code.columns == s.nt else s.nt
    rest, lost = (rows - expected, 0.0) if grid is None else without_phases(rows, expected)
    total = mean_power(rest)
    fitted = 0.0 if grid is None else (rest.shape[1] + 1) / (2 * rest.size)
    if not forward.held:
        more = 1 + noise * unit**2 * forward.pilot_energy / slots
        level = floor.under(total / (1 - fitted) / more, rest.size)
        return level.over(s.null_size * forward.an_variance / more) if forward.an_variance else None
    if grid is None or s.an_design is not None:
        return None
    smooth, error = smooth_power(rest, start, grid[0])
    smooth += fitted * (total - smooth)  # what fitting the phases took from the noise
    an = s.null_size * strength * abs(forward.rotation - 1) ** 2 / slots
    doubt = _SMOOTH_DISTORTION * max(floor.distortion, 0) / fit.power * mean_power(rows)
    at_pilot = _Level(smooth, 1.2 * error, doubt).over(an * (1 - lost))
    # The channel moves on through the data, at an unknown angle to what had leaked already.
    moved = _movement(start, change, grid[0]) / 3
    later = moved + 1.2 * math.sqrt(moved * max(at_pilot.value, 0))
    return replace(at_pilot, value=at_pilot.value + later)


def _movement(channel: Array, change: Array, bins: Array) -> float:
    """The leak that `change` alone would cause in a perfect null of `channel`."""
    moved, chance = smooth_power(change, channel, bins)
    if moved < 3 * chance:
        return 0.0
    columns, antennas = channel.shape[1:]
    if columns > antennas:
        outside = NullSpace(channel.transpose(1, 2, 0)).project(adjoint(change.transpose(1, 2, 0)))
        moved = smooth_power(outside.transpose(2, 0, 1).conj(), channel, bins)[0]
        moved /= 1 - antennas / columns
    return max(moved, 0.0)


def _floor_of(receiver: Receiver, heard: ForwardBurst, fit: DataFit) -> _Floor:
    measured = heard.measured
    thermal = receiver.scenario.noise_lr if measured.thermal is None else measured.thermal
    if measured.distortion is None:
        return _Floor(thermal, 0.0, 0.0)
    count = fit.rest[0].size * TRACKING_TONES
    return _Floor(thermal, measured.distortion * fit.power, 1.1 / math.sqrt(count))


def _joined(in_data: _Level | None, in_pilot: _Level | None) -> _Level | None:
    """The weighted mean of the two figures, or the data's own if the pilot contradicts it."""
    if in_data is None or in_pilot is None:
        return in_data or in_pilot
    reach = _CONTRADICTS * math.hypot(in_data.error, in_pilot.error)
    if not abs(in_pilot.value - in_data.value) < reach + 2 * (in_data.doubt + in_pilot.doubt):
        return in_data
    ours, theirs = (math.hypot(each.error, 3 * each.doubt) ** 2 for each in (in_data, in_pilot))
    data, pilot = theirs / (ours + theirs), ours / (ours + theirs)
    return _Level(
        data * in_data.value + pilot * in_pilot.value,
        math.hypot(data * in_data.error, pilot * in_pilot.error),
        math.hypot(data * in_data.doubt, pilot * in_pilot.doubt),
    )


def metered(
    symbols: SymbolBurst,
    heard: ForwardBurst,
    receiver: Receiver,
    pilot: Batch,
    data: Batch,
    beamed: Array | None = None,
) -> SymbolBurst:
    """Return LR's `symbols` with the frame's leak, and the reading that goes with it.

    `pilot` and `data` are the slots of `heard`. If the data were beamformed, `beamed` holds the
    test word or LR's decisions on a payload, for all their slots, shape (slots, beams, batch).
    """
    s, forward, subcarriers = receiver.scenario, receiver.forward, heard.context.on_subcarriers
    code, shares, in_data, in_pilot = code_for(s), None, None, None
    enough = len(data) > (code.columns if beamed is None else s.nl)
    if not (enough and forward.data_power and 1e-30 < mean_power(data) < 1e30):
        return symbols
    few = np.s_[:, :, :: 1 if subcarriers else -(-data.shape[2] // _FLAT_FRAMES)]
    if beamed is not None:
        fit = DataFit(beamed[few], data[few], 1, beamed.shape[1] == 1, subcarriers)
        floor, variance = _floor_of(receiver, heard, fit), forward.data_an_power
        variance /= max(s.nt - beamed.shape[1], 1)
        bits = heard.coding.bits_per_symbol if heard.coding and symbols.payload else None
        ratio = variance * beamed.shape[1] / forward.data_power
        if variance and (found := _on_beams(fit, floor, ratio, bits)):
            in_data, shares = found[0].over(s.null_size * variance), found[1]
    else:
        soft = symbols.samples[few]
        if symbols.payload:
            points = qam.modulate(qam.decide(soft, code.bits), code.bits)
            shares = (2**code.bits - 1) * power(soft - points).mean(axis=(0, 1))
        else:
            labels = known_labels(symbols.frame, symbols.samples.shape, code.bits)
            points = qam.modulate(labels[few], code.bits)
        fit = DataFit(code.arrange(points), data[few], code.slots, True, subcarriers)
        floor = _floor_of(receiver, heard, fit)
        if forward.data_an_power:
            in_data = _in_coded_data(fit, floor, shares, code.bits).over(forward.data_an_power)
        if forward.held or not forward.data_an_power:
            in_pilot = _in_pilot(receiver, heard, pilot[few], fit, floor)
    reading = Reading(
        noise_share=floor.thermal / fit.power,
        distortion_share=heard.measured.distortion,
        collided=heard.measured.collided,
    )
    leak = _joined(in_data, in_pilot)
    if leak is None or not math.isfinite(leak.value + leak.error):
        return symbols.but(reading=reading)
    lost = shares is not None and float(np.median(shares)) > _GUESSWORK
    doubt = max(leak.doubt, lost * min(_HIDDEN * abs(leak.value), s.var_hd))
    reading = replace(reading, leak_error=leak.error, leak_doubt=doubt)
    return symbols.but(leak=leak.value, reading=reading)
