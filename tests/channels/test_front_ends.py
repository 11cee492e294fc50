"""Each effect of a real front end against its definition, measured on the air's own samples."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from gnuradio.dce import Impairments, Scenario, Waveform
from gnuradio.dce.channels.sample_air import NODES, Air
from gnuradio.dce.core.errors import InputError
from gnuradio.dce.core.training.common_phase import align
from gnuradio.dce.ofdm.transforms import ofdm_for
from gnuradio.dce.ofdm.waveform import dac_scale
from gnuradio.dce.rooms.hardware import PRESETS
from gnuradio.dce.sim.links.ofdm_link import OfdmLink

RATE = 1e6
#: Of 64 bins, 48 carry data at 25 dB and 4 carry tracking tones at 29 dB.
BURST = (48 * 10**2.5 + 4 * 10**2.9) / 64
#: The mean burst at one of Tx's converters, where 52 bins at 29 dB are 14 dB under full scale.
SENT = BURST / (52 / 64 * 10**2.9) / 10**1.4
#: The same at LR's, whose full scale is 20 dB over a 29 dB burst and the noise.
HEARD = BURST / (10**2.9 + 1) / 100
NOISE = 1 / (10**2.9 + 1) / 100
EVERYTHING = {"hardware": "x310", "tone_db": -10, "tones": 2, "traffic_db": 0, "traffic_share": 0.3}


def air(seed=1, scenario=(), **options):
    options = {"taps": 1, "adc_bits": 24} | options
    return Air(Scenario(seed=seed, **dict(scenario)), Waveform(), Impairments(**options))


def quiet(**options):
    """Return an air whose thermal noise is too weak to matter."""
    return air(scenario={"noise_lr": 1e-9, "noise_ur": 1e-9, "noise_tx": 1e-9}, **options)


def db(power):
    return 10 * np.log10(power)


def wave(frequency, count=4000, amplitude=0.05, antennas=4):
    samples = amplitude * np.exp(2j * np.pi * frequency * np.arange(count))
    return np.tile(samples, (antennas, 1)).astype(np.complex64)


def line(samples, frequency):
    """Return each antenna's complex amplitude at a frequency in cycles a sample."""
    window = np.hanning(samples.shape[-1])
    turn = np.exp(-2j * np.pi * frequency * np.arange(len(window)))
    return samples @ (window * turn) / window.sum()


def carried(medium, samples, sender="tx", receiver="lr", time=1000, margin=200):
    """Send samples over the air, and return them as received, without their ends."""
    index = int(medium.radios[sender].index_at(time))
    medium.transmit(sender, index, samples)
    start = int(medium.radios[receiver].index_at(time))
    return medium.read(receiver, start + margin, start + samples.shape[1] - margin)


def gains(process, frequencies):
    """Return the gains (antennas, frequencies) of `send` or `receive`, measured tone by tone."""
    tones = [wave(f, 600) for f in frequencies]
    return np.stack([process(0, x.copy())[:, 300] / x[:, 300] for x in tones], axis=1)


def phases(process, index, count):
    return np.degrees(np.angle(process(index, np.ones((4, count), np.complex64))))


def test_the_references_of_the_levels_are_the_mean_powers_of_real_bursts():
    link = OfdmLink(Scenario(seed=2), Waveform(calibration=False), Impairments())
    link.streams["lr"], sent, heard = [], [], []
    transmit = link.air.transmit
    link.air.transmit = lambda *burst: sent.append(burst[2]) or transmit(*burst)
    for frame in link.frames(12):
        heard.append(link.streams["lr"][-1][:, -9000:-1000])
        heard[-1] = heard[-1] / np.sqrt(np.mean(abs(frame.truth.samples[:, :2]) ** 2))
    assert db(np.mean(abs(sent[-1][:, -9000:-1000]) ** 2) / SENT) == pytest.approx(0, abs=0.3)
    # LR is in the null of the share that is AN, so it gets a little less.
    assert -1 < db(np.mean(np.abs(heard) ** 2) / HEARD) < 0.3


