"""Simulating on other channels, on the OFDM link, and with the user's files."""

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce import Impairments, InputError, RunError, Scenario, Waveform
from gnuradio.dce.core.tally import Tally
from gnuradio.dce.formats.point import Point
from gnuradio.dce.formats.result import Sampling
from gnuradio.dce.sim.jobs.flat_job import FlatJob
from gnuradio.dce.sim.jobs.ofdm_job import OfdmJob
from gnuradio.dce.sim.links.ofdm_link import OfdmLink
from support.command import gr_dce_json
from support.simulating import QUICK, save_room

SCALED = """
from gnuradio import dce
class Scaled(dce.Estimator):
    def estimate(self, training):
        return training.matched({} * training.weight)
"""


def test_theory_says_when_it_does_not_describe_the_channels():
    s = Scenario(seed=1)
    points = [s, (s, Impairments(channel="tdl-a")), (s, Impairments(channel="tdl-d"))]
    *rayleigh, sight = dce.sweep(points, trials=3000, data=False)
    for result in rayleigh:
        assert result.theory_caveats == ()
        assert result.nmse_ur == pytest.approx(0.1, abs=4.5 * result.estimates["nmse_ur"].stderr)
    assert sight.theory_caveats == ("a line of sight",)
    near = dce.simulate(s, impairments=Impairments(ur_similarity=1), trials=50, data=False)
    assert near.nmse_ur < 0.02 and near.theory_caveats == ("a UR near LR",)


def test_a_point_is_resumed_only_while_its_files_keep_their_content(tmp_path):
    room, method = save_room(tmp_path / "room.npz", 1), tmp_path / "method.py"
    method.write_text(SCALED.format(1))
    point = Scenario(estimator=f"{method}:Scaled"), Impairments(channel=room)

    def run():
        return dce.sweep([point], trials=40, data=False, resume=tmp_path / "kept")[0]

    first = run()
    room.write_bytes(room.read_bytes())
    assert run() == first  # with no seed, a second run would differ
    save_room(room, 2)
    assert run().nmse_lr != first.nmse_lr
    method.write_text(SCALED.format(0.25))
    assert run().nmse_lr == pytest.approx(0.75**2, rel=0.3)


def test_a_file_that_changes_during_a_run_stops_it(tmp_path):
    room = save_room(tmp_path / "room.npz", 1)
    job = FlatJob.prepare(Point(Scenario(), Impairments(channel=room)), Sampling(5))
    save_room(room, 2)
    with pytest.raises(RunError, match="channel changed"):
        job.run_block(0)


@pytest.mark.parametrize("factor", [1, 3])
def test_the_energy_of_a_users_an_is_measured(factor):
    class Louder(dce.AnDesign):
        def on_pilot(self, pilot, aim):
            return aim.null.fresh_noise(len(pilot), factor * aim.pilot_an_variance, aim.secrets)

    result = dce.simulate(Scenario(an_design=Louder(), seed=1), trials=4000, data=False)
    an, cost = 8 * dce.plan(Scenario()).allocation.an_variance, result.cost["two_way"]
    assert cost["planned_energy"] == pytest.approx(Scenario().total_budget, rel=1e-4)
    assert cost["energy"] - cost["planned_energy"] == pytest.approx((factor - 1) * an, abs=0.1 * an)
    assert any("was planned" in text for text in result.warnings) == (factor != 1)


@pytest.mark.slow
def test_an_ofdm_sweep_is_hardened_and_does_not_depend_on_the_workers():
    line = "simulate --link ofdm --trials 8 --seed 3 --codewords 2 --calibration-frames 2"
    found = gr_dce_json(*line.split(), "--sweep", "fft-size=64,128", "--workers", 2)["points"]
    s = Scenario(profile="hardened", codewords=2, seed=3)
    points = [(s, Waveform(fft_size=size, calibration_frames=2)) for size in (64, 128)]
    for point, alone in zip(found, dce.sweep(points, trials=8), strict=True):
        assert point["intervals"] == alone.as_dict()["intervals"]
        assert (point["frames_lost"], point["frames_calibrating"]) == (0, 4 * 2)
        assert point["frames_missed_ur"] == 0
        assert point["nmse_lr"] < 0.01 and point["nmse_ur"] > 0.05
        assert point["intervals"]["nmse_ur"]["stderr"] > 0  # blocks have seeds of their own


