"""`gr_dce survey`, on signals whose truth is known and through gr-uhd on the virtual USRP."""

import json
import math
import tracemalloc

import numpy as np
import pytest
from click.testing import CliRunner
from gnuradio.dce import InputError
from gnuradio.dce.cli.commands.survey import command
from gnuradio.dce.survey.band_advice import advice_on
from gnuradio.dce.survey.band_survey import survey_samples
from scipy import signal
from support.command import GR_DCE
from support.reference import DATA
from virtual_usrp.lab import Lab

RATE, COUNT = 1e6, 1 << 17
# The floor is a median over 50 independent bins of 1,000 or more segments, whose standard error is
# 0.03 dB. A tone's skirts add a little.
FLOOR_DB = 0.2


def noise(dbfs=-60, count=COUNT, seed=1):
    parts = np.random.default_rng(seed).standard_normal(2 * count)
    return parts.view(complex) * math.sqrt(10 ** (dbfs / 10) / 2)


def tone(hz, dbfs, count=COUNT):
    return 10 ** (dbfs / 20) * np.exp(2j * np.pi * hz / RATE * np.arange(count))


def bursts(dbfs, share, period=16_000):
    on = np.arange(COUNT) % period < share * period
    return on * noise(dbfs, seed=2), on.mean()


def surveyed(*channels, step=50_000):
    samples = np.stack(channels, axis=1).astype(np.complex64)
    pieces = [(False, samples[at : at + step]) for at in range(0, len(samples), step)]
    return survey_samples("test", lambda: pieces, RATE, 0.8)


