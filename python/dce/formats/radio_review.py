"""What will go wrong with a radio's settings, as far as can be told without the radio."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ..core.errors import InputError
from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform, antennas
from ..rooms.hardware import PRESETS
from .devices import Device, Span
from .radio import Radio

# Rates further apart than this are more than a receiver's tracking can be asked to follow.
_RATE_TOLERANCE = 1e-6
# A receiver acquires a carrier offset of up to this share of the subcarriers' spacing.
_ACQUIRED = 0.95
USUAL_FREQUENCY = 2.45e9


@dataclass(frozen=True)
class Concern:
    """A cause and its remedy. It is `fatal` if the testbed cannot run so."""

    cause: str
    fix: str
    fatal: bool = False

    def __str__(self) -> str:
        return f"{self.cause}; {self.fix}"


def span_text(span: Span, unit: str) -> str:
    """Return a range in "dB" or "MHz" as a message gives it."""
    low, high = (value / (1e6 if unit == "MHz" else 1) for value in span)
    return f"{low:g} {unit}" if low == high else f"{low:g} to {high:g} {unit}"


def odd_decimation(rate: float, clock: float) -> Iterator[Concern]:
    """Yield a concern if `rate` leaves the half-band filters off, and name one that does not."""
    ratio = round(clock / rate)
    if ratio > 1 and ratio % 2:
        even = [n for n in range(2, 2 * ratio, 2) if n <= 128 or n % 4 == 0]
        better = min(even, key=lambda n: (clock / n % 1e3 > 0, abs(math.log(n / ratio))))
        yield Concern(
            f"{rate:.9g} S/s is an odd decimation ({ratio}) of the {clock / 1e6:g} MHz master"
            " clock, so no half-band filter runs and the edges of the band droop",
            f"use a sample_rate with an even one, such as {clock / better:.9g}",
        )


def unequal_rates(rates: Mapping[str, float]) -> Iterator[Concern]:
    """Yield a concern if the nodes' radios, which round `sample_rate` differently, disagree."""
    if rates and max(rates.values()) > min(rates.values()) * (1 + _RATE_TOLERANCE):
        each = ", ".join(f"{node} at {rate:.9g}" for node, rate in rates.items())
        yield Concern(
            f"the radios run at different rates ({each} S/s)",
            "choose a sample_rate that divides every master clock",
            fatal=True,
        )


def lowest_rate(radios: Mapping[str, Radio], waveform: Waveform) -> float:
    """Return the sample rate under which a receiver may not acquire Tx's carrier.

    A radio's own reference may be off by its data sheet's figure, or by an X310's if the radio
    is unknown. Any other reference is taken to be exact.
    """
    errors = {
        node: PRESETS[r.device.product if r.device else "x310"]["clock_ppm"] * 1e-6
        for node, r in radios.items()
        if r.sources[0] == "internal"
    }
    apart = errors.pop("tx", 0) + max(errors.values(), default=0)
    frequency = max((r.frequency or USUAL_FREQUENCY for r in radios.values()), default=0)
    return float(apart * frequency * waveform.fft_size / _ACQUIRED)


def far_carriers(radios: Mapping[str, Radio], waveform: Waveform) -> Iterator[Concern]:
    """Yield a concern if the radios' carriers may be too far apart for `waveform`."""
    if waveform.sample_rate < (rate := lowest_rate(radios, waveform)):
        hertz = _ACQUIRED / waveform.fft_size / 1e3
        yield Concern(
            f"the radios' carrier offset may reach {rate * hertz:.1f} kHz, but a receiver acquires"
            f" {waveform.sample_rate * hertz:.1f} kHz at this sample_rate",
            f"raise it above {rate / 1e6:.2f} MS/s, or give the radios one reference",
        )


def link_concerns(
    radio: Radio, scenario: Scenario, waveform: Waveform, node: str
) -> Iterator[Concern]:
    """Yield what the radio will accept without a word, and what then harms the link."""
    device, sends = radio.device, node != "ur"
    if sends and scenario.reciprocal and radio.antenna != radio.sending_antenna:
        yield Concern(
            f"it receives on {radio.antenna} but sends on {radio.sending_antenna}, so the channel"
            " is reciprocal only if both ports lead to one antenna",
            'set antenna = "TX/RX", or use the non-reciprocal scheme',
        )
    if sends and device and waveform.guard < waveform.samples(device.settling_time):
        yield Concern(
            f"{device.title} takes about {device.settling_time * 1e6:g} us to start sending, which"
            " is longer than the guard before a burst",
            f'set guard_time = "{device.settling_time * 1e6:g} us" or more',
        )
    if node == "tx" and scenario.reciprocal and not waveform.calibration:
        yield Concern(
            "calibration is off, but a radio's channels each have a phase of their own",
            "turn it on, or the AN will reach LR",
        )
    if node == "tx" and device and device.phases_repeat and not radio.phases_repeat:
        yield Concern(
            f"with these clocks, the phases of {device.title} are new at each start",
            "keep its master clock at 200 MHz, and under 1 GHz put dboard_clock_rate=20e6 in args",
        )
    for name in ("rx_lo_offset", "tx_lo_offset")[: 1 + sends]:
        if 0 < abs(offset := getattr(radio, name)) < waveform.sample_rate / 2:
            yield Concern(
                f"{name} is {offset:g} Hz, which moves the LO's tone into the band",
                "make it more than half of sample_rate, or 0",
            )
    needed = waveform.sample_rate + 2 * abs(radio.rx_lo_offset)
    if radio.rx_bandwidth is not None and radio.rx_bandwidth < needed:
        yield Concern(
            f"rx_bandwidth is {radio.rx_bandwidth:g} Hz, so the analogue filter cuts into the band",
            f"make it at least {needed:g} Hz, which is sample_rate and twice rx_lo_offset",
        )


