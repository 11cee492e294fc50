"""Channel files: as people save them, as they get them wrong, and on both links."""

import zipfile

import numpy as np
import pytest
from gnuradio.dce import Impairments, Scenario, Waveform
from gnuradio.dce.channels.sample_air import world_of
from gnuradio.dce.core.errors import InputError
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.rooms.measured import even_order
from gnuradio.dce.rooms.world import ChannelTurn, World
from gnuradio.dce.sim.links.ofdm_link import OfdmLink
from scipy.io import savemat
from support.command import ROOT

WIDE = Waveform(sample_rate=20e6, lead_time=250e-6, calibration_frames=4)
TONES = np.arange(-32, 33) * 312.5e3
SUBCARRIERS = np.arange(-26, 27) * 312.5e3


def room(tones, seed=0, bulk=0.0, antennas=(4, 2)):
    """Return three snapshots of six paths, which lie on both sides of `bulk` seconds."""
    gains = np.random.default_rng(seed).normal(size=(3, *antennas, 6, 2)) @ [1, 1j]
    delays = np.array([-70, -20, 0, 35, 110, 260]) * 1e-9 + np.reshape(bulk, (-1, 1, 1, 1))
    return (gains[..., None] * np.exp(-2j * np.pi * delays[..., None] * tones)).sum(axis=3)


def unit(values):
    return values / np.mean(abs(values) ** 2) ** 0.5


GOOD = {"lr": room(TONES), "ur": room(TONES, 1), "frequencies": TONES}


def saved(folder, name="room.npz", options=(), **changes):
    arrays = {key: value for key, value in (GOOD | changes).items() if value is not None}
    if name.lower().endswith(".mat"):
        savemat(folder / name, arrays, appendmat=False, **dict(options))
    else:
        np.savez_compressed(folder / name, **arrays)
    return folder / name


def flat(path, count, **scenario):
    world = World(Scenario(**scenario), Impairments(channel=path))
    return {
        k: v.flat() for k, v in world.draw(ChannelTurn(Randomness(1), np.arange(count))).items()
    }


def as_looks(values):
    """Return each tone of each snapshot once, in the order of the flat link's frames."""
    laps, snapshots = np.divmod(np.arange(len(values) * values.shape[3]), len(values))
    tones = even_order(values.shape[3], 2**0.5)[(laps + snapshots) % values.shape[3]]
    assert len(set(zip(snapshots, tones, strict=True))) == len(tones)
    return unit(values)[snapshots, :, :, tones].transpose(1, 2, 0)


def test_the_flat_link_takes_the_first_antennas_at_each_frequency_round_and_round(tmp_path):
    lr, looks = room(TONES, antennas=(6, 5)) * 1e-40, 3 * len(TONES)
    path = saved(tmp_path, lr=lr, ur=room(TONES, antennas=(6, 2)))
    links = flat(path, 2 * looks, scheme="non-reciprocal", nt=5, lrs=2, var_hd=4, var_hu=9)
    expected = np.tile(as_looks(lr[:, :5, :4]), 2)
    assert np.allclose(links["lr"], 2 * expected, atol=1e-5)
    assert np.allclose(links["uplink"], 3 * expected.swapaxes(0, 1), atol=1e-5)


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_a_files_uplink_is_used_in_both_schemes(tmp_path, scheme):
    links = flat(saved(tmp_path, uplink=room(TONES, 2)), 3 * len(TONES), scheme=scheme)
    assert np.allclose(links["uplink"], as_looks(room(TONES, 2)).swapaxes(0, 1), atol=1e-5)


@pytest.mark.parametrize(
    ("options", "changes"),
    [
        ({"oned_as": "column", "do_compression": True}, {"note": "a corridor", "uplink": []}),
        ({}, {"lr": GOOD["lr"].astype(np.complex64), "frequencies": TONES.astype(np.float32)}),
        ({}, {"lr": GOOD["lr"].real, "frequencies": TONES.astype(np.int32)}),
        ({}, {"lr": (GOOD["lr"].real * 99).astype(np.int16)}),
        ({}, {"lr": GOOD["lr"][..., 0], "ur": GOOD["ur"][..., 0], "frequencies": None}),
        ({}, {"lr": GOOD["lr"][:, :, 0, 0], "ur": GOOD["ur"][:, :, 0, 0], "frequencies": 0.0}),
    ],
)
def test_mat_files_are_read_as_they_are_saved(tmp_path, options, changes):
    lr = (GOOD | changes)["lr"].astype(complex)
    expected = as_looks(lr.reshape(lr.shape + (1,) * (4 - lr.ndim))[:, :, :1])
    links = flat(saved(tmp_path, "my room.MAT", options, **changes), expected.shape[2], nl=1, nu=1)
    assert np.allclose(links["lr"], expected, atol=1e-5)


