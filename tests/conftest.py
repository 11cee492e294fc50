import os

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # the tests start hundreds of processes
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.register_profile("long", max_examples=20_000, deadline=None, database=None)
settings.load_profile(os.environ.get("DCE_FUZZ", "seeded"))


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    """The folder of the scripts that grcc makes of the examples."""
    from support.grc import compiled_examples

    base = tmp_path_factory.getbasetemp()
    return compiled_examples((base.parent if base.name.startswith("popen-") else base) / "examples")