def test_dc_stays_at_zero_whatever_the_carrier_offset():
    stream = air(dc_offset_db=-3, cfo_hz=8000).read("lr", 0, 20000)
    means = stream.mean(axis=1)
    assert db(abs(means) ** 2 / HEARD) == pytest.approx([-3, -3], abs=0.02)
    assert abs(np.angle(means[0] / means[1])) > 0.01
    assert db(stream.var() - means.var()) == pytest.approx(db(NOISE), abs=0.1)


def test_leakage_is_sent_with_the_burst_and_arrives_at_the_carrier_offset():
    medium, silence = quiet(lo_leakage_db=-20, cfo_hz=8000), np.zeros((4, 4000), np.complex64)
    leak = medium.radios["tx"].send(0, silence.copy())
    assert db(abs(leak) ** 2 / SENT) == pytest.approx(np.full(leak.shape, -20), abs=1e-3)
    heard = carried(medium, silence)
    assert abs(line(heard, -0.008)) ** 2 == pytest.approx(np.mean(abs(heard) ** 2, 1), rel=1e-3)
    after = int(medium.radios["lr"].index_at(5100))
    assert abs(medium.read("lr", after, after + 100)).max() < 1e-2 * abs(heard).min()


@pytest.mark.parametrize(("option", "image", "other"), [("tx", -0.11, -0.09), ("rx", -0.09, -0.11)])
def test_an_image_is_mirrored_about_its_own_mixers_carrier(option, image, other):
    one_antenna = wave(0.1) * [[1], [0], [0], [0]]
    heard = carried(quiet(cfo_hz=1e4, **{f"{option}_image_db": -30}), one_antenna)
    wanted = abs(line(heard, 0.09)) ** 2
    assert db(abs(line(heard, image)) ** 2 / wanted) == pytest.approx([-30, -30], abs=0.05)
    assert db(abs(line(heard, other)) ** 2 / wanted).max() < -70


def test_the_amplifier_saturates_at_its_back_off_and_makes_third_order_products():
    send, saturation = air(amplifier_backoff_db=10).radios["tx"].send, 10 * SENT
    assert abs(send(0, wave(0.1, amplitude=1e3))) ** 2 == pytest.approx(saturation, rel=1e-3)
    amplitude = math.sqrt(saturation / 1000)
    sent = send(0, wave(0.1, amplitude=amplitude) + wave(0.13, amplitude=amplitude))
    # To third order y = x (1 - |x|^2 / 2S), so two tones of power p make a product p / 2S of each.
    assert abs(line(sent, 0.16) / line(sent, 0.1)) == pytest.approx([5e-4] * 4, rel=0.01)


def test_chains_differ_by_the_stated_delay_and_the_two_directions_differ():
    radio, frequencies = air(chain_delay=0.8).radios["tx"], np.array([-0.4, -0.1, 0.25])
    found = []
    for process in (radio.send, radio.receive):
        measured = gains(process, frequencies)
        delays = -np.angle(measured) / (2 * np.pi * frequencies)
        assert abs(measured) == pytest.approx(1, abs=0.005)
        assert np.ptp(delays, axis=1).max() < 0.01
        assert np.ptp(delays[:, 0]) == pytest.approx(0.8, abs=0.005)
        found.append(delays[:, 0])
    assert abs(found[0] - found[1]).max() > 0.1


def test_ripple_swings_by_the_stated_gain_smoothly_and_differs_by_chain_and_direction():
    radio, frequencies = air(chain_ripple_db=1).radios["tx"], np.linspace(-0.4, 0.4, 81)
    levels = db(abs(np.vstack([gains(p, frequencies) for p in (radio.send, radio.receive)])) ** 2)
    assert levels.max(axis=1) == pytest.approx(1, abs=0.02)
    assert levels.min(axis=1) == pytest.approx(-1, abs=0.02)
    assert abs(np.diff(levels)).max() < 0.17  # 2.5 periods over the sample rate, at most
    apart = abs(levels[:, None] - levels).max(axis=2)
    assert apart[np.triu_indices(8, 1)].min() > 0.05


