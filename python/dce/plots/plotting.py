"""The look of every figure. Nothing here uses pyplot or leaves Matplotlib's settings changed.

with style():
    figure, (axes,) = new_figure()
    axes.semilogy(x, y, color=COLOURS["lr"], label=plain(name))
    save(figure, path)
"""

from __future__ import annotations

import io
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.rcsetup
import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..core.errors import InputError

#: Widths in inches of one column, and of both, of an IEEE page.
COLUMN, PAGE = 3.5, 7.16
#: Okabe and Ito's colours, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
COLOURS = {"lr": PALETTE[0], "ur": PALETTE[1], "tx": PALETTE[2], "bound": "#000000"}
MARKERS = "os^Dv<>"

# Each format's metadata without its date, so that the same data give the same file.
_FORMATS: dict[str, dict[str, Any]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}
_STYLE = {
    "font.family": "STIXGeneral",  # ships with Matplotlib, and matches Times
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=PALETTE),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "grid.color": "0.88",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "gr-dce",
}


def style() -> AbstractContextManager[Any]:
    """Return the context in which to draw and save. The user's matplotlibrc has no part in it."""
    return matplotlib.style.context(["default", _STYLE])


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] | None = None, **sharing: Any
) -> tuple[Figure, list[Any]]:
    """Return a figure and its axes, row by row. `sharing` is `sharex` and `sharey`."""
    size = size or (COLUMN if columns == 1 else PAGE, 2.9 * rows)
    figure = Figure(figsize=size, constrained_layout=True)
    FigureCanvasAgg(figure)
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)


def plain(text: object) -> str:
    """Return a user's text such that Matplotlib shows it as typed, in a legend too."""
    shown = str(text).replace("$", r"\$")
    return " " + shown if shown.startswith("_") else shown


def format_of(path: str | Path) -> str:
    """Return the format that `path` names, or raise an `InputError`."""
    kind = Path(path).suffix[1:].lower()
    if kind not in _FORMATS:
        suffixes = ", ".join("." + name for name in _FORMATS)
        raise InputError(f"{path}: a plot's name must end in one of {suffixes}")
    return kind


def render(figure: Figure, kind: str) -> bytes:
    """Return `figure` as a png, pdf or svg file's content."""
    content = io.BytesIO()
    with style():
        figure.savefig(content, format=kind, metadata=_FORMATS[kind])
    return content.getvalue()


def save(figure: Figure, path: str | Path) -> Path:
    """Write `figure` to `path`, in the format of its suffix."""
    content = render(figure, format_of(path))
    try:
        Path(path).write_bytes(content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return Path(path)
