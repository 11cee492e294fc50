"""`gr_dce install-blocks`."""

from __future__ import annotations

import inspect
import shutil
import site
import sys
from pathlib import Path
from typing import Any

import click

from ...core.errors import RunError
from ..flags import json_option
from ..output import print_json

PACKAGE = Path(__file__).resolve().parents[2]
SCENARIO_BLOCK = "dce_scenario.block.yml"


def own_definitions() -> list[Path]:
    """Return the GRC definitions that came with a wheel or a checkout; CMake installs its own."""
    folders = (PACKAGE / "grc", PACKAGE.parents[1] / "grc")
    return next((found for f in folders if (found := sorted(f.glob("dce_*.block.yml")))), [])


def grc_config() -> Any:
    """Return GRC's own settings: where it looks differs between versions."""
    from gnuradio import gr
    from gnuradio.grc.core.Config import Config

    offered = {"version": gr.version(), "prefs": gr.prefs(), "install_prefix": gr.prefix()}
    taken = inspect.signature(Config).parameters  # only the later builds of 3.10 take the prefix
    return Config(**{name: value for name, value in offered.items() if name in taken})


def seen_by_grc() -> list[Path]:
    """Return the folders in which GRC finds our definitions."""
    return [f.parent for path in grc_config().block_paths for f in Path(path).rglob(SCENARIO_BLOCK)]


def _link_package(remove: bool) -> Path | None:
    """GRC runs in the system's Python, which does not look into a virtual environment."""
    link = Path(site.getusersitepackages(), "gnuradio", "dce")
    if sys.prefix == sys.base_prefix:
        return None
    if link.is_symlink():
        link.unlink()
    elif link.exists() and not remove:
        raise RunError(f"{link} is another installation of gr-dce; uninstall it first")
    if not remove:
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(PACKAGE)
    return link


@click.command("install-blocks")
@click.option("--remove", is_flag=True, help="Undo it.")
@json_option
def command(remove: bool, as_json: bool) -> None:
    """Make the blocks appear in GNU Radio Companion, for this user."""
    folder, definitions = Path(grc_config().hier_block_lib_dir), own_definitions()
    examples = definitions[0].parents[1] / "examples" if definitions else None
    if not definitions and not remove:  # apt or CMake has installed them
        if not (seen := seen_by_grc()):
            raise RunError("GRC does not look where CMake put the blocks; ask `gr_dce doctor`")
        folder, examples = seen[0], seen[0].parents[1] / "examples/dce"
    link = _link_package(remove)
    for definition in definitions:
        (folder / definition.name).unlink(missing_ok=True)
        if not remove:
            folder.mkdir(parents=True, exist_ok=True)
            shutil.copy(definition, folder)
    if as_json:
        print_json(
            {
                "blocks": str(folder),
                "link": link and str(link),
                "examples": examples and str(examples),
            }
        )
    elif remove:
        click.echo(f"Removed the blocks from {folder}.")
    else:
        click.echo(f"The blocks are in {folder}; restart GRC. Examples: {examples}")
