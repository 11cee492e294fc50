"""What making a block does to its process."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import ctypes
from gnuradio import dce
blas = ctypes.CDLL("libopenblas.so.0")
blas.openblas_set_num_threads(2)
dce.an_injector(dce.Scenario())
print(blas.openblas_get_num_threads())
"""


@pytest.mark.parametrize(("chosen", "threads"), [({}, 1), ({"OPENBLAS_NUM_THREADS": "2"}, 2)])
def test_a_users_flowgraph_gets_one_blas_thread_unless_they_chose(chosen, threads):
    environment = {k: v for k, v in os.environ.items() if k != "OPENBLAS_NUM_THREADS"} | chosen
    assert int(subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment)) == threads
