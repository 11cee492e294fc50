"""The settings of one simulated point, and the user's files that they name."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from ..core.errors import InputError
from ..core.options import Settings, option
from ..core.plugins import PluginOption, source_file
from ..core.registry import CHANNEL_FILES
from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform
from ..rooms.impairments import Impairments


@dataclass(frozen=True)
class LinkChoice(Settings):
    """The link on which trials run."""

    link: str = option(
        "flat",
        "flat: one fading block a trial. ofdm: one frame of samples.",
        words=("flat", "ofdm"),
    )


#: The declaration of every setting that a point has.
POINT_OPTIONS = Scenario.options() | Waveform.options() | Impairments.options()


@lru_cache(maxsize=256)
def _digest(path: str, *identity: int) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while piece := file.read(1 << 20):
            digest.update(piece)
    return digest.hexdigest()


def _file_digest(name: str, path: str) -> str:
    try:
        status = os.stat(path)
        if os.path.isfile(path):
            return _digest(
                path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            )
    except OSError as error:
        raise InputError(f"{name}: {path!r} cannot be read: {error.strerror}") from None
    raise InputError(f"{name}: {path!r} is not a file")


@dataclass(frozen=True)
class Point:
    """What is simulated. With a waveform the link is OFDM, and without one it is flat."""

    scenario: Scenario
    impairments: Impairments = field(default_factory=Impairments)
    waveform: Waveform | None = None

    @property
    def link(self) -> str:
        return "flat" if self.waveform is None else "ofdm"

    def settings(self) -> dict[str, Any]:
        """Return every setting by its name."""
        waveform = {} if self.waveform is None else self.waveform.as_dict()
        return self.scenario.as_dict() | {"link": self.link} | self.impairments.as_dict() | waveform

    def sources(self) -> Mapping[str, str]:
        """Return the SHA-256 of each channel file or method file, by the setting that names it."""
        digests = {}
        for name, value in self.settings().items():
            if not (value and isinstance(POINT_OPTIONS.get(name), PluginOption)):
                continue
            if path := source_file(value):
                digests[name] = _file_digest(name, path)
            elif value.lower().endswith(CHANNEL_FILES):
                digests[name] = _file_digest(name, os.path.expanduser(value))
        return digests
