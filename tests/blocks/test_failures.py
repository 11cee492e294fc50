"""How a user's script ends when a block fails, or is let go of."""

import subprocess
import sys

import pytest

PRELUDE = """
import gc
from gnuradio import blocks, dce, gr
s, top = dce.Scenario(), gr.top_block()
def fail(*_): raise ZeroDivisionError("on purpose")
"""
BROKEN = {
    "handler": """
import gnuradio.dce.blocks.steps.pilot_generator as module
module.make_reverse_pilot = fail
top.msg_connect((dce.frame_clock(s), "start"), (dce.pilot_generator(s, "reverse"), "in"))
""",
    "start": """
block = dce.pilot_generator(s, "reverse")
block.begin = fail
top.msg_connect((dce.frame_clock(s), "start"), (block, "in"))
""",
    "work": """
block = dce.burst_receiver(s, dce.Waveform(), "ur")
block.process = fail
for n in range(2): top.connect(blocks.null_source(8), (block, n))
""",
}


def run(code):
    return subprocess.run(
        [sys.executable, "-c", PRELUDE + code], capture_output=True, text=True, timeout=120
    )


@pytest.mark.parametrize("where", BROKEN)
def test_an_exception_in_a_block_ends_the_run_and_names_the_block(where):
    done = run(BROKEN[where] + "top.run()")
    assert done.returncode == 1 and "Traceback" not in done.stderr
    name = "burst_receiver" if where == "work" else "pilot_generator"
    assert f"error: {name}0: ZeroDivisionError: on purpose" in done.stderr


def test_a_flowgraph_built_in_a_function_survives_garbage_collection():
    done = run("""
import time
def build():
    pilot, store = dce.pilot_generator(s, "reverse"), blocks.message_debug()
    top.msg_connect((dce.frame_clock(s), "start"), (pilot, "in"))
    top.msg_connect((pilot, "out"), (store, "store"))
    return store
store = build()
gc.collect()
top.start()
while store.num_messages() < 4: time.sleep(0.01)
top.stop(); top.wait(); print("alive")
""")
    assert (done.returncode, done.stdout) == (0, "alive\n")
