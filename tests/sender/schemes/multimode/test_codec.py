import random

import numpy as np
import pytest

from fadecast.common.fec.registry import coded_bits
from fadecast.common.fec.soft import antipodal
from fadecast.common.multimode.blocks import LUMA, Grid
from fadecast.common.multimode.design import MODE_CODE, SCALES, Quantisers
from fadecast.common.multimode.layout import Layout
from fadecast.common.multimode.library import shipped_codebook
from fadecast.common.multimode.protection import protect_classes
from fadecast.common.radio.estimation import esn0_db_of_bit_errors
from fadecast.common.video.metrics import mse
from fadecast.common.wire.rtp import MalformedPacket
from fadecast.common.wire.trailer import Demodulated
from fadecast.sender.coder import MAX_PAYLOAD_BYTES, LinkEstimate, SnrReading
from fadecast.sender.schemes.multimode.mode_decision import code_blocks
from fadecast.sender.schemes.multimode.packets import air_bits
from fadecast.sender.schemes.multimode.switching import DesignSwitch
from support.damage import DAMAGED_INPUTS
from support.multimode import decode, decoder_for, demodulate, encode, radio_frame, waves


@pytest.fixture
def codebook():
    return shipped_codebook("multimode")


def clean(coded):
    return demodulate(map(radio_frame, coded.payloads))


@pytest.mark.parametrize("method", ["multimode", "multimode-separate", "fixed-length"])
@pytest.mark.parametrize("size", [(2, 2), (70, 50)])
def test_without_errors_both_ends_agree_exactly(method, size):
    codebook, frames = shipped_codebook(method), list(waves(24, *size))
    decoder = decoder_for(codebook, frames[0])
    for frame, (coded, reference) in zip(frames, encode(codebook, frames, 60e3), strict=True):
        picture = decode(decoder, clean(coded))
        assert picture.frame.tobytes() == Grid(*size).picture(reference).tobytes()
        assert not picture.concealed_map.any()
        # A single mode from Carphone cannot follow colours that move as much as these.
        errors = [mse(*planes) for planes in zip(frame, picture.frame, strict=True)]
        assert max(errors[:1] if method == "fixed-length" else errors) < 100


def test_each_block_gets_the_mode_that_a_plain_search_finds(codebook):
    design, source = codebook.ladders[0][3], Grid(64, 48).transform(next(waves(1)))[LUMA]
    choices = design.sets_for(is_intra=True)[LUMA]
    decoded = np.zeros((len(choices), *source.shape))
    for mode, position in np.argwhere(choices.bits):
        cells = Quantisers.cells(int(choices.bits[mode, position]))
        levels = (
            codebook.quantisers.levels[choices.shapes[mode, position], cells] * SCALES[choices.scales[mode, position]]
        )
        decoded[mode, :, position] = levels[np.abs(source[:, position, None] - levels).argmin(axis=1)]
    overheads = design.lambda_ * choices.rates + choices.lifetime * choices.channel_errors
    best = (np.square(source - decoded) @ choices.weights + overheads[:, None]).argmin(axis=0)
    coded = code_blocks(source, np.zeros_like(source), choices, codebook.quantisers, design.lambda_)
    assert np.array_equal(coded.modes, best) and len(set(best)) > 2
    assert abs(source - coded.reconstruction) == pytest.approx(abs(source - decoded)[best, range(len(best))], abs=1e-3)


