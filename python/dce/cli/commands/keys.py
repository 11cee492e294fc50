"""`gr_dce keys`."""

from __future__ import annotations

import click

from ...blocks.network.sockets import write_keys
from ..flags import json_option
from ..output import print_json


@click.command("keys")
@click.argument("file")
@json_option
def command(file: str, as_json: bool) -> None:
    """Write a new key file, for sockets beyond loopback or for --link-key.

    Make one for each use: every role gets --keys, but only Tx and LR may have the link key.
    """
    write_keys(file)
    if as_json:
        print_json({"file": file})
    else:
        click.echo(f"Copy {file} privately to each host, and give it as --keys.")
        click.echo("Or copy it to Tx and LR alone, and give it as --link-key. Never do both.")
