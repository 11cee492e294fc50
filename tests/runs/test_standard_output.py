"""Standard output holds a command's result and nothing else."""

import subprocess
import sys

PROGRAM = """
from gnuradio import gr
from gnuradio.dce.runs.process import logs_to_stderr

for number in range(2):
    with logs_to_stderr():
        print("a note")
    print("result", number)
gr.logger("usrp_sink").error("a late complaint")
"""


def test_what_gnu_radio_logs_after_a_run_stays_out_of_the_result():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.stdout == "result 0\nresult 1\n"
    assert done.stderr.count("a note") == 2 and "a late complaint" in done.stderr
