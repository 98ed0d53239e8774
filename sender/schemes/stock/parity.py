"""Packet size and Reed-Solomon parity as a stock sender chooses them: for each frame, from the reported loss."""

import math
from functools import lru_cache
from statistics import fmean
from typing import NamedTuple

from ....common.wire.repair import REPAIR_OVERHEAD_BYTES
from ...accounting import packet_bits
from ...coder import MAX_PAYLOAD_BYTES, FrameRequest, LinkEstimate
from ...protection.gilbert import Losses
from ...scheme import StreamSettings
from .damage import MAX_PLANNED_LOSS, damage_cost_frames, retransmission_rounds

LOSS_WINDOW_S = 5.0  # the worst second of this long is planned for
REPORTS_PER_SECOND = 4  # in `LinkEstimate.reported_losses`
PAYLOAD_SIZES = (MAX_PAYLOAD_BYTES, 600, 400, 300, 200, 140, 100, 70, 50)
MAX_PLANNED_PACKETS = 48  # a larger frame gets the same share of parity, which saves time
SAME_BURST_SHARE = 0.4  # how often a retransmission follows a loss closely enough to share its burst
FIRST_FRAME_DAMAGE = 3.0  # a grey screen is about 25 dB worse than the picture, and a frozen one 8 dB

# Until about this many packets have been reported, the link is taken to be lossy and bursty.
CAUTION_PACKETS = 30
CAUTIOUS_BURST = 2.0


class FramePlan(NamedTuple):
    """How one frame is cut and protected."""

    payload_bytes: int
    parity_share: float  # repair packets for each media packet


def plan_frame(frame_bytes: int, video_bps: float, request: FrameRequest, settings: StreamSettings) -> FramePlan:
    """The packet size and parity that cost least in bits sent plus damage expected.

    Damage is counted in the bits of the video, so parity thins out as it leaves the video less.
    """
    link, fps = request.link, float(settings.video.fps)
    if not link.can_repair:
        return FramePlan(MAX_PAYLOAD_BYTES, 0.0)
    if settings.fec_rate:
        source, total = settings.fec_rate
        return FramePlan(PAYLOAD_SIZES[len(PAYLOAD_SIZES) // 2], (total - source) / source)
    losses, rounds = _expected_losses(link), retransmission_rounds(link)
    damage_bits = damage_cost_frames(link, fps) * video_bps / fps
    damage_bits *= FIRST_FRAME_DAMAGE if request.index == 0 else 1
    best_cost, best = math.inf, FramePlan(MAX_PAYLOAD_BYTES, 0.0)
    for size in PAYLOAD_SIZES:
        packets = -(-frame_bytes // size)
        if packets > MAX_PLANNED_PACKETS and size < MAX_PAYLOAD_BYTES:
            break
        length = -(-frame_bytes // packets)
        media_bits = packet_bits(length, None, settings.accounting)
        repair_bits = packet_bits(length + REPAIR_OVERHEAD_BYTES, None, settings.accounting)
        block = min(packets, MAX_PLANNED_PACKETS)
        for parity in range(2 * block + 2 if losses.rate else 1):
            failure, resent = _block_outcome(block, parity, losses, rounds)
            cost = ((block + resent) * media_bits + parity * repair_bits) * packets / block + damage_bits * failure
            if cost < best_cost:
                best_cost, best = cost, FramePlan(size, parity / block)
            if damage_bits * failure < repair_bits:
                break
    return best


def _expected_losses(link: LinkEstimate) -> Losses:
    """The loss process to plan for, rounded so that outcomes can be cached."""
    doubt = math.exp(-link.packets_observed / CAUTION_PACKETS)
    loss_rate = max(_windowed_loss(link), doubt * LinkEstimate.loss_rate)
    return Losses(round(loss_rate, 2), round(2 * max(link.burst_packets, doubt * CAUTIOUS_BURST)) / 2)


def _windowed_loss(link: LinkEstimate) -> float:
    """The largest loss in any one second of the last few."""
    if not link.reported_losses or not link.informed:
        return min(link.loss_rate, MAX_PLANNED_LOSS)
    newest_s = link.reported_losses[-1][0]
    fractions = [fraction for time_s, fraction in link.reported_losses if time_s > newest_s - LOSS_WINDOW_S]
    starts = range(len(fractions) - REPORTS_PER_SECOND + 1)
    seconds = (fmean(fractions[start : start + REPORTS_PER_SECOND]) for start in starts)
    return min(max(seconds, default=link.loss_rate), MAX_PLANNED_LOSS)


@lru_cache(maxsize=4096)
def _block_outcome(packets: int, parity: int, losses: Losses, rounds: int) -> tuple[float, float]:
    """The probability that a block is not whole at its deadline, and the mean number of packets that parity leaves."""
    shortfalls = list(enumerate(losses.count_distribution(packets + parity)[parity + 1 :], 1))
    lost_again = max(losses.rate, SAME_BURST_SHARE * (1 - 1 / losses.burst_packets))
    failure = sum(probability * (1 - (1 - lost_again**rounds) ** short) for short, probability in shortfalls)
    return failure, sum(probability * short for short, probability in shortfalls)
