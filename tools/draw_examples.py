"""Check that every example is a readable diagram, and draw the tutorial's pictures.

Run `.venv/bin/python tools/draw_examples.py [FOLDER]` after changing an example. With a folder, a
picture of every example goes there instead. It uses GRC's own canvas, so it needs GTK
(gir1.2-gtk-3.0) and a display, such as `xvfb-run` gives. Sizes depend a little on the fonts.
"""

from __future__ import annotations

import importlib
import itertools
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gi

ROOT = Path(__file__).resolve().parents[1]
#: The canvas of GRC's window on a screen of 1920 x 1080, with its default panes and several tabs.
CANVAS = 1640, 770
#: What GRC draws unless it is told otherwise.
SHOWN = ("TOGGLE_SHOW_BLOCK_COMMENTS", "TOGGLE_SHOW_PARAMETER_EVALUATION")
#: Each picture's name, and the height above which its blocks are left out to keep it legible.
PICTURES = {
    "first_look": ("first-look", 0),
    "paper_reciprocal": ("paper-blocks", 200),
    "ofdm_link": ("ofdm-link", 0),
    "send_file": ("send-file", 0),
    "tx": ("usrp-tx", 260),
}
Box = tuple[float, float, float, float]


def grc_platform() -> Any:
    os.environ["GRC_BLOCKS_PATH"] = str(ROOT / "grc")
    gi.require_version("Gtk", "3.0")
    gi.require_version("PangoCairo", "1.0")
    from gi.repository import Gtk
    from gnuradio import gr
    from gnuradio.grc.gui.Platform import Platform

    actions = importlib.import_module("gnuradio.grc.gui.Actions")  # it must come after Platform

    platform = Platform(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix())
    platform.build_library()
    # A canvas gives its context menu to the main window of the application. There is none here.
    platform.application = Gtk.Application()
    sys.modules["gnuradio.grc.gui.canvas.flowgraph"]._ContextMenu = lambda window: None
    for name, action in vars(actions).items():
        if name.startswith("TOGGLE_") and action.get_state() is not None:
            action.set_active(name in SHOWN)
    return platform


def boxes(block: Any) -> Iterator[Box]:
    """Yield the left, top, right and bottom of a block's body, and of its comment."""
    x, y = block.coordinate
    yield x, y, x + block.width, y + block.height
    if block.comment:
        yield block.get_extents_comment()


def course(wire: Any) -> Iterator[complex]:
    """Yield points along a wire, which GRC draws as a Bezier curve."""
    ends = wire.source_port, wire.sink_port
    start, end = (complex(*port.connector_coordinate_absolute) for port in ends)
    out, into = (1 if port.rotation == 0 else -1 for port in ends)
    a, b, c, d = start + 15 * out, start + 50 * out, end - 50 * into, end - 15 * into
    for t in (step / 60 for step in range(61)):
        yield (1 - t) ** 3 * a + 3 * (1 - t) ** 2 * t * b + 3 * (1 - t) * t**2 * c + t**3 * d


def faults(graph: Any) -> Iterator[str]:
    """Yield what is wrong with a diagram."""
    yield from graph.get_error_messages()
    right, bottom = graph.get_extents()[2:]
    if right > CANVAS[0] or bottom > CANVAS[1]:
        yield f"it reaches to {right:.0f} x {bottom:.0f}, beyond the window"
    taken = [(block.name, box) for block in graph.blocks for box in boxes(block)]
    for (one, a), (other, b) in itertools.combinations(taken, 2):
        if one != other and a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]:
            yield f"{one} overlaps {other}"
    for wire in graph.connections:
        points = list(course(wire))
        for name, (left, top, right, bottom) in taken:
            if any(left < p.real < right and top < p.imag < bottom for p in points):
                yield f"a wire from {wire.source_block.name} passes behind {name}"


def main(folder: str = "") -> int:
    platform, found = grc_platform(), 0
    from gnuradio.grc.gui.Utils import make_screenshot

    for path in sorted((ROOT / "examples").rglob("*.grc")):
        graph = platform.make_flow_graph(str(path))
        graph.update()
        for fault in sorted(set(faults(graph))):
            print(f"{path.relative_to(ROOT)}: {fault}")
            found += 1
        if folder:
            make_screenshot(graph, str(Path(folder, f"{path.stem}.png")))
        elif path.stem in PICTURES:
            name, top = PICTURES[path.stem]
            graph.blocks[:] = [block for block in graph.blocks if block.coordinate[1] >= top]
            graph.connections = {w for w in graph.connections if w.sink_block in graph.blocks}
            graph.update_elements_to_draw()
            make_screenshot(graph, str(ROOT / f"docs/images/{name}.png"))
    return int(found > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
