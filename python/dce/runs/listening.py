"""Taking samples from a radio without ever opening its transmitter."""

from __future__ import annotations

import shutil
import time
from pathlib import Path

from gnuradio import blocks, gr

from ..blocks.radio.bring_up import BringUp, open_side
from ..core.errors import InputError, RunError
from ..formats.radio import Radio

_SETTLING_SECONDS = 0.02  # dropped, since a receiver's DC correction is still converging
_SILENCE = 0.4  # seconds of the radio's time; a start takes 0.1
_MOST_RESTARTS = 3
_PATIENCE = 60.0  # seconds of ours, in case the radio's time stands still


def _wait_for(head: blocks.head, count: int, device: BringUp, node: str) -> None:
    """A start that the device takes as late gives no samples, and no message either."""
    seen, since, wall, restarts = 0, device.now(), time.monotonic(), 0
    while (written := head.nitems_written(0)) < count:
        if written != seen:
            seen, since, wall = written, device.now(), time.monotonic()
        elif restarts > _MOST_RESTARTS or time.monotonic() > wall + _PATIENCE:
            raise RunError(
                f"{node}'s radio gives no samples; check its cable, or lower sample_rate"
            )
        elif device.now() > since + _SILENCE:
            device.restart_stream()
            since, restarts = device.now(), restarts + 1
        time.sleep(0.05)


def listen(
    radio: Radio, node: str, antennas: int, rate: float, seconds: float, folder: Path
) -> tuple[list[Path], float, float]:
    """Write `seconds` of each antenna to a cf32 file in `folder`.

    Returns the files, and the rate and the frequency that the radio chose.
    """
    if (needed := 8 * antennas * rate * seconds) > shutil.disk_usage(folder).free:
        raise InputError(
            f"{folder.parent} has no room for {needed / 1e9:.3g} GB of samples; lower --seconds,"
            " or set TMPDIR"
        )
    source = open_side(radio, node, antennas, rate=rate)
    device = BringUp(radio, node, antennas, rate, source)
    count, skipped = (round(span * device.sample_rate) for span in (seconds, _SETTLING_SECONDS))
    top, size = gr.top_block(), gr.sizeof_gr_complex
    paths = [folder / f"{node}_{n}" for n in range(antennas)]
    chains = [
        (
            blocks.skiphead(size, skipped),
            blocks.head(size, count),
            blocks.file_sink(size, str(path)),
        )
        for path in paths
    ]
    for channel, chain in enumerate(chains):
        top.connect((source, channel), *chain)
    top.start()
    try:
        for _, head, _ in chains:
            _wait_for(head, count, device, node)
    except BaseException:
        top.stop()
        raise
    finally:
        top.wait()
    for path, (*_, sink) in zip(paths, chains, strict=True):
        sink.close()
        sink.do_update()  # which is what flushes and closes the file
        if path.stat().st_size != size * count:
            raise RunError(f"{path}: the samples could not all be written; is the disk full?")
    return paths, device.sample_rate, device.frequency
