"""The roles on the real gr-uhd and libuhd, with the virtual USRP as the device."""

import csv
import json
import math
import os
import re
import subprocess
import sys

import pytest
from gnuradio import dce
from gnuradio.dce.sim.links.ofdm_link import OfdmLink
from support.command import GR_DCE, ROOT, refusal
from virtual_usrp.lab import CACHE, Lab, isolated

pytestmark = pytest.mark.slow
RADIO = {"frequency": "2.4503 GHz", "tx_gain": 10, "rx_gain": 20}
SHARED_CLOCK = {"clock_source": "external", "time_source": "external"}
ROOM = ("--cfo-hz", 1000, "--clock-ppm", 2, "--seed", 1)
QUICK = {
    "sounding": True,
    "lead_time": 0.008,
    "max_lead_time": 0.012,
    "codewords": 8,
    "calibration_frames": 6,
}


def results(folder, node):
    path = folder / f"results-{node}.csv"
    with open(path if path.exists() else "/dev/null") as file:
        return [float(row["nmse"]) for row in csv.DictReader(file) if row["leak"] is not None]


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_three_radios_come_within_1_db_of_the_loopbacks_gap(tmp_path, scheme):
    settings = QUICK | {"scheme": scheme, "sample_rate": 999_000}  # which the device coerces
    with Lab(tmp_path, settings, 0.2, ROOM) as lab:
        lab.radio_role(
            "tx", RADIO | SHARED_CLOCK | {"args": lab.device("tx", 2, log=tmp_path / "steps")}
        )
        if scheme == "reciprocal":
            for node in ("ur", "lr"):
                radio = RADIO | {"args": lab.device(node)}
                lab.radio_role(node, radio, "--record", tmp_path / "r")
        else:  # LR and UR are channels of one device
            args = lab.device("lr", ur_channels=2, serial=7, log=tmp_path / "shared")
            radio, guest = RADIO | {"args": args}, RADIO | {"args": args, "channels": [2, 3]}
            lab.radio_role("lr", radio, "--record", tmp_path / "r", ur=guest)
        lab.wait(
            lambda: min(len(results(tmp_path / "r", node)) for node in ("lr", "ur")) >= 60, 250
        )
        if scheme != "reciprocal":
            lab.radio_role("ur", RADIO | {"args": lab.device("ur", serial=7)})
            assert lab.exit_code("ur") == 1 and "two processes cannot open" in lab.log("ur")
            assert "radiates" not in (tmp_path / "shared").read_text()
        lr = lab.stop("lr")
        ur, _ = lr if "guests" in lr else lab.stop("ur"), lab.stop("tx")
    scenario = dce.Scenario(scheme=scheme, profile="hardened", codewords=0, seed=1)
    room = dce.Impairments(cfo_hz=1000, clock_ppm=2, rf_mismatch=True)
    expected = OfdmLink(
        scenario, dce.Waveform(lead_time=0.001, calibration_frames=6), room
    ).measure(80)
    assert 10 * math.log10(ur["nmse_ur"] / lr["nmse_lr"]) == pytest.approx(
        expected["gap_db"], abs=1
    )
    assert lr["ser_lr"] < 3e-3 and ur["ser_ur"] > 0.25 and lr["measured_null_depth_db"] > 20
    assert "sounding is on" in lab.log("tx") and "2450.300000 MHz, 1000000 S/s" in lab.log("tx")

    steps = (tmp_path / "steps").read_text().splitlines()
    steps.remove("send next_packet")  # the sink's stream starts in a thread of its own
    steps.remove("packet 1000")
    kinds = [step.split()[0] for step in steps]
    order = ["clock_source", "time_source", "ref_locked", "time_pps", "tune", "lo_locked", "start"]
    assert list(dict.fromkeys(kinds)) == order
    assert [step for step in steps if step.startswith("time_pps")] == ["time_pps 0", "time_pps 1"]
    tunes = {step.split(" at ")[1] for step in steps if step.startswith("tune")}
    assert len(tunes) == 1 and kinds.count("tune") == 8 and steps[-1] == "start timed"

    if scheme == "reciprocal":  # what a testbed records can be scored and audited afterwards
        done = subprocess.run(
            [*GR_DCE, "replay", tmp_path / "r", "--json"], capture_output=True, text=True
        )
        assert json.loads(done.stdout)["nmse_ur"] == pytest.approx(ur["nmse_ur"], rel=0.03)
        done = subprocess.run(
            [*GR_DCE, "audit", tmp_path / "r", "--trials", "2", "--json"],
            capture_output=True,
            text=True,
        )
        listeners = {row["name"]: row for row in json.loads(done.stdout)["eavesdroppers"]}
        assert listeners["lmmse"]["nmse"] > 0.1 and listeners["whitening"]["ser"] > 0.15


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_the_shipped_flowgraphs_run_with_only_their_parameters_set(tmp_path, examples, scheme):
    scripts = {
        node: [sys.executable, examples / f"dce_usrp_{node}.py", "--scheme", scheme]
        for node in ("tx", "lr", "ur")
    }
    log = tmp_path / "steps"
    common = ("--frequency", "2.45G", "--rx-gain", 20, "--lead-time", "8m", "--sounding", 1)
    with Lab(tmp_path, {"scheme": scheme, "lead_time": 0.008}, 0.25, ROOM) as lab:
        lab.on_radio(
            "unset", [*scripts["tx"], "--device", lab.device("tx"), "--frequency", "2.45G"]
        )
        assert lab.exit_code("unset") != 0 and "set rx_gain, tx_gain" in lab.log("unset")
        lab.on_radio(
            "tx",
            [
                *scripts["tx"],
                *common,
                "--tx-gain",
                10,
                "--device",
                lab.device("tx", 2, log=log),
                "--tx-lo-offset",
                "2M",
                "--reference",
                "external",
            ],
        )
        lab.on_radio("lr", [*scripts["lr"], *common, "--tx-gain", 10, "--device", lab.device("lr")])
        lab.on_radio("ur", [*scripts["ur"], *common, "--device", lab.device("ur"), "--frames", 10])
        ur, lr, _ = lab.result("ur"), lab.stop("lr"), lab.stop("tx")
    assert lr["frames_lr"] >= 5 and ur["nmse_ur"] > 0.1 and ur["nmse_ur"] / lr["nmse_lr"] > 100
    assert log.read_text().count("tune tx 2452000000 at") == 4


