"""Write examples/own-method.ipynb from its guide. Run this after changing the guide."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
GUIDE = ROOT / "docs/guides/own-method.md"
NOTEBOOK = ROOT / "examples/own-method.ipynb"


def notebook() -> str:
    """Return the notebook: the guide's text and code as cells, without its outputs."""
    text = re.sub(r"```text\n.*?```", "", GUIDE.read_text(), flags=re.DOTALL)
    text = re.sub(r" The guide is also a Jupyter notebook,\s\S+", "", text).replace(
        "](../", "](../docs/"
    )
    # Without this, Matplotlib before 3.9 shows no picture.
    text = text.replace("import matplotlib.pyplot", "%matplotlib inline\nimport matplotlib.pyplot")
    text = re.sub(r'```python title="(.*)"\n', r"```python\n%%writefile \1\n", text)
    text = text.replace("```sh\n", "```python\n!")
    cells: list[dict[str, Any]] = []
    for place, part in enumerate(re.split(r"```python\n(.*?)```", text, flags=re.DOTALL)):
        cell = {"id": f"cell-{place}", "metadata": {}, "source": part.strip().splitlines(True)}
        code = {"cell_type": "code", "execution_count": None, "outputs": []}
        cells.append(cell | (code if place % 2 else {"cell_type": "markdown"}))
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    content = {"cells": cells, "metadata": {"kernelspec": kernel}}
    return json.dumps(content | {"nbformat": 4, "nbformat_minor": 5}, indent=1) + "\n"


if __name__ == "__main__":
    NOTEBOOK.write_text(notebook())
