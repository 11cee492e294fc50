"""The shape of the package."""

import ast
import re
from collections import Counter

from support.command import ROOT

PACKAGE = ROOT / "python/dce"
#: A layer may import itself and those before it.
LAYERS = (
    "core", "rooms", "coding", "protocol", "ofdm", "channels", "formats", "scoring", "survey",
    "replay", "sim", "plots", "view", "blocks", "runs", "bench", "cli",
)  # fmt: skip


def imports_of(path):
    """Yield the first part of each import: a layer of ours, or a library."""
    here = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = here[: len(here) - node.level + 1] if node.level else ()
            yield (*base, *(node.module or "").split("."))[0]


def test_imports_point_one_way_and_the_lower_layers_need_no_gnu_radio():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
    for place, layer in enumerate(LAYERS):
        for path in (PACKAGE / layer).rglob("*.py"):
            used = set(imports_of(path))
            assert not used & set(LAYERS[place + 1 :]), path
            # The decoder of old recordings is gr-fec's. It is imported only when one is read.
            if place < LAYERS.index("blocks") and path.name != "convolutional.py":
                assert not used & {"gnuradio", "pmt"}, path


def test_no_two_modules_or_classes_share_a_name():
    paths = [path for path in PACKAGE.rglob("*.py") if path.name != "__init__.py"]
    classes = [
        name for path in paths for name in re.findall(r"^class ([^_]\w*)", path.read_text(), re.M)
    ]
    for names in ([path.stem for path in paths], classes):
        assert [name for name, count in Counter(names).items() if count > 1] == []


def test_no_folder_holds_over_25_files():
    sizes = Counter(path.parent for path in PACKAGE.rglob("*.py"))
    assert {folder for folder, count in sizes.items() if count > 25} == set()
