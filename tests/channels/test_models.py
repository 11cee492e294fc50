"""Each channel model and setting against its definition."""

import runpy

import numpy as np
import pytest
from gnuradio.dce import Impairments, Scenario
from gnuradio.dce.channels.flat_air import FlatAir
from gnuradio.dce.channels.propagation import Path
from gnuradio.dce.core.errors import InputError, RunError
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.protocol.burst import Burst, no_samples
from gnuradio.dce.protocol.planner import plan
from gnuradio.dce.rooms.channel_model import ChannelModel
from gnuradio.dce.rooms.world import ChannelTurn, Multipath, World, unused_on_flat_link
from gnuradio.dce.sim.audit import AuditSettings, Condition, audit
from gnuradio.dce.sim.links.trial import run_trials
from support.command import ROOT

COUNT = 20000
ERROR = 4.5 / COUNT**0.5  # of a mean product of two unit entries
RATE = 20e6


def turn(seed=1, count=COUNT):
    return ChannelTurn(Randomness(seed), np.arange(count))


def flat(scenario=(), at_ur=None, **settings):
    links = World(Scenario(**dict(scenario)), Impairments(**settings)).draw(turn(), at_ur, True)
    return {name: link.flat().astype(complex) for name, link in links.items()}


def covariance(left, right):
    return left.reshape(-1, COUNT) @ right.reshape(-1, COUNT).conj().T / COUNT


def exponential(size, correlation):
    return correlation ** np.abs(np.subtract.outer(range(size), range(size)))


@pytest.mark.parametrize(
    ("settings", "spread"),
    [({"taps": 5}, 2**0.5 / RATE), ({"channel": "tdl-a"}, 100e-9)]
    + [
        ({"channel": f"tdl-{name}", "delay_spread": 30e-9, "k_factor_db": k_db}, 30e-9)
        for name in "abcde"
        for k_db in (None, 5)
    ],
)
def test_the_response_has_the_delay_spread_and_the_power_that_were_asked_for(settings, spread):
    band = np.array([-1e-3, 0, 1e-3])
    world = World(Scenario(var_hd=2), Impairments(**settings), RATE, band)
    low, middle, high = world.draw(turn(count=4000))["lr"].response(band).reshape(-1, 3).T
    slope = (high - low) / (2 * np.pi * 2e-3 * RATE)  # the paths' gains, times their delays
    power = np.vdot(middle, middle).real
    variance = np.vdot(slope, slope).real / power - abs(np.vdot(middle, slope) / power) ** 2
    assert power / len(middle) == pytest.approx(2, rel=0.025)
    assert variance**0.5 == pytest.approx(spread, rel=0.025)  # the table of TDL-D is 0.6% short


def test_the_line_of_sight_arrives_with_the_earliest_path():
    rng, delays, band = Randomness(1), np.array([7.5, 2.25, 4.0]), np.linspace(-0.4, 0.4, 9)
    scattered, direct = rng.normal((4, 2, 3, 1)), rng.normal((4, 2, 1, 1))
    paths = [(scattered[:, :, n], delay) for n, delay in enumerate(delays)] + [
        (direct[..., 0], 2.25)
    ]
    expected = sum(gains * np.exp(-2j * np.pi * delay * band) for gains, delay in paths)
    drawn = Multipath(delays, scattered, direct)
    np.testing.assert_allclose(drawn.response(band)[:, :, 0], expected, atol=1e-5)
    np.testing.assert_allclose(Path(drawn, 0, rng).response(0, band), expected, atol=0.01)


@pytest.mark.parametrize(("channel", "k_db"), [("tdl-d", 13.3), ("tdl-e", 22.0)])
def test_the_first_tap_has_the_k_factor_that_the_standard_states(channel, k_db):
    drawn = World(Scenario(), Impairments(channel=channel), RATE, np.zeros(1)).draw(turn(1, 2000))
    powers = [
        np.mean(abs(part[:, :, 0]) ** 2) for part in (drawn["ur"].direct, drawn["ur"].scattered)
    ]
    assert 10 * np.log10(powers[0] / powers[1]) == pytest.approx(k_db, abs=0.15)


@pytest.mark.parametrize(
    ("settings", "k"),
    [
        ({}, 0),
        ({"channel": "tdl-c"}, 0),
        ({"channel": "tdl-d"}, 10**0.898),
        ({"channel": "tdl-e"}, 10**0.926),
        ({"k_factor_db": 3, "correlation": 0.8}, 10**0.3),
        ({"channel": "tdl-d", "k_factor_db": 0}, 1),
    ],
)
def test_every_flat_link_has_the_moments_of_a_rice_distribution(settings, k):
    for gains in flat({"scheme": "non-reciprocal"}, **settings).values():
        powers = abs(gains[-1, -1]) ** 2
        for moment, value in ((powers, 1), (powers**2, 2 - (k / (k + 1)) ** 2)):
            assert moment.mean() == pytest.approx(value, abs=ERROR * moment.std())