def test_faults_are_reported_and_recovered_from_and_no_pilot_goes_bare(tmp_path):
    folder, stored = tmp_path / "r", ("--calibration-file", tmp_path / "c.json")
    with Lab(tmp_path, QUICK | {"calibration_interval": 0}, 0.2, ROOM) as lab:

        def flows(count):
            goal = len(results(folder, "lr")) + count
            lab.wait(lambda: len(results(folder, "lr")) >= goal, 200)

        lab.radio_role(
            "tx",
            RADIO | {"args": lab.device("tx", late=12, underflow=16, overflow_after=900_000)},
            *stored,
        )
        # This comes before Tx's 16th burst. An overflow during that one would hide its underflow.
        lab.radio_role(
            "lr", RADIO | {"args": lab.device("lr", overflow_after=100_000)}, "--record", folder
        )
        lab.radio_role("ur", RADIO | {"args": lab.device("ur", late_start=1)}, "--record", folder)
        for advice in ("a burst was late", "ran out of samples mid-burst", "the samples jump"):
            lab.wait_for_log("tx", advice)
        flows(5)
        first = lab.stop("tx")["counters"]
        lab.radio_role("tx", RADIO | {"args": lab.device("tx")}, *stored)
        lab.wait_for_log("tx", "the calibration is stale")
        flows(8)
        lr, ur = lab.stop("lr"), lab.stop("ur")
    assert min(first[name] for name in ("late_bursts", "underflows", "overflows")) >= 1
    assert (
        lr["counters"]["overflows"] >= 1
        and lr["counters"]["broken_bursts"] >= 1
        and lr["frames_lost"] >= 2
    )
    assert ur["counters"]["silences"] >= 1
    assert max(results(folder, "lr")) < 0.005 and min(results(folder, "ur")) > 0.05