def test_droop_is_that_of_a_cic_filter_at_each_end_and_shapes_the_noise_too():
    def cic(frequency):  # four stages that decimate by 125
        return (np.sin(np.pi * frequency) / (125 * np.sin(np.pi * frequency / 125))) ** 4

    droop = -2 * db(cic(0.4) ** 2)
    for frequency in (-0.4, 0.2):
        flat, bent = (abs(carried(quiet(droop_db=d), wave(frequency))).mean() for d in (0, droop))
        assert bent / flat == pytest.approx(cic(frequency) ** 2, rel=2e-3)
    noise = air(droop_db=droop).read("lr", 0, 200_000).reshape(-1, 100)
    density = np.mean(abs(np.fft.fft(noise * np.hanning(100))) ** 2, axis=0)
    assert db(density[40] / density[0]) == pytest.approx(db(cic(0.4) ** 2), abs=0.4)


def test_jitter_has_its_rms_and_is_common_only_to_the_chains_of_one_oscillator():
    radio = air(phase_jitter_deg=2, chains_per_oscillator=2).radios["tx"]
    out, back = (phases(process, 5, 100_000) for process in (radio.send, radio.receive))
    assert np.vstack([out, back]).std(axis=1) == pytest.approx(2, rel=0.025)
    assert np.array_equal(out[0], out[1]) and np.array_equal(out[2], out[3])
    others = np.corrcoef([out[0], out[2], back[0], back[2]]) - np.eye(4)
    assert abs(others).max() < 0.035
    shared = phases(air(phase_jitter_deg=2).radios["tx"].send, 5, 100)
    assert shared.any() and (shared == shared[0]).all()


def test_drift_is_a_random_walk_that_goes_on_between_bursts():
    send = air(phase_drift_deg=3, chains_per_oscillator=1).radios["tx"].send
    track = np.hstack([phases(send, n * 50_000, 1) for n in range(801)])  # for 40 s
    track = np.degrees(np.unwrap(np.radians(track)))
    assert np.diff(track).std() == pytest.approx(3 * math.sqrt(0.05), rel=0.05)
    assert np.diff(track[:, ::20]).std() == pytest.approx(3, rel=0.22)
    assert np.diff(track[0] - track[1]).std() == pytest.approx(3 * math.sqrt(0.1), rel=0.1)
    again = air(phase_drift_deg=3, chains_per_oscillator=1).radios["tx"].send
    assert phases(again, 39_999_000, 2000)[:, 1000] == pytest.approx(track[:, -1], abs=1e-3)


def test_the_senders_gain_comes_within_one_percent_at_the_settling_time():
    send = air(settling_time="140 us").radios["tx"].send
    for index in (0, 50_000):  # in every burst
        error = abs(send(index, np.ones((4, 1000), np.complex64)) - 1)
        assert error[:, [0, 70, 140]] == pytest.approx(np.tile([1, 0.1, 0.01], (4, 1)), rel=1e-3)
        assert error[:, 600:].max() < 1e-6


def test_tones_have_their_level_and_lie_off_each_receivers_own_carrier():
    medium = quiet(tone_db=3, tone_hz=4.5e5, tones=2, tone_spacing_hz=-612_345, cfo_hz=8000)
    for node, carrier in (("lr", 8000), ("ur", -8000)):
        stream = medium.read(node, 10**9, 10**9 + 30_000)  # steady over several blocks
        for hertz in (4.5e5, -162_345):
            level = abs(line(stream, (hertz - carrier) / RATE)) ** 2
            assert db(level / HEARD) == pytest.approx([3, 3], abs=0.02)


