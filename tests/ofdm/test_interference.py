"""The receiver under what real front ends and shared bands add to its samples."""

import numpy as np
import pytest
from gnuradio.dce.core.linalg import mean_power
from gnuradio.dce.core.randomness import Randomness
from support.taped import skewed, taped

SPACING = 15625


def interferers(counts):
    return sorted(int(name.split("_")[2]) for name in counts if name.startswith("interferer_at_"))


def damage(tape, samples):
    """Return what `samples` add to the symbols of the clean stream, over the thermal noise."""
    clean, (found, _) = tape.receive(tape.samples)[0], tape.receive(samples)
    assert [burst.frame for burst in found] == [burst.frame for burst in clean]
    errors = []
    for ours, theirs in zip(found, clean, strict=True):
        gain = np.vdot(ours.samples, theirs.samples) / np.vdot(ours.samples, ours.samples)
        errors.append(mean_power(gain * ours.samples - theirs.samples) / theirs.measured.thermal)
    return np.mean(errors)


@pytest.mark.parametrize(("cfo", "db"), [(2000, -10), (8000, -3), (8000, 20)])
def test_dc_does_not_raise_the_ser_and_is_no_interferer(cfo, db):
    tape = taped(cfo)
    found = tape.score(tape.samples + tape.tone(0, db))
    assert found["frames_lr"] == 12 and found["ser_lr"] <= 5e-4 and not found["counts"]


@pytest.mark.parametrize(
    ("hertz", "db"),
    [
        (450_000, 3),
        (-420_000, 20),
        (8 * SPACING - 8000, -10),  # on a subcarrier, after the carrier offset
        (7 * SPACING - 8000, -10),  # on a tracking tone
        (-101_000, -10),
        (33_000, -25),
    ],
)
def test_a_tone_is_cancelled_and_reported_by_its_frequency(hertz, db):
    tape = taped()
    found = tape.score(tape.samples + tape.tone(hertz, db))
    assert found["frames_lr"] == 12 and found["ser_lr"] <= 5e-4
    assert interferers(found["counts"]) == pytest.approx([hertz], abs=100)


@pytest.mark.parametrize("node", ["tx", "lr", "ur"])
def test_every_node_cancels_several_tones_with_dc_and_the_senders_lo_leakage(node):
    tape = taped(frames=4, node=node)
    carrier = tape.receive(tape.samples)[0][0].measured.cfo_hz
    tones = {-333_000: -5, 200_000: -10, 203_000: -13, 450_000: 3}
    added = tones | {0: -3, round(carrier, -3): -20}
    samples = tape.samples + sum(tape.tone(*tone, seed) for seed, tone in enumerate(added.items()))
    assert damage(tape, samples) < 0.15
    assert interferers(tape.receive(samples)[1]) == pytest.approx(list(tones), abs=300)


@pytest.mark.parametrize("step", [SPACING, 4000, 50_000])
def test_a_comb_of_tones_is_cancelled_though_it_beats(step):
    tape, comb = taped(frames=4), [-120_000 + step * tooth for tooth in range(6)]
    samples = tape.samples + sum(tape.tone(hertz, -10) for hertz in comb)
    assert damage(tape, samples) < 0.2
    assert interferers(tape.receive(samples)[1]) == pytest.approx(comb, abs=1000)


@pytest.mark.parametrize(("hertz", "db", "ser"), [(450_000, 3, 1e-3), (200_000, -10, 1e-2)])
def test_a_tone_whose_phase_wanders_is_followed(hertz, db, ser):
    tape = taped()
    found = tape.score(tape.samples + tape.tone(hertz, db, linewidth=10 if db > 0 else 1))
    assert found["frames_lr"] == 12 and found["ser_lr"] <= ser
    assert interferers(found["counts"]) == pytest.approx([hertz], abs=100)


def test_a_tone_that_comes_and_goes_between_bursts_costs_no_frame():
    tape = taped(frames=4)
    tone = tape.tone(-250_000, 6)
    tone[:, : tape.starts[1] - 2000] = tone[:, tape.starts[3] - 2000 :] = 0
    assert damage(tape, tape.samples + tone) < 0.1


@pytest.mark.parametrize("guard", [32, 200])
def test_lo_leakage_that_comes_on_with_each_burst_is_not_taken_for_its_start(guard):
    tape = taped(frames=4, guard_time=guard * 1e-6)
    leakage, on = tape.tone(-8000, -10), np.zeros(tape.samples.shape[1])
    for start in tape.starts:
        on[start : start + tape.waveform.burst_samples(132)] = 1
    samples = tape.samples + leakage * on
    assert damage(tape, samples) < 0.2 and not tape.receive(samples)[1]


