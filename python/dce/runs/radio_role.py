"""A role on a USRP. It tells what its radio is, and LR's also runs a UR that shares the device."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from ..blocks.framework import runtime
from ..blocks.radio.usrp_control import usrp_control
from .ensemble import setup_of
from .graphs import Role
from .links import sample_link
from .on_radios import with_ur
from .setup import Setup


class _Guest(Role):
    """UR, whose blocks are wired into the flowgraph of `host`, behind the last of its channels."""

    def __init__(self, setup: Setup, host: Role, source: Any) -> None:
        self.connect, self.msg_connect, others = host.connect, host.msg_connect, {*runtime.BLOCKS}
        link = partial(sample_link, source=source, sink=None, first=setup.scenario.nl)
        super().__init__(setup, "ur", link)
        self._score()
        self.blocks = list({*runtime.BLOCKS} - others)


class RadioRole(Role):
    """Its status also has `radio` and, with a UR, that one's figures and its status in `guests`."""

    def __init__(self, setup: Setup, name: str) -> None:
        super().__init__(setup, name)
        (self._control,) = (block for block in self.blocks if isinstance(block, usrp_control))
        self._guest = None
        if setup.ur_radio:
            options = replace(setup.options, tap="", bytes_tap="")  # those are LR's
            own = replace(setup, options=options, radio=setup.ur_radio, ur_radio=None)
            self._guest = _Guest(setup_of("ur", own), self, self._control.source)

    def status(self) -> dict[str, Any]:
        radio = {"radio": self._control.facts}
        if self._guest is None:
            return super().status() | radio
        ur = self._guest.status() | radio
        return with_ur(super().status(), ur) | radio | {"guests": {"ur": ur}}


def role_of(setup: Setup, name: str) -> Role:
    """Return the flowgraph of a role, on its radio if it has one."""
    return (RadioRole if setup.radio else Role)(setup, name)
