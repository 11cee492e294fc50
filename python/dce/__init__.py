"""Discriminatory channel estimation (DCE) by two-way training, for GNU Radio.

The names in `__all__` are the public Python interface. Each is imported on first use, so the
mathematics works where GNU Radio is not installed.
"""

from __future__ import annotations

import importlib
from typing import Any

from .core import errors as _errors

__version__ = "1.2.0"

_PUBLIC = {
    "InputError": "core.errors",
    "RunError": "core.errors",
    "Scenario": "core.scenario",
    "Plan": "protocol.planner",
    "plan": "protocol.planner",
    "Allocation": "core.planning.allocation",
    "Allocator": "protocol.methods.allocators",
    "AnDesign": "protocol.methods.an_designs",
    "Estimator": "protocol.methods.estimators",
    "ChannelModel": "rooms.channel_model",
    "pack_burst": "blocks.framework.pdu",
    "unpack_burst": "blocks.framework.pdu",
    "pilot_of": "blocks.framework.pdu",
    "simulate": "sim.jobs.montecarlo",
    "sweep": "sim.jobs.montecarlo",
    "simulate_arrays": "sim.jobs.montecarlo",
    "cramer_rao_bounds": "sim.theory.cramer_rao",
    "SimulationResult": "formats.result",
    "read_results": "formats.result_files",
    "Waveform": "ofdm.waveform",
    "Radio": "formats.radio",
    "Impairments": "rooms.impairments",
    "on_failure": "blocks.framework.runtime",
    "retune": "blocks.framework.runtime",
} | {
    name: f"blocks.{folder}.{name}"
    for folder, names in {
        "steps": (
            "an_injector", "byte_feeder", "calibrator", "echo_relay", "frame_clock",
            "link_guard", "lmmse_estimator", "ostbc_decoder", "ostbc_encoder", "pilot_generator",
            "secret_decoder", "secret_encoder",
        ),
        "roles": ("transmitter", "receiver", "air", "monitor"),
        "radio": ("burst_receiver", "burst_transmitter", "usrp_control"),
        "emulation": ("air_sink", "air_source", "mimo_channel", "ofdm_air"),
        "network": ("zmq_burst_sink", "zmq_burst_source", "zmq_tap"),
        "results": ("live_view", "results_sink", "scorer", "sigmf_sink"),
    }.items()
    for name in names
}  # fmt: skip

__all__ = sorted(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(importlib.import_module(f".{_PUBLIC[name]}", __name__), name)
    except ImportError as error:
        raise _errors.explained(error, f"dce.{name}") from None


def __dir__() -> list[str]:
    # help() fetches every name listed here, so leave out those that cannot be imported.
    blocks = _errors.has_gnu_radio()
    usable = [n for n in __all__ if blocks or not _PUBLIC[n].startswith("blocks.")]
    return [*usable, "__version__"]
