import math

import numpy as np
import pytest

from fadecast.common.fec.bpsk import uncoded_bit_error_rate
from fadecast.common.fec.codes import CodeFamily, Part, RadioCode
from fadecast.common.fec.forecast import esn0_db_for_loss, loss_probability
from fadecast.common.fec.registry import coded_bits
from fadecast.common.radio import link
from fadecast.common.radio.estimation import MAX_ESN0_DB, MIN_ESN0_DB
from fadecast.common.radio.link import RadioDecoder, further_parity, protect
from fadecast.common.wire.radio import RadioFrame
from support.damage import DAMAGED_INPUTS
from support.radio import rtp_packet

TURBO = CodeFamily.TURBO
HALF_RATE = RadioCode(TURBO, 16)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def noisy(datagram, esn0_db, rng, hard=False, fading=False):
    frame = RadioFrame.parse(datagram)
    gains = np.sqrt(rng.exponential(size=frame.bit_count)) if fading else 1.0
    received = gains * frame.symbols() + rng.normal(0, math.sqrt(0.5 * 10 ** (-esn0_db / 10)), frame.bit_count)
    frame = frame.with_hard_bits(received < 0) if hard else frame.with_soft_values(received, gains)
    return RadioFrame.parse(frame.serialize())


def stream(code, size, count, esn0_db, rng, decoder=None, **channel):
    frames = [noisy(protect(rtp_packet(n, rng.bytes(size)), code), esn0_db, rng, **channel) for n in range(count)]
    return (decoder or RadioDecoder()).decode(frames)


def test_an_untouched_frame_gives_back_its_packet():
    packet = rtp_packet(5, b"slice", payload_type=98)
    (reception,) = RadioDecoder().decode([RadioFrame.parse(protect(packet, HALF_RATE))])
    assert reception[1:] == (packet, MAX_ESN0_DB, False)


@pytest.mark.parametrize(
    ("denominator", "esn0_db"), [(24, -9), (24, -4.5), (24, -3), (16, -2), (9, 0), (9, 3), (8, 7), (8, 15), (8, 25)]
)
def test_soft_estimates_are_unbiased_whether_or_not_packets_decode(denominator, esn0_db, rng):
    receptions = stream(RadioCode(TURBO, denominator), 100, 300, esn0_db, rng)
    assert np.mean([reception.esn0_db for reception in receptions]) == pytest.approx(esn0_db, abs=0.1)


@pytest.mark.parametrize(("denominator", "esn0_db"), [(24, -1), (12, 4), (9, 7), (8, 8)])
def test_hard_estimates_follow_the_bit_error_rate(denominator, esn0_db, rng):
    receptions = stream(RadioCode(TURBO, denominator), 100, 1500, esn0_db, rng, hard=True)
    assert all(reception.hard_decisions for reception in receptions)
    assert np.mean([reception.esn0_db for reception in receptions[100:]]) == pytest.approx(esn0_db, abs=0.15)


def test_hard_estimates_sink_in_an_outage_and_recover_at_once(rng):
    decoder = RadioDecoder()
    outage = stream(HALF_RATE, 100, 20, -6, rng, decoder, hard=True)
    assert outage[-1].esn0_db < esn0_db_for_loss(HALF_RATE, 100, 0.5, hard=True) - 3
    assert uncoded_bit_error_rate(stream(HALF_RATE, 100, 1, 15, rng, decoder, hard=True)[0].esn0_db) < 1e-3


@pytest.mark.parametrize(("denominator", "esn0_db"), [(24, -3.0), (16, 0.3)])
def test_fast_fading_reads_as_the_awgn_channel_that_loses_as_much(denominator, esn0_db, rng):
    code = RadioCode(TURBO, denominator)
    receptions = stream(code, 125, 300, esn0_db, rng, fading=True)
    lost = np.mean([reception.packet is None for reception in receptions])
    assert 0.02 < lost < 0.9
    assert np.mean([r.esn0_db for r in receptions]) == pytest.approx(esn0_db_for_loss(code, 125, lost), abs=0.5)


def test_perfect_knowledge_replaces_the_estimate():
    frame = RadioFrame.parse(protect(rtp_packet(1, b"x"), HALF_RATE))
    assert RadioDecoder().decode([frame.with_soft_values(frame.symbols(), known_esn0_db=3.5)])[0].esn0_db == 3.5


