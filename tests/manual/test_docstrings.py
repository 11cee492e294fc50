"""Every public name is documented, and the examples in docstrings run."""

import dataclasses
import doctest
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import dce
from gnuradio.dce.sim import audit, eavesdroppers

PACKAGE = Path(dce.__file__).parent
PUBLIC = [(module, name) for module in (dce, audit, eavesdroppers) for name in module.__all__]


def test_the_examples_in_docstrings_run(tmp_path):
    """They make blocks and a Qt application, so they get a process of their own."""
    done = subprocess.run([sys.executable, __file__], capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("module", "name"), PUBLIC, ids=[name for _, name in PUBLIC])
def test_a_public_name_has_an_example_and_describes_its_parameters(module, name):
    item = getattr(module, name)
    text = inspect.getdoc(item)
    assert ">>> " in text
    if inspect.isclass(item) and issubclass(item, Exception):
        return
    parameters = inspect.signature(item).parameters.values()
    if dataclasses.is_dataclass(item):  # a field with a default is described beside it
        parameters = [p for p in parameters if p.default is p.empty]
    assert [p.name for p in parameters if not re.search(rf"^ +{p.name}: ", text, re.M)] == []


def test_help_describes_each_setting():
    for kind in (dce.Scenario, dce.Waveform, dce.Impairments, dce.Radio):
        for name, option in kind.options().items():
            assert f"{name}: {option.help}" in kind.__doc__


if __name__ == "__main__":
    paths = [path for path in PACKAGE.rglob("*.py") if ">>> " in path.read_text()]
    assert len(paths) > 20
    for path in paths:
        name = ".".join(("gnuradio.dce", *path.relative_to(PACKAGE).with_suffix("").parts))
        doctest.testmod(importlib.import_module(name), optionflags=doctest.ELLIPSIS)
