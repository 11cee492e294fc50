"""The channels between all nodes: a model's draws, with the settings that apply to any model."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.linalg import Array, read_only, squared_norm
from ..core.plugins import blaming, is_built_in
from ..core.randomness import Randomness
from ..core.registry import CHANNEL_FILES
from ..core.scenario import Scenario, from_db
from ..core.training.smoothing import delay_phases
from .antennas import Similarity, antenna_gains, correlate, line_of_sight, turns
from .channel_model import ChannelModel, ChannelRequest
from .impairments import CHANNEL_MODELS, Impairments
from .measured import measured
from .model_checks import DRAWS, check_randomness, power_correction

#: The longest time, in samples, from a channel's first path to its last.
MAX_SPAN = 2048
_NOMINAL_RATE = 1e6
_DEFAULTS = Impairments()
_POWER_TONES, _MOST_CORRECTIONS = 32, 64
#: The corrections of users' models. Each keeps its model alive, whose id is part of the key.
_corrections: dict[tuple[object, ...], tuple[ChannelModel, float]] = {}


class ChannelTurn(NamedTuple):
    """What picks a batch of channels: a random stream, and the snapshots' numbers."""

    random: Randomness
    snapshots: Array


@dataclass(frozen=True, eq=False)
class Multipath:
    """A batch of channels of one link."""

    delays: Array  #: in samples, (paths,)
    scattered: Array  #: (from, to, paths, batch)
    direct: Array | None = None  #: the line of sight, (from, to, 1, batch), at the least delay

    def mapped(self, change: Callable[[Array], Array]) -> Multipath:
        direct = None if self.direct is None else change(self.direct)
        return Multipath(self.delays, change(self.scattered), direct)

    def flat(self) -> Array:
        """Return the flat link's channels, (from, to, batch), which have one path."""
        return (self.scattered if self.direct is None else self.scattered + self.direct)[:, :, 0]

    def response(self, frequencies: Array) -> Array:
        """Return the channels, (from, to, batch, frequencies), at cycles a sample."""
        phases = delay_phases(frequencies, self.delays).T.astype(np.complex64)
        result = self.scattered.swapaxes(2, 3) @ phases
        if self.direct is None:
            return result
        return result + self.direct.swapaxes(2, 3) * phases[self.delays.argmin()]


def model_of(impairments: Impairments) -> ChannelModel:
    """Return the model that the settings choose, unless another setting contradicts it."""
    choice = impairments.channel
    model = measured(choice) if choice.lower().endswith(CHANNEL_FILES) else None
    model = model or CHANNEL_MODELS.get(choice)
    for name in model.refuses:
        if getattr(impairments, name) != getattr(_DEFAULTS, name):
            raise InputError(
                f"{name} does not apply to channel {choice}; leave it out, or change the channel"
            )
    return model


def unused_on_flat_link(impairments: Impairments, names: Iterable[str]) -> list[str]:
    """Return those of `names` that are settings of `impairments` and leave flat frames alone."""
    used = {"channel", "fading", "k_factor_db", "correlation", "ur_similarity"}
    used |= {"tx_antenna_loss_db", "tx_antenna_loss_from", "spoof_db", "spoof"}
    if impairments.channel not in CHANNEL_MODELS.built_in:  # a user's model may read these
        used |= {"taps", "delay_spread"}
    return [name for name in names if name in impairments.options() and name not in used]


def as_many_as_lr(values: Array, scenario: Scenario) -> Array:
    """Return the rows of UR's first antennas, and zeros for any that LR has and UR lacks."""
    rows = values[: scenario.nl_total]
    return np.pad(rows, [(0, scenario.nl_total - len(rows))] + [(0, 0)] * (rows.ndim - 1))


