"""`gr_dce doctor` and the link's benchmarks."""

import json
import os
import re

import pytest
from support.command import ROOT, gr_dce, gr_dce_json

pytestmark = pytest.mark.slow


def doctor(home, *arguments, **variables):
    done = gr_dce("doctor", "--json", *arguments, env=os.environ | {"HOME": str(home)} | variables)
    return done.returncode, {check["check"]: check for check in json.loads(done.stdout)["checks"]}


def test_it_names_a_bad_file_a_missing_extra_and_a_rate_that_this_host_cannot_reach(tmp_path):
    (tmp_path / "s.toml").write_text("gama = 0.1")
    (tmp_path / "distributed.py").write_text("raise ImportError('hidden by the test')")
    testbed = (ROOT / "examples/testbeds/b210.toml").read_text()
    testbed = re.sub(r"sample_rate = .*", 'sample_rate = "1000 MS/s"\nfft_size = 1024', testbed)
    testbed = re.sub(r"(frame_period|rx_lo_offset) = .*", "", testbed)
    (tmp_path / "t.toml").write_text(
        testbed.split("[lr]")[0].replace("# frequency", "frequency").replace("# rx", "rx")
    )
    code, checks = doctor(
        tmp_path,
        "--config",
        tmp_path / "s.toml",
        "--testbed",
        tmp_path / "t.toml",
        PYTHONPATH=str(tmp_path),
    )
    assert code == 2 and "did you mean gamma" in checks["scenario"]["detail"]
    assert checks["sweeps on a Dask cluster"]["fix"].endswith("pip install distributed")
    assert checks["stream buffers"]["state"] == "ok"
    assert "set tx_gain" in checks["testbed [tx]"]["detail"]
    assert "lower sample_rate" in checks["speed [tx]"]["fix"]
    assert "carrier offset" in checks["recommended"]["detail"]
    assert "lower fft_size" in checks["recommended"]["fix"]
    assert "radio" not in checks, "it looks for radios only when asked"


@pytest.mark.parametrize(
    ("suite", "size", "column"),
    [
        ("roles", 0.01, "share_of_copy"),
        ("noise", 1e-3, "samples"),
        ("soak", 1e-4, "MB_at_end"),
    ],
)
def test_the_links_benchmarks_run(suite, size, column):
    rows = gr_dce_json("bench", suite, "--size", size, "--seconds", 0.01)["suites"][suite]["rows"]
    assert len(rows) >= 2 and all(row[column] > 0 and not row.get("unaccounted") for row in rows)
