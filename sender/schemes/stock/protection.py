"""Protection as stock senders choose it: from reported loss or SNR, with no knowledge of what the packets hold."""

import math
from functools import lru_cache
from statistics import fmean
from typing import NamedTuple

from ....common.fec.codes import RadioCode
from ....common.fec.forecast import loss_probabilities
from ....common.fec.registry import code_rates
from ....common.wire.repair import REPAIR_OVERHEAD_BYTES
from ...accounting import packet_bits
from ...coder import MAX_PAYLOAD_BYTES, LinkEstimate
from ...protection.gilbert import Losses
from ...protection.known_channel import fixed_code
from ...scheme import StreamSettings

LOSS_WINDOW_S = 5.0
REPORTS_PER_SECOND = 4
MAX_PLANNED_LOSS = 0.5
PAYLOAD_SIZES = (MAX_PAYLOAD_BYTES, 600, 400, 300, 200, 140, 100, 70, 50)
MAX_PLANNED_PACKETS = 48
SAME_BURST_SHARE = 0.4  # how often a retransmission follows a loss closely enough to share its burst

# Until about this many packets have been reported, the link is taken to be lossy and bursty.
CAUTION_PACKETS = 30
CAUTIOUS_BURST = 2.0
RETRANSMISSION_WAIT_S = 0.015  # for a loss to be noticed, in each round

# What a damaged frame costs, through its concealment and the key frame that follows, in frames' worth of bits.
DAMAGE_COST_FRAMES = 40.0

SNR_WINDOW_S = 1.0
MAX_SNR_SAMPLES = 24
SNR_MARGIN_DB = 0.2  # since packets shorter than the usual one fail more often


class FramePlan(NamedTuple):
    payload_bytes: int
    parity_share: float  # repair packets for each media packet


def windowed_loss(link: LinkEstimate) -> float:
    """The largest loss in any one second of the last few."""
    if not link.reported_losses or not link.informed:
        return link.loss_rate
    newest_s = link.reported_losses[-1][0]
    fractions = [fraction for time_s, fraction in link.reported_losses if time_s > newest_s - LOSS_WINDOW_S]
    if len(fractions) < REPORTS_PER_SECOND:
        return link.loss_rate
    starts = range(len(fractions) - REPORTS_PER_SECOND + 1)
    return min(max(fmean(fractions[start : start + REPORTS_PER_SECOND]) for start in starts), MAX_PLANNED_LOSS)


def retransmission_rounds(link: LinkEstimate) -> int:
    """How many times a packet can be sent again before its frame is shown."""
    return int(link.playout_buffer_s / (link.round_trip_s + RETRANSMISSION_WAIT_S)) if link.informed else 0


def plan_frame(frame_bytes: int, link: LinkEstimate, settings: StreamSettings) -> FramePlan:
    """The packet size and parity that cost least in bits sent plus damage expected."""
    if not link.can_repair:
        return FramePlan(MAX_PAYLOAD_BYTES, 0.0)
    if settings.fec_rate:
        source, total = settings.fec_rate
        return FramePlan(PAYLOAD_SIZES[len(PAYLOAD_SIZES) // 2], (total - source) / source)
    doubt = math.exp(-link.packets_observed / CAUTION_PACKETS)
    loss_rate = round(max(windowed_loss(link), doubt * LinkEstimate.loss_rate), 2)
    burst_packets = round(2 * max(link.burst_packets, doubt * CAUTIOUS_BURST)) / 2
    best_cost, best = math.inf, FramePlan(MAX_PAYLOAD_BYTES, 0.0)
    rounds = retransmission_rounds(link)
    for size in PAYLOAD_SIZES:
        packets = -(-frame_bytes // size)
        if packets > MAX_PLANNED_PACKETS and size < MAX_PAYLOAD_BYTES:
            break
        length = -(-frame_bytes // packets)
        media_bits = packet_bits(length, None, settings.accounting)
        repair_bits = packet_bits(length + REPAIR_OVERHEAD_BYTES, None, settings.accounting)
        block = min(packets, MAX_PLANNED_PACKETS)
        for parity in range(2 * block + 2 if loss_rate else 1):
            failure, unrepaired = _block_outcome(block, parity, loss_rate, burst_packets, rounds)
            bits = (block + unrepaired * bool(rounds)) * media_bits + parity * repair_bits
            cost = bits / (8 * block * length) + DAMAGE_COST_FRAMES * failure
            if cost < best_cost:
                best_cost, best = cost, FramePlan(size, parity / block)
            if DAMAGE_COST_FRAMES * failure * block < 1:
                break
    return best


@lru_cache(maxsize=4096)
def _block_outcome(
    packets: int, parity: int, loss_rate: float, burst_packets: float, rounds: int
) -> tuple[float, float]:
    """The probability that a block is not whole at its deadline, and the mean number of packets that parity leaves."""
    odds_by_count = Losses(loss_rate, burst_packets).count_distribution(packets + parity)
    shortfalls = list(enumerate(odds_by_count[parity + 1 :], 1))
    lost_again = max(loss_rate, SAME_BURST_SHARE * (1 - 1 / burst_packets))
    failure = sum(odds * (1 - (1 - lost_again**rounds) ** short) for short, odds in shortfalls)
    return failure, sum(odds * short for short, odds in shortfalls)


def choose_code(
    link: LinkEstimate, packets_per_frame: float, payload_bytes: int, settings: StreamSettings
) -> RadioCode:
    """The one code rate that costs least in bits sent plus damage expected, over the SNRs of the last second."""
    codes = code_rates(settings.code_family)
    if code := fixed_code(settings):
        return code
    if not link.snr_readings or not link.informed:
        return codes[-1]
    recent = [reading for reading in link.snr_readings if reading.sent_s > link.snr_readings[-1].sent_s - SNR_WINDOW_S]
    recent = recent[:: -(-len(recent) // MAX_SNR_SAMPLES)]
    rounds = retransmission_rounds(link)

    def cost(code: RadioCode) -> float:
        shift = 10 * settings.constant_bit_energy
        esn0_db = [
            reading.esn0_db - SNR_MARGIN_DB + shift * math.log10(code.rate / reading.code.rate) for reading in recent
        ]
        loss = min(float(loss_probabilities(code, payload_bytes, esn0_db, link.hard_decisions).mean()), 0.999)
        failure = 1 - (1 - loss ** (rounds + 1)) ** packets_per_frame
        return -math.log(code.rate) - math.log(1 - loss) + DAMAGE_COST_FRAMES * failure

    return min(reversed(codes), key=cost)
