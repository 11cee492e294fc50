"""A genie with no noise, G and the beams decodes the secret profile's frames, and gets nothing.

The controls show that the same genie does read what is not protected.
"""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.dce.coding.ldpc import ldpc_code
from gnuradio.dce.coding.segments import Acknowledgement, Segment
from gnuradio.dce.coding.stream import SendingEnd
from gnuradio.dce.coding.wiretap import ToeplitzHash, public_bits
from gnuradio.dce.core.data import qam
from gnuradio.dce.core.data.beams import slot_order
from gnuradio.dce.core.scenario import Scenario
from gnuradio.dce.core.training.nullspace import NullSpace
from gnuradio.dce.protocol.forward_burst import known_slots
from gnuradio.dce.protocol.phases.beamformed import frame_code
from gnuradio.dce.protocol.sequence import FrameSequence
from gnuradio.dce.protocol.transfer import FrameFiller
from scipy.special import logsumexp
from support.overhearing import responses, run_frame

pytestmark = pytest.mark.slow
SCENARIO = Scenario(profile="secret", ur_taps=4, seed=1)
SIZE = 1000
RANDOM, ZEROS = np.random.default_rng(0).bytes(SIZE), bytes(SIZE)
HALF_A_BIT = 0.5 / np.sqrt(8 * SIZE)  # the standard error of a share of fair bits


@pytest.fixture
def no_wiretap_code(monkeypatch):
    def padded(self, message, _):
        return np.pad(message, (0, self.random_bits))

    monkeypatch.setattr(ToeplitzHash, "word_for", padded)
    monkeypatch.setattr(ToeplitzHash, "message_of", lambda self, word: word[: self.message_bits])


def send(scenario, data, number, to_lr, to_ur):
    """Every sending has the very same message, head and all, which is UR's best case."""
    sender, sequence = FrameFiller(SendingEnd(seed=0)), FrameSequence(scenario)
    sender.stream.write(data)
    sequence.fill = lambda s, bare: sender.fill(s, bare)[0]
    sequence.feedback = replace(sequence.feedback, ack=Acknowledgement(1).hex())
    return run_frame(sequence, number, to_lr, to_ur[:, : scenario.nu])


def likelihoods(frame, to_ur):
    """The exact log-likelihood of each unscrambled label: (subcarriers, slots, 2 axes, labels)."""
    sent, known = frame.sent["forward"], known_slots(SCENARIO)
    assert sent.payload and sent.coding.beams == 1 and sent.coding.room >= SIZE
    data = sent.samples[SCENARIO.forward_slots :].astype(complex)
    data = data[slot_order(len(data), known)[known:]].transpose(2, 0, 1)
    g = to_ur.transpose(2, 0, 1).astype(complex)
    # In the basis of Tx's modes, the symbols take the first row of G, and the AN the others.
    rows = NullSpace(frame.null.samples).modes.transpose(2, 0, 1) @ g
    wanted, others = rows[:, :1] * np.sqrt(sent.levels.data_power), rows[:, 1:]
    jamming = others.conj().swapaxes(1, 2) @ others * sent.levels.data_an_power / 3
    weights = np.linalg.solve(jamming + 1e-4 * np.eye(g.shape[2]), wanted.conj().swapaxes(1, 2))
    snr = (wanted @ weights).real
    symbols = data @ g @ weights / snr
    half = sent.coding.bits_per_symbol // 2
    axes = np.concatenate([symbols.real, symbols.imag], axis=2)
    planes = public_bits(f"scrambler {sent.frame}", half * axes.size).reshape(half, *axes.shape)
    flips = np.tensordot(2 ** np.arange(half)[::-1], planes, 1)
    levels = qam.axis_levels(2 * half)[flips[..., None] ^ np.arange(2**half)]
    return -snr[..., None] * (axes[..., None] - levels) ** 2


def soft_bits(logs):
    labels = np.arange(logs.shape[-1])
    ones = [labels & mask > 0 for mask in 2 ** np.arange(len(labels).bit_length() - 1)[::-1]]
    return np.ravel([logsumexp(logs[..., o], -1) - logsumexp(logs[..., ~o], -1) for o in ones])


