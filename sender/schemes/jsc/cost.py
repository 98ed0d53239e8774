"""What a way of protecting a frame costs, in bits and in damage, on one scale.

The scale is the natural logarithm of the squared error, summed over frames, since PSNR is what is reported. A lost
packet adds its loss distortion to every frame that is shown before parity or a retransmission repairs it. A bit of
protection is a bit less for the video, which raises the coding error of all frames a little.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....common.fec.codes import RadioCode
from ....common.wire.repair import REPAIR_OVERHEAD_BYTES
from ...coder import Payload
from ...h264.forecast import DAMAGE_KEPT_PER_FRAME
from ...protection.gilbert import Losses
from .link_view import LinkView
from .recovery_model import ALONE, GAP_FRAMES, HORIZON_FRAMES, Block, gaps, still_missing

# PSNR rises by about 4.5 dB for each doubling of the rate, which makes this 1.5. Less than that buys steadier pictures.
RATE_SLOPE = 0.8
_PERSISTENCE = DAMAGE_KEPT_PER_FRAME ** np.arange(GAP_FRAMES)
_DRIFT_FRAMES = 8.0  # for which the damage of a packet that is never repaired stays, until the encoder has cleared it
_COPIES = (1, 2, 3)  # of a retransmission, to choose from
LASTING_AGE = 9  # frames; what is missing for longer is drift, for the encoder to fight


class Traffic(NamedTuple):
    """The packets of one frame, or of one block of it, as the cost model sees them."""

    packets: int
    size_bytes: float  # of all its payloads
    longest_bytes: int
    damage: float  # the loss distortion of all of it, relative to the coding error of a picture
    is_one_slice: bool  # the packets are fragments, which are of use only together


class Protection(NamedTuple):
    """A choice of radio code and parity, with its cost."""

    cost: float
    code: RadioCode | None
    parity: float  # packets; a fraction is one that only some frames carry
    gaps: NDArray[np.float64]  # the probability that a slice is missing when its frame is shown, and each later one


@dataclass
class CostModel:
    """Weighs protection for one frame period."""

    view: LinkView
    bit_cost: float  # of one bit, on the module's scale
    packet_bits: Callable[[int, RadioCode | None], int]
    adds_parity: bool

    def bits(self, traffic: Traffic, code: RadioCode | None, parity: float) -> float:
        """The bits of the traffic's media packets, and of so many parity packets."""
        media_bits = traffic.packets * self.packet_bits(math.ceil(traffic.size_bytes / traffic.packets), code)
        return media_bits + parity * self.packet_bits(traffic.longest_bytes + REPAIR_OVERHEAD_BYTES, code)

    def cheapest(
        self, traffic: Traffic, codes: Sequence[RadioCode | None], around: Block | None = None, least: float = 0.0
    ) -> Protection:
        """The cheapest protection with one of these codes and at least `least` parity packets.

        The frames before and after are taken to be like `around`, or by default like this one. A choice whose bits
        alone cost more than the best so far is not weighed, so the weakest code is tried first.
        """
        best: Protection | None = None
        for code in reversed(codes):
            if best and self.bit_cost * self.bits(traffic, code, least) > best.cost:
                continue
            link = self.view.losses(code, traffic.longest_bytes, around.media if around else traffic.packets)
            more = _parity_choices(traffic.packets, link[0]) if self.adds_parity and self.view.can_repair else ()
            for parity in itertools.chain([least], (parity for parity in more if parity > least)):
                if best and self.bit_cost * self.bits(traffic, code, parity) > best.cost:
                    break
                choice = self._weigh(traffic, code, parity, around, *link)
                best = best if best and best.cost < choice.cost else choice
        assert best
        return best

    def copies_to_resend(self, payload: Payload, damage: float, age_frames: float) -> int:
        """How many copies of a missing payload to send. Several pay off where another round would come too late."""
        bits_cost, timing = self.bit_cost * self.packet_bits(len(payload.data), payload.code), self.view.timing
        if payload.code or timing.round_trip == math.inf:  # on a radio link, HARQ sizes what is sent
            return 1
        rate, burst_packets = self.view.erasures
        round_frames, lost_too = timing.round_trip + timing.mean_wait, max(rate, 1 - 1 / burst_packets)
        late_frames = min(max(age_frames + round_frames - timing.buffer, 0.0), round_frames)
        # If this round fails, there is another one to pay for, which may fail in turn.
        failure_cost = math.log1p(damage) * (late_frames + round_frames * rate / (1 - rate)) + bits_cost
        return min(_COPIES, key=lambda copies: copies * bits_cost + rate * lost_too ** (copies - 1) * failure_cost)

    def best_code(self, traffic: Traffic, codes: Sequence[RadioCode | None], frame_packets: int) -> Protection:
        """The cheapest code for one slice without parity, in a frame of `frame_packets` packets."""
        links = ((code, self.view.losses(code, traffic.longest_bytes, frame_packets)) for code in codes)
        return min((self._weigh(traffic, code, 0.0, ALONE, *losses) for code, losses in links), key=attrgetter("cost"))

    def _weigh(
        self,
        traffic: Traffic,
        code: RadioCode | None,
        parity: float,
        around: Block | None,
        losses: Losses,
        retry_loss: float,
    ) -> Protection:
        """The cost of one choice: its bits, those of the retransmissions expected, and the damaged frames expected."""
        timing, bits, block = self.view.timing, self.bits(traffic, code, parity), Block(traffic.packets, parity)
        missing = gaps(losses, block, around or block, timing, retry_loss, traffic.is_one_slice)
        if timing.round_trip < math.inf:
            resent = still_missing(losses, block, around or block)[0, min(int(timing.round_trip), HORIZON_FRAMES - 1)]
            bits += self.bits(traffic, code, 0.0) * resent / (1 - retry_loss)
        damaged_frames = float(_PERSISTENCE @ missing)
        if timing.round_trip == math.inf:
            damaged_frames = float(_PERSISTENCE[:LASTING_AGE] @ missing[:LASTING_AGE] + _DRIFT_FRAMES * missing[-1])
        return Protection(
            _damaged_frame_cost(traffic, losses) * damaged_frames + self.bit_cost * bits, code, parity, missing
        )


def _parity_choices(packets: int, losses: Losses) -> Iterator[float]:
    """Numbers of parity packets in rising order, from the least that can keep up with the losses."""
    least = packets * losses.rate / (1 - losses.rate)
    yield from (parity for parity in (0.25, 0.5) if parity >= least)
    yield from range(max(math.ceil(least), 1), 2 * packets + 3)


def _damaged_frame_cost(traffic: Traffic, losses: Losses) -> float:
    """The cost of one damaged frame, scaled to the loss of all the traffic.

    A burst takes only a share of the packets, and the cost is logarithmic in that share's damage.
    """
    hit_share = 1.0 if traffic.is_one_slice else min((1 + losses.burst_packets) / traffic.packets, 1.0)
    return math.log1p(hit_share * traffic.damage) / hit_share
