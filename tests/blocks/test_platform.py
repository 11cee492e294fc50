"""The details of GNU Radio that we rely on, on this version and on others."""

import importlib.util
import json
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import dce, gr
from gnuradio.dce.blocks.framework import pdu
from gnuradio.dce.cli.commands.install_blocks import grc_config
from gnuradio.dce.cli.platform_checks import check_platform
from gnuradio.dce.ofdm.steady_tones import block_powers
from gnuradio.dce.ofdm.transforms import clips, peak

C32VECTOR, HEAD = b"\x0a\x0a", 8


def pdu_module_where(monkeypatch, change):
    """Import our module anew, over a PMT whose vectors' items pass through `change` both ways."""
    write, read = pmt.serialize_str, pmt.deserialize_str

    def changed(raw):
        return raw[:HEAD] + change(raw[HEAD:]) if raw.startswith(C32VECTOR) else raw

    monkeypatch.setattr(pmt, "serialize_str", lambda value: changed(write(value)))
    monkeypatch.setattr(pmt, "deserialize_str", lambda raw: read(changed(raw)))
    spec = importlib.util.spec_from_file_location(pdu.__name__, pdu.__file__)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def swap_i_and_q(items):
    return np.frombuffer(items, "u4").reshape(-1, 2)[:, ::-1].tobytes()


@pytest.mark.parametrize("change", [bytes, swap_i_and_q], ids=["this order", "the other"])
def test_other_blocks_get_and_give_i_and_q_in_either_order_of_pmt(monkeypatch, change):
    module = pdu_module_where(monkeypatch, change)
    samples = (np.arange(6) + 10j).astype(np.complex64).reshape(2, 3).T
    ours = module.pack_burst(samples, frame=1, stage="estimate")
    assert pmt.c32vector_elements(pmt.cdr(ours)) == samples.ravel().tolist()
    theirs = pmt.cons(pmt.car(ours), pmt.init_c32vector(6, (2 * samples.ravel()).tolist()))
    assert (module.unpack_burst(theirs)[0][:, :, 0] == 2 * samples).all()


def test_an_unknown_form_is_refused_at_import(monkeypatch):
    with pytest.raises(dce.RunError, match="unknown form"):
        pdu_module_where(monkeypatch, lambda items: items[::-1])


class OldArray(np.ndarray):
    """Refuses what NumPy 1.21, as in Ubuntu 22.04, refuses."""

    def view(self, dtype):
        if not self.flags.c_contiguous:
            raise ValueError("the array must be C-contiguous")
        return np.asarray(self).view(dtype)


def test_a_slice_of_the_receivers_buffer_is_measured_on_an_old_numpy():
    samples = np.full((2, 3, 8), 0.6 + 1j, np.complex64).view(OldArray)[:, :2]
    assert peak(samples) == 1 and clips(samples)
    assert block_powers(samples) == pytest.approx([1.36, 1.36])


def test_grcs_settings_are_read_where_they_need_its_prefix(monkeypatch):
    def config(version, install_prefix, version_parts=None, name=None, prefs=None):
        return install_prefix

    module = importlib.import_module("gnuradio.grc.core.Config")
    monkeypatch.setattr(module, "Config", config)
    assert grc_config() == gr.prefix()


def findings(program):
    """Run doctor's checks of the platform in a new process, after `program`."""
    report = "print(json.dumps({f.check: [f.state, f.detail] for f in check_platform(True)}))"
    imports = "import json; from gnuradio.dce.cli.platform_checks import check_platform"
    return json.loads(
        subprocess.check_output([sys.executable, "-c", f"{imports}\n{program}\n{report}"])
    )


#: Each line from `write` on breaks what one check tries.
CHANGES = """
import os, pmt
from gnuradio import gr, pdu
from gnuradio.dce.blocks.framework import base, details
write = pmt.serialize_str
pmt.serialize_str = lambda value: write(value) + b"?" * pmt.is_u8vector(value)
base.stream_array = lambda *_: os.abort()
gr.hier_block2.__module__ = "moved"
base.Flowgraph._count_guests = lambda _: None
pdu.tagged_stream_to_pdu.set_relative_rate = lambda *_: None
details.shortcuts.SO_TIMESTAMPNS = 6
"""


@pytest.mark.slow
def test_doctor_tries_each_private_detail_and_outlives_one_that_crashes():
    sound, changed = findings(""), findings(CHANGES)
    assert len(sound) == 9 and {state for state, _ in sound.values()} == {"ok"}
    assert {check for check, (state, _) in changed.items() if state == "ok"} == {
        "system", "Viterbi decoder", "BLAS threads",
    }  # fmt: skip
    assert changed["stream buffers"] == ["fault", "its trial crashes"]


def test_doctor_says_that_another_system_will_not_do(monkeypatch):
    monkeypatch.setattr("sys.maxsize", 2**31 - 1)
    (finding,) = check_platform(True)
    assert (finding.state, finding.fix) == ("fault", "use 64-bit Linux")
