"""QAM and analog frames from `protect`, through the channel's own noise and the wire, to the decoder."""

import math

import numpy as np
import pytest

from fadecast.channel.radio.damage import Flips, Noise
from fadecast.common.fec.codes import ANALOG, Part, RadioCode
from fadecast.common.fec.forecast import esn0_db_for_loss
from fadecast.common.fec.ldpc.mcs import MCS_TABLE, QAM_RATES
from fadecast.common.radio.analog import AnalogPacket, Label, analog_payload
from fadecast.common.radio.link import RadioDecoder, fitting_code, further_parity, protect
from fadecast.common.radio.symbols import hard_decisions
from fadecast.common.wire.radio import MAX_ANALOG_SYMBOLS, RadioFrame, max_payload_bytes
from support.damage import DAMAGED_INPUTS
from support.radio import aff3ct_curve, code_id, rtp_packet

MAX_DATAGRAM_BYTES = 65_507


def through(datagram, *damages):
    for damage in damages:
        datagram = damage.apply(RadioFrame.parse(datagram)).serialize()
    assert len(datagram) <= MAX_DATAGRAM_BYTES
    return RadioFrame.parse(datagram)


def stream(code, size, count, esn0_db, k_factor=None):
    packets = [rtp_packet(n, np.random.default_rng(n).bytes(size)) for n in range(count)]
    frames = [through(protect(packet, code), Noise(esn0_db, n, k_factor=k_factor)) for n, packet in enumerate(packets)]
    receptions = RadioDecoder().decode(frames)
    assert all(reception.packet in (None, packet) for reception, packet in zip(receptions, packets, strict=True))
    return receptions


def loss_rate(receptions):
    return np.mean([reception.packet is None for reception in receptions])


def uncoded_bit_error_rate(bits_per_symbol, esn0_db):
    sent = protect(rtp_packet(0, np.random.default_rng(0).bytes(1500)), RadioCode("turbo", 8).on(bits_per_symbol))
    bits = RadioFrame.parse(sent).bits()
    return np.mean([hard_decisions(through(sent, Noise(esn0_db, seed))) != bits for seed in range(60)])


