"""The picture that the quickstart sends, and the receivers' copies of it side by side."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from .plotting import PAGE, new_figure, save, style

#: Rows, columns and colours of the raw pixels.
SHAPE = (120, 160, 3)
_RECEIVERS = {"lr": "LR", "ur": "UR's best listener"}


def postcard() -> bytes:
    """Return a picture as raw pixels, so that any part of its bytes can be looked at."""
    height, width, _ = SHAPE
    x = np.linspace(0, 4, width)
    sky = np.linspace([0.99, 0.85, 0.6], [0.15, 0.4, 0.75], height)[:, None]
    with style():
        figure = Figure(figsize=(4, 3), dpi=width / 4)
        canvas, axes = FigureCanvasAgg(figure), figure.add_axes((0, 0, 1, 1))
        axes.imshow(sky, extent=(0, 4, 0, 3), origin="lower", aspect="auto")
        axes.plot(3.1, 1.3, "o", markersize=62, color="#FFD23F")
        axes.fill_between(x, 1.0 + 0.3 * np.sin(1.9 * x + 0.2), color="#3E8E5A")
        axes.fill_between(x, 0.5 + 0.2 * np.cos(1.4 * x + 2.0), color="#1F5E3B")
        look = {"family": "DejaVu Sans", "weight": "bold", "size": 35, "color": "white"}
        axes.text(2, 2.25, "Meet at noon", look, ha="center", va="center")
        axes.set(xlim=(0, 4), ylim=(0, 3))
        axes.set_axis_off()
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[:, :, :3].tobytes()


def draw_copies(sent: bytes, copies: Mapping[tuple[str, str], bytes], path: Path) -> Path:
    """Draw each copy of `sent`, by profile and by "lr" or "ur". Missing bytes are black."""
    truth = np.frombuffer(sent, np.uint8)
    with style():
        figure, panels = new_figure(1, len(copies), (PAGE, 2.4))
        for axes, ((profile, node), copy) in zip(panels, copies.items(), strict=True):
            pixels = np.frombuffer(copy[: len(sent)].ljust(len(sent), b"\0"), np.uint8)
            axes.imshow(pixels.reshape(SHAPE), interpolation="nearest")
            axes.set_title(f"Profile {profile}:\n{_RECEIVERS[node]}", fontsize=11)
            right = np.count_nonzero(pixels[: len(copy)] == truth[: len(copy)]) / len(sent)
            shown = "All" if right == 1 else f"{min(right, 0.999):.1%} of the"
            axes.set_xlabel(f"{shown} bytes are right", fontsize=10)
            axes.set(xticks=[], yticks=[])
        figure.supxlabel(
            "Simulated OFDM link. Blind guessing gets 0.4% of the bytes right.", fontsize=10
        )
        return save(figure, path)
