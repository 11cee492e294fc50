"""Bring-up on virtual USRPs that have a named device's limits, and what `doctor` foresees of it.

The expected values are those of UHD's source and manual.
"""

import json
import os
import re
import sys

import pytest
from gnuradio.dce import InputError, Radio, RunError, Scenario, Waveform
from gnuradio.dce.cli.checks import check_devices
from gnuradio.dce.cli.flags import Given
from gnuradio.dce.formats.radio_review import device_concerns, expected_rate
from gnuradio.dce.formats.testbed import read_testbed
from gnuradio.dce.runs.rehearsal import build_module
from support.command import ROOT, gr_dce
from virtual_usrp.lab import CACHE, Lab

RADIO = {"frequency": 2.45e9, "tx_gain": 30, "rx_gain": 30}
EXTERNAL = {"clock_source": "external", "time_source": "external"}
GPSDO = {"clock_source": "gpsdo", "time_source": "gpsdo"}
# Product, antennas, rate, keys of the radio, device arguments.
REFUSED = {
    "subdev is 'A:0 A:1'.*A:A A:B": ("b210", 2, 1e6, {"subdev": "A:0 A:1"}, {}),
    "subdev is 'A:A A:B'.*A:0 B:0": ("x310", 2, 1e6, {"subdev": "A:A A:B"}, {}),
    "needs channel 3, but.* has 2": ("b210", 4, 1e6, {}, {}),
    "needs channel 3, but.* has 3": ("n310", 4, 1e6, {"subdev": "A:0 A:1 B:0"}, {}),
    "antenna is 'RX1'.*TX/RX, RX2": ("b210", 2, 1e6, {"antenna": "RX1"}, {}),
    "antenna is 'CAL'.*TX/RX": ("n310", 4, 1e6, {"antenna": "CAL"}, {}),
    "master_clock_rate.*153.6": ("n310", 4, 1e6, {}, {"master_clock_rate": "200e6"}),
    "master_clock_rate.*184.32": ("x310", 2, 1e6, {}, {"master_clock_rate": "125e6"}),
    "sample_rate is 40 MHz.*30.72 MHz with 2": ("b210", 2, 40e6, {}, {}),
    "frequency is (2e\\+07|20 M)": ("b210", 2, 1e6, {"frequency": 20e6}, {}),
}
CHANGED = {
    "tx_gain .*45 dB.*0 to 31.5 dB": ("x310", 2, 1e6, {"tx_gain": 45}, {}),
    "rx_gain .*80 dB.*0 to 76 dB": ("b210", 2, 1e6, {"rx_gain": 80}, {}),
    "rx_bandwidth .*4 MHz.*20 to 100 MHz": ("n310", 4, 1.25e6, {"rx_bandwidth": 4e6}, {}),
    r"odd decimation \(125\).*1250000": ("n310", 4, 1e6, {}, {}),
}
RATES = {
    "125/42": ("n310", 4, 3e6, {}, {}),
    "200/668": ("x310", 2, 0.3e6, {}, {}),
    "0.999/1": ("b210", 2, 0.999e6, {}, {}),
    "30/132": ("b210", 2, 0.2285e6, {}, {"master_clock_rate": "30e6"}),
}
OTHERS = {
    "in args": ("n310", 4, 1.25e6, {"antenna": "RX2"}, EXTERNAL),
    "no such pair": ("n310", 4, 1.25e6, {"clock_source": "gpsdo"}, {}),
    "two gpsdos": ("x310", 4, 1e6, GPSDO, {"boards": 2}),
    "no fix": ("b210", 2, 1e6, {"clock_source": "gpsdo"}, {"no_gps": 1}),
    "offsets": (
        "b210",
        2,
        1e6,
        {"rx_lo_offset": 1e6, "tx_lo_offset": -2e6, "rx_bandwidth": 4e6},
        {},
    ),
    "slow": ("b210", 2, 0.5e6, {}, {}),
    "unnamed": (None, 4, 1.25e6, {}, {"model": "n310"}),
    "low ubx": ("x310", 2, 1e6, {"frequency": 915e6}, {}),
    "low ubx, slow clock": ("x310", 2, 1e6, {"frequency": 915e6}, {"dboard_clock_rate": "20e6"}),
    "far offset": ("b210", 2, 1e6, {"rx_lo_offset": 12e6}, {}),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder, cases = tmp_path_factory.mktemp("trials"), {}
    with Lab(folder, {}, 0.3) as lab:
        for number, (name, case) in enumerate((REFUSED | CHANGED | RATES | OTHERS).items()):
            product, count, rate, keys, more = case
            node = "tx" if count == 4 else "lr"
            more = more | ({"product": product} if product else {})
            args = lab.device(node, log=folder / f"steps{number}", **more)
            cases[name] = [node, count, rate, RADIO | keys | {"args": args}]
        (folder / "cases").write_text(json.dumps(cases))
        lab.on_radio(
            "trials", [sys.executable, ROOT / "tests/virtual_usrp/trials.py", folder / "cases"]
        )
        found = lab.result("trials")
    for number, name in enumerate(cases):
        steps = folder / f"steps{number}"
        found[name]["steps"] = steps.read_text() if steps.exists() else ""
    return found


def radio_of(case):
    product, _, _, keys, more = case
    args = ",".join(f"{key}={value}" for key, value in ({"product": product} | more).items())
    return Radio(**RADIO | keys, args=args)


def foreseen(case):
    scenario, waveform = Scenario(nt=case[1], nl=1, nu=1), Waveform(sample_rate=case[2])
    return "\n".join(map(str, device_concerns(radio_of(case), scenario, waveform, "tx")))


def findings(tmp_path, text):
    (tmp_path / "t.toml").write_text(text)
    testbed = read_testbed(tmp_path / "t.toml")
    given = Given(testbed.settings)
    found = check_devices(testbed, given.build(Scenario), given.build(Waveform))
    return "\n".join(f"{f.state} {f.check}: {f.detail}; {f.fix}" for f in found if f.state != "ok")


@pytest.mark.slow
@pytest.mark.parametrize("words", REFUSED)
def test_what_a_device_refuses_is_named_and_foreseen(outcomes, words):
    assert re.search(words, outcomes[words]["error"])
    assert re.search(words, foreseen(REFUSED[words]))


@pytest.mark.slow
@pytest.mark.parametrize("words", CHANGED)
def test_what_a_device_changes_or_does_badly_is_a_warning_and_foreseen(outcomes, words):
    assert re.search(f"warning: .*{words}", outcomes[words]["said"])
    assert re.search(words, foreseen(CHANGED[words]))


@pytest.mark.slow
@pytest.mark.parametrize("ratio", RATES)
def test_a_rate_is_rounded_to_a_decimation_that_the_filters_have(outcomes, ratio):
    megahertz, decimation = map(float, ratio.split("/"))
    _, count, rate, *_ = RATES[ratio]
    assert outcomes[ratio]["rate"] == pytest.approx(megahertz * 1e6 / decimation)
    assert expected_rate(radio_of(RATES[ratio]), rate, count) == outcomes[ratio]["rate"]
    assert "warning" not in outcomes[ratio]["said"]


@pytest.mark.slow
def test_sources_in_the_arguments_are_used_and_rx2_is_kept_from_the_sink(outcomes):
    found = outcomes["in args"]
    assert "external reference, external PPS" in found["said"]
    assert "ref_locked" in found["steps"] and "time_pps" in found["steps"]
    assert found["antennas"] == ["RX2", "TX/RX"]


@pytest.mark.slow
def test_a_gpsdo_is_no_shared_clock_and_its_lock_is_read(outcomes):
    assert "each has an oscillator of its own" in outcomes["two gpsdos"]["error"]
    assert "has no GPS lock" in outcomes["no fix"]["said"]
    assert "gpsdo and internal to internal and internal" in outcomes["no such pair"]["said"]


@pytest.mark.slow
def test_lo_offsets_move_the_los_and_not_the_band(outcomes):
    found = outcomes["offsets"]
    assert found["frequency"] == 2.45e9 and "warning" not in found["said"]
    for step in ("tune rx 2451000000 at", "tune tx 2448000000 at", "bandwidth rx 4000000"):
        assert found["steps"].count(step) == 2
    assert "rx_lo_offset may be too large" in outcomes["far offset"]["error"]
    assert "rx_lo_offset is 1.2e+07" in foreseen(OTHERS["far offset"])


@pytest.mark.slow
def test_a_b210_keeps_its_clock_and_its_filter_when_its_two_channels_start(outcomes):
    found = outcomes["offsets"]
    assert found["clocks"] == [16e6, 16e6] and found["bandwidth"] == 4e6


@pytest.mark.slow
def test_a_b210s_packets_take_a_millisecond_and_an_x310s_cannot_be_shortened(outcomes):
    for name, case, samples in (("slow", OTHERS, 500), ("200/668", RATES, 1996)):
        assert f"packet {samples}\n" in outcomes[name]["steps"]
        rate = case[name][2]
        assert radio_of(case[name]).packet_seconds(rate) == pytest.approx(samples / rate)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "repeat"), [("low ubx", False), ("low ubx, slow clock", True)])
