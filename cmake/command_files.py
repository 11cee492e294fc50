"""Write the manual page of `gr_dce` and its shell completions into the folder given."""

import inspect
import os
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import click
from click.shell_completion import get_completion_class
from gnuradio.dce import __version__
from gnuradio.dce.cli.flags import SettingFlag
from gnuradio.dce.cli.help import GROUPS
from gnuradio.dce.cli.main import COMMANDS, gr_dce
from gnuradio.dce.cli.paged import group_of

_SETTINGS = """Most commands also take these, as flags or as keys of the TOML file of --config.
gr_dce COMMAND --help-all lists those that a command can use, with its defaults."""
_EXIT = "0 on success, 2 for bad input, 1 for a failed run and 130 after Ctrl-C."


def roff(text: str) -> str:
    """Return `text` as one line that roff shows as it is."""
    return "\\&" + " ".join(text.split()).replace("\\", "\\e").replace("-", "\\-").replace("`", "")


def entries(options: Iterable[click.Option], ctx: click.Context) -> Iterator[str]:
    for option in options:
        flags, text = option.get_help_record(ctx) or ("", "")
        if isinstance(option, SettingFlag):  # its default depends on the command
            text = text.partition("[default:")[0]
        yield from (".TP", "\\fB" + roff(flags).replace("|", "|\\:") + "\\fR", roff(text))


def manual_page() -> Iterator[str]:
    built = time.gmtime(float(os.environ.get("SOURCE_DATE_EPOCH", time.time())))
    yield f'.TH GR_DCE 1 {time.strftime("%Y-%m-%d", built)} "gr-dce {__version__}"\n.nh\n.ad l'
    yield ".SH NAME\ngr_dce \\- discriminatory channel estimation by two-way training"
    yield ".SH SYNOPSIS\n.B gr_dce\n.I COMMAND\n.RI [ OPTIONS ]\n.SH COMMANDS"
    settings: dict[object, click.Option] = {}
    for name in COMMANDS:
        command = gr_dce.get_command(None, name)
        ctx = click.Context(command)
        yield ".SS " + roff(" ".join(["gr_dce", name, *command.collect_usage_pieces(ctx)]))
        yield "\n.PP\n".join(map(roff, inspect.cleandoc(command.help).split("\n\n")))
        for purpose, line in command.page.examples.items():
            yield from (".TP", roff(f"{purpose}:"), roff(f"gr_dce {line}"))
        for option in command.listed(ctx):
            if isinstance(option, SettingFlag):
                settings.setdefault((option.owner, option.name), option)
            else:
                yield from entries([option], ctx)
    yield from (".SH SETTINGS", roff(_SETTINGS))
    for title in GROUPS:
        if options := [option for option in settings.values() if group_of(option) == title]:
            yield from (f".SS {title}", *entries(options, ctx))
    yield from (".SH EXIT STATUS", roff(_EXIT), ".SH SEE ALSO")
    yield ".BR gnuradio\\-companion (1),\nand the manual in share/doc/gr\\-dce."


def completion_script(shell: str) -> str:
    """Return Click's script, in the form that `shell` can load from its folder of completions."""
    script = get_completion_class(shell)(gr_dce, {}, "gr_dce", "_GR_DCE_COMPLETE").source()
    if shell == "zsh" and "loadautofunc" not in script:  # or else the first Tab only defines it
        script += '_gr_dce_completion "$@"\n'
    return script.replace('string split ","', 'string split -m 1 ","')  # help texts have commas


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    (folder / "gr_dce.1").write_text("\n".join(manual_page()) + "\n")
    for shell in ("bash", "zsh", "fish"):
        (folder / f"gr_dce.{shell}").write_text(completion_script(shell))
