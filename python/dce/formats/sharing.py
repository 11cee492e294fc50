"""Roles that name one device. Only one process can open it, so only LR and UR may share it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

from ..core.errors import InputError
from ..core.scenario import Scenario
from .radio import Radio
from .radio_review import Concern
from .testbed import Testbed

ADVICE = (
    "two processes cannot open one device, but LR and UR can be two channels of it, which"
    " `gr_dce run lr` then runs together"
)
_ALIKE = ("frequency", "sources", "boards")


def _names(radio: Radio, keys: str) -> set[str]:
    return {v.lower() for k, v in radio.arguments.items() if v and re.fullmatch(rf"({keys})\d*", k)}


def _fronts(radio: Radio, count: int) -> list[str]:
    """Return the subdevices of a node's antennas, or fewer if that cannot be told."""
    subdevs = radio.subdev.split() or (radio.device.subdevs if radio.device else ())
    return [subdevs[n] for n in radio.channel_list(count) if n < len(subdevs)]


def joined(lr: Radio, ur: Radio, scenario: Scenario) -> Radio:
    """Return LR's settings with UR's channels after its own. Raises `InputError` if they clash."""
    s = scenario
    for name in _ALIKE:
        if getattr(lr, name) != getattr(ur, name):
            raise InputError(f"lr and ur share a device, so they need the same {name}")
    parts: list[str]
    if lr.subdev.split() == ur.subdev.split():
        key, parts = "channels", [*map(str, lr.channel_list(s.nl) + ur.channel_list(s.nu))]
    else:
        key, parts = "subdev", _fronts(lr, s.nl) + _fronts(ur, s.nu) if lr.boards == 1 else []
    if len(set(parts)) < s.nl + s.nu:
        raise InputError(f"lr and ur name the same device: {ADVICE}; give each its own {key}")
    return replace(lr, **{"channels": ""} | {key: " ".join(parts)})  # type: ignore[arg-type]


def shares_a_device(testbed: Testbed, scenario: Scenario, by_hand: bool = True) -> bool:
    """Return whether LR and UR are channels of one device. Any other sharing is an `InputError`.

    Roles that are started `by_hand` may be on hosts that the file does not name, where the same
    address is another device. So an address counts only if the channels fit together.
    """
    shared = False
    for (first, one), (second, other) in combinations(sorted(testbed.radios.items()), 2):
        serial, address = (
            _names(one, keys) & _names(other, keys) for keys in ("serial", "addr|name|resource")
        )
        together = testbed.hosts.get(first) == testbed.hosts.get(second)
        if not (serial or (address and together)):
            continue
        try:
            if "tx" in (first, second) or not together:
                raise InputError(f"{first} and {second} name the same device: {ADVICE} on one host")
            shared = bool(joined(one, other, scenario))
        except InputError:
            if serial or not by_hand:
                raise
    return shared


def sharing_concerns(testbed: Testbed, scenario: Scenario) -> Iterator[Concern]:
    """Yield what the user must know of roles that name one device."""
    for by_hand in (True, False):
        try:
            shared = shares_a_device(testbed, scenario, by_hand)
        except InputError as error:
            fix = "use another device" if by_hand else "if they are two devices, give each its host"
            yield Concern(str(error), fix, fatal=by_hand)
            return
    if shared:
        yield Concern(
            "lr and ur are channels of one device, so UR has LR's oscillator and stands near it",
            "two processes cannot open one device: start no `gr_dce run ur`, as `run lr` runs both",
        )
