import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from fadecast.channel.channel import Channel
from fadecast.channel.events import ChannelObserved
from fadecast.channel.radio.damage import Noise
from fadecast.channel.radio.noise import noisy_soft_values, standard_normal
from fadecast.common.fec.bpsk import equivalent_esn0_db
from fadecast.common.fec.codes import CodeFamily, RadioCode
from fadecast.common.radio.link import RadioDecoder, protect
from fadecast.common.wire.radio import RadioFrame
from support.radio import aff3ct_curve
from support.traffic import cross, radio, rtp


def frames(spec, count=200, **frame):
    return [RadioFrame.parse(data) for data in cross(Channel([spec]), [radio(**frame)] * count).data]


def bit_error_rate(spec, count=200, **frame):
    return np.mean([frame.bits().mean() for frame in frames(spec, count, **frame)])


def levels_db(spec, count, interval_s, seed=0):
    return np.array([fate.esn0_db for fate in cross(Channel([spec], seed=seed), [b"x"] * count, interval_s).fates])


def q_of_snr(snr):
    return special.erfc(math.sqrt(snr)) / 2


def rician_error_rate(snr, k):
    amplitude = stats.rice(math.sqrt(2 * k), scale=math.sqrt(0.5 / (k + 1)))
    return integrate.quad(lambda gain: q_of_snr(snr * gain**2) * amplitude.pdf(gain), 0, 6)[0]


@pytest.mark.parametrize("level_db", [-5, 0, 4])
def test_awgn_matches_the_closed_form(level_db):
    assert bit_error_rate(f"awgn:esn0={level_db}") == pytest.approx(q_of_snr(10 ** (level_db / 10)), rel=0.03)


def test_only_ebn0_depends_on_the_code_rate():
    assert bit_error_rate("awgn:ebn0=3", denominator=24) == pytest.approx(q_of_snr(10**0.3 / 3), rel=0.02)
    assert bit_error_rate("awgn:esn0=3", denominator=24) == pytest.approx(q_of_snr(10**0.3), rel=0.02)


def test_soft_values_carry_noise_that_is_independent_between_packets():
    noise = np.array([frame.symbols() - 1 for frame in frames("awgn:esn0=0", 60)])
    assert noise.var() == pytest.approx(0.5, rel=0.02)
    assert np.abs(np.corrcoef(noise) - np.eye(60)).max() < 0.08


def test_bsc_gives_hard_bits():
    assert bit_error_rate("bsc:ber=0.02") == pytest.approx(0.02, rel=0.03)
    assert not frames("bsc:ber=0.02", 1)[0].is_soft


@pytest.mark.parametrize(("spec", "ber"), [("bsc:ber=1e-3", 1e-3), ("awgn:ebn0=7", q_of_snr(10**0.7))])
def test_a_plain_datagram_is_dropped_at_its_first_bit_error(spec, ber):
    crossing = cross(Channel([spec]), [bytes(100)] * 5000)
    assert np.mean(crossing.lost) == pytest.approx(1 - (1 - ber) ** 800, abs=0.025)
    assert set(crossing.data) == {bytes(100)}


@pytest.mark.parametrize(("model", "k"), [("rayleigh:", 0), ("rician:k=4,", 4), ("rician:k=10dB,", 10)])
def test_fading_matches_the_closed_form_at_any_pace(model, k):
    expected = rician_error_rate(10**0.3, k)
    assert Noise(3, 0, k_factor=k).bit_error_rate == pytest.approx(expected, rel=1e-4)
    assert bit_error_rate(f"{model}esn0=3") == pytest.approx(expected, rel=0.02)
    for pace in ("block=packet", "block=1ms", "doppler=300Hz"):
        assert bit_error_rate(f"{model}esn0=3,{pace}", 3000, payload_bytes=20) == pytest.approx(expected, rel=0.1)


def test_rayleigh_matches_the_published_uncoded_curve():
    points = [point for point in aff3ct_curve("rayleigh_Uncoded_K4003_BPSK") if point.bit_error_rate > 5e-3][::4]
    assert len(points) >= 2
    for _, ebn0_db, expected, _ in points:
        assert bit_error_rate(f"rayleigh:ebn0={ebn0_db}") == pytest.approx(expected, rel=0.06)


def test_turbo_on_fast_rayleigh_is_within_three_tenths_of_a_decibel_of_the_published_curve():
    _, ebn0_db, _, fer = np.transpose(aff3ct_curve("rayleigh_Turbo_N3072_K1024_BCJR_i6_LTE"))
    rng = np.random.default_rng(0)
    sent = [protect(rtp(n, size_bytes=12) + rng.bytes(126), RadioCode(CodeFamily.TURBO, 24)) for n in range(600)]
    arrived = cross(Channel(["rayleigh:ebn0=1.8"]), sent).data
    failures = np.mean([one.packet is None for one in RadioDecoder().decode(map(RadioFrame.parse, arrived))])
    # The curve is for noise of variance N0 / 2 and gains of mean power 1, as here.
    assert np.interp(2.1, ebn0_db, fer) < failures < np.interp(1.5, ebn0_db, fer)


