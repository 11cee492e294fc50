"""The genie's information, against other ways of computing it and against the allowance."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.dce.channels.chains import Amplifiers
from gnuradio.dce.core.data import qam
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.core.scenario import Scenario
from gnuradio.dce.ofdm.waveform import Waveform
from gnuradio.dce.protocol.phases.beamformed import layout_of
from gnuradio.dce.protocol.sequence import FrameSequence
from gnuradio.dce.rooms.hardware import RadioEffects
from gnuradio.dce.rooms.impairments import Impairments
from gnuradio.dce.sim.audit import AuditSettings, Condition, audit, sampled
from gnuradio.dce.sim.audit.flat import FlatLink
from gnuradio.dce.sim.audit.genie import Radiated, Signalling
from gnuradio.dce.sim.audit.overheard import Overheard
from gnuradio.dce.sim.audit.places import (
    Flaws,
    aims,
    distortion_share,
    from_prefix,
    information_in,
    places_of,
    with_images,
)
from gnuradio.dce.sim.audit.sampled import ofdm_places
from gnuradio.dce.sim.audit.secrecy import Secrecy, budget_of
from scipy import stats
from support.command import gr_dce, gr_dce_json
from support.overhearing import BINS, responses, run_frame

PLACES = 2000
FLAT = [Condition("both-move", 2, lr_moves=True, ur_moves=True)]


@functools.cache
def frames(nu, taps):
    """The forward bursts and channels of 2000 frames on subcarriers, each in a new room."""
    s = Scenario(profile="secret", nu=nu, ur_taps=taps, seed=1)
    link = FlatLink(s, Condition("room", 100, True, True, 48, taps))
    return s, [aimed for _ in range(PLACES // 100) for aimed in aims(s, link.frames(100)[0])]


def secrecy(nu, taps, noise_ur=1.0, **link):
    s, runs = frames(nu, taps)
    return Secrecy.of(
        [places_of(replace(s, noise_ur=noise_ur), *r, Flaws(**link)) for r in runs], s, 48
    )


def by_place(batch):
    return batch.transpose(2, 0, 1)[None].astype(complex)


@pytest.mark.parametrize("profile", ["hardened", "secret"])
def test_the_model_of_a_frame_gives_the_information_that_its_samples_hold(profile):
    s = Scenario(profile=profile, ur_taps=4, noise_ur=1e-6, codewords=256, seed=1)
    random = np.random.default_rng(1)
    to_lr, to_ur = responses(random, 4, 2), responses(random, 4, 2)
    frame = run_frame(FrameSequence(s), 0, to_lr, to_ur)
    model = places_of(s, frame.sent["forward"], (frame.null.samples, to_lr, to_ur), [0])
    # A fit to n slots gives a subcarrier's information to about 2 / sqrt(n) bits.
    error = 2 / np.sqrt(1024 * 48)
    for node, expected in (("ur", model.ur), ("lr", model.lr)):
        measured = information_in(s, node, Overheard.of(frame))
        assert measured == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize("overlap", [0, 0.9])
def test_the_figures_for_two_beams_lie_on_either_side_of_a_joint_detectors(overlap):
    random, points = np.random.default_rng(0), qam.constellation(2)
    mixing = 1.5 * np.array([[1, 0], [overlap, np.sqrt(1 - overlap**2)]])
    words = np.stack(np.meshgrid(points, points), axis=2).reshape(-1, 2) @ mixing
    noise = random.standard_normal((20_000, 2, 2)) @ [1, 1j] / np.sqrt(2)
    apart = random.choice(words, len(noise)) + noise - words[:, None]
    bits = -np.log2(np.exp((abs(noise) ** 2 - abs(apart) ** 2).sum(axis=2)).mean(axis=0))
    gains, error = (mixing @ mixing.T)[None, None], 4 * stats.sem(bits)
    low, high = (Signalling(2, None, 2).information(gains, most)[0] for most in (False, True))
    assert low - error < bits.mean() < high + error
    assert (high - low < 0.001) == (overlap == 0)


def test_the_audit_visits_as_many_places_as_it_was_asked_to():
    s, waveform = Scenario(profile="secret", codewords=8, seed=1), Waveform(calibration=False)
    count = sampled._FRAMES_A_RADIO + 1
    assert sum(len(each.ur) for each in ofdm_places(s, waveform, Impairments(), count)) == count


@pytest.mark.slow
def test_in_a_flat_room_the_mean_leak_is_that_of_a_beta_distribution():
    s = Scenario(profile="secret", assumed_room="rayleigh", codewords=128, seed=1)
    random, surplus = np.random.default_rng(0), []
    for forward, channels, where in aims(s, FlatLink(s, FLAT[0]).frames(400)[0]):
        # The beam's share q of UR's range is Beta(NU, Nt - NU). Shannon's formula is by simulation.
        points, q = qam.constellation(forward.coding.bits_per_symbol), random.beta(2, 2, 5000)
        snr = q / (1 - q) * forward.levels.data_power / (forward.levels.data_an_power / 3)
        noise = random.standard_normal((len(q), 2)) @ [1, 1j] / np.sqrt(2)
        heard = np.sqrt(snr) * random.choice(points, len(q)) + noise
        odds = np.exp(abs(noise) ** 2 - abs(heard - np.sqrt(snr) * points[:, None]) ** 2)
        surplus += list(places_of(s, forward, channels, where).ur + np.log2(odds.mean(0)).mean())
    assert abs(np.mean(surplus)) < 4 * stats.sem(surplus) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("nu, taps", [(2, 4), (3, 4), (2, 1)])
def test_over_2000_channels_the_genie_passes_the_allowance_within_the_outage(nu, taps):
    found = secrecy(nu, taps)
    print(f"NU {nu}, {taps} taps: {found}")
    assert found.places == PLACES and found.secret_bits_per_use > 1
    assert found.outages <= 0.01 * PLACES and found.status == "holds"


SNRS = np.geomspace(1e-4, 1e4, 160)


@functools.cache
def exponents(bits, rho):
    """Gallager's, of both axes, at each of `SNRS`, by the rectangle rule."""
    found = []
    for snr in SNRS:
        means = qam.axis_levels(bits) * np.sqrt(2 * snr)
        z = np.arange(-8, 8 + 2 * means.max(), 0.25)
        density = np.exp(-((z - means.max() - means[:, None]) ** 2) / 2) / np.sqrt(2 * np.pi)
        total = np.sum(np.mean(density ** (1 / (1 - rho)), axis=0) ** (1 - rho)) * 0.25
        found.append(2 * np.log2(total))
    return found