def test_an_x310s_phases_repeat_only_with_the_right_clock_and_a_pps_edge(outcomes, name, repeat):
    assert ("phases lost" not in outcomes[name]["steps"]) == repeat
    assert radio_of(OTHERS[name]).phases_repeat == repeat


@pytest.mark.slow
def test_a_device_that_the_arguments_do_not_name_is_asked(outcomes):
    assert outcomes["unnamed"]["device"] == "n310"


@pytest.mark.slow
def test_a_b210_is_told_to_drop_the_rest_of_a_late_burst(outcomes):
    assert "send next_burst" in outcomes["offsets"]["steps"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[tx]\nargs = "type=n3xx"', "warning device .tx.: .*odd decimation"),
        ('sample_rate = 3e6\n[tx]\nargs = "type=n3xx"\n[lr]\nargs = "type=b200"',
         "invalid sample rate: .*tx at 2976190.48, lr at 3000000"),
        ('[tx]\nargs = "type=b200"', "invalid .*needs channel 3"),
        ('[lr]\nargs = "type=x300"\nsubdev = "A:AB B:AB"', "warning .*subdev"),
        ('[lr]\nargs = "type=b200"\ntx_gain = 10', "tx_gain is 10 dB.*44 dB or more"),
        ('[lr]\nargs = "type=b200"\nantenna = "RX2"', "receives on RX2 but sends on TX/RX"),
        ('[lr]\nargs = "type=b200"\nrx_lo_offset = 1e5', "into the band"),
        ('[lr]\nargs = "type=b200"\nrx_lo_offset = 1e6\nrx_bandwidth = 2e6', "at least 3e.06"),
        ('guard_time = "32 us"\n[lr]\nargs = "type=n3xx"', "140 us to start sending"),
        ('frequency = 9e8\n[tx]\nargs = "type=x300"', "dboard_clock_rate=20e6"),
        ('sample_rate = 5e5\n[tx]\nargs = "type=b200"\n[lr]\nargs = "type=b200"',
         "may reach 9.8 kHz, but a receiver acquires 7.4 kHz"),
        ('calibration = false\n[tx]\nargs = "addr=x"', "calibration is off"),
        ('[lr]\nargs = "type=n3xx,product=n320"', "not checked"),
        ('[lr]\nargs = "clock_source=gpsdo"\nclock_source = "internal"', "gpsdo in args is not"),
    ],
)  # fmt: skip
def test_doctor_names_the_cause(tmp_path, text, words):
    assert re.search(words, findings(tmp_path, text))


