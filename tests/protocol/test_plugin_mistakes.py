"""The ordinary mistakes in a user's method or model: the right figure, or a message."""

import functools
import os
import sys

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.core.registry import ESTIMATORS
from gnuradio.dce.rooms.world import ChannelTurn, World
from gnuradio.dce.sim.links.ofdm_link import OfdmLink
from support.simulating import QUICK


def figures(channel="rayleigh", **methods):
    room = dce.Impairments(channel=channel)
    result = dce.simulate(dce.Scenario(seed=1, **methods), impairments=room, trials=50)
    return result.nmse_lr, result.nmse_ur, result.ser_lr


def made(base, name="Mine", **members):
    return type(name, (base,), members | {"__module__": __name__})()


def lmmse(training):
    return training.matched(training.weight)


def fresh_noise(pilot, aim):
    return aim.null.fresh_noise(len(pilot), aim.pilot_an_variance, aim.secrets)


def gains(request, variance=1):
    return request.random.normal((request.senders, request.receivers, 1, request.batch), variance)


def model(draw, name="Mine", **members):
    return made(dce.ChannelModel, name, paths=lambda self, r: ([0], draw(r)), **members)


def into_one_buffer(function):
    buffers = {}

    def reusing(*given):
        result = function(*given)
        buffers.setdefault(result.shape, result)[...] = result
        return buffers[result.shape]

    return reusing


@pytest.mark.parametrize(
    ("setting", "base", "method", "function"),
    [
        ("estimator", dce.Estimator, "estimate", lmmse),
        ("an_design", dce.AnDesign, "on_pilot", fresh_noise),
        ("channel", dce.ChannelModel, "flat", lambda request: gains(request)[:, :, 0]),
    ],
)
def test_a_static_method_that_reuses_its_array_gives_our_figures(
    setting, base, method, function, capsys
):
    mine = made(base, paths=None, **{method: staticmethod(into_one_buffer(function))})
    assert figures(**{setting: mine}) == pytest.approx(figures())
    assert not capsys.readouterr().err


def test_a_secret_is_held_though_its_design_writes_into_that_array_again():
    buffer, held = np.zeros((4, 4, 1), np.complex64), []

    def draw_secret(self, scenario, count, secrets):
        buffer[...] = secrets.normal(buffer.shape)
        return buffer

    def on_pilot(self, pilot, aim):
        buffer[...] = 0
        held.append(aim.held.copy())
        return fresh_noise(pilot, aim)

    design = made(dce.AnDesign, draw_secret=draw_secret, on_pilot=on_pilot)
    s = dce.Scenario(profile="hardened", an_design=design, codewords=0, seed=1)
    OfdmLink(s, QUICK, dce.Impairments()).measure(2)
    assert held[0].all() and np.array_equal(*held)


def leave(*_):
    sys.exit()


@pytest.mark.parametrize(
    ("choice", "who"),
    [
        ({"estimator": made(dce.Estimator, estimate=classmethod(leave))}, "Mine.leave"),
        ({"estimator": made(dce.Estimator, estimate=functools.partial(leave))}, "leave"),
        ({"an_design": made(dce.AnDesign, on_pilot=leave)}, "Mine.leave"),
        ({"allocator": made(dce.Allocator, allocate=staticmethod(leave))}, "leave"),
        ({"channel": model(leave)}, "<Mine>"),
    ],
)
def test_an_exit_is_a_failure_that_names_the_method(choice, who):
    with pytest.raises(dce.RunError, match=f"{who}.* failed: SystemExit"):
        figures(**choice)


@pytest.mark.parametrize("power", [1e-8, 0.7, 1.3, 4])
def test_a_model_with_the_wrong_power_is_corrected_unless_it_is_meant(power, capsys):
    def draw(request):
        return gains(request, power)

    right = figures(model(gains), scheme="non-reciprocal")[:2]
    assert figures(model(draw), scheme="non-reciprocal")[:2] == pytest.approx(right, rel=0.05)
    (said,) = capsys.readouterr().err.splitlines()
    assert "its power is divided" in said and "unit_power = False" in said
    meant = figures(model(draw, unit_power=False), scheme="non-reciprocal")
    assert meant[1] != pytest.approx(right[1], rel=0.15) and not capsys.readouterr().err