def test_the_stored_sample_of_version_1_opens():
    links = flat(ROOT / "tests/data/channels/channel-v1.npz", 4, nt=2, nl=1, nu=1)
    assert np.allclose(links["lr"][:, 0], [[1, -1j, 1j, -1], [1, -1, -1, 1]])


def test_a_file_that_changes_is_read_again(tmp_path):
    first = flat(saved(tmp_path), 1)["lr"]
    assert np.allclose(flat(saved(tmp_path, lr=-GOOD["lr"], note=1), 1)["lr"], -first)


@pytest.mark.parametrize(
    ("tones", "bulk", "noise", "worst_db"),
    [
        (TONES, 0, 0, -45),
        (np.delete(TONES, [11, 25, 31, 32, 33, 39, 53]), 0, 0.1, -23),
        (np.sort(np.random.default_rng(1).uniform(-10e6, 10e6, 90)), 400e-9, 0.01, -38),
        (TONES, [1.1e-6, -0.6e-6, 0.2e-6], 0.01, -40),
        (TONES, [1.1e-6, -0.6e-6, 0.2e-6], 0.1, -25),
        (np.arange(-128, 128) * 312.5e3 + 20e6, 0, 0.01, -40),
        pytest.param(np.arange(-600, 601) * 15e3, 20e-6, 0.1, -30, marks=pytest.mark.slow),
    ],
    ids=["clean", "gaps", "uneven", "a delay a packet", "the same, noisy", "wider", "dense"],
)
def test_the_fitted_paths_match_the_room_between_the_tones(tmp_path, tones, bulk, noise, worst_db):
    lr = unit(room(tones, bulk=bulk))
    lr += noise * unit(np.random.default_rng(2).normal(size=(*lr.shape, 2)) @ [1, 1j])
    lr[..., tones == 0] = 0  # as captures have it at the carrier
    path = saved(tmp_path, lr=lr, ur=lr, frequencies=tones)
    world, between = world_of(Scenario(), WIDE, Impairments(channel=path)), SUBCARRIERS + 1e5
    turns = [ChannelTurn(Randomness(1), np.array([number])) for number in (3, 4, 5)]
    found = np.array([world.draw(each)["lr"].response(between / 20e6)[:, :, 0] for each in turns])
    assert np.mean(abs(found) ** 2) == pytest.approx(1, abs=0.05)
    error = np.mean(abs(unit(found) - unit(room(between, bulk=bulk))) ** 2)
    assert 10 * np.log10(error) < worst_db


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_each_ofdm_frame_goes_through_the_next_snapshot(tmp_path, scheme):
    path = saved(tmp_path, lr=room(TONES, bulk=1e-6))
    s = Scenario(profile="hardened", scheme=scheme, seed=1, codewords=2)
    link = OfdmLink(s, WIDE, Impairments(channel=path))
    link.air.start_at(2)
    for frame in link.frames(4):
        if not frame.calibration:
            expected = room(SUBCARRIERS[:1], bulk=1e-6)[(frame.truth.frame + 2) % 3, :, :, 0]
            assert abs(unit(frame.truth.samples[:4, :2, 0]) - unit(expected)).max() < 0.02
    found = link.measure(4)
    assert not link.counters["voided"]
    assert found["nmse_lr"] < s.gamma / 10


def with_nan():
    values = GOOD["ur"].copy()
    values[1, 2, 0, 7] = np.nan
    return values


def at(tones):
    return {"lr": room(tones), "ur": room(tones), "frequencies": tones}


