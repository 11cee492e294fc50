"""The emulated air of the OFDM link: bursts go in, and each node's sample stream comes out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..core.errors import PeerMismatch
from ..core.linalg import Array, power, squared_norm
from ..core.randomness import Randomness, seed_or_fresh
from ..core.scenario import Scenario, from_db
from ..ofdm import header as headers
from ..ofdm.training_fields import read_head
from ..ofdm.transforms import ofdm_for
from ..ofdm.waveform import Waveform, dac_scale, top_power
from ..protocol.burst import Burst, BurstError, Context
from ..protocol.burst_types import ForwardBurst, TruthBurst
from ..protocol.forward_burst import data_slots
from ..rooms.impairments import Impairments
from ..rooms.world import ChannelTurn, World, frame_turns
from .front_end import FrontEnd
from .propagation import RAYS, Emission, Path, response
from .spoofer import SampledSpoofer, Spoofer

NODES = ("tx", "lr", "ur")
_LINKS = {("tx", "lr"): "lr", ("tx", "ur"): "ur", ("lr", "tx"): "uplink", ("lr", "ur"): "lr_to_ur"}
_GAUSS_POINTS = (0.211, 0.789)  # a cubic's mean at these two is its mean from 0 to 1
_DRAWS, _MOST_OUTSIDE = 16, 0.02
_SWITCH_LEAK = 4.0  # a node's own burst, at its receiver: loud enough to clip


@dataclass
class _Arrival:
    index: int
    samples: Array
    own: bool = False


def world_of(scenario: Scenario, waveform: Waveform, impairments: Impairments) -> World:
    """Return the world whose channels cover the waveform's band."""
    band = ofdm_for(waveform).bins / waveform.fft_size
    return World(scenario, impairments, waveform.sample_rate, band)


def prefix_warnings(world: World, waveform: Waveform) -> list[str]:
    """Return a warning if so much of LR's channel outlasts the cyclic prefix that data suffer."""
    drawn = world.draw(ChannelTurn(Randomness(0), np.arange(_DRAWS)))["lr"]
    powers = power(drawn.scattered).sum(axis=(0, 1))
    if drawn.direct is not None:
        powers[drawn.delays.argmin()] += power(drawn.direct).sum(axis=(0, 1, 2))
    lags = drawn.delays - drawn.delays[:, None]
    covered = ((lags >= 0) & (lags <= waveform.prefix_size)) @ powers
    outside = 1 - covered.max(axis=0).sum() / max(powers.sum(), 1e-30)
    if not _MOST_OUTSIDE < outside < 1:
        return []
    return [
        f"{outside:.0%} of the channel's power arrives outside the cyclic prefix, so the symbols"
        " interfere; raise prefix and fft_size, or lower sample_rate."
    ]


