"""MkDocs hooks that make the site from the Markdown pages, as they also read in the repository.

They add the pages at the repository's root and the reference pages, turn links to source files
into links to that reference, and typeset equations as MathML, which browsers draw by themselves.
"""

from __future__ import annotations

import dataclasses
import html
import importlib
import posixpath
import re
import runpy
from pathlib import Path
from typing import Any

from gnuradio import dce
from gnuradio.dce.core.options import Settings
from gnuradio.dce.protocol.methods.an_designs import Aim
from gnuradio.dce.protocol.methods.estimators import Training
from gnuradio.dce.rooms.channel_model import ChannelRequest
from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
_ROOT_PAGES = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "CHANGELOG.md": "changelog.md",
}
_LINK = re.compile(r"(!?)\[([^\]]*)\]\(([^)#:]+)(#[^)]*)?\)")
_FUNCTION_LINK = re.compile(r"\[`(\w+)`\]\((?:\.\./)+python/([\w/]+)\.py\)")
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_INLINE_CODE, _FLAG = re.compile(r"<code>[^<]*</code>"), re.compile(r"(?<![\w-])--[\w-]+")
_GROUPS = {
    "dce": "gnuradio.dce",
    "The audit": "gnuradio.dce.sim.audit",
    "Listeners": "gnuradio.dce.sim.eavesdroppers",
}


def _options(kind: type[Settings]) -> str:
    defaults = {field.name: field.default for field in dataclasses.fields(kind)}
    rows = [
        f"| `{name}` | `{defaults[name]!r}` | {spec.help} It takes {spec.valid()}. |\n"
        for name, spec in kind.options().items()
    ]
    return "| Parameter | Default | Meaning |\n|---|---|---|\n" + "".join(rows)


def _entry(item: Any) -> str:
    """Return the reference entry of a public object. Few of a block's methods are public."""
    block = isinstance(item, type) and item.__name__.islower()
    members = f", members: {[m for m in ('summary',) if m in vars(item)]}" if block else ""
    path = f"{item.__module__.removeprefix('gnuradio.')}.{item.__name__}"
    if isinstance(item, type) and issubclass(item, Settings):
        options = "heading_level: 3, members: false, merge_init_into_class: false"
        return f"::: {path}\n    options: {{{options}, show_source: false}}\n\n{_options(item)}"
    return f"::: {path}\n    options: {{heading_level: 3, show_source: false{members}}}\n"


def _interface_page() -> str:
    parts = ["# Python interface\n"]
    for title, name in _GROUPS.items():
        module = importlib.import_module(name)
        items = [getattr(module, each) for each in module.__all__]
        blocks = [x for x in items if isinstance(x, type) and x.__name__.islower()]
        title = "Settings, plans and simulation" if module is dce else title
        parts += [f"## {title}\n\nThese names are in `{name}`.\n"]
        parts += [_entry(item) for item in items if item not in blocks]
        parts += ["## Blocks\n", *map(_entry, blocks)] if blocks else []
    parts += ["## What your own methods are given\n", *map(_entry, (Training, Aim, ChannelRequest))]
    return "\n".join(parts)


def _kernel_page() -> str:
    pages = "".join(path.read_text() for path in sorted((ROOT / "docs").rglob("*.md"))[::-1])
    names = [f"{path.replace('/', '.')}.{name}" for name, path in _FUNCTION_LINK.findall(pages)]
    head = "# The theory's functions\n\nThe symbols are those of [the theory](theory.md).\n"
    head += "These functions are not public, and may change.\n"
    return "\n".join([head, *(f"::: {name}\n" for name in dict.fromkeys(names))])


def _from_root(text: str) -> str:
    """Return a page of the repository's root with its links as they must be inside docs/."""

    def moved(link: re.Match[str]) -> str:
        return f"{link[1]}[{link[2]}]({posixpath.relpath(link[3], 'docs')}{link[4] or ''})"

    return _LINK.sub(moved, text)


def on_files(files: Any, config: Any) -> Any:
    options = runpy.run_path(str(ROOT / "tools/generate.py"))["options_page"]()
    pages = {"options.md": options, "api.md": _interface_page(), "kernels.md": _kernel_page()}
    pages |= {name: _from_root((ROOT / file).read_text()) for file, name in _ROOT_PAGES.items()}
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    def within_site(link: re.Match[str]) -> str:
        folder = posixpath.dirname(page.file.src_uri)
        target = posixpath.normpath(posixpath.join("docs", folder, link[3]))
        if target.startswith("docs/"):
            return link[0]
        if target not in _ROOT_PAGES:  # a file of the repository, which the site does not hold
            return link[2]
        return (
            f"[{link[2]}]({posixpath.relpath(_ROOT_PAGES[target], folder or '.')}{link[4] or ''})"
        )

    markdown = _FUNCTION_LINK.sub(
        lambda m: f"[`{m[1]}`][{m[2].replace('/', '.')}.{m[1]}]", markdown
    )
    return _LINK.sub(within_site, markdown)


def on_page_content(content: str, **_: Any) -> str:
    def typeset(found: re.Match[str]) -> str:
        if found[1] == "span":
            return convert(html.unescape(found[2]))
        equation = convert(html.unescape(found[2]), display="block")
        return f'<div class="equation">{equation}</div>'

    def mark_flags(code: re.Match[str]) -> str:
        return _FLAG.sub(r'<span class="flag">\g<0></span>', code[0])

    return _INLINE_CODE.sub(mark_flags, _EQUATION.sub(typeset, content))
