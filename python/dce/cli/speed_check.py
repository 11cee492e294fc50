"""Whether this host keeps up with a testbed, and the timing that `gr_dce doctor` recommends."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

from ..bench import schedule
from ..bench.schedule import HostCosts
from ..core.errors import InputError
from ..core.scenario import Scenario
from ..formats import radio_review
from ..formats.devices import PACKET_SECONDS
from ..formats.radio import Radio
from ..formats.radio_review import USUAL_FREQUENCY
from ..formats.testbed import Testbed
from ..ofdm.waveform import Waveform, antennas, blank_frame, frame_samples
from ..protocol.planner import plan_on
from .output import Finding

# Four channels at a higher rate would overfill a gigabit link.
_RATES = (0.25e6, 0.5e6, 1e6, 1.25e6, 2e6, 2.5e6, 4e6, 5e6)
_FEWEST_CODEWORDS = 8


def _suits(radio: Radio, rate: float, channels: int) -> bool:
    """Whether the radio has exactly this rate, at an even decimation."""
    if radio.device is None or radio_review.expected_rate(radio, rate, channels) != rate:
        return False
    clock = radio_review.master_clock(radio, radio.device, rate, channels)
    return not list(radio_review.odd_decimation(rate, clock))


def shared_rates(testbed: Testbed, scenario: Scenario, waveform: Waveform) -> list[float]:
    """Return the rates that suit all radios, and at which each can acquire Tx's carrier."""
    radios = [(radio, antennas(scenario, node)) for node, radio in testbed.radios.items()]
    lowest = radio_review.lowest_rate(testbed.radios, waveform)
    rates = [rate for rate in dict.fromkeys((*_RATES, waveform.sample_rate)) if rate >= lowest]
    found = [rate for rate in rates if all(_suits(radio, rate, count) for radio, count in radios)]
    return found or [rate for rate in rates if rate == waveform.sample_rate]