def test_a_line_of_sight_is_a_plane_wave_at_each_nodes_own_angle_in_both_directions():
    links = flat({"scheme": "non-reciprocal", "nt": 5, "lrs": 2}, k_factor_db=60)
    steps = links["lr"][1:] / links["lr"][:-1]
    assert abs(steps[:, :2] - steps[0, 0]).max() < 0.02
    assert abs(links["uplink"][0, 1] / links["uplink"][0, 0] - steps[0, 0]).max() < 0.02
    j0_of_pi = -0.3042  # the mean of exp(j pi sin(angle)) over uniform angles
    assert steps[0, 0].mean() == pytest.approx(j0_of_pi, abs=ERROR)
    assert np.mean(steps[0, 0] * steps[0, 2].conj()) == pytest.approx(j0_of_pi**2, abs=ERROR)
    assert abs(covariance(links["lr"], links["uplink"])).max() < ERROR


@pytest.mark.parametrize("channel", ["rayleigh", "tdl-b"])
def test_correlation_is_kronecker_within_each_node_and_absent_between_nodes(channel):
    scenario = {"scheme": "non-reciprocal", "nt": 5, "lrs": 2, "nu": 3}
    links = flat(scenario, channel=channel, correlation=0.7)
    tx, lr, ur = exponential(5, 0.7), np.kron(np.eye(2), exponential(2, 0.7)), exponential(3, 0.7)
    ends = {"lr": (tx, lr), "ur": (tx, ur), "uplink": (lr, tx), "lr_to_ur": (lr, ur)}
    for name, gains in links.items():
        assert abs(covariance(gains, gains) - np.kron(*ends[name])).max() < ERROR, name


@pytest.mark.parametrize("only_lr_moves", [False, True])
@pytest.mark.parametrize("settings", [{}, {"k_factor_db": 6}, {"correlation": 0.6}])
def test_each_ur_resembles_lr_column_by_column_before_scaling(settings, only_lr_moves):
    scenario = {"nu": 3, "urs": 2, "var_hd": 4, "var_g": 0.25}
    links = flat(scenario, turn(2) if only_lr_moves else None, ur_similarity=0.8, **settings)
    lr, ur = links["lr"][0] / 2, links["ur"][0] * 2
    for gains in (lr, ur):
        assert np.diag(covariance(gains, gains)) == pytest.approx(1, abs=ERROR)
    for columns in (ur[:2], ur[3:5]):
        assert np.diag(covariance(lr, columns)) == pytest.approx(0.8, abs=ERROR)
    if "k_factor_db" not in settings:  # a plane wave ties all of a node's antennas together
        assert abs(covariance(lr[1], ur[2]) - 0.8 * settings.get("correlation", 0)) < ERROR


def drawn(frame, **settings):
    start = Burst(frame, "start", no_samples(3))
    return FlatAir.drawn(Scenario(), start, 7, impairments=Impairments(**settings))


@pytest.mark.parametrize(
    ("fading", "still"),
    [("block", [False, False]), ("static", [True, True]), ("lr-moves", [False, True])],
)
def test_fading_says_who_moves_between_flat_frames(fading, still):
    a, b = (drawn(n, fading=fading, ur_similarity=0.5).channels for n in (0, 5))
    assert [np.array_equal(a.downlink, b.downlink), np.array_equal(a.to_ur, b.to_ur)] == still


def test_the_default_flat_channel_is_one_gaussian_draw_a_matrix():
    channels, nature = drawn(4).channels, Randomness(7, "channels", 4)
    for gains in (channels.downlink, channels.to_ur):
        assert gains.dtype == np.complex64 and gains.flags.c_contiguous
        assert np.array_equal(gains, nature.normal((4, 2, 3)))


