"""IEEE 802.11's LDPC codes: their tables, their published error rates, and whole frames."""

import zlib

import numpy as np
import pytest
from gnuradio.dce.coding.codeword import FrameCode
from gnuradio.dce.coding.ldpc import LdpcCode, base_matrix
from gnuradio.dce.coding.ldpc_tables import SHIFTS
from gnuradio.dce.core.data import qam
from gnuradio.dce.core.data.beams import Combined, Combiner, known_symbols, with_known_slots
from gnuradio.dce.core.errors import InputError
from gnuradio.dce.core.facts import read_facts, write_facts
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.core.secrecy.decoder_model import bearable_confusion, frame_failure
from gnuradio.dce.core.secrecy.information import confusion
from gnuradio.dce.core.secrecy.layout import CODE_RATES, Coding
from scipy.optimize import brentq
from support.reference import DATA

RNG = np.random.default_rng


def word_of(code, seed=0):
    return RNG(seed).integers(0, 2, code.word_bits, np.uint8)


def parity_checks(length, rate):
    """The whole matrix, expanded as the standard says."""
    one = np.eye(length // 24, dtype=np.float32)
    shifts = base_matrix(length, rate)
    return np.block([[np.roll(one, s, axis=1) * bool(s >= 0) for s in row] for row in shifts])


@pytest.mark.parametrize(("length", "rate"), SHIFTS)
def test_every_block_meets_the_parity_checks(length, rate):
    code, checks = LdpcCode(length, rate), parity_checks(length, rate)
    assert code.length == length and len(checks) * int(rate[2]) == length
    block = code.codewords(word_of(code))
    assert block[code.spare.stop :].any() and not (checks @ block % 2).any()


def test_the_tables_are_the_twelve_of_the_standard():
    """The tables in github.com/tavildar/LDPC have this CRC too."""
    shifts = np.vstack([base_matrix(*code) for code in sorted(SHIFTS)])
    assert zlib.crc32(shifts.astype(np.int8).tobytes()) == 0x1508787B


def test_blocks_side_by_side_meet_the_parity_checks():
    code = LdpcCode(9000, "2/3")
    assert not (parity_checks(1944, "2/3") @ code.codewords(word_of(code)) % 2).any()


@pytest.mark.parametrize("rate", CODE_RATES)
@pytest.mark.parametrize("size", [48, 700, 1001, 4032, 35_136])
def test_any_size_has_the_full_rate_and_mends_erasures(rate, size):
    code, (top, bottom) = LdpcCode(size, rate), map(int, rate.split("/"))
    soft = 20.0 * code.encode(word := word_of(code)) - 10
    soft[: size // 25] = 0
    assert size * top / bottom - 13 < code.word_bits <= size * top / bottom
    assert np.array_equal(code.decode(soft), word)


@pytest.mark.parametrize(
    ("length", "rate", "eb_n0_db", "published"),
    [
        (648, "5/6", 3.0, 0.425),  # AFF3CT's reference curve: layered sum-product, 20 passes
        (648, "5/6", 3.5, 0.0748),
        (1944, "2/3", 2.0, 0.14),  # github.com/tavildar/LDPC: flooding sum-product, 20 passes
        (1944, "3/4", 2.5, 0.16),
        (1944, "1/2", 1.25, 0.23),
    ],
)
def test_blocks_fail_no_more_than_published_with_a_tenth_of_a_db_more(
    length, rate, eb_n0_db, published
):
    code, random, failed = LdpcCode(length, rate), RNG(1), 0
    variance = length / (2 * code.word_bits * 10 ** ((eb_n0_db + 0.1) / 10))
    for seed in range(150):
        sent = 2.0 * code.encode(word := word_of(code, seed)) - 1
        soft = 2 / variance * random.normal(sent, np.sqrt(variance))
        failed += not np.array_equal(code.decode(soft), word)
    assert 0 < failed < 150 * published + 2.5 * np.sqrt(150 * published * (1 - published))


@pytest.mark.parametrize("slots", [122, 126])
def test_every_block_gets_the_same_mix_of_planes_beams_subcarriers_and_slots(slots):
    shape = 3, 2, 48, slots, 2
    code = LdpcCode(int(np.prod(shape)), "3/4")
    blocks = (code.sent % code.blocks).reshape(shape)
    for axis, tolerance in enumerate((0.01, 0.01, 0.2, 1.0)):
        counts = np.array([np.bincount(each.ravel()) for each in np.moveaxis(blocks, axis, 0)])
        assert abs(counts / counts.mean() - 1).max() < tolerance


def faded(bits, rate, share, seed):
    """A frame on four paths, at a `share` of the confusion at which half of all frames fail."""
    coding, chance = Coding(1, bits, rate, 30), Randomness(seed)
    paths = np.fft.fft(chance.normal((2, 4)), 64)[:, :48]
    gains, wanted = np.square(abs(paths)).sum(axis=0), coding.word_bits(122 * 48)
    wanted = share * bearable_confusion(0.5, rate, wanted)
    power = brentq(lambda p: confusion(p * gains[::2], bits).mean() - wanted, 1e-2, 1e4, rtol=1e-3)
    code, known = FrameCode(coding, (122, 1, 48), seed), known_symbols(6, 1, 48)
    sent = with_known_slots(qam.modulate(code.labels_of(code.test_word()), bits), known)
    heard = sent * paths * np.sqrt(power) + chance.normal((128, 2, 48))
    return code, Combiner(heard, known, bits, one_frame=True)


@pytest.mark.slow
@pytest.mark.parametrize(("bits", "rate"), [(2, "1/2"), (4, "3/4"), (6, "5/6"), (8, "2/3")])
def test_the_model_tells_the_frames_that_lr_decodes_from_those_that_it_cannot(bits, rate):
    def whole(share):
        frames = [faded(bits, rate, share, seed) for seed in range(6)]
        return sum((next(code.guesses(lr))[0] == code.test_word()).all() for code, lr in frames)

    assert whole(0.85) >= 5 and whole(1.12) <= 1


def test_training_the_combiner_on_half_decoded_bits_saves_a_frame():
    code, combiner = faded(4, "3/4", 0.92, 1)
    assert (code.decode(combiner.learn()) != code.test_word()).any()
    assert (next(code.guesses(combiner))[0] == code.test_word()).all()


def test_the_model_and_its_inverse_agree():
    found = [bearable_confusion(chance, "3/4", 20_000) for chance in (0.001, 0.5)]
    assert frame_failure(np.array([0, *found, 1]), "3/4", 20_000) == pytest.approx(
        [0, 1e-3, 0.5, 1]
    )


def test_a_version_2_frame_opens_and_is_what_tx_still_sends():
    labels = np.fromfile(DATA / "formats/secret-frame-v2.bin", np.uint8).reshape(20, 2, 24)
    code = FrameCode(Coding(2, 4, "3/4", 40), labels.shape, 7)
    word = code.decode(Combined(qam.modulate(labels, 4), np.full((2, 24), 100), np.ones(20)))
    assert code.message_of(word) == bytes(range(40))
    assert np.array_equal(code.labels_of(word), labels)


def test_a_stored_coding_with_no_version_has_the_first_and_an_unknown_one_is_refused():
    facts = write_facts(Coding(1, 4, "3/4", 99))
    assert facts.pop("frame_version") == 2
    old = Coding(**read_facts(Coding, dict(facts)))
    assert (old.frame_version, old.room, old.word_bits(300)) == (1, 78, 888)
    with pytest.raises(InputError, match="no secret frame of version 3"):
        Coding(**read_facts(Coding, facts | {"frame_version": 3}))
