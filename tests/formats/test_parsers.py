"""Property tests of everything that parses: it gives a result or an InputError, and nothing else.

They are seeded. `DCE_FUZZ=long tests/run tests/test_parsers.py` makes a long, random run.
"""

import contextlib
import json
import shutil
import struct
import subprocess
import sys
import tempfile
import tracemalloc
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio.dce import InputError, Scenario
from gnuradio.dce.blocks.framework.pdu import from_pdu, to_pdu
from gnuradio.dce.cli.flags import Given, read_scenario_file
from gnuradio.dce.core.facts import write_facts
from gnuradio.dce.formats import wire
from gnuradio.dce.formats.calibration_file import load_calibration
from gnuradio.dce.formats.testbed import read_testbed
from gnuradio.dce.ofdm import header
from gnuradio.dce.protocol.burst import SENDERS, Burst
from gnuradio.dce.protocol.burst_types import ForwardBurst
from gnuradio.dce.protocol.data_phase import results_of
from gnuradio.dce.replay.playback import Recording
from hypothesis import given, settings
from hypothesis import strategies as st
from support.reference import DATA
from support.signals import HARDENED, forward_burst

pytestmark = [pytest.mark.filterwarnings("ignore::RuntimeWarning"), pytest.mark.timeout(3000)]

FORMATS = DATA / "formats"
SCALARS = st.one_of(st.none(), st.booleans(), st.integers(), st.floats(), st.text(max_size=8))
VALUES = st.recursive(
    SCALARS,
    lambda v: st.lists(v, max_size=3) | st.dictionaries(st.text(max_size=3), v, max_size=2),
    max_leaves=4,
)
EDITS = st.lists(
    st.tuples(
        st.integers(0, 9999),
        st.integers(0, 6),
        st.binary(max_size=6) | st.sampled_from([b"-", b"9" * 12, b"e99", b'"', b"[", b"\n"]),
    ),
    min_size=1,
    max_size=4,
)
FORWARD = forward_burst(0, Scenario(profile="hardened", codewords=2))


def mutated(raw, edits):
    for place, length, insert in edits:
        at = place % (len(raw) + 1)
        raw = raw[:at] + insert + raw[at + length :]
    return raw


@contextlib.contextmanager
def refused_or_read(megabytes=16):
    tracemalloc.start()
    try:
        with contextlib.suppress(InputError):
            yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 2**20
    finally:
        tracemalloc.stop()


def sealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


@given(
    st.integers(0, 2**32 - 1),
    st.text(max_size=9),
    st.tuples(*[st.integers(1, 4)] * 3),
    st.floats(allow_nan=False),
)
def test_bursts_survive_the_wire_and_pdus(frame, stage, shape, fact):
    burst = Burst(frame, stage, np.full(shape, 1 - 2j, np.complex64), extra={"fact": fact})
    for back in (wire.decode(wire.encode(wire.Envelope(burst))).burst, from_pdu(to_pdu(burst))):
        assert back.meta() == burst.meta() and np.array_equal(back.samples, burst.samples)


@given(EDITS)
def test_the_wire_with_damage_under_a_valid_crc(edits):
    with refused_or_read():
        envelope = wire.decode(sealed(mutated((FORMATS / "wire-v1.bin").read_bytes()[:-4], edits)))
        wire.check_settings(b'{"nt":2}', envelope.settings)
        to_pdu(envelope.burst)


@given(
    st.dictionaries(
        st.sampled_from([*FORWARD.meta(), "noise_lr", "fft_size", "prefix", "run", "thermal"]),
        VALUES,
        max_size=3,
    )
)
def test_a_receiver_with_any_metadata_from_the_wire(changes):
    samples = FORWARD.samples[:, :2].tobytes()
    meta = json.dumps(FORWARD.meta() | {"shape": [12, 2, 48]} | changes).encode()
    message = sealed(
        b"DCE\1" + struct.pack("<IIHHI", 0, 0, 0, len(meta), len(samples)) + meta + samples
    )
    with refused_or_read(256):
        results_of(
            Scenario(profile="hardened", codewords=2),
            "lr",
            wire.decode(message).burst.expect(ForwardBurst),
        )


