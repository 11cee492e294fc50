"""The timing that `gr_dce doctor` recommends, for hosts whose costs are given."""

import re

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce.bench.schedule import Answer, HostCosts, most_doppler
from gnuradio.dce.cli.checks import check_devices
from gnuradio.dce.cli.flags import Given
from gnuradio.dce.cli.speed_check import check_speed, shared_rates
from gnuradio.dce.formats.testbed import read_testbed
from gnuradio.dce.ofdm.waveform import frame_samples
from support.command import ROOT

EXAMPLES = ("b210", "n310", "two_x310")


def load(path):
    testbed = read_testbed(path)
    given = Given(testbed.settings)
    return testbed, given.build(dce.Scenario, profile="hardened"), given.build(dce.Waveform)


def host(a_frame, turnaround, a_sample=1e-8):
    """A host on which a frame's costs are those of 32 codewords, in proportion."""

    def measure(s):
        nodes, share = ("tx", "lr", "ur"), s.codewords / 32
        answer = Answer(np.array([turnaround * share]), np.array([1000]))
        return HostCosts(
            dict.fromkeys(nodes, a_frame * share), dict.fromkeys(nodes, a_sample), [answer]
        )

    return measure


def example(name):
    return ROOT / f"examples/testbeds/{name}.toml"


def findings(path, measure):
    return {finding.check: finding for finding in check_speed(*load(path), measure)}


def test_a_piece_that_comes_too_late_delays_the_earliest_start():
    answer = Answer(np.array([1e-3, 2e-3]), np.array([3000, 8000]))
    assert answer.least_slack(5e6) == pytest.approx(-0.4e-3)
    assert [answer.earliest_start(rate) for rate in (1e6, 5e6)] == pytest.approx([1e-3, 1.4e-3])


def test_the_limit_of_movement_follows_the_frame_period_the_lead_time_and_the_scheme():
    quick = {"sample_rate": 5e6, "lead_time": 0.002}
    hardened = dce.Scenario(profile="hardened")
    assert most_doppler(hardened, dce.Waveform(**quick)) == pytest.approx(20)
    assert most_doppler(hardened, dce.Waveform(**quick, frame_period=0.02)) == pytest.approx(5)
    echoing = dce.Scenario(profile="hardened", scheme="non-reciprocal")
    assert most_doppler(echoing, dce.Waveform(**quick)) == pytest.approx(5)


def test_an_n310_is_offered_only_even_decimations_of_its_clock():
    assert shared_rates(*load(example("n310"))) == [0.5e6, 1.25e6, 2.5e6]


@pytest.mark.parametrize(
    ("keys", "lowest"),
    [
        ("frequency = 915e6", 0.25e6),  # 4 ppm are 3.7 kHz
        ("frequency = 2.45e9", 1e6),  # 9.8 kHz
        ("frequency = 5.8e9", 2e6),  # 23 kHz
        ('frequency = 5.8e9\nclock_source = "gpsdo"', 0.25e6),
        ("frequency = 5.8e9\nfft_size = 256", None),
    ],
)
def test_no_rate_is_offered_whose_spacing_is_under_two_b210s_offset(tmp_path, keys, lowest):
    text = example("b210").read_text().replace("frame_period", "# frame_period")
    (tmp_path / "t.toml").write_text(f"{keys}\n{text}")
    assert min(shared_rates(*load(tmp_path / "t.toml")), default=None) == lowest
    said = findings(tmp_path / "t.toml", host(1e-3, 1e-3))["recommended"]
    assert said.state == ("ok" if lowest else "warning")


def test_a_measured_transport_replaces_the_assumed_one():
    measure = host(1e-3, 1e-3)
    said = [*check_speed(*load(example("b210")), measure, {"tx": 0.0108, "ur": 1})][-1].detail
    assert "11 ms for the radio's transport, which is measured" in said
    assert 11 < float(re.search(r'lead_time = "(.*?) ms', said)[1]) <= 13
    assumed = findings(example("b210"), measure)["recommended"].detail
    assert "2 ms for the radio's transport, which is assumed" in assumed


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.parametrize("slowness", [1, 10])
def test_a_file_with_the_recommended_keys_suits_its_radios_and_the_host(tmp_path, name, slowness):
    measure = host(0.003 * slowness, 0.002 * slowness, 1e-8 * slowness)
    said = findings(example(name), measure)["recommended"].detail
    keys, text = said.split(". That")[0].split(", "), example(name).read_text()
    for key in keys:
        text = re.sub(rf"(?m)^{key.split()[0]} =.*", "", text)
    (tmp_path / "t.toml").write_text("\n".join([*keys, 'frequency = "1.3 GHz"', text]))
    _, s, w = loaded = load(tmp_path / "t.toml")
    after = findings(tmp_path / "t.toml", measure)
    assert {f.state for f in (*check_devices(*loaded), *after.values())} == {"ok"}
    assert w.lead_time >= 0.002 + 0.002 * slowness * s.codewords / 32
    doppler = min(0.1 * w.sample_rate / frame_samples(s, w), 0.04 / w.lead_time)
    assert f"{doppler * 0.23061:.2g} m/s at 1.3 GHz" in after["movement"].detail


def test_frames_are_shortened_only_where_they_are_too_slow_for_walking():
    fast, slow = (findings(example("two_x310"), host(cost, cost)) for cost in (5e-4, 0.02))
    assert "codewords = 32" in fast["recommended"].detail
    assert "codewords = 8" in slow["recommended"].detail


def test_a_host_that_is_late_or_cannot_keep_up_is_told_so():
    late = findings(example("b210"), host(0.001, 0.1))
    assert late["speed [tx]"].fix == "raise lead_time to 152 ms or more"
    assert findings(example("b210"), host(0.001, 0.001, 1e-5))["recommended"].state == "warning"
