"""Brings up many virtual USRPs in one process, which is far cheaper than a role for each.

Its argument is a JSON file of {name: [node, antennas, rate, radio]}, and it prints what became of
each. Run it only through `Lab.on_radio`.
"""

import contextlib
import io
import json
import sys
from pathlib import Path

from gnuradio.dce import InputError, Radio
from gnuradio.dce.blocks.radio.bring_up import BringUp, open_side
from gnuradio.dce.core.errors import RunError


def trial(node, count, rate, values):
    radio, said = Radio(**values), io.StringIO()
    try:
        with contextlib.redirect_stderr(said):
            source, sink = (
                open_side(radio, node, count, rate=rate),
                open_side(radio, node, count, "length"),
            )
            device = BringUp(radio, node, count, rate, source, sink)
    except (InputError, RunError) as error:
        return {"error": str(error)}
    clock = source.get_clock_rate(0)
    sink.start()  # which opens its stream, and sends nothing
    source.start()
    source.stop()
    return {
        "clocks": [clock, source.get_clock_rate(0)],
        "bandwidth": source.get_bandwidth(0),
        "device": device.radio.device.product,
        "said": said.getvalue(),
        "rate": device.sample_rate,
        "frequency": device.frequency,
        "antennas": [source.get_antenna(0), sink.get_antenna(0)],
    }


if __name__ == "__main__":
    cases = json.loads(Path(sys.argv[1]).read_text())
    print("\n" + json.dumps({name: trial(*case) for name, case in cases.items()}))
