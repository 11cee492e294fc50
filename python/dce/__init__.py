"""Discriminatory channel estimation (DCE) by two-way training, for GNU Radio.

The names in `__all__` are the public Python interface. Each is imported on first use, so the
mathematics works where GNU Radio is not installed.
"""

from __future__ import annotations

import importlib
from typing import Any

from .core import requirements as _requirements

__version__ = "1.1.0"

_PUBLIC = {
    "InputError": "core.errors",
    "RunError": "core.errors",
    "Scenario": "core.scenario",
    "Plan": "protocol.planner",
    "plan": "protocol.planner",
    "Allocation": "core.allocation",
    "Allocator": "protocol.methods.allocators",
    "AnDesign": "protocol.methods.an_designs",
    "Estimator": "protocol.methods.estimators",
    "ChannelModel": "channels.channel_model",
    "pack_burst": "blocks.burst_arrays",
    "unpack_burst": "blocks.burst_arrays",
    "pilot_of": "blocks.burst_arrays",
    "simulate": "sim.montecarlo",
    "sweep": "sim.montecarlo",
    "simulate_arrays": "sim.montecarlo",
    "cramer_rao_bounds": "sim.cramer_rao",
    "SimulationResult": "formats.result",
    "read_results": "formats.result_files",
    "Waveform": "ofdm.waveform",
    "Radio": "formats.radio",
    "Impairments": "channels.impairments",
    "on_failure": "blocks.runtime",
    "retune": "blocks.runtime",
} | {
    name: f"blocks.{name}"
    for name in (
        "air_sink", "air_source", "an_injector", "burst_receiver", "burst_transmitter",
        "byte_feeder", "calibrator", "echo_relay", "frame_clock", "live_view", "lmmse_estimator",
        "mimo_channel", "ofdm_air", "ostbc_decoder", "ostbc_encoder", "pilot_generator",
        "results_sink", "scorer", "secret_decoder", "secret_encoder",
        "sigmf_sink", "usrp_control", "zmq_burst_sink",
        "zmq_burst_source", "zmq_tap", "transmitter", "receiver", "air", "monitor",
    )
}  # fmt: skip

__all__ = sorted(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(importlib.import_module(f".{_PUBLIC[name]}", __name__), name)
    except ImportError as error:
        raise _requirements.explained(error, f"dce.{name}") from None


def __dir__() -> list[str]:
    # help() fetches every name listed here, so leave out those that cannot be imported.
    blocks = _requirements.has_gnu_radio()
    usable = [n for n in __all__ if blocks or not _PUBLIC[n].startswith(("blocks.", "roles."))]
    return [*usable, "__version__"]