def _lengths(scenario: Scenario, waveform: Waveform) -> Iterator[Scenario]:
    """Yield the scenario, and then with half and a quarter of its data, if that loses nothing."""
    yield scenario
    known = len(plan_on(scenario, blank_frame(waveform)).warnings)
    for codewords in (scenario.codewords // 2, scenario.codewords // 4):
        try:
            shorter = replace(scenario, codewords=codewords)
            warnings = plan_on(shorter, blank_frame(waveform)).warnings
        except InputError:
            return
        if codewords >= _FEWEST_CODEWORDS and len(warnings) <= known:
            yield shorter


def _frequency(testbed: Testbed) -> float | None:
    return max((r.frequency for r in testbed.radios.values() if r.frequency), default=None)


def _movement(testbed: Testbed, scenario: Scenario, waveform: Waveform) -> str:
    doppler, frequency = schedule.most_doppler(scenario, waveform), _frequency(testbed)
    speed = schedule.speed_of(doppler, frequency or USUAL_FREQUENCY)
    where = f"at {(frequency or USUAL_FREQUENCY) / 1e9:g} GHz"
    unset = "" if frequency else " (the file sets no frequency)"
    return f"{doppler:.2g} Hz of Doppler, which is {speed:.2g} m/s {where}{unset}"


def _as_it_stands(scenario: Scenario, waveform: Waveform, costs: HostCosts) -> Iterator[Finding]:
    rate = waveform.sample_rate
    for node, a_frame in costs.a_frame.items():
        load = costs.load(node, rate, frame_samples(scenario, waveform) / rate)
        check, detail = f"speed [{node}]", f"{load:.0%} of a core, {a_frame * 1e3:.1f} ms a frame"
        if node == "tx":
            detail += f", a turnaround of {costs.turnaround(rate) * 1e3:.1f} ms"
        if load > schedule.MOST_LOAD:
            fix = "lower sample_rate, or raise frame_period"
            yield Finding(check, "warning", f"too slow here: {detail}", fix)
        elif node == "tx" and (lead := costs.lead_time(rate)) > waveform.longest_lead:
            fix = f"raise lead_time to {lead * 1e3:g} ms or more"
            yield Finding(check, "warning", f"bursts would be late here: {detail}", fix)
        else:
            yield Finding(check, "ok", detail)


def _transport(testbed: Testbed, delays: Mapping[str, float], at: float, rate: float) -> float:
    """Return the transport's seconds at `rate`. Any `delays` were measured `at` another."""
    radios = testbed.radios
    if "tx" not in delays:
        longest = max(PACKET_SECONDS, *(radio.packet_seconds(rate) for radio in radios.values()))
        return schedule.TRANSPORT_SECONDS - PACKET_SECONDS + longest
    return max(
        max(delay - radios[node].packet_seconds(at), 0) + radios[node].packet_seconds(rate)
        for node, delay in delays.items()
        if node != "ur"
    )


def _recommendation(testbed: Testbed, scenario: Scenario, w: Waveform, transport: str) -> Finding:
    keys = [f'sample_rate = "{w.sample_rate / 1e6:g} MS/s"']
    for name in ("lead_time", "max_lead_time", "frame_period"):
        keys.append(f'{name} = "{getattr(w, name) * 1e3:g} ms"')
    keys.append(f"codewords = {scenario.codewords}")
    if any(0 < abs(r.rx_lo_offset) <= w.sample_rate / 2 for r in testbed.radios.values()):
        keys.append(f'rx_lo_offset = "{0.75 * w.sample_rate / 1e6:g} MHz"')
    detail = (
        f"{', '.join(keys)}. That allows {_movement(testbed, scenario, w)}. The lead time includes"
        f" {transport}: raise it if bursts are late."
    )
    return Finding("recommended", "ok", detail)


def check_speed(
    testbed: Testbed,
    scenario: Scenario,
    waveform: Waveform,
    measure: Callable[[Scenario], HostCosts],
    delays: Mapping[str, float] | None = None,
) -> Iterator[Finding]:
    """Judge the file's timing, and recommend the longest frame that allows walking.

    If no frame does, it recommends the longest of those that allow about the most movement.
    """
    rates, frequency = shared_rates(testbed, scenario, waveform), _frequency(testbed)
    transport = partial(_transport, testbed, delays or {}, waveform.sample_rate)
    best: tuple[float, Scenario, Waveform] | None = None
    for each in _lengths(scenario, waveform):
        costs = replace(measure(each), transport=transport)
        if each is scenario:
            yield from _as_it_stands(scenario, waveform, costs)
            allowed = _movement(testbed, scenario, waveform)
            yield Finding("movement", "ok", f"the file's timing allows {allowed}")
        if not costs.answers:  # the lead time is for Tx's host to decide
            return
        if (fit := schedule.best_schedule(each, waveform, costs, rates)) is None:
            break
        speed = schedule.speed_of(schedule.most_doppler(each, fit), frequency or USUAL_FREQUENCY)
        if best is None or speed > 1.1 * best[0] or speed >= schedule.WALKING:
            best = speed, each, fit
        if speed >= schedule.WALKING:
            break
    if not rates:
        for concern in radio_review.far_carriers(testbed.radios, waveform):
            yield Finding("recommended", "warning", f"nothing: {concern.cause}", concern.fix)
    elif best is None:
        detail = f"this host is too slow even for {min(rates) / 1e6:g} MS/s"
        fix = "lower sample_rate, or use a faster host"
        if radio_review.lowest_rate(testbed.radios, waveform) > _RATES[0]:
            detail += ", and at the usual lower rates the carrier offset may not be acquired"
            fix = "lower fft_size, give the radios one reference, or use a faster host"
        yield Finding("recommended", "warning", detail, fix)
    else:
        how = "measured" if "tx" in (delays or {}) else "assumed"
        took = transport(best[2].sample_rate) * 1e3
        said = f"{took:.2g} ms for the radio's transport, which is {how}"
        yield _recommendation(testbed, *best[1:], said)
