"""Every file, flag and Python name that the manual writes as code exists."""

import pkgutil
import re
from functools import cache

import click
import pytest
from gnuradio.dce.cli.main import COMMANDS, gr_dce
from support.command import ROOT

PAGES = [*ROOT.glob("*.md"), *sorted((ROOT / "docs").rglob("*.md"))]
FOLDERS = ("apps", "cmake", "debian", "docs", "examples", "grc", "python", "tests", "tools")
FILES = [path for name in FOLDERS for path in (ROOT / name).rglob("*") if path.suffix != ".pyc"]
#: What the reader writes or names, and what belongs to other software.
NOT_OURS = {"mine.py", "FILE.py", "lr_0", "lr_1", "lr_re", "lr_im", "lr_real", "lr_imag", "cf32_le"}
_BLOCK = re.compile(r"```(\w*).*?\n(.*?)```", re.DOTALL)
_FLAG = re.compile(r"(?<![\w-])--[a-z][\w-]*")


@cache
def flags_of(name):
    command = gr_dce.get_command(None, name)
    options = command.get_params(click.Context(command))
    return {flag for option in options for flag in (*option.opts, *option.secondary_opts)}


@cache
def source():
    """Return the words of the code, and patterns for the keys that it builds from such words."""
    kinds = (".py", ".yml", ".toml", ".cpp", ".hpp")
    files = [p for p in FILES if p.suffix in kinds and ROOT / "tests/manual" not in p.parents]
    files += [ROOT / "CMakeLists.txt", ROOT / "pyproject.toml"]
    text = "".join(path.read_text() for path in files)
    keys = {re.sub(r"{.*?}", "(.+)", key) for key in re.findall(r'f"((?:\w|{[\w.]+})+)"', text)}
    words = set(re.findall(r"\w+", text)) | {path.stem for path in FILES}
    return words, [key for key in keys if re.search("[a-z]{3}", key)]


def in_source(name):
    words, keys = source()
    fillings = ("_".join(found.groups()) for key in keys if (found := re.fullmatch(key, name)))
    return name in words or any(set(filling.split("_")) <= words for filling in fillings)


def missing_files(code):
    paths = re.findall(rf"(?<![\w/.-])(?:{'|'.join(FOLDERS)})/[\w/.-]*", code)
    yield from (path for path in paths if not (ROOT / path).exists())
    if re.fullmatch(r"[\w.]+\.(grc|py|ipynb)", code) and code not in {p.name for p in FILES}:
        yield code


def missing_flags(code):
    for name, rest in re.findall(r"\bgr_dce ([a-z][\w-]*)([^|&#]*)", code):
        if name not in COMMANDS:
            yield name
        else:
            yield from set(_FLAG.findall(rest)) - flags_of(name)
    if code.startswith("--"):
        yield from set(_FLAG.findall(code)).difference(*map(flags_of, COMMANDS))


def missing_names(code):
    for name in re.findall(r"(?<![\w/.-])(?:gnuradio\.)?(dce(?:\.\w+)+)(?![\w-])", code):
        try:
            pkgutil.resolve_name(f"gnuradio.{name}")
        except (AttributeError, ImportError):
            yield name
    found = re.fullmatch(r"([A-Za-z][\w.]*)(\(.*\))?", code)
    if found and not re.search(
        r"\.(py|grc|npz|mat|png|csv|json|toml|html|txt|part|pcap)$|[A-Z]{3}", code
    ):
        yield from (name for name in found[1].split(".") if name and not in_source(name))


def missing(text):
    """Return what the code in `text`, which is Markdown, names although it does not exist."""
    spans = [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", _BLOCK.sub("", text))]
    found = [x for span in spans for x in missing_names(span)]
    for language, block in _BLOCK.findall(text):
        lines = block.replace("\\\n", "").splitlines()
        spans += lines if language in ("sh", "console") else []
        found += [x for line in lines if "dce." in line for x in missing_names(line)]
    found += [x for span in spans for x in (*missing_files(span), *missing_flags(span))]
    for name, path in re.findall(r"\[`(\w+)`\]\((?:\.\./)+(python/[\w/]+\.py)\)", text):
        if not re.search(rf"^(def|class) {name}\b", (ROOT / path).read_text(), re.MULTILINE):
            found.append(name)
    return sorted(set(found) - NOT_OURS)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_a_page_names_exists(page):
    assert missing(page.read_text()) == []


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("`examples/secret_message.grc`", "examples/secret_message.grc"),
        ("`secret_message.grc`", "secret_message.grc"),
        ("`--gama 0.1`", "--gama"),
        ("`gr_dce keys\n--gamma 0.1`", "--gamma"),
        ("```sh\ngr_dce plan \\\n  --trials 3\n```", "--trials"),
        ("`gr_dce simulation`", "simulation"),
        ("```python\nroom = dce.Room()\n```", "dce.Room"),
        ("`training.matchd(w)`", "matchd"),
        ("[`held_noise`](../python/dce/core/linalg.py)", "held_noise"),
    ],
)
def test_each_kind_of_wrong_name_is_found(text, name):
    assert missing(text) == [name]