class World:
    """Draws the channels of a scenario's links, in the scenario's units.

    With `frequencies` (the subcarriers, in cycles a sample) and `sample_rate`, channels have the
    model's paths. Without them, channels are flat.
    """

    def __init__(
        self,
        scenario: Scenario,
        impairments: Impairments | None = None,
        sample_rate: float = _NOMINAL_RATE,
        frequencies: Array | None = None,
    ) -> None:
        self._scenario = s = scenario
        self._settings = settings = impairments or _DEFAULTS
        self._model = model = model_of(settings)
        self._rate, self._flat = sample_rate, frequencies is None
        self._band = (0.0,) if frequencies is None else tuple(map(float, frequencies * sample_rate))
        k_db = model.k_factor_db if settings.k_factor_db is None else settings.k_factor_db
        self._k_factor = 0.0 if k_db is None else from_db(k_db)
        self._built_in, self.direct_doppler = is_built_in(model), model.direct_doppler
        #: Whether the uplink goes through the downlink's paths.
        self.reciprocal = s.reciprocal if model.reciprocal is None else model.reciprocal
        tx, lr, ur = (1, s.nt), (s.lrs, s.nl), (s.urs, s.nu)
        self._ends = {"lr": (tx, lr), "ur": (tx, ur), "uplink": (lr, tx), "lr_to_ur": (lr, ur)}
        self._variances = {"lr": s.var_hd, "uplink": s.var_uplink}
        self._tx_gains = antenna_gains(settings.tx_antenna_loss_db, s.nt)

    def checked(self) -> World:
        """Try the model or file, so that one which does not suit the scenario is refused now."""
        self.draw(ChannelTurn(Randomness(0), np.zeros(1, int)))
        if not self._built_in:
            who = f"channel {self._settings.channel}"
            check_randomness(who, lambda stream: self._sample("lr", stream).scattered)
        return self

    def _sample(self, link: str, stream: int) -> Multipath:
        turn = ChannelTurn(Randomness(stream, link), stream * DRAWS + np.arange(DRAWS))
        return self._ask(link, turn)

    @cached_property
    def _correction(self) -> float:
        """The factor for the power of a user's model. Every process finds the same."""
        if self._built_in or not self._model.unit_power:
            return 1.0
        links = ("lr", "ur") if self.reciprocal else ("lr", "ur", "uplink")
        key = id(self._model), self._settings, self._rate, self._band, links, *self._ends.values()
        if (known := _corrections.get(key)) is None:
            tones = np.array(self._band[:: 1 + len(self._band) // _POWER_TONES]) / self._rate
            who = f"channel {self._settings.channel}"
            factor = power_correction(who, links, lambda *x: self._sample(*x).response(tones))
            if len(_corrections) == _MOST_CORRECTIONS:
                _corrections.clear()
            known = _corrections[key] = self._model, factor
        return known[1]

    @cached_property
    def _similarity(self) -> Similarity:
        return Similarity(self._scenario, self._settings.ur_similarity)

    def _ask(self, link: str, turn: ChannelTurn) -> Multipath:
        """Return the model's own draw, once it is known to be usable."""
        senders, receivers = map(math.prod, self._ends[link])
        request = ChannelRequest(
            link, senders, receivers, read_only(turn.snapshots), turn.random, self._settings,
            self._rate, self._band,
        )  # fmt: skip
        who = f"channel {self._settings.channel}"
        seconds: Array = np.zeros(1)
        with blaming(who):
            if self._flat:
                gains = self._model.flat(request)
            else:
                seconds, gains = self._model.paths(request)
            # A user's gains are copied, since the model may write into its array again.
            gains = (np.asarray if self._built_in else np.array)(gains, np.complex64)
            delays = np.asarray(seconds, float) * self._rate
        paths = () if self._flat else (delays.size,)
        shape = (senders, receivers, *paths, request.batch)
        if delays.ndim != 1 or not delays.size or gains.shape != shape:
            raise InputError(
                f"{who} gave delays of shape {delays.shape} and gains of shape {gains.shape};"
                f" they must be ({max(delays.size, 1)},) and {shape}"
            )
        ours = self._settings.channel in CHANNEL_MODELS.built_in
        if not (ours or math.isfinite(squared_norm(gains) + delays.sum())):
            raise InputError(f"{who} gave NaN or infinite values")
        if (span := delays.max() - delays.min()) > MAX_SPAN:
            raise InputError(
                f"the paths of {who} span {span:.0f} samples, and the limit is {MAX_SPAN};"
                " delays and delay_spread are in seconds"
            )
        return Multipath(delays, gains[:, :, None] if self._flat else gains)

    def _independent(self, link: str, turn: ChannelTurn) -> Multipath:
        drawn = self._ask(link, turn)
        if not self._k_factor:
            return drawn
        direct = line_of_sight(self._ends[link], len(turn.snapshots), turn.random)
        return replace(drawn, direct=direct)

    def _near(
        self, mix: Callable[[Array, Array], Array], given: Multipath, own: Multipath
    ) -> Multipath:
        if not np.array_equal(given.delays, own.delays):
            raise InputError(
                f"ur_similarity needs the same delays for LR and UR, and channel"
                f" {self._settings.channel} gave different ones"
            )
        direct = None
        if given.direct is not None and own.direct is not None:
            direct = mix(given.direct, own.direct)
        return Multipath(own.delays, mix(given.scattered, own.scattered), direct)

    def _finished(self, link: str, drawn: Multipath) -> Multipath:
        """Correlate the antennas, and share the link's variance between the two kinds of path."""
        scattered, direct = drawn.scattered, drawn.direct
        if self._settings.correlation:
            scattered = correlate(scattered, self._ends[link], self._settings.correlation)
        share = self._variances.get(link, self._scenario.var_g) / (1 + self._k_factor)
        if direct is not None:
            direct = direct * math.sqrt(share * self._k_factor)
        if (share := share * self._correction) != 1:
            scattered = scattered * math.sqrt(share)
        return Multipath(drawn.delays, scattered, direct)

    def has_loss(self, frame: Array | int) -> Array | bool:
        """Return whether Tx's antennas have their loss in a frame, or in each of several."""
        return self._tx_gains is not None and frame >= self._settings.tx_antenna_loss_from

    def _with_loss(
        self, links: dict[str, Multipath], frame: Array | int | None
    ) -> dict[str, Multipath]:
        if self._tx_gains is None:
            return links
        down = np.where(frame is None or self.has_loss(frame), self._tx_gains, np.float32(1))
        factors = {"lr": down, "ur": down, "uplink": down.swapaxes(0, 1)}
        factors |= {"spoof": factors["uplink"]} if "spoof" in links else {}
        return links | {k: links[k].mapped(partial(np.multiply, x)) for k, x in factors.items()}

    def _from_ur(self, to_ur: Multipath, turn: ChannelTurn, level_db: float) -> Multipath:
        """Return UR's uplink, with the gain that brings a burst like LR's to Tx at `level_db`."""
        s = self._scenario
        if not self.reciprocal:
            to_ur = self._finished("ur", self._independent("ur", turn))
        power = from_db(level_db) * s.var_uplink / s.var_g * max(s.nl_total / s.nu_total, 1)
        return to_ur.mapped(lambda gains: as_many_as_lr(gains.swapaxes(0, 1), s) * math.sqrt(power))

    def draw(
        self,
        at_lr: ChannelTurn,
        at_ur: ChannelTurn | None = None,
        overhear: bool = False,
        frame: Array | int | None = None,
    ) -> dict[str, Multipath]:
        """Return the links "lr", "ur" and "uplink", and with `overhear` also "lr_to_ur".

        If UR transmits, there is also "spoof", which has the shape of "uplink".
        UR has its own turn, `at_ur`, if only one of the two nodes moves. That is LR, unless UR's
        batch is the larger. A batch of one stands for a channel that stays as it is.
        `frame` decides whether Tx's antennas have their loss yet. Without it, they do.
        """
        lr, ur = self._independent("lr", at_lr), self._independent("ur", at_ur or at_lr)
        busier = at_ur if at_ur and len(at_ur.snapshots) > len(at_lr.snapshots) else at_lr
        if self._settings.ur_similarity and at_ur and busier is at_lr:
            ur = self._near(self._similarity.ur_near, self._independent("lr", at_ur), ur)
            lr = self._near(self._similarity.lr_near, ur, lr)
        elif self._settings.ur_similarity:
            ur = self._near(self._similarity.ur_near, lr, ur)
        links = {"lr": self._finished("lr", lr), "ur": self._finished("ur", ur)}
        if self.reciprocal:
            gain = math.sqrt(self._scenario.var_uplink / self._scenario.var_hd)
            scaled = links["lr"] if gain == 1 else links["lr"].mapped(lambda gains: gains * gain)
            links["uplink"] = scaled.mapped(lambda gains: gains.swapaxes(0, 1))
        else:
            uplink = self._ask("uplink", at_lr)
            if lr.direct is not None:  # another carrier has the same angles, but a new phase
                phases = turns(self._ends["uplink"], len(at_lr.snapshots), at_lr.random)
                uplink = replace(uplink, direct=lr.direct.swapaxes(0, 1) * phases)
            links["uplink"] = self._finished("uplink", uplink)
        if overhear:
            links["lr_to_ur"] = self._finished("lr_to_ur", self._independent("lr_to_ur", busier))
        if (level_db := self._settings.spoof_db) is not None:
            links["spoof"] = self._from_ur(links["ur"], at_ur or at_lr, level_db)
        return self._with_loss(links, frame)


def frame_turns(
    fading: str, seed: int, frame: int, batch: int = 1, first: int = 0
) -> tuple[ChannelTurn, ChannelTurn | None]:
    """Return the turns of LR and UR in a frame of a run whose snapshots begin at `first`."""

    def turn(number: int, *labels: str) -> ChannelTurn:
        snapshots = (first + number * batch) % 2**62 + np.arange(batch)
        return ChannelTurn(Randomness(seed, "channels", number, *labels), snapshots)

    at_ur = turn(0, "ur") if fading == "lr-moves" else None
    return turn(0 if fading == "static" else frame), at_ur
