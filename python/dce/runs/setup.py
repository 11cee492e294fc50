"""Everything that one process of a run is told."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, fields

from ..core.options import Settings, option
from ..core.scenario import Scenario
from ..formats.radio import Radio
from ..ofdm.waveform import Waveform, blank_frame
from ..protocol.burst import Burst
from ..protocol.profiles.profile import profile_of
from ..rooms.impairments import Impairments

ROLES = ("tx", "lr", "ur", "air")
#: Each socket's place after the base address. The air binds them all.
PORTS = {"air": 0, "tx": 1, "lr": 2, "ur": 3, "scorer": 4}


@dataclass(frozen=True)
class RunOptions(Settings):
    """How a run is linked, how long it lasts, and what it reads and writes."""

    link: str = option(
        "flat", "Symbols through the paper's model, or samples.", words=("flat", "ofdm")
    )
    frames: int = option(0, "Frames to run; 0 runs until stopped.", low=0, high=2**31)
    speed: float = option(
        0.0, "OFDM air: 0 keeps virtual time; else this share of real time.", low=0, high=100
    )
    record: str = option("", "Folder for SigMF recordings and per-frame results.")
    tap: str = option("", "Publish results here as JSON, and at the next port as PMT.")
    keys: str = option("", "Key file from `gr_dce keys`, or 'insecure'; needed beyond loopback.")
    send: str = option("", "A file for Tx to send. Secret: - is standard input.")
    receive: str = option("", "A new file for LR's bytes. Secret: - is standard output.")
    calibration_file: str = option("", "Where Tx keeps its reciprocity calibration.")
    ur_guess: str = option("", "A new file for the best guess that UR can make of the bytes.")
    bytes_tap: str = option("", "Publish LR's received bytes here, for watch. They are the secret.")
    realtime: bool = option(False, "Run at real-time priority, which helps on a busy host.")


@dataclass(frozen=True)
class Setup:
    """`together` says that all four roles start as one run, and so may wait long for each other."""

    scenario: Scenario
    options: RunOptions
    waveform: Waveform = field(default_factory=Waveform)
    impairments: Impairments = field(default_factory=Impairments)
    radio: Radio | None = None
    address: str = "tcp://127.0.0.1:5550"
    together: bool = False
    first_frame: int = 0
    #: The file descriptors that stand for "-": the one that "tx" reads, and that "lr" writes.
    pipes: dict[str, int] = field(default_factory=dict)
    #: UR's radio, if it is further channels of LR's device. LR's process then runs both.
    ur_radio: Radio | None = None

    @property
    def ofdm(self) -> bool:
        return self.options.link == "ofdm"

    @property
    def delivers(self) -> bool:
        """Whether the profile acknowledges bytes, so that sending a file has an end."""
        return profile_of(self.scenario).data_phase.delivers

    @property
    def blank_frame(self) -> Burst:
        """A burst with nothing but the grid of this link's frames."""
        return blank_frame(self.waveform if self.ofdm else None)

    def to_json(self) -> str:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return json.dumps(
            {k: v.as_dict() if isinstance(v, Settings) else v for k, v in values.items()}
        )

    @staticmethod
    def from_json(text: str) -> Setup:
        kinds = {
            "scenario": Scenario, "options": RunOptions, "waveform": Waveform,
            "impairments": Impairments, "radio": Radio, "ur_radio": Radio,
        }  # fmt: skip
        values = json.loads(text)
        return Setup(**{k: kinds[k](**v) if k in kinds and v else v for k, v in values.items()})
