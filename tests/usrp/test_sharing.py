"""LR and UR as channels of one device, and roles that must not share one."""

import pytest
from gnuradio.dce import InputError, Scenario
from gnuradio.dce.cli.flags import Given, read_settings
from gnuradio.dce.cli.running import build_setup
from gnuradio.dce.formats.sharing import joined, shares_a_device, sharing_concerns

SMALL = Scenario(nt=2, nl=1, nu=1)
B210, X310 = 'args = "type=b200,serial=31AB002"', 'args = "type=x300,addr=10.0.0.2"'


def lab(tmp_path, lr, ur, tx='args = "type=b200,serial=31AB001"'):
    common = "nt = 2\nnl = 1\nnu = 1\nfrequency = 1e9\ntx_gain = 45\nrx_gain = 38"
    (tmp_path / "t.toml").write_text(f"{common}\ntx = {{{tx}}}\nlr = {{{lr}}}\nur = {{{ur}}}")
    return read_settings(tmp_path / "t.toml")


@pytest.mark.parametrize(
    ("lr", "ur", "subdev", "channels"),
    [
        (f'{B210}, subdev = "A:B"', f'{B210}, subdev = "A:A"', "A:B A:A", [0, 1]),
        (f"{B210}, channels = 1", B210, "", [1, 0]),
        (X310, f'{X310}, subdev = "B:0"', "A:0 B:0", [0, 1]),
    ],
)
def test_lrs_process_takes_urs_channel_and_a_second_one_is_refused(
    tmp_path, lr, ur, subdev, channels
):
    file = lab(tmp_path, lr, ur)
    setup = build_setup(Given({}), tmp_path / "t.toml", "lr")
    whole = joined(setup.radio, setup.ur_radio, SMALL)
    assert (whole.subdev, whole.channel_list(2)) == (subdev, channels)
    assert [concern.fatal for concern in sharing_concerns(file, SMALL)] == [False]
    with pytest.raises(InputError, match=r"two processes cannot.*`gr_dce run lr`"):
        build_setup(Given({}), tmp_path / "t.toml", "ur")


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ((B210, B210), "give each its own channels"),
        ((B210, f"{B210}, channels = 1, frequency = 2e9"), "the same frequency"),
        ((B210, f'{B210}, channels = 1, host = "far"'), "on one host"),
        ((B210, X310, B210.lower()), "lr and tx name the same device"),
    ],
)
def test_roles_that_cannot_share_their_device_are_refused(tmp_path, tables, words):
    with pytest.raises(InputError, match=words):
        shares_a_device(lab(tmp_path, *tables), SMALL)


def test_one_address_may_be_two_devices_unless_one_host_starts_both(tmp_path):
    file = lab(tmp_path, X310, X310)
    assert not shares_a_device(file, SMALL)
    with pytest.raises(InputError, match="same device"):
        shares_a_device(file, SMALL, by_hand=False)
    assert not shares_a_device(lab(tmp_path, X310, f'{X310}, host = "far"'), SMALL, by_hand=False)
