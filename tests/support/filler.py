"""A coder that fills whatever rate it is given with noise, streamed through the real channel."""

import math
import random
from dataclasses import dataclass
from statistics import median

from fadecast.channel.channel import Channel
from fadecast.channel.events import PacketCrossed
from fadecast.common.accounting import Accounting
from fadecast.common.endpoint import Direction
from fadecast.receiver.receiver import Receiver
from fadecast.sender.accounting import packet_bits
from fadecast.sender.coder import CodedFrame, Payload
from fadecast.tools.virtual.clock import run_virtually
from support.ledger import DELTA, KEY, LedgerCoder, ledger_sender

FPS = 30
FIRST_FRAME_SHARES = 8
PAYBACK_FRAMES = 15


@dataclass
class Filler(LedgerCoder):
    """A coder of noise, with a large first frame and varying later ones. Retransmissions come out of its rate."""

    packet_bytes: int = 1200
    accounting: Accounting = Accounting.WIRE
    earned_bits: float = 0.0
    leading_bytes: int = 0  # of a small packet ahead of the first frame, like parameter sets

    def encode(self, frame, request):
        self.requests.append(request)
        generator, share_bits = random.Random(request.index), request.bitrate_bps / FPS
        if request.ceiling_bps:
            self.earned_bits = request.spent_bits
        bits = share_bits - (request.spent_bits - self.earned_bits) / PAYBACK_FRAMES
        self.earned_bits += share_bits
        bits *= generator.uniform(0.8, 1.2) if request.index else FIRST_FRAME_SHARES
        bits = max(min(bits, request.max_bits or math.inf), 400)
        packets = bits / packet_bits(self.packet_bytes, self.code, self.accounting)
        size = math.ceil(self.packet_bytes * packets / math.ceil(packets))
        data = [(DELTA if request.index else KEY) + generator.randbytes(size) for _ in range(math.ceil(packets))]
        if self.leading_bytes and not request.index:
            data.insert(0, KEY + bytes(self.leading_bytes))
        self.note_digest(data)
        return CodedFrame([Payload(payload, self.code) for payload in data], b"".join(data))

    def should_resend(self, frame_index, payload_index, in_time):
        return in_time


@dataclass
class FilledRun:
    coder: Filler
    events: list

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    def crossings(self, start_s=0.0, end_s=math.inf):
        forward = (crossed for crossed in self.of(PacketCrossed) if crossed.direction is Direction.FORWARD)
        return [crossed for crossed in forward if start_s <= crossed.time_s < end_s]

    def delivered_bps(self, start_s, end_s):
        passed = (crossed for crossed in self.crossings(start_s, end_s) if not crossed.dropped)
        return 8 * sum(crossed.size_bytes for crossed in passed) / (end_s - start_s)

    def median_queueing_s(self, start_s=0.0, end_s=math.inf):
        return median(crossed.queued_s for crossed in self.crossings(start_s, end_s) if not crossed.dropped)


def fill(channel, seconds, bitrate_bps, coder=None, back=(), seed=0, delay_s=0.025, **settings):
    coder, events = coder or Filler(), []
    sender = ledger_sender(
        coder, round(seconds * FPS), bitrate_bps=bitrate_bps, accounting=coder.accounting, **settings
    )
    run_virtually(sender, Channel(channel, back, delay_s=delay_s, seed=seed), Receiver(0.15), 1.0, events.extend)
    return FilledRun(coder, events)
