"""What `rehearse` and `campaign` share: one run of all roles, on any of the three airs."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..core.errors import InputError, RunError
from ..formats.radio import Radio
from ..formats.radio_review import USUAL_FREQUENCY, device_concerns, far_carriers
from ..formats.sharing import shares_a_device, sharing_concerns
from ..formats.testbed import Testbed
from ..ofdm.waveform import antennas, frame_samples
from ..rooms.hardware import PRESETS
from ..rooms.impairments import Impairments
from ..runs.ensemble import Loopback, private_address
from ..runs.on_radios import RadioRun
from ..runs.rehearsal import isolation, software_radio
from ..runs.remote import is_elsewhere
from ..runs.setup import Setup
from ..runs.supervisor import Supervisor
from .flags import Given
from .output import note
from .running import build_setup, end_on_sigterm, require_frames

#: These would put one run's output in another's place, or a software radio's in a real one's.
_LEFT_OUT = ("send", "receive", "ur_guess", "tap", "bytes_tap", "calibration_file", "keys", "speed")
_STAND_INS = {"frequency": USUAL_FREQUENCY, "rx_gain": 0.0, "tx_gain": 0.0}
_PATIENCE = 120.0  # seconds with no progress, which is enough for a radio to load its firmware


def _rehearsed(setup: Setup, radios: dict[str, Radio], stated: Mapping[str, Any]) -> Setup:
    """Put stand-ins into `radios` for what the file leaves to its user, and set up their air."""
    for node, radio in radios.items():
        names = [*_STAND_INS][: 2 if node == "ur" else 3]
        if unset := {name: _STAND_INS[name] for name in names if getattr(radio, name) is None}:
            note(f"{node}: set {', '.join(unset)} before you use real radios")
        if radio.device is None:
            note(f"{node}: args names no B210, X310 or N310, so no limits are checked", "warning")
        radios[node] = replace(radio, **unset)  # type: ignore[arg-type]
    if setup.scenario.seed is not None:
        note("seed only makes the room here; remove it before you use real radios")
    # The air has one kind of front end for all nodes. Tx's decides the depth of the null.
    tx, w = radios["tx"], setup.waveform
    hardware = stated.get("hardware", tx.device.product if tx.device else "ideal")
    offset = PRESETS[hardware].get("clock_ppm", 0) * 1e-6 * (tx.frequency or 0)
    exact = all(radio.sources[0] != "internal" for radio in radios.values())
    room = Given(dict(stated)).build(
        Impairments, hardware=hardware, rf_mismatch=True, cfo_hz=0 if exact else offset
    )
    # Slow enough for one host to be three radios and the air between them.
    speed = min(1, w.lead_time / 0.08, 250e3 / w.sample_rate)
    note(f"rehearsing at {speed:.2g} of real time, with {hardware} front ends")
    return replace(setup, impairments=room, options=replace(setup.options, speed=speed))


@dataclass(frozen=True)
class WholeRun:
    """A checked run `on` "emulated", "rehearsal" or "radios". `shared` is LR's and UR's device."""

    on: str
    setup: Setup
    radios: dict[str, Radio]
    hosts: Mapping[str, str]
    shared: bool = False

    @staticmethod
    def of(file: Testbed, stated: Mapping[str, Any], on: str) -> WholeRun:
        """Check the run that a settings file describes. What is `stated` overrules the file."""
        unused = (*_LEFT_OUT, *(Impairments.options() if on == "radios" else ()))
        values = {k: v for k, v in (file.settings | dict(stated)).items() if k not in unused}
        for remark in file.remarks:
            note(remark, "warning")
        if on != "radios" and any(file.hosts.values()):
            note("with no real radios, a role whose host is another machine runs on this one")
        if on == "emulated":
            return WholeRun(on, build_setup(Given(values)), {}, file.hosts)
        if not {"tx", "lr"} <= file.radios.keys():
            raise InputError("the settings file needs a [tx] and an [lr] table for its radios")
        setup = build_setup(Given(values | {"link": "ofdm"}))
        own = {name: stated[name] for name in stated.keys() & Radio.options()}
        radios, s = {n: replace(r, **own) for n, r in file.radios.items()}, setup.scenario
        if on == "rehearsal":
            setup, s = _rehearsed(setup, radios, values), replace(s, seed=None)
        for node, radio in radios.items():
            radio.check(s, node)
            # A software radio says these things itself, and costs no time on a testbed.
            for concern in (
                device_concerns(radio, s, setup.waveform, node) if on == "radios" else ()
            ):
                if concern.fatal:
                    raise InputError(f"{node}: {concern}")
                note(f"{node}: {concern}", "warning")
        file = replace(file, radios=radios)
        shared = shares_a_device(file, s, by_hand=on != "radios")
        for concern in far_carriers(radios, setup.waveform):
            note(str(concern), "warning")
        for concern in sharing_concerns(file, s):
            note(concern.cause, "note" if shared else "warning")
        return WholeRun(on, setup, radios, file.hosts, shared)

    def _start(self, setup: Setup, supervisor: Supervisor) -> Loopback:
        radios, s = dict(self.radios), setup.scenario
        folder = str(Path(setup.address.removeprefix("ipc://")).parent)
        for node, host in self.hosts.items():  # no other machine can reach our emulated air
            if host and (self.on == "radios" or not is_elsewhere(host, folder)):
                supervisor.hosts[node] = host
        if self.on == "emulated":
            return Loopback(setup, supervisor)
        if self.on == "rehearsal":
            supervisor.before = dict.fromkeys(radios, isolation(note))
            for node, radio in radios.items():
                channels = antennas(s, node), s.nu * (self.shared and node == "lr")
                radios[node] = software_radio(radio, f"{setup.address}-0", node, *channels)
        return RadioRun(setup, supervisor, radios, self.shared)

    def run(self, show: Callable[[Mapping[str, Any]], None], logs: Path | None) -> dict[str, Any]:
        """Return the figures of a loopback, and `roles`: what each says of its host and radio."""
        end_on_sigterm()
        s, w, speed = self.setup.scenario, self.setup.waveform, self.setup.options.speed or 1
        patience = _PATIENCE + self.setup.ofdm * 4 * frame_samples(s, w) / w.sample_rate / speed
        with private_address() as address, Supervisor(logs) as supervisor:
            link = self._start(replace(self.setup, address=address), supervisor)
            seen, since = None, 0.0
            while not link.poll():
                show(result := link.result())
                if seen != (now := (result["frames"], result["counters"]["lr"].get("locks"))):
                    seen, since = now, time.monotonic()
                elif time.monotonic() > since + patience:
                    raise RunError(f"LR has made no progress for {patience:.0f} s")
                time.sleep(0.05)
            supervisor.stop()
            if supervisor.interrupted:
                raise KeyboardInterrupt
            supervisor.check(stopped=True)
            result = link.result()
        require_frames(result, link.advice)
        roles = {
            n: said.get("host", {}) | said.get("radio", {}) for n, said in supervisor.status.items()
        }
        return result | {"roles": {node: facts for node, facts in roles.items() if facts}}