@pytest.mark.parametrize("link", ["lr", "ur", "uplink"])
@pytest.mark.parametrize("power", [0, 0.5, 2])
def test_one_link_with_another_power_is_used_as_it_is_with_a_warning(link, power, capsys):
    def draw(request):
        return gains(request, power if request.link == link else 1)

    found = figures(model(draw), scheme="non-reciprocal")
    assert f"link {link} a mean power of" in capsys.readouterr().err
    assert found == figures(model(draw, unit_power=False), scheme="non-reciprocal")


@pytest.mark.parametrize(("copies", "variance"), [(1, 4), (2, 1 / 4), (2, 1 / 2)])
def test_the_power_that_counts_is_that_on_the_subcarriers(copies, variance):
    mine = made(
        dce.ChannelModel, paths=lambda _, r: ([0] * copies, gains(r, variance).repeat(copies, 2))
    )
    band = np.linspace(-0.4, 0.4, 52)
    world = World(dce.Scenario(), dce.Impairments(channel=mine), 1e6, band)
    for link in world.draw(ChannelTurn(Randomness(1), np.arange(1000))).values():
        assert np.mean(abs(link.response(band)) ** 2) == pytest.approx(1, rel=0.05)


def shadowed(request):
    """Log-normal shadowing of 8 dB, with a mean power of 1."""
    log = 0.8 * np.log(10) * request.random.normal((request.batch,), 2).real
    return gains(request) * np.exp(log / 2 - (0.8 * np.log(10)) ** 2 / 4)


@pytest.mark.parametrize(
    ("name", "draw", "words"),
    [
        ("Shadowed", shadowed, ""),
        ("OneAntenna", lambda r: gains(r) * np.eye(4)[0, :, None, None, None], "power of 0.2"),
        ("Unseeded", lambda r: gains(r) * np.exp(1j * np.random.rand()), "seeds and fading"),
        ("Fixed", lambda r: np.full(gains(r).shape, 1j), "the same channels for every request"),
        ("Tiled", lambda r: np.exp(1j * gains(r)[..., :1].real).repeat(r.batch, 3), "whole batch"),
        ("Real", lambda r: gains(r, 2).real, "only real gains"),
    ],
)
def test_a_doubtful_model_runs_with_a_warning(name, draw, words, capsys):
    figures(model(draw, name))
    said = capsys.readouterr().err
    assert words in said and bool(said) == bool(words)


def test_an_estimate_that_lost_its_imaginary_part_is_warned_of_once(capsys):
    figures(estimator=made(dce.Estimator, "Lossy", estimate=lambda self, t: lmmse(t).real))
    assert capsys.readouterr().err.count("returned only real values") == 1


def test_each_file_imports_its_own_neighbour_and_prints_aside(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    for share in "12":
        (folder := tmp_path / share).mkdir()
        (folder / "lab_values.py").write_text(f"SHARE = {share}")
        (folder / f"lab_late_{share}.py").write_text("FACTOR = 10")
        (folder / "mine.py").write_text(
            "from gnuradio import dce\nfrom lab_values import SHARE\n"
            "class Mine(dce.Estimator):\n    def estimate(self, training):\n"
            f"        from lab_late_{share} import FACTOR\n        print(SHARE * FACTOR)\n"
        )
        ESTIMATORS.get(f"{folder}/mine.py:Mine").estimate(None)
        assert capsys.readouterr() == ("", f"{share}0\n")
    os.utime(folder / "mine.py", (1, 1))
    ESTIMATORS.get(f"{folder}/mine.py:Mine")
    assert "has changed" in capsys.readouterr().err