@pytest.mark.parametrize("name", ["b210", "n310", "two_x310"])
def test_doctor_has_nothing_against_the_examples_once_they_are_filled_in(tmp_path, name):
    text = (ROOT / f"examples/testbeds/{name}.toml").read_text()
    assert findings(tmp_path, re.sub(r"# (\w+ = )", r"\1", text)) == ""


def test_a_file_gets_the_guard_that_its_senders_need_and_keeps_what_it_states(tmp_path):
    def read(text):
        (tmp_path / "t.toml").write_text(text)
        return read_testbed(tmp_path / "t.toml")

    assert read('[tx]\nargs = "type=n3xx"').settings == {"guard_time": 140e-6}
    assert read('[ur]\nargs = "type=n3xx"').settings == {}
    assert read('guard_time = 0\n[tx]\nargs = "type=n3xx"').settings == {"guard_time": 0}
    text = '[tx]\nargs = "clock_source=external, time_source=external"\ntime_source = "internal"'
    assert read(text).radios["tx"].sources == ("external", "internal")


def test_two_boards_on_gpsdos_are_refused_before_uhd_is_opened():
    with pytest.raises(InputError, match="oscillator of its own"):
        Radio("type=x300,addr0=a,addr1=b", **RADIO | GPSDO).check(Scenario(), "tx")
    Radio("type=x300,addr0=a,second_addr0=b", **RADIO | GPSDO).check(Scenario(), "lr")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            '[tx]\nargs = "type=n3xx"\ntx_gain = 70',
            "tx: the radio changed tx_gain from 70 dB to 65",
        ),
        ('sample_rate = 2e5\n[tx]\nargs = "type=n3xx"', "rates (tx at 200320.513, lr at 200000"),
    ],
    ids=["gain", "rates"],
)
def test_a_rehearsal_stops_at_a_bad_file(tmp_path, text, words):
    (tmp_path / "t.toml").write_text(f'lead_time = 0.08\n{text}\n[lr]\nargs = "type=b200"')
    done = gr_dce("rehearse", tmp_path / "t.toml", env=os.environ | CACHE)
    assert done.returncode == 2 and words in done.stderr, done.stderr


def test_a_rehearsal_names_the_packages_that_it_lacks(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RunError, match=r"apt install g\+\+ util-linux$"):
        build_module(print)
    (tmp_path / "g++").write_text('#!/bin/sh\ncase "$*" in *zmq.h*) exit 1;; esac')
    (tmp_path / "g++").chmod(0o755)
    with pytest.raises(RunError, match=r"apt install util-linux libzmq3-dev$"):
        build_module(print)