def traffic(tape, db, begin, length):
    """Bursts of noise that begin `begin` samples after the start of each of our bursts."""
    added = np.zeros_like(tape.samples)
    for start in tape.starts:
        noise = Randomness(start).normal((len(added), length), tape.level**2 * 10 ** (db / 10))
        added[:, start + begin : start + begin + length] = noise
    return added


def test_other_traffic_between_bursts_spoils_neither_the_tones_fit_nor_the_noise_figure():
    tape = taped(frames=4)
    samples = tape.samples + traffic(tape, 15, -3000, 2600) + tape.tone(0, -3) + tape.tone(1e5, -9)
    assert damage(tape, samples) < 0.1
    bursts, counts = tape.receive(samples)
    thermal, clean = (b[-1].measured.thermal for b in (bursts, tape.receive(tape.samples)[0]))
    assert thermal == pytest.approx(clean, rel=0.15) and interferers(counts) == [100_000]


@pytest.mark.parametrize("db", [0, 25])
def test_other_traffic_in_a_burst_costs_only_the_symbols_that_it_hits(db):
    tape = taped()
    samples = tape.samples + traffic(tape, db, 5000, 160)
    (bursts, counts), (clean, _) = tape.receive(samples), tape.receive(tape.samples)
    assert len(bursts) == counts["collisions"] == 12
    for ours, theirs in zip(bursts, clean, strict=True):
        errors = np.mean(np.abs(ours.samples - theirs.samples) ** 2, axis=(1, 2))
        assert np.count_nonzero(errors > theirs.measured.thermal / 2) <= 3
    # The three symbols lie in two of the 32 codewords, and they blur the channel's refit a little.
    assert tape.score(samples)["ser_lr"] < 4 / 32


@pytest.mark.parametrize("scale", [1e-6, 32768])
@pytest.mark.parametrize("tone_db", [-np.inf, -10])
def test_the_samples_scale_makes_no_difference(scale, tone_db):
    tape = taped(frames=4)
    samples = tape.samples + tape.tone(0, tone_db) + tape.tone(2e5, tone_db)
    (unit, counts), (scaled, scaled_counts) = (tape.receive(k * samples) for k in (1, scale))
    assert counts == scaled_counts and len(unit) == 4
    for ours, theirs in zip(scaled, unit, strict=True):
        np.testing.assert_allclose(ours.samples, theirs.samples, atol=0.02)


def test_clipping_is_reported_in_raw_counts_too():
    tape = taped(frames=4)
    parts = np.clip(tape.samples.view(np.float32) * (3e4 / tape.level), -32768, 32767)
    assert tape.receive(parts.view(np.complex64))[1]["clipped_bursts"] == 4


def test_the_receivers_iq_image_is_removed():
    tape = taped()
    (*_, clean), (*_, found) = (
        tape.receive(samples)[0] for samples in (tape.samples, skewed(tape.samples, 1, 6))
    )
    gain = np.vdot(found.samples, clean.samples) / np.vdot(found.samples, found.samples)
    # The image is 22 dB under the signal.
    assert mean_power(gain * found.samples - clean.samples) < 1e-4 * mean_power(clean.samples)


def test_with_tones_any_chunking_gives_the_same_bursts_and_reports():
    tape = taped(frames=4)
    late = tape.tone(3e5, 6) * (np.arange(tape.samples.shape[1]) > tape.starts[2] - 1500)
    samples = skewed(tape.samples + tape.tone(0, -3) + tape.tone(-1e5, -10) + late, 1, 6)
    (whole, counts), size = tape.receive(samples), samples.shape[1]
    assert len(whole) == 4
    for cuts in (np.arange(97, size, 97), np.sort(np.random.default_rng(1).integers(0, size, 20))):
        bursts, other_counts = tape.receive(samples, cuts)
        assert other_counts == counts
        for ours, theirs in zip(bursts, whole, strict=True):
            assert ours.meta() == theirs.meta() and np.array_equal(ours.samples, theirs.samples)


def test_an_interferer_is_reported_though_no_burst_is_heard():
    tape = taped()
    noise = Randomness(1).normal(tape.samples.shape, tape.level**2 / 300)
    bursts, counts = tape.receive(noise + tape.tone(0, 0) + tape.tone(-2e5, 0))
    assert not bursts and counts == {"interferer_at_-200000_hz": 1}


@pytest.mark.parametrize("junk", [np.nan, np.inf, 1e30, 0])
def test_bad_samples_in_the_quiet_do_not_stop_the_cancelling(junk):
    tape = taped(frames=4)
    samples = tape.samples + tape.tone(0, -3) + tape.tone(2e5, 0)
    samples[:, tape.starts[1] - 2000 : tape.starts[1] - 1000] = junk
    samples[:, tape.starts[2] - 130 : tape.starts[2] - 120] = junk
    assert damage(tape, samples) < 0.1
