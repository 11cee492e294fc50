"""Intervals and verdicts count what is independent, and trials sample a whole channel file."""

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce import Impairments, Scenario
from gnuradio.dce.core.tally import Tally
from gnuradio.dce.core.whereabouts import IndependentPlaces
from gnuradio.dce.protocol.burst_types import EstimateBurst, TruthBurst
from gnuradio.dce.rooms.tour import Tour
from gnuradio.dce.scoring.frame_scores import FrameScores, what_errors_cover
from gnuradio.dce.sim.audit import AuditSettings, Condition, audit
from gnuradio.dce.sim.audit.sampled import ofdm_places
from gnuradio.dce.sim.audit.secrecy import Places, Secrecy
from gnuradio.dce.sim.eavesdroppers import built_in
from scipy import stats
from support.simulating import QUICK

SECRET = Scenario(profile="secret", outage=0.1, assumed_room="rayleigh", seed=1)
STILL = [Condition("static", 2)]


def normal(random, *shape):
    return (random.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)).astype(np.complex64)


def file_of(path, lr, ur, **more):
    np.savez(path / "room.npz", lr=lr, ur=ur, **more)
    return Impairments(channel=path / "room.npz")


def walk(path):
    """A file of 40 snapshots on 256 tones. In the last 30, UR has LR's channel."""
    tones = np.linspace(-500e3, 500e3, 256)
    phases = np.exp(-2j * np.pi * np.outer([0, 1e-6, 2e-6], tones))
    lr, ur = normal(np.random.default_rng(1), 2, 40, 4, 2, 3) @ phases
    ur[10:] = lr[10:]
    return file_of(path, lr, ur, frequencies=tones)


def assert_about_95_percent(covered):
    assert np.mean(covered) == pytest.approx(0.95, abs=3.5 * (0.95 * 0.05 / len(covered)) ** 0.5)


def places_in(channels):
    seen = IndependentPlaces()
    return len({seen.place(channel) for channel in channels})