def test_a_tone_passes_the_receivers_filter_and_mixer():
    medium = quiet(tone_db=0, tone_hz=4e5, droop_db=10, rx_image_db=-25, phase_jitter_deg=1)
    stream = medium.read("lr", 0, 40_000)
    tone, image = (abs(line(stream, f)) ** 2 for f in (0.4, -0.4))
    assert db(tone / HEARD) == pytest.approx([-5, -5], abs=0.02)
    assert db(image / tone) == pytest.approx([-25, -25], abs=0.05)
    skirts = np.mean(abs(stream) ** 2, axis=1) / (tone + image) - 1
    assert skirts == pytest.approx(math.radians(1) ** 2, rel=0.15)


def test_a_tone_that_the_sample_rate_cannot_carry_is_refused():
    with pytest.raises(InputError, match=r"tone_hz.* 600000 Hz"):
        air(tone_db=0, tone_hz=4e5, tones=3, tone_spacing_hz=1e5)


def test_traffic_has_its_level_share_and_length_and_reaches_all_nodes_at_once():
    medium = quiet(traffic_db=-6, traffic_share=0.2, traffic_time="100 us")
    power = {}
    for node in ("lr", "ur"):
        start = math.ceil(medium.radios[node].index_at(0))
        power[node] = np.mean(abs(medium.read(node, start, start + 300_000)) ** 2, axis=0)
    busy = power["lr"].reshape(-1, 100) > 1e-9 * HEARD
    assert np.isin(busy.sum(axis=1), (0, 99, 100)).all()
    assert busy.mean() == pytest.approx(0.2, abs=4 * math.sqrt(0.2 * 0.8 / 3000))
    for node in power:
        assert db(power[node][busy.ravel()].mean() / HEARD) == pytest.approx(-6, abs=0.08)


def test_the_truth_is_the_response_that_lr_measures():
    """Each of the chains' responses alone would put the estimate far from a truth without it."""
    options = {
        "chain_delay": 1, "chain_ripple_db": 1.5, "droop_db": 6, "phase_drift_deg": 10,
        "chains_per_oscillator": 1, "cfo_hz": 8000, "rf_mismatch": True,
    }  # fmt: skip
    scenario = Scenario(seed=3, noise_lr=1e-4)
    link = OfdmLink(scenario, Waveform(calibration=False), Impairments(**options))
    transmit, sent = link.air.transmit, []
    link.air.transmit = lambda *burst: sent.append(burst) or transmit(*burst)
    link.streams["lr"] = []
    first = int(link.air.radios["lr"].index_at(0))
    truth = next(link.frames(1)).truth
    _, index, samples = sent[-1]
    # Fit the response at each subcarrier to the burst's first 40 symbols after the head.
    w = Waveform()
    start = w.burst_samples(0) - w.guard + 8
    there = round(link.air.radios["lr"].index_at(link.air.radios["tx"].time_of(index))) - first
    heard = np.hstack(link.streams["lr"])[:, there:]
    heard = heard * np.exp(2j * np.pi * 0.008 * np.arange(heard.shape[1]))
    bins = ofdm_for(w).bins[: w.used]
    x, y = (
        np.fft.fft(s[:, start : start + 3200].reshape(-1, 40, 80)[:, :, :64])[:, :, bins].T
        for s in (samples, heard)
    )
    fitted = (np.linalg.pinv(x) @ y).transpose(1, 2, 0)
    fitted /= truth.gain_lr / dac_scale(scenario, w, "tx")
    true = truth.samples[:4, :2]
    error = align(fitted, true, bins, 64) - true
    assert db(np.mean(abs(error) ** 2) / np.mean(abs(true) ** 2)) < -35


def test_the_truth_of_a_moving_channel_also_covers_the_data():
    def truth(**options):
        link = OfdmLink(Scenario(seed=3), Waveform(calibration=False), Impairments(**options))
        return next(link.frames(1)).truth.samples

    assert (len(truth()), len(truth(phase_drift_deg=1))) == (4, 12)
    pilot, early, late = truth(doppler_hz=0.2).reshape(3, 4, 4, -1)
    # So slow a channel moves in a straight line. The pilot has 4 slots and the data 128.
    ratio = np.linalg.norm(late - pilot) / np.linalg.norm(early - pilot)
    assert ratio == pytest.approx((2 + 0.789 * 128) / (2 + 0.211 * 128), rel=0.01)


