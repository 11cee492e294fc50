"""Frames of a user's bytes as UR hears them, with no flowgraph."""

import numpy as np
from gnuradio.dce.channels.flat_air import Channels, FlatAir
from gnuradio.dce.coding.packets import Packets
from gnuradio.dce.core.data.ostbc import code_for
from gnuradio.dce.protocol.burst import Burst, Context, no_samples
from gnuradio.dce.protocol.data_phase import append_data, label_shape
from gnuradio.dce.protocol.subcarriers import split_bins
from gnuradio.dce.sim.links.trial import run_whole

BINS = split_bins(48)[0]


def responses(random, rows, columns, taps=4, bins=BINS):
    """Rayleigh paths of equal power, one sample apart, shape (rows, columns, subcarriers)."""
    gains = random.standard_normal((rows, columns, taps, 2)) @ [1, 1j] / np.sqrt(2 * taps)
    return (gains @ np.exp(-2j * np.pi * np.outer(np.arange(taps), bins) / 64)).astype("c8")


def run_frame(sequence, number, to_lr, to_ur):
    """One frame with data: on subcarriers, or flat if the channels have only one."""
    batch = to_lr.shape[2]
    air = FlatAir(sequence.scenario, Channels(to_lr, to_lr.swapaxes(0, 1), to_ur), number)
    context = Context(fft_size=64, prefix=16) if batch > 1 else Context()
    return run_whole(sequence, air, Burst(number, "start", no_samples(batch), context), None, True)


def round_and_round(data):
    """A `fill` that sends `data` again and again, as the OSTBC Encoder does."""
    offset = 0

    def fill(s, bare):
        nonlocal offset
        packets = Packets(label_shape(s, bare.batch), code_for(s).bits)
        labels = packets.pack(bare.frame, offset, data[offset : offset + packets.capacity])
        offset = offset + packets.capacity if offset + packets.capacity < len(data) else 0
        return append_data(s, bare, labels)

    return fill