class Air:
    """Three radios and their paths, in virtual time.

    A node addresses the air by its own sample index. Nothing depends on how the streams are cut
    into reads, so with a seed the samples are the same in every run.
    """

    def __init__(self, scenario: Scenario, waveform: Waveform, impairments: Impairments) -> None:
        s = scenario
        self._scenario, self._waveform, self._impairments = s, waveform, impairments
        self._seed = seed_or_fresh(s.seed)
        self.world = world_of(s, waveform, impairments).checked()
        self._delay = 3 * float(Randomness(self._seed, "distance").uniform((1,))[0])
        self.start_at(0)
        noise = {"tx": s.noise_tx, "lr": s.noise_lr, "ur": s.noise_ur}
        loudest = {
            "tx": top_power(s, "lr") * s.var_uplink,
            "lr": top_power(s, "tx") * s.var_hd,
            "ur": max(top_power(s, "tx"), top_power(s, "lr")) * s.var_g,
        }
        headroom = from_db(impairments.rx_headroom_db)
        #: From the scenario's units to each receiver's converter.
        self._adc_scale = {n: ((loudest[n] + noise[n]) * headroom) ** -0.5 for n in NODES}
        self.radios = {
            n: FrontEnd(n, s, waveform, impairments, self._adc_scale[n], self._seed) for n in NODES
        }
        self._arrivals: dict[str, list[_Arrival]] = {node: [] for node in NODES}
        self._bursts = dict.fromkeys(NODES, 0)
        spoofer = Spoofer.of(s, impairments, self._seed)
        self._spoofer = spoofer and SampledSpoofer(spoofer, s, waveform, self._seed)

    def start_at(self, snapshot: int) -> None:
        """Give frame 0 this snapshot of a channel file. Call it before the first burst."""
        self._first_snapshot = snapshot
        self._draw(0)

    def _draw(self, frame: int) -> None:
        settings = self._impairments
        doppler = settings.doppler_hz / self._waveform.sample_rate
        fading, batch = ("static", RAYS) if doppler else (settings.fading, 1)
        turns = frame_turns(fading, self._seed, frame, batch, self._first_snapshot)
        links = self.world.draw(*turns, overhear=True, frame=frame)
        self._has_loss = self.world.has_loss(frame)
        # Links that share their paths also share the paths' Doppler shifts.
        moves_as = {"uplink": "lr"} if self.world.reciprocal else {}
        moves_as |= {"ur": "lr"} if settings.ur_similarity else {}
        moving = partial(Path, doppler=doppler, direct_doppler=self.world.direct_doppler)
        self._paths = {
            ends: moving(links[name], nature=Randomness(self._seed, moves_as.get(name, name)))
            for ends, name in _LINKS.items()
        }
        if "spoof" in links:
            name = moves_as.get("ur", "ur") if self.world.reciprocal else "spoof"
            self._from_ur = moving(links["spoof"], nature=Randomness(self._seed, name))
        if doppler and settings.fading == "lr-moves":
            still = self.world.draw(
                *frame_turns("static", self._seed + 1, 0, 1, self._first_snapshot), frame=frame
            )
            self._paths["tx", "ur"] = Path(still["ur"], 0.0, Randomness(self._seed))
            if "spoof" in still:
                self._from_ur = Path(still["spoof"], 0.0, Randomness(self._seed))
        self._paths |= {("ur", node): self._paths[node, "ur"].reversed() for node in ("tx", "lr")}

    def _gain(self, sender: str, receiver: str) -> float:
        """From the sender's converter to the receiver's, for a unit channel."""
        loss = math.sqrt(from_db(-self._impairments.path_loss_db))
        return loss * self._adc_scale[receiver] / dac_scale(self._scenario, self._waveform, sender)

    def _convert(self, samples: Array) -> Array:
        """Clip and round I and Q in place."""
        steps = 2.0 ** (self._impairments.adc_bits - 1)
        parts = samples.view(np.float32)
        parts *= steps
        if not -steps <= parts.min() <= parts.max() <= steps:  # far quicker than clipping
            np.clip(parts, -steps, steps, out=parts)
        np.rint(parts, out=parts)
        parts *= 1 / steps
        return samples

    def _announced(self, samples: Array) -> Burst | None:
        """Return the facts in the header of a burst, if it has a valid one."""
        w = self._waveform
        head = samples[:, w.guard + w.short_field :]
        try:
            if head.shape[1] >= w.head_symbols * w.symbol:
                return headers.unpack(read_head(ofdm_for(w), head)[0], self._scenario).burst
        except (BurstError, PeerMismatch):
            pass
        return None

    def transmit(self, node: str, index: int, samples: Array) -> TruthBurst | None:
        """Radiate samples (antennas, time) from `index`. A forward burst returns its truth."""
        samples = np.array(samples, np.complex64, order="C")
        finite = math.isfinite(squared_norm(samples))
        samples = self._convert(samples if finite else np.nan_to_num(samples))
        header, settings = self._announced(samples), self._impairments
        moving = settings.fading != "static" and not settings.doppler_hz
        begins = header is not None and header.stage == "reverse"
        if header and begins and (moving or self._has_loss != self.world.has_loss(header.frame)):
            self._draw(header.frame)
        self._bursts[node] += 1
        nature = Randomness(self._seed, "oscillators", node, self._bursts[node])
        paths = {to: path for (sender, to), path in self._paths.items() if sender == node}
        longest = max(path.length for path in paths.values())
        self._arrivals[node].append(_Arrival(index, samples * _SWITCH_LEAK, own=True))
        samples = self.radios[node].send(index, samples)
        emission = Emission(samples, self.radios[node], index, longest, nature)
        for receiver, path in paths.items():
            first, heard = emission.heard_by(self.radios[receiver], path, self._delay, nature)
            heard *= self._gain(node, receiver)
            heard = self.radios[receiver].receive(first, heard)
            self._arrivals[receiver].append(_Arrival(first, heard))
        if self._spoofer and header and node == "lr":
            self._spoof(self._spoofer.imitation(header), index, nature)
        elif self._spoofer and header and node == "tx":
            gain = self._gain("tx", "ur") * dac_scale(self._scenario, self._waveform, "tx")
            self._spoofer.hear(header.stage, self._latest_at_ur, gain)
        return self._truth(header, index) if header and header.stage == "forward" else None

    def _spoof(self, samples: Array | None, index: int, nature: Randomness) -> None:
        """Bring UR's samples to Tx. It has locked to LR's clock and carrier, which is its best."""
        if samples is not None:
            path, tx = self._from_ur, self.radios["tx"]
            emission = Emission(samples, self.radios["lr"], index, path.length, nature)
            first, heard = emission.heard_by(tx, path, self._delay, nature)
            heard = tx.receive(first, heard * self._gain("lr", "tx"))
            self._arrivals["tx"].append(_Arrival(first, heard))

    def _latest_at_ur(self) -> Array:
        """Return what UR's converters give of the latest burst, with quiet before and after."""
        arrival = self._arrivals["ur"][-1]
        quiet, length = self._waveform.quiet, arrival.samples.shape[1]
        start = max(arrival.index - quiet, 0)
        stream = self.radios["ur"].background(start, start + length + 2 * quiet)
        stream[:, quiet:-quiet] += arrival.samples
        return self._convert(stream)

    def _channels(self, index: int, elapsed: float) -> Array:
        """Return LR's and UR's channels, `elapsed` samples into the burst sent at `index`."""
        w, tx = self._waveform, self.radios["tx"]
        frequencies, time = ofdm_for(w).frequencies[: w.used], tx.time_of(index + elapsed)
        channels = [
            response(self._paths["tx", n], tx, self.radios[n], time, frequencies)
            * tx.response_to(self.radios[n], index, elapsed, frequencies)
            for n in ("lr", "ur")
        ]
        return np.concatenate(channels, axis=1)

    def _truth(self, header: Burst, index: int) -> TruthBurst:
        """Return the channels at the pilot and, if they move, at two times in the data."""
        s, w = self._scenario, self._waveform
        pilot, data = (w.burst_samples(slots) - w.guard for slots in (0, s.forward_slots))
        times = [(pilot + data) / 2]
        moving = self._impairments.doppler_hz or self._impairments.effect("phase_drift_deg")
        if moving and header.expect(ForwardBurst).data:
            times += [data + data_slots(s) * w.symbol * share for share in _GAUSS_POINTS]
        scale = dac_scale(s, w, "tx")
        return TruthBurst(
            header.frame,
            "truth",
            np.concatenate([self._channels(index, elapsed) for elapsed in times]),
            Context(header.context.run),
            gain_lr=self._gain("tx", "lr") * scale,
            gain_ur=self._gain("tx", "ur") * scale,
        )

    def forget(self, node: str, end: int) -> None:
        """Drop what reached a node wholly before its sample `end`."""
        self._arrivals[node] = [
            a for a in self._arrivals[node] if a.index + a.samples.shape[1] > end
        ]

    def read(self, node: str, start: int, end: int) -> Array:
        """Return what a node's converters give from sample `start` up to `end`."""
        stream = self.radios[node].background(start, end)
        # Half duplex: while a node sends, it hears only itself.
        for arrival in sorted(self._arrivals[node], key=lambda a: a.own):
            low, high = (
                max(start, arrival.index),
                min(end, arrival.index + arrival.samples.shape[1]),
            )
            if low < high:
                part = arrival.samples[:, low - arrival.index : high - arrival.index]
                if arrival.own:
                    stream[:, low - start : high - start] = part
                else:
                    stream[:, low - start : high - start] += part
        self.forget(node, end)
        return self._convert(stream)
