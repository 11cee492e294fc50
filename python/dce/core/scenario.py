"""The public description of a DCE link: antennas, variances, budgets and the data phase."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .errors import InputError
from .options import Settings, option
from .plugins import plugin_option
from .registry import ALLOCATORS, AN_DESIGNS, ASSUMED_ROOMS, CHANNEL_FILES, ESTIMATORS, PROFILES

MAX_ANTENNAS = 64
CODE_ANTENNAS = {"alamouti": 2, "ostbc3": 3, "ostbc4": 4}
MODULATION_BITS = {"qpsk": 2, "16qam": 4, "64qam": 6}

#: The user's own code and files. Each role has its own, so they are never sent or recorded.
METHODS = ("estimator", "an_design", "allocator", "assumed_room")


def _antennas(default: int, help: str) -> Any:
    return option(default, help, low=1, high=MAX_ANTENNAS)


def _power(default: float, help: str) -> Any:
    return option(default, help, low=-150, high=150, unit="dB")


def _variance(help: str) -> Any:
    return option(1.0, help, low=1e-18, high=1e18)


def _length(help: str) -> Any:
    return option(None, help, int, low=1, high=1024)


def from_db(decibels: float) -> float:
    """Return the power ratio of `decibels`."""
    return float(10 ** (decibels / 10))


@dataclass(frozen=True)
class Scenario(Settings):
    """Everything that Tx, LR and UR agree on. The defaults are the paper's setting.

    Examples:
        >>> Scenario(gamma=0.03, p_ave_db="20 dB").total_budget
        600.0
    """

    scheme: str = option("reciprocal", "Training scheme.", words=("reciprocal", "non-reciprocal"))
    profile: str = option(
        "paper",
        "The paper to the letter, with its defences, or with secret bytes too.",
        words=tuple(PROFILES.built_in),
    )
    nt: int = _antennas(4, "Antennas at the transmitter.")
    nl: int = _antennas(2, "Antennas at each LR.")
    nu: int = _antennas(2, "Antennas at each UR.")
    gamma: float = option(
        0.1, "Floor on UR's NMSE; if hardened, as a share of var_g.", low=1e-24, high=1e18
    )
    p_ave_db: float = _power(25.0, "Average power over all training slots, and the data's power.")
    p_tx_db: float = _power(30.0, "The transmitter's average training power, at most.")
    p_lr_db: float = _power(20.0, "LR's average training power, at most.")
    var_hd: float = _variance("Variance of the channel from Tx to LR.")
    var_hu: float = _variance("Variance of the channel from LR to Tx (non-reciprocal).")
    var_g: float = _variance("Variance of the channel from Tx to UR.")
    noise_tx: float = _variance("Noise variance at the transmitter.")
    noise_lr: float = _variance("Noise variance at LR.")
    noise_ur: float = _variance("Noise variance at UR.")
    pilot_rank: int | str | None = option(
        None,
        "Rank of the forward pilot (default nt).",
        int,
        low=1,
        high=MAX_ANTENNAS,
        words=("auto",),
    )
    reverse_length: int | None = _length("Slots of the reverse pilot (default nl).")
    round_trip_length: int | None = _length("Slots of the round-trip pilot (default nt).")
    forward_length: int | None = _length("Slots of the forward pilot (default nt).")
    modulation: str = option("64qam", "Constellation of the data.", words=tuple(MODULATION_BITS))
    code: str = option(
        "auto", "Space-time code; auto is the largest that fits.", words=("auto", *CODE_ANTENNAS)
    )
    codewords: int = option(32, "Data codewords a frame (and subcarrier).", low=0, high=4096)
    target_ser_ur: float = option(
        0.3, "Hardened: SER to force on a UR who knows its channel.", low=0, high=0.95
    )
    hold_frames: int = option(
        0, "Hardened: frames between renewals of the held AN; 0 never renews.", low=0, high=2**31
    )
    artificial_noise: bool = option(True, "Send AN. Without it, nothing is protected.")
    lrs: int = _antennas(1, "Number of LRs (plan and simulate).")
    urs: int = _antennas(1, "Number of URs (plan and simulate).")
    pool_urs: bool = option(False, "The URs pool their antennas.")
    seed: int | None = option(
        None, "Makes a simulated run repeatable, and its secrets guessable.", int, low=0, high=2**64
    )
    estimator: Any = plugin_option("lmmse", "The channel estimator of Tx, LR and UR.", ESTIMATORS)
    an_design: Any = plugin_option(None, "Your own AN, in place of the profile's.", AN_DESIGNS)
    allocator: Any = plugin_option(
        None, "Your own allocation, in place of the optimum.", ALLOCATORS
    )
    ur_taps: int = option(
        1, "Secret: independent paths that UR's channel is assumed to have.", low=1, high=64
    )
    outage: float = option(
        0.01, "Secret: share of UR's places at which the bound may fail.", low=1e-4, high=0.5
    )
    link_key: str = option(
        "", "A file from `gr_dce keys` that Tx and LR share, so that nobody can pose as LR."
    )
    assumed_room: Any = plugin_option(
        None,
        "Secret: the room for which Tx plans (default indoor, or rayleigh if ur_taps is over 1).",
        ASSUMED_ROOMS,
        CHANNEL_FILES,
    )
    data_an_share: float | None = option(
        None, "AN's share of the data's power, in place of the planner's.", float, low=0, high=0.999
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_sizes()
        PROFILES.get(self.profile).check(self)

    @cached_property
    def _hash(self) -> int:
        return hash(tuple(getattr(self, name) for name in self.options()))

    def __hash__(self) -> int:
        """A scenario is the key of many tables, and is looked up dozens of times a frame."""
        return self._hash

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the hash, since another process hashes text differently."""
        return {name: value for name, value in vars(self).items() if name != "_hash"}

    def _check_sizes(self) -> None:
        if self.nt <= self.nl_total:
            theirs = f"nl = {self.nl}" if self.lrs == 1 else f"lrs x nl = {self.nl_total}"
            raise InputError(f"nt is {self.nt}; it must exceed {theirs} to leave AN a null space")
        if self.nu_total > MAX_ANTENNAS:
            raise InputError(f"urs x nu is {self.nu_total}; it must be at most {MAX_ANTENNAS}")
        rank = self.pilot_rank if isinstance(self.pilot_rank, int) else self.nt
        if rank > self.nt:
            raise InputError(f"pilot_rank is {rank}; it must be at most nt = {self.nt}")
        self.check_length("reverse_length", self.nl_total, "LR's antennas")
        self.check_length("round_trip_length", self.nt, "the transmitter's antennas")
        if self.pilot_rank != "auto":
            self.check_length("forward_length", rank, "the pilot's rank")
        if CODE_ANTENNAS.get(self.code, 0) > self.nt:
            raise InputError(
                f"code is {self.code}; it needs nt of at least {CODE_ANTENNAS[self.code]},"
                f" not {self.nt}"
            )

    def check_length(self, name: str, least: int, why: str) -> None:
        """Raise an `InputError` if the pilot length `name` is set, and is under `least`."""
        if (length := getattr(self, name)) is not None and length < least:
            raise InputError(f"{name} is {length}; it must be at least {least}, {why}")

    def public(self) -> dict[str, Any]:
        """Return the settings that results may show: all but the seed and the link key."""
        return {k: value for k, value in self.as_dict().items() if k not in ("seed", "link_key")}

    def shared(self) -> dict[str, Any]:
        """Return the settings on which roles must agree, and which a recording keeps."""
        return {name: value for name, value in self.public().items() if name not in METHODS}

    @property
    def reciprocal(self) -> bool:
        return self.scheme == "reciprocal"

    @property
    def hardened(self) -> bool:
        """Whether the profile is "hardened"; for users' programs."""
        return self.profile == "hardened"

    @property
    def nl_total(self) -> int:
        """Antennas of all LRs together: the columns of H."""
        return self.lrs * self.nl

    @property
    def nu_total(self) -> int:
        """Antennas of all URs together: the columns of G."""
        return self.urs * self.nu

    @property
    def nu_joint(self) -> int:
        """Antennas that one eavesdropper can combine."""
        return self.nu_total if self.pool_urs else self.nu

    @property
    def null_size(self) -> int:
        """Dimensions in which AN can hide, Nt - NL."""
        return self.nt - self.nl_total

    @property
    def null_share(self) -> float:
        """The null space's share of all dimensions (rho)."""
        return self.null_size / self.nt

    @property
    def var_uplink(self) -> float:
        return self.var_hd if self.reciprocal else self.var_hu

    @property
    def reverse_slots(self) -> int:
        return self.reverse_length or self.nl_total

    @property
    def round_trip_slots(self) -> int:
        """Slots of the round-trip pilot, and of its echo; 0 in the reciprocal scheme."""
        return 0 if self.reciprocal else self.round_trip_length or self.nt

    @property
    def forward_slots(self) -> int:
        return self.forward_length or self.nt

    @property
    def tx_slots(self) -> int:
        return self.round_trip_slots + self.forward_slots

    @property
    def lr_slots(self) -> int:
        return self.round_trip_slots + self.reverse_slots

    @property
    def tx_budget(self) -> float:
        return from_db(self.p_tx_db) * self.tx_slots

    @property
    def lr_budget(self) -> float:
        """Training energy of all LRs together."""
        return from_db(self.p_lr_db) * self.lr_slots

    @property
    def total_budget(self) -> float:
        return from_db(self.p_ave_db) * (self.tx_slots + self.lr_slots)

    @property
    def forward_budget(self) -> float:
        """The most that the transmitter can spend if LR spends nothing."""
        return min(self.tx_budget, self.total_budget)