@pytest.mark.parametrize(
    ("bits_per_symbol", "esn0_db"), [(2, 0), (2, 8), (4, 6), (4, 15), (6, 12), (6, 21), (8, 15), (8, 27)]
)
def test_uncoded_bit_errors_match_the_closed_form(bits_per_symbol, esn0_db):
    """Cho and Yoon, "On the general BER expression of one- and two-dimensional amplitude modulations"."""
    side = 1 << bits_per_symbol // 2
    distance = math.sqrt(1.5 * 10 ** (esn0_db / 10) / (side**2 - 1))
    expected = sum(
        (-1) ** (i * 2**k // side) * (2**k - math.floor(i * 2**k / side + 0.5)) * math.erfc((2 * i + 1) * distance)
        for k in range(bits_per_symbol // 2)
        for i in range(side - (side >> k + 1))
    ) / (side * bits_per_symbol / 2)
    assert uncoded_bit_error_rate(bits_per_symbol, esn0_db) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(("name", "bits_per_symbol"), [("qpsk", 2), ("16qam", 4), ("64qam", 6)])
def test_uncoded_bit_errors_match_aff3ct(name, bits_per_symbol):
    points = [point for point in aff3ct_curve(f"uncoded_{name}_awgn") if point.bit_error_rate > 3e-3][::3]
    assert len(points) >= 2
    for esn0_db, _, expected, _ in points:
        assert uncoded_bit_error_rate(bits_per_symbol, esn0_db) == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize(
    "code",
    [*MCS_TABLE[1::6], RadioCode("turbo", 12).on(6), RadioCode("rcpc6", 16).on(4), MCS_TABLE[4].on(1)],
    ids=code_id,
)
def test_a_receiver_that_estimates_the_snr_does_as_forecast(code):
    esn0_db = esn0_db_for_loss(code, 400, 0.2)
    assert loss_rate(stream(code, 400, 60, esn0_db - 0.6)) > 0.2 > loss_rate(stream(code, 400, 60, esn0_db + 0.6))


@pytest.mark.parametrize(
    ("index", "esn0_db"), [(0, -10), (0, -4), (0, 28), (8, 3), (8, 9), (16, 11), (22, 5), (22, 18), (22, 22)]
)
def test_readings_are_unbiased_whether_or_not_packets_decode(index, esn0_db):
    readings = [reception.esn0_db for reception in stream(MCS_TABLE[index], 600, 30, esn0_db)]
    assert np.mean(readings) == pytest.approx(esn0_db, abs=0.25)
    assert np.std(readings) < 0.6


@pytest.mark.parametrize(("index", "esn0_db"), [(2, -0.4), (9, 10.2), (20, 20.5)])
def test_fast_fading_reads_as_the_awgn_channel_that_loses_as_much(index, esn0_db):
    code = MCS_TABLE[index]
    below, above = (stream(code, 500, 30, esn0_db + offset, k_factor=0) for offset in (-1, 1))
    assert loss_rate(below) > 0.5 > loss_rate(above)
    threshold_db = esn0_db_for_loss(code, 500, 0.5)
    assert np.mean([r.esn0_db for r in below]) < threshold_db < np.mean([r.esn0_db for r in above])


@pytest.mark.parametrize("version", range(4))
@pytest.mark.parametrize(("index", "short_db"), [(3, 1.0), (22, 1.5)])
def test_each_redundancy_version_rescues_a_failed_packet(index, short_db, version):
    code, decoder = MCS_TABLE[index], RadioDecoder()
    esn0_db = esn0_db_for_loss(code, 1100, 0.5) - short_db
    for sequence in range(5):
        packet = rtp_packet(sequence, np.random.default_rng(sequence).bytes(1100))
        more = further_parity(packet, Part(code.on(2), version=version, sixteenths=10))
        first, second = decoder.decode(
            [through(protect(packet, code), Noise(esn0_db, 1)), through(more, Noise(esn0_db, 2))]
        )
        assert (first.packet, second.packet) == (None, packet)


def test_noise_adds_up_along_a_chain_and_hard_bits_decode():
    packet = rtp_packet(1, bytes(range(250)) * 4)
    sent = protect(packet, MCS_TABLE[6])
    twice, flipped = RadioDecoder().decode(
        [through(sent, Noise(13, 1), Noise(13, 2)), through(sent, Noise(20, 1), Flips(0.03, 2))]
    )
    assert twice.esn0_db == pytest.approx(10, abs=0.2)
    assert (twice.packet, flipped.packet, flipped.hard_decisions) == (packet, packet, True)


@pytest.mark.parametrize("code", [*QAM_RATES[-4:], MCS_TABLE[0].on(1)], ids=str)
def test_the_longest_frames_fit_a_datagram(code):
    size = max_payload_bytes(code)
    assert stream(code, size, 1, 5, k_factor=0)[0].packet is not None
    assert fitting_code(code, size) == code
    assert max_payload_bytes(fitting_code(code, 1500)) == 1500


@pytest.mark.parametrize("k_factor", [None, 0])
@pytest.mark.parametrize("esn0_db", [-10, 10, 40])
def test_analog_symbols_arrive_with_their_gains_and_the_stated_noise(esn0_db, k_factor):
    symbols = np.random.default_rng(0).normal(0, math.sqrt(0.5), 2 * MAX_ANALOG_SYMBOLS).view(np.complex128)
    label = Label(70_000, 90_000, 4)
    frame = through(
        protect(rtp_packet(1, analog_payload(symbols, label)), ANALOG), Noise(esn0_db, 3, k_factor=k_factor)
    )
    received = AnalogPacket.parse(RadioDecoder().decode([frame])[0].packet[12:])
    assert received.label == label
    variance = 10 ** (-esn0_db / 10)
    assert np.mean(np.abs(received.symbols - received.gains * symbols) ** 2) == pytest.approx(variance, rel=0.03)
    assert received.noise_variance == pytest.approx(variance, rel=0.25)
    assert np.var(received.gains**2) == pytest.approx(0 if k_factor is None else 1, abs=0.1)


@pytest.mark.damage
def test_damaged_frames_never_crash_the_decoder():
    rng, decoder, parsed = np.random.default_rng(4), RadioDecoder(), 0
    for number in range(DAMAGED_INPUTS):
        code = QAM_RATES[rng.integers(len(QAM_RATES))] if rng.random() < 0.8 else ANALOG
        packet = rtp_packet(number % 2, rng.bytes(rng.choice([0, 4, 32]) + 7 * (code == ANALOG)))
        is_first = code == ANALOG or rng.random() < 0.5
        sent = (
            protect(packet, code) if is_first else further_parity(packet, Part(code, None, number % 4, 1 + number % 63))
        )
        damaged = bytearray(through(sent, Noise(-3, number, k_factor=rng.choice([None, 0]))).serialize())
        damaged[rng.integers(min(32, len(damaged)))] = rng.integers(256)
        if frame := RadioFrame.parse(bytes(damaged)):
            parsed += 1
            (reception,) = decoder.decode([through(frame.serialize(), Noise(0, 1)) if number % 3 == 0 else frame])
            assert -20 <= reception.esn0_db <= 30
    assert parsed > DAMAGED_INPUTS / 3