@given(
    st.sampled_from([stage for stage in SENDERS if stage != "notice"]),
    st.integers(0, 2**32 - 1),
    st.integers(0, 255),
    st.floats(1e-30, 0.99e30),
)
def test_headers_survive_modulation(stage, frame, backoff, level):
    name = {"echo": "gain", "forward": "data_power"}.get(stage, "energy")
    burst = Burst.from_facts(frame, stage, FORWARD.samples, write_facts(FORWARD) | {name: level})
    raw = header.pack(header.Header(burst, backoff), HARDENED)
    back = header.unpack(header.from_points(header.to_points(raw, 288)), HARDENED)
    assert (back.burst.stage, back.burst.frame, back.backoff) == (stage, frame, backoff)
    assert back.burst.meta()[name] == pytest.approx(level, rel=2e-3)


@given(
    st.lists(st.tuples(st.integers(0, header.HEADER_BYTES - 5), st.integers(0, 255)), max_size=6)
)
def test_a_receiver_with_any_header_under_a_valid_crc(edits):
    body = bytearray((FORMATS / "header-v1.bin").read_bytes()[:-4])
    for place, value in edits:
        body[place] = value
    with refused_or_read():
        found = header.unpack(sealed(bytes(body)), HARDENED)
        burst = replace(found.burst, samples=FORWARD.samples[:4, :2])
        results_of(HARDENED, "ur", burst.expect(ForwardBurst))


READERS = {
    "scenario-v1.toml": lambda path: Given(read_scenario_file(path)).build(Scenario),
    "testbed-v1.toml": lambda path: [
        radio.check(Scenario(), n) for n, radio in read_testbed(path).radios.items()
    ],
    "calibration-v1.json": lambda path: load_calibration(path, 2),
}


@given(st.sampled_from(list(READERS)), EDITS)
def test_damaged_files(name, edits):
    with tempfile.TemporaryDirectory() as folder, refused_or_read():
        Path(folder, name).write_bytes(mutated((FORMATS / name).read_bytes(), edits))
        READERS[name](Path(folder, name))


def paths_in(value, path=()):
    items = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    return [found for key, item in items for found in [(*path, key), *paths_in(item, (*path, key))]]


@settings(max_examples=settings().max_examples // 4)  # each case is a whole replay
@given(
    st.sampled_from(["flat", "ofdm"]),
    st.sampled_from(["lr", "truth"]),
    EDITS | st.tuples(st.integers(0, 9999), VALUES),
)
def test_damaged_recordings(link, name, damage):
    with tempfile.TemporaryDirectory() as folder:
        for path in (FORMATS / f"recording-{link}-v1").glob("[lt]*"):
            shutil.copy(path, folder)
        target = Path(folder, f"{name}.sigmf-meta")
        if isinstance(damage, list):
            target.write_bytes(mutated(target.read_bytes(), damage))
        else:
            meta = place = json.loads(target.read_text())
            *parents, last = (paths := paths_in(meta))[damage[0] % len(paths)]
            for key in parents:
                place = place[key]
            place[last] = damage[1]
            target.write_text(json.dumps(meta))
        with refused_or_read(256):
            Recording(folder, lambda _: None).score()


CAPPED = """
import resource, sys
from gnuradio.dce.cli.main import main
from gnuradio.dce.cli.commands import loopback, plan, replay
import sigmf
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 150_000_000,) * 2)
main()
"""


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("plan --config huge.sigmf-meta", "limit of 1 MiB"),
        ("plan --config /dev/zero", "limit of 1 MiB"),
        ("plan --nt 1000000", "from 1 to 64"),
        ("replay --lr huge.sigmf-meta", "not valid JSON"),
        ("loopback --link ofdm --codewords 4096 --fft-size 4096 --lead-time 1", "64 MiB"),
    ],
)
def test_input_past_the_limits_is_refused_under_a_memory_cap(tmp_path, arguments, words):
    with open(tmp_path / "huge.sigmf-meta", "wb") as file:
        file.write(b'{"global": "' + b"x" * 2**22)
        file.truncate(2**33)  # sparse
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *arguments.split()],
        capture_output=True,
        text=True,
        cwd=tmp_path,
    )
    assert done.returncode == 2 and words in done.stderr, done.stderr