def test_doppler_fading_has_clarkes_autocorrelation_and_rayleighs_depth():
    power = 10 ** (levels_db("rayleigh:esn0=0,doppler=5", 20_000, 0.01) / 10)
    for lag in (1, 3, 5, 8, 12):
        expected = special.j0(2 * np.pi * 5 * lag * 0.01) ** 2
        assert np.corrcoef(power[lag:], power[:-lag])[0, 1] == pytest.approx(expected, abs=0.05)
    assert power.mean() == pytest.approx(1, rel=0.05)
    assert np.mean(power < 0.1) == pytest.approx(1 - math.exp(-0.1), rel=0.12)


def test_a_block_shares_one_gain():
    blocks = levels_db("rayleigh:esn0=0,block=125ms", 400, 1 / 32).reshape(-1, 4)
    assert np.ptp(blocks, axis=1).max() == 0
    assert len(set(blocks[:, 0])) == 100


@pytest.mark.parametrize("spec", ["rayleigh:esn0=5,doppler=5", "rician:esn0=5,k=2,block=30ms", "markov"])
def test_every_scheme_meets_the_same_states(spec):
    sparse = cross(Channel([spec], seed=3), [radio()] * 50, 0.1)
    dense = levels_db(spec, 500, 0.01, seed=3)
    assert [fate.esn0_db for fate in sparse.fates] == dense[::10].tolist()
    observed = [event.condition.snr_db for event in sparse.events if isinstance(event, ChannelObserved)]
    assert observed == pytest.approx(dense[::10])
    assert dense.tolist() != levels_db(spec, 500, 0.01, seed=4).tolist()


@pytest.mark.parametrize(
    ("options", "shares"),
    [
        ("preset=multimode", {0: 0.3, 1e-4: 0.2, 1e-3: 0.2, 5e-3: 0.15, 1e-2: 0.15}),
        ("ber=0/0.1,share=70%/30%", {0: 0.7, 0.1: 0.3}),
        ("ber=0/0.01/0.1,dwell=300ms/100ms/100ms", {0: 0.6, 0.01: 0.2, 0.1: 0.2}),
        ("ber=0/0.1,dwell=50ms,matrix=0.9/0.1/0.3/0.7", {0: 0.75, 0.1: 0.25}),
    ],
)
def test_finite_states_have_their_shares_of_time(options, shares):
    levels = levels_db(f"markov:{options}", 6000, 0.3)
    for ber, share in shares.items():
        assert np.mean(levels == equivalent_esn0_db(ber)) == pytest.approx(share, abs=0.025)


def test_finite_states_last_their_dwell_times():
    levels = levels_db("markov:ber=0/0.1,dwell=300ms/100ms", 20_000, 0.005)
    assert np.count_nonzero(np.diff(levels)) == pytest.approx(2 * 100 / 0.4, rel=0.15)


def test_the_receiver_is_told_the_state_only_on_request():
    assert frames("rayleigh:esn0=5,doppler=5", 1)[0].demodulation.known_esn0_db is None
    crossing = cross(Channel(["rayleigh:esn0=5,doppler=5,csi=true"]), [radio()] * 5, 0.1)
    told = [RadioFrame.parse(data).demodulation.known_esn0_db for data in crossing.data]
    assert told == pytest.approx([fate.esn0_db for fate in crossing.fates], abs=1e-4)


def test_the_sampler_is_normal_far_into_both_tails():
    samples = standard_normal(3, 8_000_000)
    assert stats.kstest(samples[:500_000], "norm").pvalue > 0.01
    for deviations in (2, 3, 4):
        expected = stats.norm.sf(deviations) * len(samples)
        for count in ((samples > deviations).sum(), (samples < -deviations).sum()):
            assert abs(count - expected) < 4 * math.sqrt(expected)
    assert abs(np.mean(samples[1:] * samples[:-1])) < 4 / math.sqrt(len(samples))


@pytest.mark.damage
@pytest.mark.parametrize("deviation", [0.0, 0.7, 1000.0])
def test_noise_in_one_pass_equals_its_plain_twin(deviation):
    payload = np.random.default_rng(0).bytes(1500)
    sent = protect(rtp()[:12] + payload, RadioCode(CodeFamily.RCPC4, 32), trailer=np.ones(12_000, np.uint8))
    frame = RadioFrame.parse(sent)
    twin = frame.with_soft_values(frame.symbols() + deviation * standard_normal(5, frame.bit_count).astype(float))
    ours = np.frombuffer(noisy_soft_values(frame.values, frame.bit_count, deviation, 5), np.int8)
    assert np.mean(ours != twin.soft_values()) < 1e-4  # the twin rounds its samples to 32 bits
