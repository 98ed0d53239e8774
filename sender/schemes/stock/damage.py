"""What a stock sender expects of retransmission, and what it takes a frame that misses its deadline to cost."""

from ...coder import LinkEstimate

MAX_PLANNED_LOSS = 0.5  # heavier loss is planned for as this, so that the video keeps some bits
NOTICE_S = 0.015  # for a loss to be noticed, in each round
LOST_REPORT_S = 0.15  # what a lost report adds to a round, at the receiver's lowest rate of feedback

# A frozen frame loses about 8 dB, and e times the bits gain about 6.5 dB. Tuned on Carphone, under 10 to 40% loss.
FROZEN_FRAME_COST = 2.0  # in frames' worth of bits


def retransmission_rounds(link: LinkEstimate) -> int:
    """How many times a packet can be sent again before its frame is shown."""
    return int(link.playout_buffer_s / _round_s(link)) if link.informed else 0


def damage_cost_frames(link: LinkEstimate, fps: float) -> float:
    """The cost of the freeze until a retransmission has come, in frames' worth of bits."""
    rounds = retransmission_rounds(link) + 1 + _failures_per_success(link)
    late_s = rounds * _round_s(link) - link.playout_buffer_s * link.informed
    return FROZEN_FRAME_COST * (1 + late_s * fps)


def _round_s(link: LinkEstimate) -> float:
    """The mean time from one attempt to the next, if reports are lost as often as packets are."""
    return link.round_trip_s + NOTICE_S + LOST_REPORT_S * _failures_per_success(link)


def _failures_per_success(link: LinkEstimate) -> float:
    loss_rate = min(link.erasure_rate, MAX_PLANNED_LOSS)
    return loss_rate / (1 - loss_rate)
