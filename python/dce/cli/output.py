"""Results on standard output; progress and notes on standard error."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import click


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: Mapping[str, Any]) -> None:
    """Print strict JSON: a figure that was not measured is null."""
    click.echo(json.dumps(_finite(result), indent=2))


def cell(value: Any) -> str:
    """Return a value as a table shows it."""
    if _finite(value) is None:
        return "-"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a table. Cells are plain text, never markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD)
    for index, name in enumerate(columns):
        table.add_column(Text(name), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(cell(value)) for value in row))
    console = Console()
    console.width = max(
        console.width, console.measure(table, options=console.options.update_width(400)).maximum
    )
    console.print(Text(title, style="bold"))
    console.print(table)


def note(text: str, kind: str = "note") -> None:
    """Tell the user something that is not the result."""
    click.echo(f"{kind}: {text}", err=True)


@contextmanager
def progress_bar(title: str, total: int | None) -> Iterator[Callable[..., None]]:
    """Show a bar on a terminal. Yields ``update(done, status="")``."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda done, status="": None
        return
    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        TextColumn("{task.completed}" + (f"/{total}" if total else ""), "progress.download"),
        TimeRemainingColumn(),
        TextColumn("{task.fields[status]}", markup=False),
        console=console,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        # Ubuntu 22.04's Rich needs a total. The bar of a task that has not started only pulses.
        task = bar.add_task(title, start=bool(total), total=total or 1, status="")
        yield lambda done, status="": bar.update(task, completed=done, status=status)


@dataclass(frozen=True)
class Finding:
    """`state` is "ok", "warning", "fault", or "invalid" for a user's file."""

    check: str
    state: str
    detail: str
    fix: str = ""