@pytest.mark.parametrize("size", [60, 900])
@pytest.mark.parametrize("hard", [False, True])
@pytest.mark.parametrize("family", [TURBO, CodeFamily.RCPC4, CodeFamily.RCPC6])
def test_increments_make_the_stronger_code(family, hard, size, rng):
    weak, middle, strong = (RadioCode(family, denominator) for denominator in (9, 10, 24))
    esn0_db = esn0_db_for_loss(strong, size, 1e-3, hard) + 0.3
    assert loss_probability(middle, size, esn0_db, hard) > 0.9
    decoder, recovered = RadioDecoder(), 0
    for sequence in range(20):
        packet = rtp_packet(sequence, rng.bytes(size))
        datagrams = [
            protect(packet, weak),
            further_parity(packet, Part(middle, weak)),
            further_parity(packet, Part(strong, middle), rtp_packet(900 + sequence, b"", payload_type=98)),
        ]
        frames = [noisy(datagram, esn0_db, rng, hard) for datagram in datagrams]
        assert sum(frame.bit_count for frame in frames) == coded_bits(strong, size)
        first, *later = (reception.packet for reception in decoder.decode(frames))
        assert first is None
        recovered += packet in later
    assert recovered >= 19


def test_combining_trusts_the_better_frame_and_survives_a_lost_increment(rng):
    weak, middle, strong = (RadioCode(CodeFamily.RCPC4, denominator) for denominator in (12, 14, 32))
    packet = rtp_packet(1, rng.bytes(200))
    frames = [noisy(protect(packet, weak), -14, rng), noisy(further_parity(packet, Part(strong, middle)), 4, rng)]
    assert [reception.packet for reception in RadioDecoder().decode(frames)] == [None, packet]


def test_a_repeat_is_combined_with_the_first_try(rng):
    packet = rtp_packet(1, rng.bytes(200))
    frames = [noisy(protect(packet, HALF_RATE), -3.5, rng) for _ in range(2)]
    assert RadioDecoder().decode(frames[1:])[0].packet is None
    assert [reception.packet for reception in RadioDecoder().decode(frames)] == [None, packet]


def test_old_failures_are_forgotten(rng, monkeypatch):
    monkeypatch.setattr(link, "MAX_REMEMBERED_FAILURES", 2)
    weak, packets = RadioCode(TURBO, 9), [rtp_packet(n, rng.bytes(100)) for n in range(3)]
    decoder = RadioDecoder()
    decoder.decode(noisy(protect(packet, weak), 1, rng) for packet in packets)
    receptions = decoder.decode(noisy(further_parity(packet, Part(HALF_RATE, weak)), 1, rng) for packet in packets)
    assert [reception.packet for reception in receptions] == [None, *packets[1:]]


@pytest.mark.parametrize("sent", [RadioCode(TURBO, 8), HALF_RATE, RadioCode(CodeFamily.RCPC4, 9)], ids=repr)
def test_impossible_increments_are_refused(sent):
    with pytest.raises(ValueError, match="no parity bits"):
        further_parity(rtp_packet(1, b"x"), Part(HALF_RATE, sent))


@pytest.mark.damage
@pytest.mark.filterwarnings("error")
def test_damaged_datagrams_never_crash_the_decoder(rng):
    decoder, parsed = RadioDecoder(), 0
    for _ in range(DAMAGED_INPUTS):
        family = list(CodeFamily)[rng.integers(3)]
        packet, weak = rtp_packet(int(rng.integers(3)), rng.bytes(rng.choice([0, 1, 30]))), RadioCode(family, 10)
        sent = (
            protect(packet, weak) if rng.random() < 0.5 else further_parity(packet, Part(RadioCode(family, 16), weak))
        )
        damaged = bytearray(noisy(sent, -3, rng, hard=rng.random() < 0.5).serialize() if rng.random() < 0.8 else sent)
        at = rng.integers(min(30, len(damaged)))
        damaged[at:] = rng.bytes(1) + (damaged[at + 1 :] if rng.random() < 0.8 else bytes(len(damaged) - at - 1))
        if frame := RadioFrame.parse(bytes(damaged)):
            parsed += 1
            assert MIN_ESN0_DB - 1e-6 <= decoder.decode([frame])[0].esn0_db <= MAX_ESN0_DB
    assert parsed > DAMAGED_INPUTS / 3
