"""What was public in a release keeps working. Never edit a stored surface to pass these tests."""

import json

import pytest
from support import surface
from support.reference import DATA

RELEASES = {
    path.parent.name: json.loads(path.read_text()) for path in DATA.glob("released-*/surface.json")
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=sorted(RELEASES) or [None])
def released(request):
    return RELEASES[request.param]


def test_python_names_keep_their_members_and_take_the_same_calls(released):
    today = surface.python_surface()
    for name, then in released["python"].items():
        now = today[name]
        assert set(then["members"]) <= set(now["members"]), name
        in_order = [p for p in then["parameters"] if p[1] in POSITIONAL]
        assert now["parameters"][: len(in_order)] == in_order, name
        assert all(p in now["parameters"] for p in then["parameters"]), name
        added = [p for p in now["parameters"] if p not in then["parameters"]]
        assert all(len(p) == 3 for p in added), f"{name}: a new parameter needs a default"


def test_commands_keep_their_flags(released):
    today = surface.command_surface()
    for name, flags in released["commands"].items():
        assert flags.items() <= today[name].items(), name


def test_grc_blocks_keep_their_ids_parameters_defaults_and_ports(released):
    today = surface.grc_surface()
    for name, then in released["grc"].items():
        now = today[name]
        assert then["parameters"].items() <= now["parameters"].items(), name
        for side in ("inputs", "outputs"):
            required = {port[0] for port in then[side] if not port[2]}
            assert {port[0] for port in now[side] if not port[2]} <= required, name
            assert {tuple(p[:2]) for p in then[side]} <= {tuple(p[:2]) for p in now[side]}, name


@pytest.mark.slow
def test_commands_keep_their_json_keys(released):
    today = surface.json_surface(released["json"])
    for run, keys in released["json"].items():
        assert set(keys) - set(today[run]) == set(), run
