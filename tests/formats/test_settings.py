"""Scenarios and scenario files: what is accepted, and how the rest is refused."""

import codecs

import pytest
from gnuradio.dce import InputError, Scenario, Waveform
from gnuradio.dce.cli.flags import read_scenario_file, read_settings
from gnuradio.dce.core.options import Option
from gnuradio.dce.formats.settings_file import read_toml
from gnuradio.dce.formats.testbed import read_testbed
from support.command import ROOT, gr_dce_json
from support.reference import DATA

TEXT = '# Zürich\nscheme = "non-reciprocal"\nnt = 6\ngamma = 0.05\np_ave_db = 20\n'
VALUES = {"scheme": "non-reciprocal", "nt": 6, "gamma": 0.05, "p_ave_db": 20.0}


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"nt": 2}, "nt is 2; it must exceed nl = 2"),
        ({"lrs": 2}, "lrs x nl = 4"),
        ({"nt": 65}, "from 1 to 64"),
        ({"nt": 4.5}, "whole number"),
        ({"nu": True}, "nu is True"),
        ({"gamma": 1.5}, "at most var_g = 1"),
        ({"gamma": 0}, "gamma is 0"),
        ({"gamma": 1, "profile": "hardened"}, "must be below 1"),
        ({"gamma": float("nan")}, "gamma is nan"),
        ({"p_tx_db": float("inf")}, "p_tx_db is inf"),
        ({"var_hd": -1}, "var_hd is -1"),
        ({"noise_ur": 0}, "noise_ur is 0"),
        ({"scheme": "fdd"}, "one of reciprocal, non-reciprocal"),
        ({"pilot_rank": 5}, "at most nt = 4"),
        ({"pilot_rank": 3, "profile": "hardened"}, "must equal nt"),
        ({"reverse_length": 1}, "at least 2"),
        ({"nt": 3, "code": "ostbc4"}, "needs nt of at least 4"),
        ({"p_ave_db": "25 dBm"}, "'25 dBm'"),
        ({"gamma": "0,1"}, "'0,1'"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_cause(values, words):
    with pytest.raises(InputError, match=words):
        Scenario(**values)


def test_units_are_understood():
    waveform = Waveform(sample_rate="2.5 MS/s", lead_time="12 ms", guard_time="50us")
    assert (waveform.sample_rate, waveform.lead_time) == (2.5e6, 0.012)
    assert waveform.guard == 125


@pytest.mark.parametrize(
    "raw",
    [
        TEXT.encode(),
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("cp1252"),
        TEXT.replace(" = ", " =\xa0").replace("6", "6 # l'été, 5 €").encode("cp1252"),
        TEXT.replace("\n", "\r").encode(),
        TEXT.upper().encode(),
        TEXT.replace(" = ", " =\xa0").encode(),
        b'Scheme = "Non_Reciprocal"\nNT = "6"\ngamma = " 5e-2 "\np-ave-db = "20 dB"',
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, raw):
    (tmp_path / "s.toml").write_bytes(raw)
    assert read_scenario_file(tmp_path / "s.toml") == VALUES


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (b"gama = 0.1", "did you mean gamma"),
        (b"gamma = 0.1\nGamma = 0.2", "gamma is set twice"),
        (b"nt = 4\ngamma = 0,1", "line 2"),
        (b"p_ave_db = 25 dB", "straight quotes"),
        (b"gamma = nan", "gamma is nan"),
        (b"gamma = [0.1]", "gamma is"),
        (b"", "is empty"),
        (b"version = 2", "version 2 is newer"),
        ('#\nallocator = "Zürich.py"'.encode("cp1252"), "line 2.*save the file as UTF-8"),
        (b"#" * (2**20 + 1), "limit of 1 MiB"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
    ],
    ids=range(11),
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, raw, words):
    (tmp_path / "s.toml").write_bytes(raw)
    with pytest.raises(InputError, match=rf"s\.toml.*{words}"):
        read_scenario_file(tmp_path / "s.toml")


def test_version_1_files_open():
    assert read_scenario_file(DATA / "formats/scenario-v1.toml") == VALUES | {"taps": 3, "seed": 7}
    testbed = read_testbed(DATA / "formats/testbed-v1.toml")
    assert testbed.settings == {"sample_rate": 2e6, "lead_time": 0.02, "gamma": 0.2}
    tx, lr = testbed.radios["tx"], testbed.radios["lr"]
    assert (tx.frequency, tx.tx_gain, tx.clock_source) == (2.4e9, 25, "external")
    assert (tx.channel_list(4), lr.frequency, lr.rx_gain) == ([0, 1, 3, 2], 2.4e9, 30)


def test_a_testbed_file_names_what_is_misplaced(tmp_path):
    for text, words in (
        ("[tx]\ngamma = 0.1", "gamma holds for all nodes"),
        ("[tx]\nfrequncy = 1e9", r"\[tx\].*did you mean frequency"),
        ("[txx]", "did you mean tx"),
        ('[lr]\nfrequency = "2.4"', "frequency is '2.4'"),
    ):
        (tmp_path / "t.toml").write_text(text)
        with pytest.raises(InputError, match=words):
            read_testbed(tmp_path / "t.toml")


def test_the_shipped_files_are_valid_and_no_testbed_transmits_as_shipped():
    scenarios, testbeds = (
        sorted(ROOT.glob(f"examples/{k}/*.toml")) for k in ("scenarios", "testbeds")
    )
    assert (len(scenarios), len(testbeds)) == (2, 3)
    assert all(read_scenario_file(path) for path in scenarios)
    for testbed in map(read_testbed, testbeds):
        for node, radio in testbed.radios.items():
            with pytest.raises(InputError, match="set frequency"):
                radio.check(Scenario(), node)


@pytest.mark.parametrize(
    ("unit", "text", "value"),
    [("Hz", "5 mHz", 5e-3), ("S/s", "5 mS/s", 5e-3), ("Hz", "5 KHZ", 5e3)]
    + [("Hz", f"5 {unit}", 5e6) for unit in ("MHz", "mhz", "MHZ", "Mhz")]
    + [("S/s", f"5{unit}", 5e6) for unit in ("MS/s", "Msps", "msps", "MSPS", "Ms/s", "ms/s")]
    + [("s", f"5 {unit}", 5e-3) for unit in ("ms", "mS", "MS")]
    + [("s", "5 Ms", None), ("Hz", "5 mHZ", None), ("S/s", "5 mSps", None)],
)
def test_milli_is_never_taken_for_mega(unit, text, value):
    option = Option("", float, unit=unit)
    if value is None:
        with pytest.raises(InputError, match="m is milli and M is mega"):
            option.convert("x", text)
    else:
        assert option.convert("x", text) == pytest.approx(value)


def test_values_beyond_ascii_are_read_as_written(tmp_path):
    path = tmp_path / "t.toml"
    path.write_bytes('guard_time = "50 µs"'.encode("cp1252"))
    assert read_testbed(path).settings["guard_time"] == pytest.approx(50e-6)
    path.write_bytes("a = 'é\xa0#1'\nb = \"\\\"#\" # '\nc = '''\n#x'''".encode())
    assert read_toml(path, 1) == {"a": "é\xa0#1", "b": '"#', "c": "#x"}


LAB = """nt = 2
nl = 1
nu = 1
hardware = "b210"
frames = 7
frequency = "2.45 GHz"
host = "bench"
[tx]
args = "type=b200,serial=1"
host = "me@mast"
[lr]
args = "type=b200,serial=2"
"""


@pytest.mark.slow
def test_one_file_has_the_link_the_room_the_run_and_the_radios(tmp_path):
    (tmp_path / "lab.toml").write_text(LAB)
    file = read_settings(tmp_path / "lab.toml")
    assert file.hosts == {"tx": "me@mast", "lr": "bench"} and file.radios["lr"].frequency == 2.45e9
    assert [file.settings[key] for key in ("link", "hardware", "frames")] == ["ofdm", "b210", 7]
    planned = gr_dce_json("plan", "--config", tmp_path / "lab.toml")["scenario"]
    assert (planned["nt"], planned["profile"]) == (2, "hardened"), "as on the radios"


@pytest.mark.parametrize("host", ['"-oProxyCommand=x"', '"a b"', "5"])
def test_a_host_is_one_name(tmp_path, host):
    (tmp_path / "t.toml").write_text(f"[tx]\nhost = {host}")
    with pytest.raises(InputError, match=r"\[tx\]: host is"):
        read_settings(tmp_path / "t.toml")


def test_files_are_read_beside_the_settings_file_or_else_in_the_working_folder(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab").mkdir()
    for name in ("lab/room.npz", "lab/own.py", "old.py", "lab/a.txt", "a.txt", "lab/lmmse"):
        (tmp_path / name).touch()
    stated = {
        "channel": ("room.npz", "lab/room.npz"),
        "an_design": ("own.py:Own", "lab/own.py:Own"),
        "allocator": ("old.py:Old", "old.py:Old"),
        "estimator": ("lmmse", "lmmse"),
        "send": ("a.txt", "lab/a.txt"),
        "receive": ("a.txt", "a.txt"),
    }
    (tmp_path / "lab/s.toml").write_text("".join(f'{k} = "{v[0]}"\n' for k, v in stated.items()))
    assert read_scenario_file("lab/s.toml") == {k: v[1] for k, v in stated.items()}
    assert "lab/a.txt is read, and not the a.txt" in capsys.readouterr().err