def decoded(frame, logs):
    """The bits of the file, from the likeliest word."""
    soft, (coding, code) = soft_bits(logs), frame_code(SCENARIO, frame.sent["forward"])
    word = ldpc_code(len(soft), coding.code_rate).decode(soft.astype("f4"))
    return bits_of(Segment.data_of(code.message_of(word), SIZE))


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def hearings(data, count, nu=2, antennas=None, seed=0, lr_moves=True):
    """Frames and the genie's likelihoods. UR has a new place for each."""
    random = np.random.default_rng(seed)
    for number in range(count):
        if lr_moves or not number:
            to_lr = responses(random, 4, 2)
        to_ur = responses(random, 4, antennas or nu)
        frame = send(replace(SCENARIO, nu=nu), data, 100 * seed + number, to_lr, to_ur)
        yield frame, likelihoods(frame, to_ur)


def wrong(bits, data):
    return np.mean(bits != bits_of(data))


def combined(data, count, nu):
    """The shares of wrong bits if the genie adds up likelihoods, and if nine decodings vote."""
    every = hearings(data, 10 * count, nu, lr_moves=False)
    first = next(every)  # only frames of one coding have the same word
    alike = (h for h in every if h[0].sent["forward"].coding == first[0].sent["forward"].coding)
    heard = [first, *(next(alike) for _ in range(count - 1))]
    votes = np.mean([decoded(*each) for each in heard[:9]], axis=0)
    added = decoded(heard[0][0], sum(logs for _, logs in heard))
    return wrong(added, data), wrong(votes > 0.5, data)


def evidence_of_zeros(data, seed):
    """For each frame, in standard errors: too few ones decoded, and a lean to zeros on the air."""
    for frame, logs in hearings(data, 10, seed=seed):
        soft = soft_bits(logs)
        ones = decoded(frame, logs).mean()
        yield (0.5 - ones) / HALF_A_BIT, -soft.sum() / np.sqrt(np.square(soft).sum())


def test_the_genie_gets_half_of_the_bits_wrong():
    shares = np.array([wrong(decoded(*each), RANDOM) for each in hearings(RANDOM, 20)])
    assert abs(shares - 0.5).max() < 4.5 * HALF_A_BIT
    assert abs(shares.mean() - 0.5) < 4 * HALF_A_BIT / np.sqrt(len(shares))


def test_the_genie_cannot_tell_a_file_of_zeros_from_a_random_one():
    zeros, random = (np.array(list(evidence_of_zeros(*each))) for each in ((ZEROS, 1), (RANDOM, 2)))
    assert (abs(zeros.mean(axis=0) - random.mean(axis=0)) < 4 * np.sqrt(2 / len(zeros))).all()


@pytest.mark.parametrize("nu, sendings", [(2, 10), (3, 10), (2, 100)])
def test_repeated_sendings_of_one_file_gain_the_genie_nothing(nu, sendings):
    assert abs(np.array(combined(RANDOM, sendings, nu)) - 0.5).max() < 4 * HALF_A_BIT


def test_without_the_wiretap_code_one_frame_shows_the_zeros(no_wiretap_code):
    assert min(on_air for _, on_air in evidence_of_zeros(ZEROS, 1)) > 20


@pytest.mark.parametrize("nu, sendings, most_wrong", [(3, 10, 0.1), (2, 100, 0.001)])
def test_without_the_wiretap_code_the_genie_reads_repeats(
    no_wiretap_code, nu, sendings, most_wrong
):
    # With two antennas the AN alone outlasts ten sendings: the code's rate is too high for UR.
    assert combined(RANDOM, sendings, nu)[0] < most_wrong


def test_four_antennas_where_the_plan_assumed_two_read_one_sending():
    assert [wrong(decoded(*each), RANDOM) for each in hearings(RANDOM, 3, antennas=4)] == [0] * 3
