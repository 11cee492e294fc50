"""The manual matches the code, and builds as a site."""

import os
import re
import runpy
import subprocess
import sys

import pytest
import yaml
from gnuradio import dce
from gnuradio.dce.cli.flags import flag
from gnuradio.dce.cli.main import COMMANDS, gr_dce
from support.command import ROOT
from virtual_usrp.lab import isolated

PAGES = [*ROOT.glob("*.md"), *sorted((ROOT / "docs").rglob("*.md"))]
MANUAL = "".join(page.read_text() for page in PAGES)


def test_every_public_name_exists_and_is_in_the_manual():
    for name in dce.__all__:
        assert getattr(dce, name) and f"`{name}" in MANUAL, name


def test_the_manual_has_every_command():
    page = (ROOT / "docs/command-line.md").read_text()
    assert [name for name in COMMANDS if f"`{name}" not in page] == []


def test_every_option_is_described_in_the_help():
    for name in COMMANDS:
        options = [p for p in gr_dce.get_command(None, name).params if p.opts[0].startswith("-")]
        assert [option.opts[0] for option in options if not option.help] == [], name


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


def test_the_notebook_follows_its_guide():
    tool = runpy.run_path(str(ROOT / "tools/notebook.py"))
    assert tool["NOTEBOOK"].read_text() == tool["notebook"](), "run tools/notebook.py"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    others = ("README.md", "MANIFEST.md")  # the second is CGRAN's record, and no page
    pages = [str(page.relative_to(ROOT)) for page in PAGES if page.name not in others]
    assert [page for page in pages if f"({page})" not in readme] == []


def test_the_version_is_the_same_everywhere():
    version = dce.__version__
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == version
    assert f'\nversion = "{version}"' in (ROOT / "pyproject.toml").read_text()
    assert re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.M)[1] == version
    assert version in (ROOT / "docs/citing.md").read_text()


@pytest.mark.slow
def test_the_site_builds_with_no_warning_and_no_network(tmp_path):
    command = isolated([sys.executable, "-m", "mkdocs", "build", "-d", tmp_path])
    env = os.environ | {"NO_MKDOCS_2_WARNING": "1"}
    done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    site = {
        page.stem: page.read_text().partition("<article")[2] for page in tmp_path.glob("*.html")
    }
    assert [name for name in dce.__all__ if f'.{name}"' not in site["api"]] == []
    for kind in (dce.Scenario, dce.Waveform, dce.Impairments):
        assert [name for name in kind.options() if flag(name) not in site["options"]] == []
    kernels = site["kernels"].split('<div class="doc doc-object')
    linked = re.findall(r"\[`(\w+)`\]\(\.\./python", MANUAL)
    for name in linked:
        assert any(f'.{name}"' in entry and 'display="block"' in entry for entry in kernels), name
    assert len(linked) > 15 and 'display="block"' in site["theory"] and "$" not in site["theory"]
    for page in tmp_path.rglob("*.html"):
        assert not re.search(r'<(script|link|img)[^>]*(src|href)="(https?:)?//', page.read_text())
