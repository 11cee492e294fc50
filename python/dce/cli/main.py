"""The entry point: finds the subcommand, and turns failures into one line and an exit code."""

from __future__ import annotations

import importlib
import os
import sys
from typing import NoReturn

import click

from .. import __version__
from ..core.errors import InputError, RunError, explained
from ..runs.remote import AS_ROLE

#: Each is the `command` of the module of that name in `commands`, imported when it is asked for.
COMMANDS = (
    "quickstart", "plan", "simulate", "figures", "audit", "loopback", "run", "rehearse", "campaign",
    "calibrate", "replay", "watch", "keys", "doctor", "survey", "install-blocks", "bench",
)  # fmt: skip


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = importlib.import_module(".commands." + cmd_name.replace("-", "_"), __package__)
        from .paged import PagedCommand

        return PagedCommand(module.command)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="gr_dce")
def gr_dce() -> None:
    """Discriminatory channel estimation by two-way training."""


def _fail(message: object, code: int) -> NoReturn:
    click.echo(f"gr_dce: error: {message}", err=True)
    sys.exit(code)


def main() -> NoReturn:
    """Run `gr_dce`. Exit 0 on success, 2 for bad input, 1 for a failed run, 130 on Ctrl-C."""
    # The matrices are small: BLAS threads only fight the workers and the other roles.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    try:
        if sys.argv[1:2] == [AS_ROLE]:
            from ..runs import process

            process.main(*sys.argv[2:4])
            sys.exit(0)
        code = gr_dce.main(sys.argv[1:] or ["--help"], "gr_dce", standalone_mode=False)
    except click.ClickException as error:
        _fail(error.format_message(), 2)
    except InputError as error:
        _fail(error, 2)
    except (RunError, OSError) as error:
        _fail(error, 1)
    except MemoryError:
        _fail("out of memory; use fewer antennas, codewords or workers", 1)
    except ImportError as error:
        _fail(f"{explained(error, 'this command')}; `gr_dce doctor` says what to install", 1)
    except (click.Abort, KeyboardInterrupt):
        click.echo("gr_dce: interrupted", err=True)
        sys.exit(130)
    except Exception as error:
        if os.environ.get("GR_DCE_DEBUG"):
            raise
        _fail(f"a bug: {type(error).__name__}: {error}; GR_DCE_DEBUG=1 shows where", 1)
    sys.exit(code or 0)