@pytest.mark.slow
@pytest.mark.parametrize("nu, taps", [(2, 4), (3, 4), (2, 1)])
def test_the_theorems_bound_of_1e_9_bits_fails_within_the_outage(nu, taps):
    """The bound needs more than Shannon's information to be under each frame's allowance."""
    (s, runs), failing = frames(nu, taps), 0
    for forward, (aim, _, to_ur), _ in (run for run in runs if run[0].coding.room):
        uses, coding = layout_of(s, forward).coded_uses, forward.coding
        padding = budget_of(s, forward)[1] * uses - 32  # less the side bits
        gains = Radiated.aimed(s, forward, by_place(aim)).gains(by_place(to_ur))
        snrs, least = np.log(np.linalg.eigvalsh(gains).reshape(-1, 48 * coding.beams)), np.inf
        for rho in (0.03, 0.05, 0.07, 0.1, 0.14):
            each = np.interp(snrs, np.log(SNRS), exponents(coding.bits_per_symbol, rho))
            summed = uses * coding.beams * each.mean(axis=1)
            least = np.minimum(least, summed - rho * padding - np.log2(rho * np.log(2)))
        failing += np.count_nonzero(least > np.log2(1e-9))
    print(f"NU {nu}, {taps} taps: the bound fails at {failing} of {PLACES} places")
    assert failing <= stats.binom.ppf(0.999, PLACES, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("snr_db", [25, 65])
@pytest.mark.parametrize("nu", [2, 3])
def test_the_prefix_breaks_the_bound_only_if_no_direction_of_an_is_to_spare(nu, snr_db):
    found = secrecy(nu, 4, noise_ur=10 ** ((25 - snr_db) / 10), paths=4)
    print(f"NU {nu}, {snr_db} dB: {found.prefix_bits_per_use:.2f} bits, {found.outages} places")
    assert found.status == ("holds" if nu == 2 else "fails")


@pytest.mark.slow
@pytest.mark.parametrize("hardware", ["b210", "x310", "n310"])
def test_transmit_distortion_leaves_the_outage_within_its_share(hardware):
    effect = RadioEffects(hardware).effect
    images = np.sqrt(effect("tx_image_db")) * np.exp(2j * np.pi * np.array([0, 0.3, 0.5, 0.9]))
    found = secrecy(2, 4, paths=4, images=images, backoff=effect("amplifier_backoff_db"))
    assert found.status == "holds" and 0 < found.distortion_bits_per_use < 0.1


@pytest.mark.slow
def test_an_amplifier_near_saturation_is_found_out_on_the_ofdm_link():
    def found(**effects):
        s, room = Scenario(profile="secret", ur_taps=4, seed=1), Impairments(**effects)
        return Secrecy.of(list(ofdm_places(s, Waveform(calibration_frames=4), room, 12)), s, 48)

    assert found(hardware="b210").outages <= 1
    assert found(hardware="b210", amplifier_backoff_db=10).status == "fails"


def test_the_distortion_is_that_of_the_emulated_amplifier():
    sent = Randomness(0).normal((1, 400_000), 1.0)
    Amplifiers(1, 10.0, 0.0, Randomness(0)).apply(amplified := sent.copy())
    left = abs(amplified - sent * np.vdot(sent, amplified) / np.vdot(sent, sent))[0] ** 2
    assert distortion_share(10.0) == pytest.approx(left.mean(), abs=4 * float(stats.sem(left)))


def some_beams(random, bins, nu, taps):
    modes = np.linalg.svd(by_place(responses(random, 4, 2, taps, bins)))[0]
    beam, rest = modes[..., :1], modes[..., 1:]
    sent = Radiated(beam.conj().swapaxes(2, 3), 2 * rest @ rest.conj().swapaxes(2, 3))
    return sent, rest * np.sqrt(2), by_place(responses(random, 4, nu, taps, bins))


def test_the_images_are_those_of_a_mixer_in_the_time_domain():
    random, slots = np.random.default_rng(2), 1000
    sent, rest, to_ur = some_beams(random, BINS, 2, 4)
    images = 0.5 * np.exp(2j * np.pi * random.random(4))
    symbols, noise = (random.standard_normal((48, slots, n, 2)) @ [1, 1j] / 2**0.5 for n in (1, 3))

    def heard(rows):
        spectrum = np.zeros((64, slots, 4), complex)
        spectrum[BINS] = rows
        samples = np.fft.ifft(spectrum, axis=0)
        return np.fft.fft(samples + images * samples.conj(), axis=0)[BINS] @ to_ur[0]

    jammed = heard(noise @ rest[0].conj().swapaxes(1, 2))
    wanted = heard(symbols @ sent.streams[0] * (BINS > 0)[:, None, None])
    jammed, wanted = (np.dstack([y, y[::-1].conj()])[BINS > 0] for y in (jammed, wanted))
    jamming, signal = (y.conj().swapaxes(1, 2) @ y for y in (jammed, wanted))
    measured = np.einsum("kii->k", np.linalg.solve(jamming, signal)).real
    model = Radiated.gains(*with_images(sent, to_ur, BINS, images))[0, BINS > 0, 0, 0].real
    assert abs(measured / model - 1).max() < 4 * np.sqrt(2 / slots)
    assert abs(measured / sent.gains(to_ur)[0, BINS > 0, 0, 0].real - 1).max() > 0.5


@pytest.mark.parametrize("nu", [2, 3])
def test_the_prefixs_share_is_that_of_the_convolution_written_out(nu):
    random, bins, taps, count, noise = np.random.default_rng(3), BINS[::8], 3, 8, 0.01
    sent, rest, to_ur = some_beams(random, bins, nu, taps)
    paths = np.linalg.pinv(np.exp(-2j * np.pi * np.outer(bins, range(taps)) / 64))
    paths = np.einsum("lk,kab->lab", paths, to_ur[0])
    rows = np.concatenate([sent.streams[0], rest[0].conj().swapaxes(1, 2)], axis=1)
    # Each row is what UR gets from one symbol or one value of AN. The last symbol wraps round.
    waves = np.exp(2j * np.pi * np.outer(bins, np.arange(-16, 64)) / 64) / 8
    samples = np.einsum("st,kn,kma->skmtna", np.eye(count), waves, rows).reshape(-1, 80 * count, 4)
    heard = sum(np.roll(samples, delay, axis=1) @ paths[delay] for delay in range(taps))
    heard = heard.reshape(-1, count, 80, nu)
    tones = np.fft.fft(heard[:, :, 16:], axis=2)[:, :, bins].reshape(len(heard), -1) * 1e3
    edges = heard[:, :, : taps - 1].reshape(len(heard), -1) / np.sqrt(noise)

    def information(seen):
        grams = (x.conj().T @ x for x in (seen, seen[np.arange(len(seen)) % 4 > 0]))
        both, an = (np.linalg.slogdet(gram + np.eye(len(gram)))[1] for gram in grams)
        return (both - an) / np.log(2) / (count * len(bins))

    expected = information(np.hstack([tones, edges])) - information(tones)
    found = from_prefix(sent, to_ur, (bins, 64, 16), taps, noise)
    assert found == pytest.approx(expected, rel=0.05)  # the two sample the spectrum differently


@pytest.mark.slow
def test_the_audit_finds_the_outage_of_a_ur_beside_lr_and_says_so():
    small = ("--trials", 2, "--looks", 2, "--places", 400, "--seed", 1, "--profile", "secret")
    report = gr_dce_json("audit", *small, "--outage", 0.05)
    assert report["verdict"]["protected"] and report["verdict"]["leak"] == {"status": "holds"}
    room = report["secrecy"]["flat"]
    assert room["outage"] == room["outages"] / 400 < room["outage_high"] < 0.1
    assert 1 < room["secret_bits_per_use"] < room["secrecy_rate"]
    shown = gr_dce("audit", *small, "--ur-similarity", 0.95).stdout
    assert "Outage that occurs" in shown and "The protection fails: the leak" in shown


@pytest.mark.parametrize("profile, share", [("paper", 1.0), ("hardened", 0.81)])
def test_the_other_profiles_leak_most_of_their_bits(profile, share):
    settings = AuditSettings(trials=2, places=500)
    found = audit(Scenario(profile=profile, seed=1), [], settings, under=FLAT).secrecy["flat"]
    assert found.leak_bits_per_use == pytest.approx(4.5 * share, abs=4 * found.leak_stderr + 0.03)
    assert (found.outage, found.secret_bits_per_use, found.secrecy_rate) == (1, 0, 0)
