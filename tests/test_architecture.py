"""The shape of the package, and that the manual matches it."""

import ast
import doctest
import importlib
import re
import runpy
from collections import Counter

from gnuradio import dce
from gnuradio.dce.cli.main import COMMANDS, gr_dce
from support.command import ROOT

PACKAGE = ROOT / "python/dce"
#: A layer may import itself and those before it.
LAYERS = (
    "core", "coding", "protocol", "ofdm", "channels", "formats", "scoring", "sim", "plots", "view",
    "blocks", "roles", "bench", "cli",
)  # fmt: skip
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "".join(page.read_text() for page in PAGES)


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
            # The decoder is gr-fec's. It is imported only when a word is decoded.
            if place < LAYERS.index("blocks") and path.name != "convolutional.py":
                assert not used & {"gnuradio", "pmt"}, path


def test_no_two_modules_or_classes_share_a_name():
    paths = [path for path in PACKAGE.rglob("*.py") if path.name != "__init__.py"]
    classes = [
        name for path in paths for name in re.findall(r"^class ([^_]\w*)", path.read_text(), re.M)
    ]
    for names in ([path.stem for path in paths], classes):
        assert [name for name, count in Counter(names).items() if count > 1] == []


def test_the_examples_in_docstrings_run():
    paths = [path for path in PACKAGE.rglob("*.py") if ">>> " in path.read_text()]
    names = [
        "gnuradio.dce." + ".".join(p.relative_to(PACKAGE).with_suffix("").parts) for p in paths
    ]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert len(results) >= 3 and not any(result.failed for result in results)


def test_every_public_name_exists_and_is_in_the_manual():
    for name in dce.__all__:
        assert getattr(dce, name) and f"`{name}" in MANUAL, name


def test_the_manual_has_every_command_and_flag():
    for name in COMMANDS:
        assert f"`{name}" in (ROOT / "docs/command-line.md").read_text(), name
        for parameter in gr_dce.get_command(None, name).params:
            flag = parameter.opts[0]
            if flag.startswith("--"):
                assert flag in MANUAL or f"`{parameter.name}`" in MANUAL, (name, flag)


def test_the_manuals_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text()):
            file = page.parent / target if target else page
            assert file.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
                assert anchor in slugs, (page.name, anchor)


def test_the_generated_files_follow_the_settings_classes():
    files = runpy.run_path(str(ROOT / "tools/generate.py"))["generated"]()
    stale = [path.name for path, text in files.items() if path.read_text() != text]
    assert stale == [], "run tools/generate.py"