@pytest.mark.parametrize("shape", [(4, 2, 1), (2, 1, 1), (2, 2, 1), (8, 1, 52)])
def test_independent_channels_are_new_places_and_noisy_copies_are_not(shape):
    random = np.random.default_rng(1)
    rooms = normal(random, 400, *shape)
    assert places_in(rooms) > 380
    # Each packet has a gain, a delay, and a phase at each receiving antenna.
    turns = random.random((400, 1, shape[1], 1)) + random.random((400, 1, 1, 1)) * range(shape[2])
    packets = random.uniform(0.5, 2, (400, 1, 1, 1)) * np.exp(2j * np.pi * turns)
    assert places_in(packets * rooms[np.arange(400) % 10]) == 10
    assert 4 <= places_in(packets * (rooms[np.arange(400) // 100] + 0.03 * rooms)) <= 8


def strolled(random, count, correlation):
    """Return channels of which each has this correlation with the one before."""
    steps = normal(random, count, 4, 2, 1)
    for n in range(1, count):
        steps[n] = correlation * steps[n - 1] + np.sqrt(1 - correlation**2) * steps[n]
    return steps


def test_a_slow_walk_has_fewer_places_than_coherence_lengths():
    assert 5 <= places_in(strolled(np.random.default_rng(1), 2000, 0.99)) <= 20


@pytest.mark.slow
@pytest.mark.parametrize(("count", "correlation"), [(150, 0.95), (80, 0.8)])
def test_an_interval_covers_the_truth_on_a_walk(count, correlation):
    random, covered = np.random.default_rng(1), []
    for _ in range(200):
        channels, seen = strolled(random, count, correlation), IndependentPlaces(count)
        powers = np.mean(abs(channels) ** 2, axis=(1, 2, 3))
        found = Tally.of(powers, np.array([seen.place(each) for each in channels])).mean()
        covered.append(found.low < 1 < found.high)
    assert_about_95_percent(covered)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("distinct", "status"), [(1, "undecided"), (9, "undecided"), (60, "holds")]
)
def test_the_audit_confirms_an_outage_only_from_enough_distinct_snapshots(
    tmp_path, distinct, status
):
    lr, ur = normal(np.random.default_rng(1), 2, 60, 4, 2)
    room = file_of(tmp_path, lr, ur[np.arange(60) % distinct] + 0.02 * ur[::-1])
    report = audit(SECRET, [], AuditSettings(trials=2, places=60), under=STILL, impairments=room)
    found = report.as_dict()["secrecy"]["flat"]
    assert (found["independent_places"], found["status"]) == (distinct, status)
    assert ("stay secret" in report.verdict[0]) == (status == "holds")


def test_a_model_that_plays_one_room_again_and_again_has_one_place():
    class Replayed(dce.ChannelModel):
        def paths(self, request):
            shape = request.senders, request.receivers, 1
            room = normal(np.random.default_rng(list(request.link.encode())), *shape, 1)
            return [0], room / np.mean(abs(room) ** 2) ** 0.5 + request.random.normal(
                (*shape, request.batch), 1e-4
            )

    settings, room = AuditSettings(trials=2, places=40), Impairments(channel=Replayed())
    found = audit(SECRET, [], settings, under=STILL, impairments=room).secrecy["flat"]
    assert (found.independent_places, found.status) == (1, "undecided")


def test_one_snapshot_decides_no_floor(tmp_path):
    room = file_of(tmp_path, *normal(np.random.default_rng(1), 2, 1, 4, 2))
    under = [*STILL, Condition("both-move", 2, True, True)]
    s, settings = Scenario(profile="hardened", seed=1), AuditSettings(trials=20, places=2)
    report = audit(s, built_in()[:1], settings, under=under, impairments=room)
    assert [claim.status for claim in report.claims.values()] == ["undecided"] * 2


@pytest.mark.parametrize("snapshots", [40, 1001, 50_000])
@pytest.mark.parametrize("trials", [20, 77, 3000])
def test_any_number_of_trials_samples_a_file_evenly(tmp_path, snapshots, trials):
    ones = np.ones((snapshots, 2, 1), np.complex64)
    tour = Tour(Scenario(nt=2, nl=1, nu=1), file_of(tmp_path, ones, ones), trials)
    visited = tour.snapshots(np.arange(trials)) % snapshots
    assert abs(np.bincount(4 * visited // snapshots) - trials / 4).max() <= 3 + trials / snapshots


@pytest.mark.slow
def test_the_audit_finds_a_ur_who_is_at_lrs_place_late_in_the_file(tmp_path):
    under, settings = (
        [*STILL, Condition("wide", 1, subcarriers=48, taps=4)],
        AuditSettings(trials=2, places=20),
    )
    report = audit(SECRET, [], settings, under=under, impairments=walk(tmp_path))
    for room in report.secrecy.values():
        assert room.status == "fails" and room.outage == pytest.approx(0.75, abs=0.2)


@pytest.mark.slow
def test_places_on_the_ofdm_link_are_spread_over_the_file_and_known_by_their_snapshots(tmp_path):
    found = Secrecy.of(list(ofdm_places(SECRET, QUICK, walk(tmp_path), 12)), SECRET, 48)
    assert found.independent_places == 12
    assert list((found.leak > found.allowances)[found.judged]) == list(
        found.where[found.judged] >= 10
    )


@pytest.mark.slow
def test_intervals_of_flat_trials_cover_the_mean_over_a_file(tmp_path):
    def nmse(room, seed, trials):
        result = dce.simulate(Scenario(seed=seed), impairments=room, trials=trials, data=False)
        return result.estimates["nmse_ur"]

    unordered = file_of(tmp_path, *normal(np.random.default_rng(1), 2, 2000, 4, 2))
    truth = nmse(unordered, 0, 100_000).value
    assert_about_95_percent(
        [x.low < truth < x.high for x in (nmse(unordered, n, 200) for n in range(200))]
    )
    # Where the file's parts differ, an even sample errs less than the interval allows for.
    room = walk(tmp_path)
    truth = nmse(room, 0, 100_000).value
    assert np.mean([x.low < truth < x.high for x in (nmse(room, n, 200) for n in range(50))]) > 0.9


def test_the_outages_interval_covers_the_truth_when_snapshots_repeat():
    random, where, highs = np.random.default_rng(1), np.arange(1000) % 100, []
    for _ in range(200):
        leak = 1.0 + 2 * (random.random(100) < 0.2)[where]
        highs.append(Secrecy.of([Places((6, 2, 3), where, leak)], SECRET, 1).outage_high)
    assert np.mean(np.array(highs) > 0.2) >= 0.95 and np.mean(highs) < 0.32


@pytest.mark.parametrize(("leaky", "status"), [(4, "holds"), (7, "undecided"), (20, "fails")])
def test_a_long_stay_at_one_safe_place_does_not_hide_the_leaky_ones(leaky, status):
    where = np.minimum(np.arange(1000), 49)
    found = Secrecy.of([Places((6, 2, 3), where, 1.0 + 2 * (where < leaky))], SECRET, 1)
    assert (found.outage, found.outage_of_places) == (leaky / 1000, leaky / 50)
    assert found.status == status and f"{2 * leaky}% if each place" in found.sentence("flat")


@pytest.mark.slow
def test_the_audits_error_covers_the_truth_when_a_file_repeats_its_snapshots(tmp_path):
    s, random = Scenario(profile="hardened", codewords=1, seed=1), np.random.default_rng(1)

    def leak(room, places):
        settings = AuditSettings(trials=2, places=places)
        return audit(s, [], settings, under=STILL, impairments=room).secrecy["flat"]

    truth, covered = leak(Impairments(), 20_000).leak_bits_per_use, []
    for number in range(100):
        (folder := tmp_path / str(number)).mkdir()
        lr, ur = normal(random, 2, 20, 4, 2)[:, np.arange(100) // 5]
        found = leak(file_of(folder, lr, ur), 100)
        reach = stats.t.ppf(0.975, found.independent_places - 1) * found.leak_stderr
        covered.append(abs(found.leak_bits_per_use - truth) < reach)
    assert_about_95_percent(covered)


def run_in(rooms, random):
    """Score frames whose error is a tenth of their channel, so that its mean NMSE is 0.01."""
    board = FrameScores(Scenario())
    for frame, room in enumerate(rooms):
        board.add(TruthBurst(frame, "truth", room))
        found = 1.1 * room[:, 2:] + 0.001 * normal(random, 4, 2, 1)
        board.add(EstimateBurst(frame, "estimate", found, node="ur"))
    return board.summary()


def test_a_still_room_is_one_sample_and_the_run_says_so():
    random = np.random.default_rng(1)
    still, moving = (run_in(normal(random, n, 4, 4, 1)[np.arange(20) % n], random) for n in (1, 20))
    assert (still["independent_places_ur"], still["nmse_ur_error"]) == (1, None)
    assert "one sample" in next(what_errors_cover(still))
    assert moving["nmse_ur_error"] > 0 and not list(what_errors_cover(moving))


@pytest.mark.slow
@pytest.mark.parametrize(
    "order", [np.arange(48) // 4, np.arange(48) % 12], ids=["stays", "returns"]
)
def test_a_runs_error_covers_the_truth_when_its_frames_share_places(order):
    random = np.random.default_rng(1)
    runs = [run_in(normal(random, 12, 4, 4, 1)[order], random) for _ in range(200)]
    reach = stats.t.ppf(0.975, 11)
    assert_about_95_percent([abs(r["nmse_ur"] - 0.01) < reach * r["nmse_ur_error"] for r in runs])
    assert np.median([run["independent_places_ur"] for run in runs]) == 12
    assert "UR's 48 frames found" in next(what_errors_cover(runs[0]))