def textbook_errors(scenario, correlation, similarity, k):
    """LR's and UR's NMSE in each trial of the reciprocal scheme, with dense NumPy alone."""
    rng, energy, (nt, nl) = np.random.default_rng(1), plan(scenario).allocation, (4, 2)

    def normal(*shape):
        return rng.normal(size=(COUNT, *shape, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]

    def root(size):
        values, vectors = np.linalg.eigh(exponential(size, correlation))
        return vectors * values**0.5 @ vectors.T

    def channel():
        out, into, phase = rng.uniform(0, 2 * np.pi, (3, COUNT, 1, 1))
        angles = np.sin(out) * np.arange(nt)[:, None] + np.sin(into) * np.arange(nl)
        direct = np.exp(1j * (np.pi * angles + phase))
        return (k**0.5 * direct + root(nt) @ normal(nt, nl) @ root(nl)) / (k + 1) ** 0.5

    h = channel()
    g = similarity * h + (1 - similarity**2) ** 0.5 * channel()
    null = np.linalg.svd(h + normal(nt, nl) * (nl / energy.reverse) ** 0.5)[0][:, :, nl:]
    pilot = (energy.forward / nt) ** 0.5
    an = energy.an_variance**0.5 * normal(nt, nt - nl) @ null.conj().swapaxes(1, 2)
    tx_error = 1 / (1 + energy.reverse / nl)
    for truth, leak in ((h, tx_error), (g, 1)):
        heard = pilot * truth + an @ truth + normal(nt, nl)
        weight = pilot / (pilot**2 + 1 + (nt - nl) * energy.an_variance * leak)
        yield np.mean(abs(weight * heard - truth) ** 2, axis=(1, 2))


@pytest.mark.parametrize(
    ("correlation", "similarity", "k_db"), [(0.9, 0, None), (0, 0.9, None), (0.5, 0.6, 8)]
)
def test_flat_results_agree_with_a_textbook_calculation(correlation, similarity, k_db):
    s, start = Scenario(seed=1), Burst(0, "start", no_samples(COUNT))
    room = Impairments(correlation=correlation, ur_similarity=similarity, k_factor_db=k_db)
    air = FlatAir.drawn(s, start, 1, impairments=room)
    frame = run_trials(air, start, False)[0]
    expected = textbook_errors(s, correlation, similarity, 0 if k_db is None else 10 ** (k_db / 10))
    truths = {"lr": air.channels.downlink, "ur": air.channels.to_ur}
    for (node, truth), errors in zip(truths.items(), expected, strict=True):
        found = np.mean(abs(frame.results(s, node)[0].samples - truth) ** 2)
        assert found == pytest.approx(errors.mean(), abs=2**0.5 * ERROR * errors.std()), node


@pytest.mark.parametrize(
    "condition", [Condition("a", 2, lr_moves=True), Condition("b", 1, subcarriers=48, taps=4)]
)
def test_the_audit_finds_that_a_ur_in_lrs_place_shares_the_null(condition):
    s, settings = Scenario(seed=1, codewords=0), AuditSettings(trials=10)
    room = Impairments(channel="tdl-a", ur_similarity=1)
    found = audit(s, None, settings, under=[condition], impairments=room, sample_rate=RATE)
    assert found.row("lmmse").best("nmse").value < s.gamma / 4


def test_the_example_model_works_as_an_object_and_as_a_file():
    path = ROOT / "examples/methods/channel_model.py"
    by_object = drawn(0, channel=runpy.run_path(str(path))["Corridor"]()).channels
    assert np.array_equal(by_object.to_ur, drawn(0, channel=f"{path}:Corridor").channels.to_ur)
    gains = flat(channel=f"{path}:Corridor")["ur"]
    expected = 10 / 11 * np.exp(1j * np.pi * np.sin(0.5))
    assert covariance(gains[1, 0], gains[0, 0]) == pytest.approx(expected, abs=ERROR)


class Given(ChannelModel):
    def __init__(self, make):
        self.make = make

    def paths(self, request):
        return self.make(request)


ONE = np.ones((4, 2, 1, 1))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"delay_spread": 1e-7}, "delay_spread does not apply to channel rayleigh"),
        ({"channel": "tdl-a", "taps": 2}, "taps does not apply to channel tdl-a"),
        ({"channel": "tdl-e", "delay_spread": 1e-3}, "span 413038 samples"),
        ({"channel": "tdl-f"}, "it must be rayleigh, tdl-a"),
        ({"channel": Given(lambda r: ([0, 1e-7], ONE))}, r"must be \(2,\) and \(4, 2, 2, 1\)"),
        ({"channel": Given(lambda r: ([0], ONE * np.nan))}, "<Given> gave NaN"),
        ({"channel": Given(lambda r: 1 / 0)}, "<Given> failed: ZeroDivisionError"),
        (
            {"channel": Given(lambda r: (r.random.uniform((1,)), ONE)), "ur_similarity": 0.5},
            "the same delays",
        ),
    ],
)
def test_contradictions_and_faulty_models_are_named(settings, message):
    with pytest.raises((InputError, RunError), match=message):
        World(Scenario(), Impairments(**settings), RATE, np.zeros(1)).checked()


def test_only_settings_that_leave_the_flat_link_alone_are_called_unused():
    names = ["gamma", "cfo_hz", "correlation", "fading", "delay_spread", "channel"]
    assert unused_on_flat_link(Impairments(), names) == ["cfo_hz", "delay_spread"]