def test_the_truth_has_the_amplifiers_linear_gain():
    medium = air(amplifier_backoff_db=3, settling_time="10 ms")
    tx, lr = medium.radios["tx"], medium.radios["lr"]
    x = wave(0.1, amplitude=0.1) * np.float32([[1], [2], [3], [0.1]])
    measured = tx.send(0, x.copy())[:, 2000] / x[:, 2000]
    assert tx.response_to(lr, 0, 2000, np.zeros(1))[:, 0, 0] == pytest.approx(measured, rel=1e-4)


def test_the_samples_do_not_depend_on_how_the_streams_are_read():
    def streams(step):
        medium, found = air(**EVERYTHING), []
        medium.transmit("tx", int(medium.radios["tx"].index_at(7000)), wave(0.1))
        for node in NODES if step < 1000 else reversed(NODES):
            start = int(medium.radios[node].index_at(0))
            cuts = range(start, start + 30_000, step)
            found.append((node, np.hstack([medium.read(node, n, n + step) for n in cuts])))
        return dict(found)

    fine, whole = streams(375), streams(30_000)
    assert all(np.array_equal(fine[node], whole[node]) for node in NODES)


def test_a_restart_draws_new_phases_and_keeps_delays_and_ripple():
    medium = air(chain_delay=1, chain_ripple_db=1, chains_per_oscillator=2, dc_offset_db=0)
    radio, states = medium.radios["tx"], []
    for _ in range(2):
        response = gains(radio.send, (-0.3, 0.2))
        states.append((response, radio.transmit_chains, medium.read("tx", 0, 4000).mean(axis=1)))
        radio.power_up()
    (response, chains, dc), (new_response, new_chains, new_dc) = states
    assert np.array_equal(response, new_response)
    turned = np.angle(new_chains / chains)
    assert turned[0] == turned[1] and turned[2] == turned[3] and abs(turned[2] - turned[0]) > 0.01
    assert abs(new_dc) == pytest.approx(abs(dc), rel=0.02)
    assert abs(np.angle(new_dc / dc)).max() > 0.1


def test_chains_with_no_effect_pass_the_samples_untouched():
    radio, samples = air().radios["tx"], wave(0.1)
    assert radio.send(0, samples) is samples and radio.receive(0, samples) is samples
    assert np.array_equal(samples, wave(0.1))


@pytest.mark.parametrize("device", ["b210", "x310", "n310"])
def test_each_value_of_a_preset_acts_and_can_be_turned_off(device):
    def samples(**options):
        medium = Air(Scenario(seed=1), Waveform(), Impairments(**options))
        return carried(medium, wave(0.1, 600), margin=0)

    ideal, specs = Impairments(), Impairments.options()
    off = {
        name: "off" if specs[name].words else getattr(ideal, name) or 0 for name in PRESETS[device]
    }
    plain = samples()
    assert np.array_equal(samples(hardware=device, **off), plain)
    for name in off:
        others = {key: value for key, value in off.items() if key != name}
        if PRESETS[device][name] != off[name]:
            assert not np.array_equal(samples(hardware=device, **others), plain), name


def test_a_preset_survives_copying_and_yields_to_positional_values():
    preset = Impairments(hardware="B210", tx_image_db="-20 dB", rx_image_db="OFF")
    assert (preset.cfo_hz, preset.rf_mismatch, preset.adc_bits) == (4900, True, 12)
    assert Impairments(**preset.as_dict()) == pickle.loads(pickle.dumps(preset)) == preset
    assert dataclasses.replace(preset, taps=2).cfo_hz == 4900
    assert Impairments(4, "block", 0, 0, 0, hardware="b210").cfo_hz == 0
    with pytest.raises(InputError, match=r"tx_image_db is 35; it must be .* to -6 dB, or off"):
        Impairments(tx_image_db=35)