def run(*arguments):
    done = CliRunner().invoke(command, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.JSONDecoder().raw_decode(done.stdout, done.stdout.index("{"))[0]  # among notes


@pytest.mark.parametrize("count", [8192, COUNT])
def test_noise_alone_has_its_floor_and_nothing_else(count):
    survey = surveyed(*(noise(count=count, seed=seed) for seed in range(4)))
    for antenna in survey.antennas:
        within = FLOOR_DB * math.sqrt(COUNT / count)
        assert antenna.noise_dbfs_hz == pytest.approx(-120, abs=within)
        assert antenna.noise_dbfs == pytest.approx(-60 + 10 * math.log10(0.8), abs=within)
        assert (antenna.tones, antenna.busy, antenna.occupied) == ((), 0, 0)
    assert advice_on(survey) == []


def test_dc_tones_and_bursts_are_told_apart():
    truth = [(123_456, -15), (-499_950, -30), (126_000, -40), (450_100, -45), (-700, -65)]
    traffic, share = bursts(-35, 0.3)
    samples = noise() + 0.006 - 0.008j + traffic + sum(tone(*one) for one in truth)
    survey = surveyed(samples)
    (found,) = survey.antennas
    assert found.dc_dbfs == pytest.approx(-40, abs=0.1)
    assert [t.offset_hz for t in found.tones] == pytest.approx([hz for hz, _ in truth], abs=20)
    assert [t.power_dbfs for t in found.tones] == pytest.approx([db for _, db in truth], abs=0.5)
    assert [t.in_band for t in found.tones] == [True, False, True, False, True]
    assert found.noise_dbfs_hz == pytest.approx(-120, abs=FLOOR_DB)
    assert found.busy == pytest.approx(share, abs=128 / 16_000)  # a segment for each burst
    assert found.busy_dbfs == pytest.approx(-36, abs=0.4)
    advice = " ".join(advice_on(survey))
    for words in ("at +123.5 kHz, +46 dB", "by -501 kHz", "busy 3", "DC on antenna 0"):
        assert words in advice


@pytest.mark.parametrize(("dbfs", "share"), [(-52, 0.05), (-20, 0.9)])
def test_the_floor_is_found_between_weak_bursts_and_between_long_ones(dbfs, share):
    traffic, share = bursts(dbfs, share)
    (found,) = surveyed(noise() + traffic).antennas
    assert found.noise_dbfs_hz == pytest.approx(-120, abs=2 * FLOOR_DB)
    assert found.busy == pytest.approx(share, abs=128 / 16_000) and not found.tones


def test_the_lines_of_a_preamble_are_not_tones():
    comb = sum(tone(hz, -40) for hz in np.arange(-12, 13) * RATE / 32)
    (found,) = surveyed(noise() + comb * (np.arange(COUNT) % 9000 < 192)).antennas
    assert not found.tones and found.busy > 0.02


def test_a_very_strong_tone_is_one_tone_and_a_narrow_signal_is_none():
    narrow = signal.lfilter(signal.firwin(255, 0.1), 1, noise(-35, seed=3)) * tone(2e5, 0)
    survey = surveyed(noise(-80) + tone(-33_333, -1), noise() + narrow)
    strong, wide = survey.antennas
    assert len(strong.tones) == 1 and strong.busy == 0
    assert not wide.tones and wide.occupied == pytest.approx(0.1 / 0.8, abs=0.04)
    assert "A steady signal fills" in " ".join(advice_on(survey))


def test_the_pieces_that_a_stream_comes_in_change_nothing():
    samples = (noise() + tone(1e5, -50) + bursts(-40, 0.2)[0])[:40_000]
    whole, cut = surveyed(samples), surveyed(samples, step=997)
    np.testing.assert_allclose(cut.spectra, whole.spectra, rtol=1e-6)
    assert cut.antennas[0].busy == whole.antennas[0].busy


def test_a_gap_of_zeros_is_not_the_floor():
    samples = noise() + 0.01
    samples[20_000:60_000] = 0
    (found,) = surveyed(samples).antennas
    assert found.noise_dbfs_hz == pytest.approx(-120, abs=FLOOR_DB) and found.busy == 0
    assert found.dc_dbfs == pytest.approx(-40, abs=0.05) and not found.tones


def test_advice_names_the_antenna_and_the_remedy():
    loud = noise(-3, 8192).view(float).clip(-1, 1).view(complex)
    advice = " ".join(advice_on(surveyed(np.zeros(8192), loud, noise(-95, 8192))))
    for words in ("no noise at all on antenna 0", "clip on antenna 1", "antenna 2 is near that"):
        assert words in advice
    assert "antenna 1 leaves no room" in advice and "antenna 1 is over 6 dB" in advice
    assert advice_on(surveyed(noise(40, 8192))) == [], "raw counts have no known full scale"


def test_other_tools_files_give_the_same_figures(tmp_path):
    samples = np.stack([noise(-50) + tone(-2e5, -20), noise(-50, seed=2)], axis=1)
    samples.astype("<c8").tofile(tmp_path / "raw.bin")
    np.round(samples.view(float) * 32768).astype(">i2").tofile(tmp_path / "$x.sigmf-data")
    facts = {"datatype": "ci16_be", "sample_rate": RATE, "num_channels": 2, "version": "1.0.0"}
    captures = [
        {"core:sample_start": start, "core:frequency": hz}
        for start, hz in ((0, 9e8), (100_000, 1e9))
    ]
    meta = {"global": {f"core:{k}": v for k, v in facts.items()}, "captures": captures}
    (tmp_path / "$x.sigmf-meta").write_text(json.dumps(meta | {"annotations": []}))
    raw = run(
        tmp_path / "raw.bin", "--format", "cf32_le", "--channels", 2, "--sample-rate", "1 MS/s"
    )
    sigmf = run(tmp_path / "$x.sigmf-data", "--plot", tmp_path / "s.svg")
    for result in (raw, sigmf):
        first, second = result["surveys"][0]["antennas"]
        assert first["tones"][0]["offset_hz"] == pytest.approx(-2e5, abs=5) and not second["tones"]
        assert second["noise_dbfs_hz"] == pytest.approx(-110, abs=FLOOR_DB)
    assert (sigmf["surveys"][0]["frequency"], sigmf["surveys"][0]["seconds"]) == (9e8, 0.1)
    assert len(sigmf["warnings"]) == 1 and "retuned" in sigmf["warnings"][0]
    assert "$x, antenna 1, 900 MHz" in (tmp_path / "s.svg").read_text().replace("\\", "")


def test_our_own_recording_is_busy_with_our_bursts():
    surveys = run(DATA / "formats/recording-ofdm-v1")["surveys"]
    assert [survey["name"] for survey in surveys] == ["lr", "ur"]
    antennas = [antenna for survey in surveys for antenna in survey["antennas"]]
    assert all(antenna["busy"] > 0.05 and not antenna["tones"] for antenna in antennas)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "either a recording"),
        (("short",), "give --format"),
        (("short", "--format", "ci8"), "give --sample-rate"),
        (("short", "--format", "ci8", "--sample-rate", "1e6"), "50 samples are too few"),
        (("short", "--plot", "a.doc"), "must end in"),
        (("missing",), "cannot be read"),
        ((DATA / "formats/testbed-v1.toml",), "needs --testbed"),
        ((DATA / "formats/recording-flat-v1",), "no spectrum"),
    ],
)
def test_bad_input_is_named(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short").write_bytes(bytes(100))
    with pytest.raises(InputError, match=words):
        run(*arguments)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_file(tmp_path):
    peaks = []
    for repeats in (13, 29):  # the reader takes 4 MiB at a time
        np.tile(noise().astype("<c8"), repeats).tofile(tmp_path / "raw")
        tracemalloc.start()
        run(tmp_path / "raw", "--format", "cf32_le", "--sample-rate", RATE)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 2e6  # the file grew by 17 MB


@pytest.mark.slow
def test_it_listens_through_gr_uhd_and_never_touches_a_transmitter(tmp_path):
    with Lab(tmp_path, {}, 0.3) as lab:
        args = lab.device("lr", product="b210", spur=-123e3, late_start=1, log=tmp_path / "steps")
        (tmp_path / "t.toml").write_text(
            f'rx_gain = 40\n[lr]\nargs = "{args}"\n[ur]\nargs = "type=virtual,product=none"'
        )
        options = ("--frequency", "2.45 GHz", "--seconds", 0.1, "--json")
        lab.on_radio("survey", [*GR_DCE, "survey", "--testbed", tmp_path / "t.toml", *options])
        assert lab.exit_code("survey") == 1, lab.logs()
    result = json.loads(lab.output("survey"))
    (survey,), (error,) = result["surveys"], result["errors"]
    assert error.startswith("ur: cannot open")
    assert (survey["name"], survey["frequency"], survey["seconds"]) == ("lr", 2.45e9, 0.1)
    first, second = survey["antennas"]
    assert [(t["offset_hz"], t["power_dbfs"]) for t in first["tones"]] == [
        (pytest.approx(-123e3, abs=5), pytest.approx(-30, abs=0.1))
    ]
    assert not second["tones"] and second["busy"] == 0
    steps = (tmp_path / "steps").read_text()
    assert "tune rx" in steps and "tune tx" not in steps and "send" not in steps
