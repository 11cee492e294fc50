"""The commands' help: its examples, its groups and its defaults."""

import re
import shlex

import click
import pytest
from click.shell_completion import ShellComplete
from click.testing import CliRunner
from gnuradio.dce import Impairments, Scenario, Waveform
from gnuradio.dce.cli.commands import loopback
from gnuradio.dce.cli.flags import SettingFlag
from gnuradio.dce.cli.help import PAGES
from gnuradio.dce.cli.main import COMMANDS, gr_dce
from gnuradio.dce.runs.setup import RunOptions
from gnuradio.dce.sim.jobs.axes import parse_axes, simulated_point
from gnuradio.dce.sim.jobs.dispatch import default_trials

SETTINGS = Scenario.options() | Waveform.options() | Impairments.options() | RunOptions.options()


def help_of(name, flag="--help-all", width=400):
    done = CliRunner().invoke(gr_dce, [name, flag], terminal_width=width)
    assert done.exit_code == 0, done.output
    return done.output


def flags_in(text):
    return re.findall(r"^  (--[\w-]+)", text.partition("Examples:")[2], re.M)


def default_in_help(name, flag):
    return re.search(rf"^  {flag} .*?\[default: (.*?)\]", help_of(name), re.M | re.S)[1]


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_shows_examples_that_it_accepts(name):
    lines = re.findall(r"^ +gr_dce (.*)", help_of(name), re.M)
    assert lines
    for first, *words in map(shlex.split, lines):
        assert first == name
        given = gr_dce.get_command(None, name).make_context(name, words).params
        parse_axes(given.get("sweeps", ()))
        for key, value in given.items():
            if key in SETTINGS and isinstance(value, str):
                SETTINGS[key].convert(key, value)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_option_is_listed_once_in_a_short_group_and_says_what_it_takes(name):
    text, options = help_of(name), gr_dce.get_command(None, name).params
    usable = [o for o in options if isinstance(o, click.Option) and o.expose_value and not o.hidden]
    assert sorted(flags_in(text)) == sorted(option.opts[0] for option in usable)
    assert max(len(re.findall(r"^  --", group, re.M)) for group in text.split("\n\n")) <= 20
    assert set(re.findall(r"(--[\w-]+) (?:TEXT|INTEGER|FLOAT)", text)) <= {"--title"}
    assert set(PAGES[name].defaults) <= {o.name for o in options if isinstance(o, SettingFlag)}


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_fits_a_screen_and_explains_its_examples(name):
    text = help_of(name, "--help", 78)
    assert len(text.splitlines()) <= 60
    shown = re.findall(r"--[\w-]+", " ".join(PAGES[name].examples.values()))
    assert set(shown) <= set(flags_in(text))
    if others := len(flags_in(help_of(name))) - len(flags_in(text)):
        assert text.endswith(f"--help-all lists these and {others} more.\n")


def test_the_help_leaves_options_out_before_it_outgrows_a_narrow_screen():
    narrow, wide = (help_of("simulate", "--help", width) for width in (55, 400))
    assert len(narrow.splitlines()) <= 60
    assert {"--sweep", "--trials"} < set(flags_in(narrow)) < set(flags_in(wide))


def test_an_option_that_a_command_cannot_use_is_not_listed_and_is_still_taken():
    for name, flag in (("loopback", "--lrs"), ("replay", "--lead-time"), ("audit", "--fading")):
        assert flag not in flags_in(help_of(name)) and flag in flags_in(help_of("simulate"))
    assert CliRunner().invoke(gr_dce, ["plan", "--seed", "1"]).exit_code == 0


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("rep", "replay"),
        ("loopback --pro", "--profile"),
        ("loopback --profile s", "secret"),
        ("loopback --channel tdl-a", "tdl-a"),
        ("loopback --channel ro", "a file"),
        ("replay ", "a file"),
        ("loopback --pool", ""),
    ],
)
def test_the_shell_is_offered_commands_flags_words_and_files(typed, offered):
    *before, last = typed.split(" ")
    items = ShellComplete(gr_dce, {}, "gr_dce", "").get_completions(before, last)
    assert " ".join("a file" if x.type == "file" else x.value for x in items) == offered


def test_loopbacks_defaults_are_those_that_it_runs_with(monkeypatch):
    def setup_of(*arguments):
        setups = []
        monkeypatch.setattr(loopback, "run_loopback", lambda setup, gui: setups.append(setup))
        CliRunner().invoke(gr_dce, ["loopback", *arguments])
        return setups[0]

    flat, ofdm, secret = setup_of(), setup_of("--link", "ofdm"), setup_of("--profile", "secret")
    frames = f"{flat.options.frames}; {ofdm.options.frames} with --link ofdm"
    assert default_in_help("loopback", "--frames").startswith(frames)
    profiles = f"{flat.scenario.profile}; {ofdm.scenario.profile} with --link ofdm"
    assert default_in_help("loopback", "--profile") == profiles
    codewords = f"{flat.scenario.codewords}; on the flat link {secret.scenario.codewords} if secret"
    assert default_in_help("loopback", "--codewords") == codewords
    assert f"{secret.scenario.reverse_length} if" in default_in_help("loopback", "--reverse-length")


def test_simulates_defaults_are_those_that_it_runs_with():
    flat, ofdm = (simulated_point({"link": link}).scenario for link in ("flat", "ofdm"))
    assert f"{flat.codewords} if {flat.profile}" in default_in_help("simulate", "--codewords")
    profiles = f"{flat.profile}; {ofdm.profile} with --link ofdm"
    assert default_in_help("simulate", "--profile") == profiles
    points = ({}, {"profile": "secret"}, {"link": "ofdm"})
    trials = [str(default_trials([simulated_point(point)])) for point in points]
    assert re.findall(r"\d+", default_in_help("simulate", "--trials")) == trials
