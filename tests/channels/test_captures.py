"""Channel files as capture tools and MATLAB write them: read rightly, or the user is told."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
from gnuradio.dce.core.errors import InputError
from gnuradio.dce.rooms.channel_file import read_channel_file, write_channel_file
from scipy.io import savemat

TONES = np.arange(-32, 32) * 312.5e3
NULLS = np.isin(np.arange(64), [0, 1, 2, 3, 32, 61, 62, 63])


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def room(seed=0, snapshots=20):
    """Return three paths, and in each snapshot another delay of up to a microsecond."""
    delays = np.linspace(0, 1e-6, snapshots)[:, None, None] + np.c_[[0, 50e-9, 100e-9]]
    return normal(snapshots, 4, 2, 3, seed=seed) @ np.exp(-2j * np.pi * delays * TONES)[:, None]


LR, UR = room(1), room(2)


def assert_holds(content, **links):
    for key, values in links.items():
        np.testing.assert_allclose(content.links[key], values / abs(values).max(), atol=1e-6)


@pytest.fixture
def read(tmp_path, capsys):
    def saved_and_read(**changes):
        arrays = {"lr": LR, "ur": UR, "frequencies": TONES} | changes
        np.savez(tmp_path / "a.npz", **{k: v for k, v in arrays.items() if v is not None})
        return read_channel_file(str(tmp_path / "a.npz")), capsys.readouterr().err

    return saved_and_read


@pytest.mark.parametrize(
    "lr",
    [
        LR,
        normal(20, 4, 2, 64),
        LR[:1].repeat(20, 0),
        LR * np.geomspace(1, 0.1, 20)[:, None, None, None],
    ],
    ids=["smooth", "unrelated tones", "still", "near and far"],
)
def test_a_sound_file_is_read_whole_and_gets_one_line(read, lr):
    content, said = read(lr=lr)
    assert_holds(content, lr=lr, ur=UR)
    assert said.count("\n") == 1 and said.endswith(
        "a.npz: 20 snapshots; antennas: 4 at Tx, 2 at LR and 2 at UR;"
        " 64 frequencies from -10 to 9.6875 MHz\n"
    )


@pytest.mark.parametrize(
    "junk",
    [
        1e9,
        1 + 1j,
        normal(20, 4, 2, 8),
        0.2 * normal(20, 4, 2, 8),
        30 * normal(20, 1, 1, 1),
        1e-3 * LR[..., NULLS],
        np.nan,
        0,
    ],
    ids=["huge", "constant", "noise", "weak noise", "scaled", "faint", "nan", "zeros"],
)
def test_null_tones_are_left_out_whatever_they_hold(read, junk):
    lr = LR.copy()
    lr[..., NULLS] = junk
    content, said = read(lr=lr)
    assert np.array_equal(content.frequencies, TONES[~NULLS])
    assert_holds(content, lr=LR[..., ~NULLS], ur=UR[..., ~NULLS])
    assert ("8 of 64 frequencies are left out" in said) == np.nan_to_num(junk).any()


def test_a_narrow_signal_in_a_wide_capture_is_not_taken_for_the_junk(read):
    sent = abs(TONES) < 2.4e6
    content, _ = read(lr=np.where(sent, LR, 0.05 * normal(*LR.shape)))
    assert np.array_equal(content.frequencies, TONES[sent])


def test_the_carriers_leak_is_left_out_with_the_null_tones_beside_it(read):
    content, _ = read(lr=LR * np.where(abs(TONES) == TONES[33], 0.01, 1))
    assert np.array_equal(content.frequencies, np.delete(TONES, [31, 32, 33]))


@pytest.mark.parametrize("blank", [0, np.nan, 1e-12])
def test_blank_snapshots_and_receiving_antennas_are_left_out(read, blank):
    lr, ur = LR.copy(), np.insert(UR, 1, blank, axis=2)
    ur[:12], lr[12, 3], lr[13, :, 0] = blank, 0, blank
    content, said = read(lr=lr, ur=ur)
    assert_holds(content, lr=LR[14:], ur=UR[14:])
    assert "14 of 20 snapshots are left out" in said
    assert "ur has zeros or NaN for antenna 2 of 3" in said


def test_a_far_snapshot_is_kept_and_the_user_is_told_of_its_level(read):
    lr = LR * np.geomspace(1, 1e-4, 20)[:, None, None, None]
    content, said = read(lr=lr)
    assert_holds(content, lr=lr, ur=UR)
    assert "half of the snapshots of lr are" in said


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lr": LR * np.c_[[1, 1, 0, 1]][..., None]}, "for antenna 3 of 4 at Tx"),
        ({"ur": UR * np.c_[[1, 0.01]]}, "antenna 2 at the receiver of ur is 41 dB under"),
        ({"ur": UR[:, :, [0, 0]]}, "antenna 2 at the receiver of ur is a copy"),
        ({"ur": 20 * np.log10(abs(UR)) - 60 + 1j * np.angle(UR)}, "dB values with a phase"),
        ({"ur": abs(UR)}, "ur has only real values; if they are magnitudes"),
        ({"ur": 20 * np.log10(abs(UR)) - 60}, "dB values"),
        ({"lr": LR.real + 0j}, "lr has only real values; if they are real parts"),
        (
            {"lr": normal(2, 4, 50), "ur": normal(2, 4, 50), "frequencies": None},
            "2 snapshots of 50",
        ),
    ],
)
def test_what_may_be_a_mistake_gets_a_warning(read, changes, words):
    assert words in read(**changes)[1].partition("warning")[2]


@pytest.mark.parametrize(
    "keys", [("lr_real", "lr_imag"), ("lrRe", "lrIm"), ("real_lr", "imag_lr"), ("lr", "lr_imag")]
)
def test_parts_under_two_keys_are_joined(read, keys):
    content, said = read(**{"lr": None, keys[0]: LR.real, keys[1]: LR.imag})
    assert_holds(content, lr=LR)
    assert "warning" not in said


def test_a_mat_file_gives_the_last_of_a_name_and_may_hold_objects(tmp_path, capsys):
    def element(kind, content):
        return np.array([kind, len(content)], "<u4").tobytes() + content + bytes(-len(content) % 8)

    # An object has the class 17, no shape, and then its name, its type system and its class.
    flags = element(6, np.array([17, 0], "<u4").tobytes())
    string = element(14, flags + b"".join(element(1, x) for x in (b"note", b"MCOS", b"string")))
    with open(tmp_path / "a.mat", "wb") as file:
        savemat(file, {"lr": UR, "ur": UR, "frequencies": TONES})
        file.write(string)
        savemat(file, {"lr": LR})
    assert_holds(read_channel_file(str(tmp_path / "a.mat")), lr=LR, ur=UR)
    assert "lr was saved 2 times" in capsys.readouterr().err


def test_matlabs_version_7_3_is_read_if_h5py_is_there(tmp_path, monkeypatch):
    path = str(tmp_path / "a.mat")
    lr, ur = (np.rec.fromarrays([x.real, x.imag], names="real,imag") for x in (LR, UR))
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in {"lr": lr, "ur": ur, "frequencies": TONES[None]}.items():
            file[name] = values.T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        file["uplink"] = np.zeros(2, np.uint64)
        file["uplink"].attrs["MATLAB_empty"] = 1
        file.create_group("settings").attrs["MATLAB_class"] = np.bytes_("struct")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_holds(read_channel_file(path), lr=LR, ur=UR)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="pip install h5py"):
        read_channel_file(path)


@pytest.mark.parametrize("name", ["a.npz", "a.MAT"])
def test_a_written_file_reads_back_with_its_tones_in_order(tmp_path, name):
    write_channel_file(tmp_path / name, *(np.fft.ifftshift(x, -1) for x in (LR, UR, TONES, -LR)))
    with pytest.raises(InputError, match="63 frequencies"):
        write_channel_file(tmp_path / name, LR, UR, TONES[1:])
    assert_holds(read_channel_file(str(tmp_path / name)), lr=LR, ur=UR, uplink=-LR)


@pytest.mark.slow
def test_a_command_of_several_processes_describes_the_file_once(tmp_path):
    write_channel_file(tmp_path / "a.npz", LR, UR, TONES)
    command = [sys.executable, "-m", "gnuradio.dce", "loopback", "--frames=2", "--channel=a.npz"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stderr.count("20 snapshots") == 1