def master_clock(radio: Radio, device: Device, rate: float, channels: int) -> float:
    """Return the master clock that `device` will use. Raises `InputError` if it has none."""
    stated = radio.arguments.get("master_clock_rate")
    try:
        clock = device.clock_for(rate, channels) if stated is None else float(stated)
    except ValueError:
        clock = math.nan
    most = device.fastest_clock(channels)
    if clock > most and device.default_clock is None:
        name = "sample_rate" if stated is None else "master_clock_rate"
        raise InputError(
            f"{name} is {clock / 1e6:g} MHz, but {device.title} reaches {most / 1e6:g} MHz with"
            f" {channels} channel{'s' * (channels > 1)}"
        )
    if not any(low <= clock <= high for low, high in device.master_clocks):
        valid = " or ".join(span_text(span, "MHz") for span in device.master_clocks)
        raise InputError(f"master_clock_rate is {stated!r:.40}, but {device.title} takes {valid}")
    return clock


def expected_rate(radio: Radio, rate: float, channels: int) -> float | None:
    """Return the rate that the radio will give for `rate`, or None if that cannot be told."""
    if (device := radio.device) is None:
        return None
    try:
        return device.nearest_rate(rate, master_clock(radio, device, rate, channels))
    except InputError:
        return None


def _refusals(radio: Radio, device: Device, count: int, sends: bool) -> Iterator[tuple[str, str]]:
    if device.default_clock is None and radio.boards > 1:
        yield f"{device.title} cannot form one device with another", "name one in args"
    # UHD reads a slot that stands alone, such as "A", as that slot's only front end.
    subdevs = radio.subdev.split() or device.subdevs
    slots = {name.split(":")[0] + end for name in device.subdevs for end in ("", ":")}
    if set(subdevs) - set(device.subdevs) - slots or len(subdevs) > len(device.subdevs):
        yield f"subdev is {radio.subdev!r:.60}", f"{device.title} has {' '.join(device.subdevs)}"
    elif (last := max(radio.channel_list(count))) >= (have := len(subdevs) * radio.boards):
        yield (
            f"it needs channel {last}, but {device.title} with these settings has {have}, from 0",
            "check the number of antennas, subdev and channels",
        )
    if radio.antenna not in device.rx_antennas or (
        sends and radio.sending_antenna not in device.tx_antennas
    ):
        valid = [a for a in device.rx_antennas if not sends or a in (*device.tx_antennas, "RX2")]
        yield f"antenna is {radio.antenna!r:.40}", f"{device.title} takes {', '.join(valid)}"
    low, high = device.frequencies
    if radio.frequency is not None and not low <= radio.frequency <= high:
        yield (
            f"frequency is {radio.frequency / 1e6:g} MHz",
            f"{device.title} tunes from {span_text(device.frequencies, 'MHz')}",
        )


def _changes(radio: Radio, device: Device, sends: bool) -> Iterator[Concern]:
    limits = {"rx_gain": (device.rx_gains, "dB"), "rx_bandwidth": (device.bandwidths, "MHz")}
    for name, (span, unit) in (
        limits | ({"tx_gain": (device.tx_gains, "dB")} if sends else {})
    ).items():
        if (value := getattr(radio, name)) is None:
            continue
        said = f"{name} is {span_text((value, value), unit)}"
        if not span[0] <= value <= span[1]:
            yield Concern(
                f"{said}, which the radio will change",
                f"{device.title} has {span_text(span, unit)}",
            )
        elif device.product == "b210" and unit == "dB" and value < span[1] // 2:
            yield Concern(
                f"{said}, which costs dynamic range",
                f"UHD's manual advises {span[1] // 2:g} dB or more for {device.title};"
                " use attenuators to weaken the signal",
            )


def device_concerns(
    radio: Radio, scenario: Scenario, waveform: Waveform, node: str
) -> Iterator[Concern]:
    """Yield what the device that `args` names will refuse or change.

    A refusal is fatal only if no other product or daughterboard could be meant.
    """
    if (device := radio.device) is None:
        return
    count, sends, rate = antennas(scenario, node), node != "ur", waveform.sample_rate
    stated = "product" in radio.arguments
    sure = device.product == "b210" or (stated and device.product == "n310")
    for cause, fix in _refusals(radio, device, count, sends):
        yield Concern(cause, fix, sure)
    yield from _changes(radio, device, sends)
    try:
        clock = master_clock(radio, device, rate, count)
    except InputError as error:
        yield Concern(str(error), "change it", sure)
        return
    real = device.nearest_rate(rate, clock)
    if not math.isclose(real, rate, rel_tol=_RATE_TOLERANCE):
        yield Concern(
            f"sample_rate is {rate:.9g}, but {device.title} will run at {real:.9g} S/s",
            f"choose a rate that divides its {clock / 1e6:g} MHz master clock",
        )
    yield from odd_decimation(real, clock)
    for name in ("rx_lo_offset", "tx_lo_offset")[: 1 + sends]:
        if abs(offset := getattr(radio, name)) > (reach := (clock - real) / 2):
            yield Concern(
                f"{name} is {offset:g} Hz, which puts the band outside what the radio samples",
                f"keep it within {reach:g} Hz",
            )