def test_lost_frames_are_counted_and_leave_no_figure():
    weak = Impairments(path_loss_db=60)
    result = dce.simulate(Scenario(seed=1, codewords=1), impairments=weak, waveform=QUICK, trials=3)
    assert (result.trials, result.frames_lost, result.frames_missed_ur) == (3, 3, 3)
    assert not result.estimates and result.why_missing("nmse_lr") == "LR received no frame"
    assert "3 of 3 frames were lost" in result.warnings[-1]


def test_the_link_counts_its_void_frames():
    s = Scenario(seed=1, codewords=1)
    link = OfdmLink(s, QUICK, Impairments(path_loss_db=60))
    assert all(frame.lost for frame in link.frames(3)) and link.counters["voided"] == 3


def test_only_a_run_on_a_file_says_that_its_snapshots_repeat(tmp_path):
    for channel in ("tdl-a", save_room(tmp_path / "room.npz", 1)):
        room = Impairments(channel=channel)
        notes = dce.simulate(Scenario(), impairments=room, trials=10, data=False).notes
        assert any("round and round" in note for note in notes) == (channel != "tdl-a")


def test_calibration_takes_at_most_half_as_many_frames_as_the_default_trials():
    job = OfdmJob.prepare(Point(Scenario(), waveform=Waveform()), Sampling(320))
    assert job.blocks >= 10 and job.blocks * Waveform().calibration_frames <= 320 / 2


def test_intervals_cover_the_truth_when_frames_share_their_channel():
    random, runs, covered = np.random.default_rng(1), 400, np.zeros(2)
    for _ in range(runs):
        counts, rates = random.integers(20, 33, 10), random.uniform(0.1, 0.3, 10)
        tally = sum(map(Tally.unit, counts, random.binomial(100 * counts, rates) / 100), Tally())
        covered += [x.low < 0.2 < x.high for x in (tally.mean(), tally.rate(100))]
    assert covered / runs == pytest.approx([0.95] * 2, abs=3.5 * (0.95 * 0.05 / runs) ** 0.5)
    clean = Tally.of(np.zeros(320), np.arange(320) // 32)
    assert clean.rate(100).high == pytest.approx(1 - 0.025 ** (1 / 10))


def test_frames_in_one_room_count_as_one_draw():
    s, still = Scenario(seed=1, codewords=0), Impairments(fading="static")
    result = dce.simulate(s, impairments=still, waveform=QUICK, trials=12)
    arrays = dce.simulate_arrays(s, impairments=still, waveform=QUICK, trials=12)
    errors = abs(arrays["estimate_ur"] - arrays["channel_ur"]) ** 2
    rooms = errors.reshape(4, -1).mean(axis=1)
    assert result.estimates["nmse_ur"].stderr == pytest.approx(rooms.std(ddof=1) / 2, rel=1e-3)


@pytest.mark.parametrize(
    ("scenario", "options", "reason"),
    [
        (Scenario(urs=2), {"link": "ofdm"}, "must be 1"),
        (Scenario(), {"link": "ofdm", "baselines": "all"}, "flat link only"),
        (Scenario(), {"link": "flat", "waveform": QUICK}, "no waveform"),
        (Scenario(), {"impairments": "tdl-a"}, "not a dce.Scenario"),
        (Scenario(), {"impairments": Impairments(channel="missing.npz")}, "missing.npz"),
    ],
)
def test_what_cannot_be_simulated_is_refused(scenario, options, reason):
    with pytest.raises(InputError, match=reason):
        dce.simulate(scenario, **options)


@pytest.mark.parametrize(("taps", "warns"), [(17, False), (24, True)])
def test_echoes_that_outlast_the_prefix_get_a_warning(taps, warns):
    waveform, room = Waveform(calibration=False), Impairments(taps=taps)
    result = dce.simulate(Scenario(seed=1), trials=1, waveform=waveform, impairments=room)
    assert any("outside the cyclic prefix" in text for text in result.warnings) == warns