@pytest.mark.parametrize(("slices", "limit_bytes"), [("auto", MAX_PAYLOAD_BYTES), (200, 200), ("row", 1200)])
def test_packets_cover_the_picture_within_their_limit(codebook, slices, limit_bytes):
    coded, _ = next(encode(codebook, waves(1, 176, 144), 200e3, slices=slices))
    parts = [range(sent.first_mb, sent.first_mb + sent.mb_count) for sent in coded.detail.slices]
    assert [mb for part in parts for mb in part] == list(range(99)) and len(parts) > 1
    assert max(map(air_bits, coded.payloads)) <= 8 * limit_bytes
    assert slices != "row" or all(part[0] // 11 == part[-1] // 11 for part in parts)


def test_a_frame_keeps_within_the_room_in_the_queue(codebook):
    def first_frame_bits(max_bits):
        return sum(map(air_bits, next(encode(codebook, waves(1, 176, 144), 200e3, max_bits))[0].payloads))

    assert first_frame_bits(None) > 30_000 and first_frame_bits(15_000) < 16_500


def test_frames_are_skipped_where_no_lambda_can_hold_the_rate():
    sizes = [
        sum(map(air_bits, coded.payloads)) for coded, _ in encode(shipped_codebook("fixed-length"), waves(400), 300)
    ]
    assert 0 in sizes and sum(sizes) / 40 == pytest.approx(300, rel=0.1)


@pytest.mark.parametrize("harm", ["lost", "modes destroyed"])
def test_a_missing_packet_costs_its_own_row_until_the_next_group(codebook, harm):
    frames = list(waves(21))
    decoder, shown = decoder_for(codebook, frames[0]), []
    for index, (coded, reference) in enumerate(encode(codebook, frames, slices="row")):
        sent = [radio_frame(payload) for payload in coded.payloads]
        if index == 5:
            middle = sent.pop(1)
            sent += [middle.with_hard_bits(np.roll(middle.bits(), 37))] * (harm == "modes destroyed")
        picture = decode(decoder, demodulate(sent))
        shown.append(picture.frame.y)
        wrong_rows = np.flatnonzero((picture.frame.y != Grid(64, 48).picture(reference).y).any(axis=1))
        assert set(wrong_rows // 16) == ({1} if 5 <= index < 20 else set())
        assert picture.concealed_map.any(axis=1).tolist() == [False, index == 5, False]
    assert np.array_equal(shown[5][16:32], shown[4][16:32])


def test_an_error_in_an_uncoded_bit_harms_one_block(codebook):
    frame = next(waves(1))
    coded, _ = next(encode(codebook, [frame], 10e3))
    (sent,) = map(radio_frame, coded.payloads)
    bits = sent.bits()
    bits[coded_bits(MODE_CODE, sent.payload_bytes) + 3] ^= 1
    right, wrong = (
        decode(decoder_for(codebook, frame), demodulate([radio])).frame.y for radio in (sent, sent.with_hard_bits(bits))
    )
    assert (right != wrong).reshape(6, 8, 8, 8).any(axis=(1, 3)).sum() == 1


def test_a_snapshot_is_independent(codebook):
    frames = list(waves(2))
    first, second = (clean(coded) for coded, _ in encode(codebook, frames))
    decoder = decoder_for(codebook, frames[0])
    decode(decoder, first)
    twin = decoder.snapshot()
    assert decode(decoder, second).frame.tobytes() == decode(twin, second).frame.tobytes()


@pytest.mark.damage
@pytest.mark.parametrize("method", ["multimode", "fixed-length"])
def test_no_payload_harms_the_decoder(method):
    codebook, frames, generator = shipped_codebook(method), list(waves(3)), random.Random(0)
    originals = [data for coded, _ in encode(codebook, frames, slices="row") for data in clean(coded)]
    decoder, decoded = decoder_for(codebook, frames[0]), 0
    rounds = DAMAGED_INPUTS // 2  # of two inputs each
    for _ in range(rounds):
        data = bytearray(generator.choice(originals))
        for _ in range(generator.randrange(4)):
            data[generator.randrange(generator.choice([20, len(data)]))] = generator.randrange(256)
        cut = bytes(data[: generator.choice([len(data), generator.randrange(len(data))])])
        picture = decode(decoder, [cut, fitting_noise(codebook, generator), cut])
        decoded += picture is not None and not picture.concealed_map.all()
    assert rounds / 3 < decoded < rounds


def fitting_noise(codebook, generator):
    """Random mode information and, where that parses, a random trailer of the length that it calls for."""
    payload = generator.randbytes(generator.randrange(40))
    try:
        sizes = Layout.parse(payload, codebook, 12).class_sizes()
    except MalformedPacket:
        return Demodulated(payload, antipodal(np.zeros(99, np.uint8)), True, None).serialize()
    length = coded_bits(MODE_CODE, len(payload)) + len(protect_classes(np.zeros(sizes.sum(), np.uint8), sizes).bits)
    values = np.frombuffer(generator.randbytes(length), np.int8)
    return Demodulated(payload, values, generator.random() < 0.5, generator.choice([None, -1e30, 3, 1e30])).serialize()


def ladder_after(codebook, error_rates, informed=True):
    """The ladder in use when each frame's state has been reported before the next."""
    switch, readings = DesignSwitch(codebook), ()
    for frame, rate in enumerate([*error_rates, 0]):
        switch.follow(LinkEstimate(informed=informed, snr_readings=readings[-30:]), frame / 10)
        readings += (SnrReading(frame / 10, esn0_db_of_bit_errors(rate), MODE_CODE),)
    return [ladder[4] for ladder in codebook.ladders].index(switch.design(4))


def test_the_sender_follows_lasting_states_but_not_passing_ones(codebook):
    lasting = [0] * 30 + [0.01] * 30
    assert ladder_after(codebook, lasting) == 5
    assert ladder_after(codebook, lasting + [0] * 200) in (1, 2)
    passing = random.Random(0).choices(codebook.recipe.error_rates, codebook.recipe.shares, k=300)
    assert ladder_after(codebook, [*passing, 0]) in (0, 3, 4)
    assert ladder_after(codebook, [0] * 30, informed=False) == ladder_after(codebook, [])
