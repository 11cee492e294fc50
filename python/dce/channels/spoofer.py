"""The emulated UR who transmits while LR does. It exists only in the airs, and in no role."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..coding.segments import SPAN, Acknowledgement
from ..coding.stream import ReceivingEnd
from ..core.linalg import Array, multiply
from ..core.scenario import Scenario
from ..core.training.pilots import public_pilot
from ..ofdm.demodulator import Demodulator
from ..ofdm.modulator import Modulator
from ..ofdm.transforms import ofdm_for
from ..ofdm.waveform import Waveform, dac_scale
from ..protocol.burst import Burst, BurstError
from ..protocol.burst_types import AirBurst, EchoBurst, Feedback, ForwardBurst, PilotBurst
from ..protocol.stages import mixing, spread, with_round_trip
from ..protocol.subcarriers import TRACKING_TONES
from ..protocol.transfer import FrameReader
from ..rooms.impairments import Impairments
from ..rooms.world import as_many_as_lr

_OPEN_ROUND_TRIPS = 64


class Spoofer:
    """Makes the bursts that UR sends on top of LR's. It knows all that is public, and no key.

    If it `poses` as LR, it also sends headers, echoes what it hears, and acknowledges what it
    decodes. Otherwise it sends only the symbols of the reverse pilot. LR then fails, and a file
    would get no further, so UR keeps quiet while Tx repeats a frame that UR has already read.
    """

    def __init__(self, scenario: Scenario, poses: bool, seed: int) -> None:
        self._scenario, self.poses = scenario, poses
        self._end, self._acknowledged = ReceivingEnd(seed=seed), False
        self._round_trips: dict[tuple[int, int], Array] = {}
        #: The frames of bytes that it has read, and of whose fate LR has yet to tell.
        self._read: deque[int] = deque(maxlen=SPAN)
        self._quiet_frames, self._had_bytes = 0, False

    @property
    def listens(self) -> bool:
        """Whether it has any use for Tx's bursts."""
        return self.poses or self._acknowledged

    @classmethod
    def of(cls, scenario: Scenario, impairments: Impairments | None, seed: int) -> Spoofer | None:
        """Return the spoofer that the settings ask for, if any."""
        if impairments is None or impairments.spoof_db is None:
            return None
        return cls(scenario, impairments.spoof == "lr", seed)

    def hear(self, burst: Burst, unit: float = 1.0) -> None:
        """Take one of Tx's bursts. `unit` takes its samples to the scenario's units."""
        s = self._scenario
        if burst.stage == "round_trip" and self.poses:
            slots = burst.samples[: with_round_trip(s).round_trip_slots]  # a sealed burst has more
            heard = as_many_as_lr(slots.swapaxes(0, 1), s).swapaxes(0, 1)
            self._round_trips[burst.key] = heard * (unit * math.sqrt(s.var_hd / s.var_g))
            if len(self._round_trips) > _OPEN_ROUND_TRIPS:
                del self._round_trips[next(iter(self._round_trips))]
        elif isinstance(burst, ForwardBurst) and self._acknowledged:
            self._quiet_frames += self._had_bytes and not burst.payload  # Tx waits for LR
            self._had_bytes = burst.payload
            with suppress(BurstError):
                reader = FrameReader(self._end, "ur")
                arrival = reader.take(s, burst) if self.poses or burst.payload else None
                self._read += [burst.frame] * bool(arrival and arrival.segment)

    def _keeps_quiet(self, ack: Acknowledgement) -> bool:
        while self._read and (fate := ack.fate(self._read[0])):
            self._quiet_frames += fate == "failed"
            self._read.popleft()
        quiet, self._quiet_frames = self._quiet_frames > 0, max(self._quiet_frames - 1, 0)
        return quiet

    def imitation(self, told: Burst, batch: int) -> AirBurst | None:
        """Return what UR sends while LR sends `told`, on as many antennas as LR has."""
        s = self._scenario
        if isinstance(told, PilotBurst):
            pilot = spread(public_pilot(s.reverse_slots, s.nl_total, told.energy), batch)
            ack = told.feedback.ack
            self._acknowledged = ack is not None
            if ack and not self.poses and self._keeps_quiet(Acknowledgement.from_hex(ack)):
                return None
            feedback = Feedback(ack=self._end.ack.hex() if ack else None)
            return PilotBurst(
                told.frame, told.stage, pilot, told.context, energy=told.energy, feedback=feedback
            )
        heard = self._round_trips.pop(told.key, None)
        if not isinstance(told, EchoBurst) or heard is None:
            return None
        echo = (multiply(heard, mixing(s.nl_total, batch)) if told.mixed else heard) * told.gain
        return EchoBurst(told.frame, "echo", echo, told.context, gain=told.gain, mixed=told.mixed)


class SampledSpoofer:
    """A `Spoofer` on the OFDM link, with a modem of its own.

    It waits while Tx calibrates, since a spoilt calibration would spoil the null at UR too.
    """

    def __init__(self, spoofer: Spoofer, scenario: Scenario, waveform: Waveform, seed: int) -> None:
        self._spoofer, self._waveform = spoofer, waveform
        self._probes = waveform.calibration_frames * (scenario.reciprocal and waveform.calibration)
        self._awaited_probes, self._takes_part = self._probes, False
        self._scenario = s = replace(scenario, seed=seed + 1)  # its beams are not LR's
        self._modulator = Modulator(s, waveform, "lr")
        self._ear = Demodulator(s, waveform, "ur", lambda *_: None, ("round_trip", "forward"))

    def hear(self, stage: str, samples: Callable[[], Array], gain: float) -> None:
        """Take a burst of Tx's, with quiet around it. `gain` is from the scenario's units."""
        if stage == "round_trip":
            self._awaited_probes = (
                self._awaited_probes - 1 if self._awaited_probes else self._probes
            )
        elif stage == "forward":
            self._awaited_probes = 0
        if not self._spoofer.listens:
            return
        self._ear.anchor(0.0)
        for reception in self._ear.feed(list(samples())):
            burst = reception.burst
            self._spoofer.hear(burst, 1 / (gain * (burst.context.scale or 1.0)))

    def imitation(self, told: Burst) -> Array | None:
        """Return the samples, (LR's antennas, time), that begin when those of LR's burst do."""
        s, w = self._scenario, self._waveform
        if told.stage == "reverse":
            self._takes_part = not self._awaited_probes
        if not self._takes_part or (burst := self._spoofer.imitation(told, w.used)) is None:
            return None
        if self._spoofer.poses:
            return self._modulator.modulate(s, burst)[0]
        silent = np.zeros((s.nl, TRACKING_TONES), np.complex64)
        pilot = ofdm_for(w).modulate(
            burst.samples, w.head_symbols, scale=dac_scale(s, w, "lr"), tones=silent
        )
        return np.pad(pilot, ((0, 0), (w.burst_samples(0) - w.guard, w.guard)))