@pytest.mark.parametrize(
    "tones",
    [SUBCARRIERS * (1 - 1e-7), np.linspace(-9e6, 9e6, 4), TONES[abs(TONES) > 1.5e6]],
    ids=["just the band, rounded", "few and even", "a fifth left out"],
)
def test_tones_that_only_just_cover_the_band_are_enough(tmp_path, tones):
    ones = np.ones((1, 4, 2, len(tones)))
    path = saved(tmp_path, lr=ones, ur=ones, frequencies=tones)
    world = world_of(Scenario(), WIDE, Impairments(channel=path))
    drawn = world.draw(ChannelTurn(Randomness(1), np.arange(1)))["lr"]
    assert abs(drawn.response(SUBCARRIERS / 20e6) - 1).max() < 0.01


@pytest.mark.parametrize("name", ["room.npz", "room.mat"])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ur": None, "UR": GOOD["ur"]}, "missing key ur; its keys are .*'UR'"),
        ({"frequencies": None}, "missing key frequencies"),
        ({"lr": GOOD["lr"].T}, "lr has shape .* axes seem swapped"),
        ({"lr": GOOD["lr"][0]}, "one is missing"),
        ({"ur": GOOD["ur"].swapaxes(0, 1)}, "are axes swapped"),
        ({k: GOOD[k].swapaxes(1, 2) for k in ("lr", "ur")}, "the two axes may be swapped"),
        ({"uplink": GOOD["lr"].swapaxes(1, 2)}, "uplink has .* the same shape"),
        ({"ur": GOOD["ur"][:, :, :1]}, "too few antennas: ur has 4 at Tx and 1 at UR"),
        ({"ur": with_nan()}, r"ur has NaN .* \(1, 2, 0, 7\)"),
        ({"lr": GOOD["lr"] * 0}, "lr is all zeros"),
        ({"lr": np.array([{}, 1], object)}, "lr has the type (object|cell)"),
        ({"lr": GOOD["lr"][0, 0]}, "axes must be"),
        ({"lr": GOOD["lr"][None]}, "axes must be"),
        ({"frequencies": TONES.reshape(5, 13)}, "one row of real numbers"),
        ({"frequencies": TONES * 1j}, "one row of real numbers"),
        ({"frequencies": np.fft.ifftshift(TONES)}, "must be rising"),
        ({"frequencies": TONES / 2}, "too narrow .* -8.125e\\+06 to 8.125e\\+06 Hz"),
        ({"frequencies": TONES + 5e9}, "Hz from the carrier"),
        (at(TONES[:58]), "too narrow"),
        (at(TONES[7:]), "too narrow"),
        (at(TONES[abs(TONES) > 4e6]), "a gap from"),
        ({"version": 2}, "upgrade gr-dce"),
    ],
)
def test_a_faulty_file_gets_a_message_that_names_the_cause(tmp_path, name, changes, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        world_of(Scenario(), WIDE, Impairments(channel=saved(tmp_path, name, **changes))).checked()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF", "damaged"),
        ("a.mat", b"\x89HDF", "plain HDF5.*-v7"),
        ("a.mat", b"# Created by Octave 8.4.0\n", "Octave's own format.*-v7"),
        ("a.mat", b"1,2,3\n" * 50, "damaged"),
        ("a.npz", b"\x93NUMPY\x01\x00", "one bare array"),
        ("a.npz", b"\x80\x04K\x01.", "not an .npz file"),
        ("a.npz", b"PK\x03\x04 cut short", "damaged"),
        ("a.npz", b"", "empty"),
        ("a.npz", None, "no such file"),
    ],
)
def test_a_file_of_another_kind_is_refused_with_advice(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        flat(tmp_path / name, 1)


def test_a_size_past_the_limit_is_refused_from_the_header_alone(tmp_path):
    header = {"descr": "<c8", "fortran_order": False, "shape": (10**9, 4, 2, 64)}
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        for key in ("lr", "ur"):
            with archive.open(f"{key}.npy", "w") as member:
                np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(InputError, match=r"lr is too large.*16,777,216 values"):
        flat(tmp_path / "a.npz", 1)


@pytest.mark.parametrize("name", ["correlation", "ur_similarity", "k_factor_db", "doppler_hz"])
def test_settings_that_would_alter_a_measurement_are_refused(tmp_path, name):
    with pytest.raises(InputError, match=f"{name} does not apply to channel .*room.npz"):
        World(Scenario(), Impairments(channel=saved(tmp_path), **{name: 0.5}))
