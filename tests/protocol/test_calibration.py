"""Reciprocity calibration over frequency, its upkeep, its files, and what its probes give away."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.dce import Impairments, InputError, Scenario, Waveform
from gnuradio.dce.channels.flat_air import Channels, FlatAir
from gnuradio.dce.core.linalg import adjoint, power
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.core.training.nullspace import NullSpace
from gnuradio.dce.core.training.smoothing import moved_in_frequency
from gnuradio.dce.formats.calibration_file import load_calibration, save_calibration
from gnuradio.dce.protocol.burst import SENDERS, Burst, Context, no_samples
from gnuradio.dce.protocol.burst_types import Feedback
from gnuradio.dce.protocol.calibration.calibrating import Calibration, Calibrator
from gnuradio.dce.protocol.sequence import Frame, FrameSequence
from gnuradio.dce.protocol.subcarriers import split_bins
from gnuradio.dce.sim.eavesdroppers import Observation, side_signals
from gnuradio.dce.sim.links.ofdm_link import OfdmLink
from support.reference import DATA

BINS = split_bins(48)[0]
FREQUENCIES = BINS / 64


def room(source, rows, columns, frequencies=FREQUENCIES):
    paths = np.exp(-2j * np.pi * np.outer(np.arange(4), frequencies))
    return (source.normal((rows, columns, 4), 0.25) @ paths).astype(np.complex64)


class Bench:
    """The protocol on subcarriers, with ratios of transmit to receive gain that the test sets."""

    def __init__(self, seed=1, stored=None, interval=1000, still=False, count=16, **settings):
        self.scenario = Scenario(profile="hardened", codewords=0, seed=seed, **settings)
        self.events, self.still, self.numbers = [], still, itertools.count()
        self.calibrator = Calibrator(
            48, count, interval, stored, lambda n, _: self.events.append(n)
        )
        self.sequence = FrameSequence(self.scenario, calibrator=self.calibrator)
        self.ratios = np.ones((self.scenario.nt, 48), complex)
        self.stretch = {"run": 1, "epoch": 1}

    def frame(self, damage=0.0):
        """Run a frame. LR reports the AN that really reached it."""
        s, number = self.scenario, next(self.numbers)
        source = Randomness(s.seed, "room", 0 if self.still else number)
        h, self.g, f = (room(source, *shape) for shape in ((s.nt, s.nl), (s.nt, 2), (s.nl, 2)))
        down = (h * self.ratios[:, None] + damage * room(source, s.nt, s.nl)).astype(np.complex64)
        air = FlatAir(s, Channels(down, h.swapaxes(0, 1), self.g, f), s.seed, tuple(SENDERS))
        start = Burst(
            number, "start", no_samples(48), Context(fft_size=64, prefix=16, **self.stretch)
        )
        self.sequence.run(air, start, frame := Frame())
        if frame.null:
            leak = power(NullSpace(frame.null.samples).project(adjoint(down))).mean() / s.null_share
            self.sequence.feedback = Feedback(leak=float(leak))
        return frame

    def kinds(self, count):
        return "".join("p" if self.frame().calibration else "." for _ in range(count))

    def depth(self, count=10):
        leaks = [self.sequence.feedback.leak for _ in range(count) if self.frame().null]
        return -10 * np.log10(np.mean(leaks))

    def rough(self, seed=0):
        """Up to a sample of delay, and half a decibel of ripple each way."""
        phase, delay, turn = np.random.default_rng(seed).random((3, len(self.ratios), 1))
        ripple = 10 ** (0.5 / 20 * np.cos(2 * np.pi * (2.5 * FREQUENCIES + turn)))
        self.ratios = ripple * np.exp(2j * np.pi * (phase - FREQUENCIES * delay))
        return self


@pytest.mark.parametrize(("nt", "nl"), [(4, 2), (2, 1), (8, 3)])
@pytest.mark.parametrize("still", [False, True])
def test_the_fit_finds_each_chains_delay_and_ripple(nt, nl, still):
    bench = Bench(nt=nt, nl=nl, still=still).rough()
    assert bench.kinds(17) == "p" * 16 + "."
    error = bench.calibrator.calibration.at(FREQUENCIES) / bench.ratios
    assert power(error / error.mean(axis=0) - 1).mean() < 1.5e-3


def test_flat_chains_stay_flat_and_cost_nothing():
    bench, exact = Bench(), Bench(stored=Calibration(((1,),) * 4, 0.0))
    bench.kinds(16), exact.kinds(16)
    assert np.ptp(np.abs(bench.calibrator.calibration.ratios), axis=1).max() < 1e-9
    assert bench.depth(20) > exact.depth(20) - 0.3


@pytest.mark.parametrize("degrees", [5, 10, 90])
def test_a_step_between_two_boards_is_mended_within_a_few_frames(degrees):
    bench = Bench().rough()
    bench.kinds(30)
    before = bench.depth()
    bench.ratios[2:] *= np.exp(1j * np.radians(degrees))
    kinds = bench.kinds(30)
    assert kinds.index("p") < 10 and kinds.count("p") == (16 if degrees == 90 else 4)
    assert bench.events == ["stale_calibrations" if degrees == 90 else "trimmed_calibrations"]
    assert bench.depth() > before - 1


def test_a_steady_link_is_only_checked_and_a_leak_of_another_cause_soon_stops_costing_probes():
    bench = Bench(interval=40).rough()
    assert bench.kinds(98) == "p" * 16 + "." * 40 + "p" + "." * 40 + "p"
    bench = Bench()
    bench.kinds(16)
    made, spent = bench.calibrator.calibration, 0
    for number in range(200):
        bench.sequence.feedback = Feedback(leak=2e-3 * 2 ** (number // 20 % 2))
        spent += bench.frame().calibration
    assert 0 < spent <= 8 and bench.calibrator.calibration is made


@pytest.mark.parametrize("before", [2, 8, 14])
def test_probes_from_before_a_jump_of_the_phases_do_not_spoil_the_calibration(before):
    bench = Bench().rough()
    bench.kinds(before)
    bench.ratios *= np.exp(2j * np.arange(4))[:, None]
    assert bench.kinds(40).endswith("." * 5) and bench.depth() > 25


def test_a_damaged_probe_spoils_neither_a_calibration_nor_a_check():
    bench = Bench(interval=10).rough()
    for number in range(16):
        bench.frame(damage=number == 5)
    assert bench.depth() > 25 and bench.frame(damage=1).calibration
    assert bench.kinds(3) == "p.." and not bench.events


def test_a_stored_calibration_is_checked_and_a_flat_one_that_no_longer_fits_is_replaced(tmp_path):
    first = Bench().rough()
    first.kinds(16)
    save_calibration(first.calibrator.calibration, tmp_path / "c.json")
    assert Bench(2, load_calibration(tmp_path / "c.json", 4)).rough().kinds(2) == "p."
    flat = Calibration(tuple((ratio,) for ratio in first.ratios[:, 24]), 0.0)
    later = Bench(2, flat).rough()
    assert later.kinds(20).endswith("p...") and later.depth() > 25


def test_an_estimate_is_moved_to_the_transmitters_own_carrier():
    here, there = (room(Randomness(1), 4, 2, FREQUENCIES + shift) for shift in (0, 0.008))
    moved = moved_in_frequency(here, FREQUENCIES, 0.008)
    for found, least, most in ((here, 2e-3, 1), (moved, 0, 1e-5)):
        assert (
            least
            < 1
            - abs(np.vdot(found, there)) ** 2 / np.prod([power(x).sum() for x in (found, there)])
            < most
        )


@pytest.mark.slow
def test_on_samples_rough_chains_and_8_khz_leave_a_24_db_null_which_collapses_without():
    world = Impairments(
        cfo_hz=8000, clock_ppm=2, rf_mismatch=True, chain_delay=1, chain_ripple_db=1
    )

    def run(frames, **waveform):
        s = Scenario(profile="hardened", seed=1)
        return OfdmLink(s, Waveform(lead_time=1e-3, **waveform), world).measure(frames)

    found = run(20)
    assert found["null_depth_db"] >= 24 and found["ser_lr"] <= 1e-3
    assert run(3, calibration=False)["null_depth_db"] < 8


def nmse_after_the_probes(seed, unitary):
    bench = Bench(seed, still=True, noise_ur=1e-2)
    if unitary:
        bench.calibrator._secret = Randomness(seed).orthonormal(4, 4, 48) / 2
    frames = [bench.frame() for _ in range(21)]

    def heard(stage, chosen):
        return np.stack([frame.heard["ur", stage].samples for frame in chosen], axis=2)

    sent = frames[0].sent
    overheard = side_signals.OverheardProbes(
        *(heard(stage, frames[:16]) for stage in ("reverse", "round_trip", "echo")),
        *(sent["reverse"].energy, sent["round_trip"].energy, sent["echo"].gain),
    )
    observation = Observation(
        bench.scenario, frames[-1].sent["forward"].levels, heard("forward", frames[16:]),
        bins=BINS, fft_size=64, prefix=16, delays=(0, 1, 2, 3), extras={"probes": overheard},
    )  # fmt: skip
    return power(
        side_signals.Probes().listen(observation, None).channel - bench.g[:, :, None]
    ).mean()


@pytest.mark.slow
def test_the_probes_keep_the_floor_which_unitary_ones_would_break(monkeypatch):
    assert np.mean([nmse_after_the_probes(seed, False) for seed in range(20)]) > 0.12
    monkeypatch.setattr(side_signals, "_are_unitary", lambda lit: True)
    assert np.mean([nmse_after_the_probes(seed, True) for seed in range(20)]) < 0.09


def test_a_subcarrier_is_always_probed_with_the_same_secret_matrix():
    def sent(bench):
        return [bench.frame().sent["round_trip"].samples for _ in range(7)]

    first, second = (Bench() for _ in range(2))
    for bench in (first, second):
        bench.sequence.scenario = replace(bench.scenario, seed=None)
    ours, theirs = sent(first), sent(second)
    assert np.array_equal(ours[0], ours[6]) and not np.allclose(ours[0], theirs[0], atol=1)
    assert np.count_nonzero(sum(ours[:6])[0, 0]) == 48 == 6 * np.count_nonzero(ours[0][0, 0])


def test_both_versions_of_the_file_open(tmp_path):
    old = load_calibration(DATA / "formats/calibration-v1.json", 2)
    assert old.created == 1.7e9 and old.at(np.array([-0.3, 0.3])).tolist() == [
        [1, 1],
        [-0.5 + 0.75j] * 2,
    ]
    new = load_calibration(DATA / "formats/calibration-v2.json", 2)
    assert new.at(np.zeros(1)).tolist() == [[1], [0.5 + 0.5j]] and new.misfit == 0.002
    save_calibration(new, tmp_path / "c.json")
    assert (tmp_path / "c.json").read_text() == (DATA / "formats/calibration-v2.json").read_text()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ratios": [[[1, 0], [1, 0]]]}, "nt = 2"),
        ({"ratios": [[[1, 0], [1, 0]], [[1, 0], [float("nan"), 0]]]}, "finite"),
        ({"frequencies": [0.1]}, "at each frequency"),
        ({"frequencies": [0.25, -0.25]}, "must rise"),
        ({"misfit": -1}, "misfit is -1"),
        ({"version": 3}, "version 3"),
        ({"ratios": 7}, "not a calibration"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, change, words):
    content = json.loads((DATA / "formats/calibration-v2.json").read_text())
    (tmp_path / "c.json").write_text(json.dumps(content | change))
    with pytest.raises(InputError, match=words):
        load_calibration(tmp_path / "c.json", 2)


def test_a_file_that_is_cut_short_is_refused_with_its_line(tmp_path):
    (tmp_path / "c.json").write_text('{"format": "gr-dce calibration",\n"ratios": [[1,')
    with pytest.raises(InputError, match="line 2 is not valid JSON"):
        load_calibration(tmp_path / "c.json", 2)


@pytest.mark.parametrize("gap", ["epoch", "run", "silence"])
def test_after_a_gap_nothing_is_sent_until_the_calibration_has_been_checked(gap):
    bench = Bench().rough()

    def interrupt():
        if gap == "silence":
            bench.numbers = itertools.count(next(bench.numbers) + 11)
        else:
            bench.stretch[gap] += 1

    assert bench.kinds(19) == "p" * 16 + "..."
    interrupt()
    assert bench.kinds(3) == "p.." and not bench.events
    interrupt()
    bench.ratios *= np.exp(2j * np.arange(4))[:, None]  # as when a radio starts again
    assert bench.kinds(10) == "p" * 10 and bench.events == ["stale_calibrations"]