@pytest.mark.parametrize(
    ("radio", "faults", "code", "words"),
    [
        (SHARED_CLOCK, {"no_ref": 1}, 1, "check the 10 MHz cable"),
        (SHARED_CLOCK, {"no_pps": 1}, 1, "PPS"),
        ({}, {"no_lo": 1}, 1, "LO of receiver channel 0 does not lock"),
        ({}, {"boards": 2}, 2, "need a shared clock_source"),
        ({"frequency": "9 GHz"}, {}, 2, "but the radio tunes to"),
    ],
    ids=["reference", "pps", "lo", "unshared", "frequency"],
)
def test_a_failed_bring_up_names_its_cause(tmp_path, radio, faults, code, words):
    with Lab(tmp_path, {"sample_rate": 1e5, "lead_time": 0.1}, 1) as lab:
        lab.radio_role("tx", RADIO | radio | {"args": lab.device("tx", **faults)})
        assert lab.exit_code("tx") == code
    assert re.search(f"gr_dce: error: .*{words}", lab.log("tx")) and "Traceback" not in lab.log(
        "tx"
    )


def test_a_seed_and_unset_gains_are_refused_before_uhd_is_opened(tmp_path):
    """Isolated all the same, in case the check were ever lost."""
    testbed = ROOT / "tests/data/formats/testbed-v1.toml"
    done = subprocess.run(
        isolated([*GR_DCE, "run", "tx", "--testbed", testbed, "--seed", "1"]),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and "seed is set" in done.stderr
    command = isolated([*GR_DCE, "run", "lr", "--testbed", ROOT / "examples/testbeds/n310.toml"])
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "set frequency, rx_gain, tx_gain" in done.stderr
    assert "no [ur] table" in refusal("run", "ur", "--testbed", testbed)


def test_doctor_finds_a_radio_and_measures_its_transport_without_sending(tmp_path):
    with Lab(tmp_path, {"nt": 2, "nl": 1}, 0.2) as lab:
        args = lab.device("tx", model="n310", delay=0.02, log=tmp_path / "steps")
        settings = "nt = 2\nnl = 1\ncodewords = 1\nsample_rate = 1.25e6"
        (tmp_path / "t.toml").write_text(f'{settings}\n[tx]\nargs = "{args}"')
        lab.on_radio("doctor", [*GR_DCE, "doctor", "--testbed", tmp_path / "t.toml", "--radios"])
        lab.exit_code("doctor")
    said = lab.output("doctor")
    assert re.search("^ok +radio: .*type: virtual", said, re.MULTILINE)
    assert "an N310 takes about 140 us" in said and "send" not in (tmp_path / "steps").read_text()
    # The device holds each packet for 20 ms, and 1996 samples take 1.6 ms. Load adds to that.
    assert 21.5 < float(re.search(r"transport .tx.: ([\d.]+) ms", said)[1]) < 100
    if lead := re.search(r'recommended: .*? lead_time = "([\d.]+) ms', said):
        assert float(lead[1]) > 20 and "which is measured" in said


def test_the_old_script_rehearses_records_and_gives_json(tmp_path):
    script, file = ROOT / "tests/virtual_usrp/rehearse", ROOT / "examples/testbeds/b210.toml"
    words = ["--frames", "6", "--calibration-frames", "4", "--record", tmp_path, "--json"]
    (tmp_path / "sitecustomize.py").write_text(
        "import atexit, os, signal\natexit.register(lambda: os.write(2, b'<%d>' % signal.alarm(0)))"
    )
    env = os.environ | CACHE | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([script, file, *words], capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stderr
    left = [int(seconds) for seconds in re.findall(r"<([1-9]\d*)>", done.stderr)]
    assert len(left) == 3 and min(left) > 5, "a role that has stopped has time to close its radio"
    result = json.loads(done.stdout)
    assert result["frames"] == 6 and result["ser_ur"] > 0.2 and "b210 front ends" in done.stderr
    assert {facts["product"] for node, facts in result["roles"].items() if node != "air"} == {
        "B210"
    }
    assert sorted(path.stem for path in tmp_path.glob("*-data")) == ["lr", "ur"]
