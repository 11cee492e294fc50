import shutil

import pytest
from support.reference import DATA


@pytest.fixture
def ofdm(tmp_path):
    """A copy of the stored version 1 recording of two OFDM frames."""
    return shutil.copytree(DATA / "formats/recording-ofdm-v1", tmp_path / "ofdm")


@pytest.fixture
def flat(tmp_path):
    """A copy of the stored version 1 recording of four flat frames."""
    return shutil.copytree(DATA / "formats/recording-flat-v1", tmp_path / "flat")
