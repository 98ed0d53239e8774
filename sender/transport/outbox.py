"""Turns payloads into datagrams: numbers them, adds parity and radio codes, counts their bits, and queues them."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

from ...common.accounting import Accounting
from ...common.endpoint import Datagram, Direction, Output
from ...common.events import PacketSent, Purpose
from ...common.fec.codes import ANALOG, Part, RadioCode
from ...common.fec.reed_solomon import MAX_BLOCK_SYMBOLS, parity_symbols
from ...common.fec.registry import coded_bits, part_bits
from ...common.radio.link import fitting_code, further_parity, protect
from ...common.wire import rtp
from ...common.wire.application import StreamDescription
from ...common.wire.repair import MAX_BLOCK_FRAMES, RepairPayload, to_symbol
from ...common.wire.serial import wrap16, wrap32
from ...common.wire.sources import Role
from ...common.wire.trailer import Trailer
from ..accounting import charge
from ..coder import Payload, Repair
from .air import Air
from .packets import Codeword, MediaPacket, RepairPacket, SentPacket, Transmission

MAX_SPAN_PACKETS = 4096  # the most media packets that are kept for parity, and for a stock player's NACKs
_SHARE_MEMORY = 0.2  # each packet's weight in `counted_share`, which so covers about a frame

_PAYLOAD_TYPES = (rtp.MEDIA_PAYLOAD_TYPE, rtp.REPAIR_PAYLOAD_TYPE, rtp.RETRANSMISSION_PAYLOAD_TYPE)
_PURPOSES = (Purpose.MEDIA, Purpose.REPAIR, Purpose.RETRANSMISSION)


class _Queued(NamedTuple):
    """A datagram that waits to leave."""

    data: bytes
    packet: SentPacket | None  # None for RTCP
    content_bits: int = 0
    coding_bits: int = 0
    symbols: int = 0  # these two under a symbol budget
    air_s: float = 0.0
    is_copy: bool = False  # of a media packet, under its own number

    @property
    def header_bits(self) -> int:
        return 8 * len(self.data) - self.content_bits - self.coding_bits

    @property
    def is_urgent(self) -> bool:
        return self.packet is not None and self.packet.role is Role.RETRANSMISSION


class Outbox:
    """The queue of datagrams that wait for the pacer or the air, and the count of all that was ever put in it."""

    def __init__(self, stream: StreamDescription, accounting: Accounting, air: Air | None = None) -> None:
        self.spent_bits = 0
        self.waiting_bits = 0  # on the wire, of what has not been released
        self.media_packets = 0
        self.media_bytes = 0
        self._stream = stream
        self._accounting = accounting
        self._next_sequence = [stream.first_sequence] * len(Role)
        self._recent_media: deque[MediaPacket] = deque(maxlen=MAX_SPAN_PACKETS)
        self._queue: deque[_Queued] = deque()
        self._wire_bits = 0
        self._air = air
        self._on_air: _Queued | None = None
        self._latest_code: RadioCode | None = None
        self._latest_share = 1.0

    @property
    def is_empty(self) -> bool:
        return not self._queue and self._on_air is None

    @property
    def counted_share(self) -> float:
        """The bits that count against the bit rate, for each bit of UDP payload."""
        if self._air:  # it follows the modulation
            return self._latest_share
        return self.spent_bits / self._wire_bits if self.spent_bits else 1.0

    def add_frame(self, frame_index: int, payloads: list[Payload]) -> tuple[list[MediaPacket], list[RepairPacket]]:
        """Queue a frame's media packets, and the repair packets that its payloads order. Returns both."""
        media, repairs = [], []
        while self._recent_media and self._recent_media[0].frame_index <= frame_index - MAX_BLOCK_FRAMES:
            self._recent_media.popleft()
        for number, payload in enumerate(payloads, 1):
            marker = number == len(payloads)
            sent, word = self._add(
                Role.MEDIA, frame_index, payload.data, len(payload.data), payload.code, marker, payload.trailer
            )
            media.append(MediaPacket(sent.sequence, frame_index, marker, payload.data, sent, word))
            self._recent_media.append(media[-1])
            self.media_bytes += len(payload.data)
            if payload.repair:
                repairs += self._add_repair(payload.repair, frame_index, payload.code)
        self.media_packets += len(payloads)
        return media, repairs

    def add_retransmission(self, media: MediaPacket) -> None:
        """Queue a whole media packet again (RFC 4588), under the code that it first had."""
        payload = rtp.retransmission_payload(wrap16(media.sequence), media.payload)
        code = media.codeword.transmissions[0].part.code if media.codeword else media.attempt.code
        media.attempt, media.codeword = self._add(
            Role.RETRANSMISSION, media.frame_index, payload, len(media.payload), code, media.marker
        )

    def add_copy(self, sequence: int) -> None:
        """Send a recent media packet again as it was, for a player that knows of no retransmission stream."""
        age = wrap16(self._next_sequence[Role.MEDIA] - 1 - sequence)
        if age < len(self._recent_media):
            media = self._recent_media[-1 - age]
            data = self._rtp(Role.MEDIA, sequence, media.frame_index, media.payload, media.marker).serialize()
            sent = SentPacket(Role.MEDIA, media.sequence, media.frame_index, len(data), None)
            self._enqueue(_Queued(data, sent, 8 * len(media.payload), is_copy=True))

    def add_increment(self, media: MediaPacket, word: Codeword, part: Part) -> None:
        """Queue incremental redundancy. It travels on the retransmission stream, so that it is reported apart."""
        role, size_bytes = Role.RETRANSMISSION, len(word.packet.payload)
        header = self._number(role, media.frame_index, b"", media.marker).serialize()
        data = further_parity(word.packet.serialize(), part, header)
        media.attempt = SentPacket(role, self._next_sequence[role] - 1, media.frame_index, len(data), part.code)
        word.transmissions.append(Transmission(media.attempt, part))
        self._enqueue(_Queued(data, media.attempt, part_bits(part, size_bytes)))

    def add_control(self, data: bytes) -> None:
        self._enqueue(_Queued(data, None))

    def release(self, now_s: float, output: Output, burst_bits: float) -> list[SentPacket]:
        """Send from the queue until `burst_bits` is passed, and return the RTP packets among what was sent."""
        released = []
        while burst_bits >= 0 and (queued := self._next_to_leave(now_s)):
            burst_bits -= 8 * len(queued.data)
            self.waiting_bits -= 8 * len(queued.data)
            output.datagrams.append(Datagram(queued.data, Direction.FORWARD))
            output.events.append(self._sent_event(queued, now_s))
            if queued.packet:
                queued.packet.sent_s = now_s
                released += [] if queued.is_copy else [queued.packet]
        return released

    def _sent_event(self, queued: _Queued, now_s: float) -> PacketSent:
        packet, ssrc = queued.packet, self._stream.ssrc
        bits = queued.header_bits, queued.content_bits, queued.coding_bits
        if packet is None:
            return PacketSent(now_s, Purpose.CONTROL, ssrc, None, None, *bits, None, queued.symbols)
        purpose = Purpose.RETRANSMISSION if queued.is_copy else _PURPOSES[packet.role]
        numbers = ssrc + packet.role, wrap16(packet.sequence), packet.frame_index
        return PacketSent(now_s, purpose, *numbers, *bits, packet.code, queued.symbols)

    def _next_to_leave(self, now_s: float) -> _Queued | None:
        """Take the next datagram that can leave now, if any.

        Under a symbol budget that is the one on the air, once it has ended. The next in the queue then takes its place.
        """
        air = self._air
        if air is None:
            return self._queue.popleft() if self._queue else None
        if air.ends_s is not None and now_s < air.ends_s:
            return None
        ended, self._on_air = self._on_air, self._queue.popleft() if self._queue else None
        if self._on_air:
            air.begin(self._on_air.air_s, now_s)
        else:
            air.rest()
        return ended

    def _add_repair(self, repair: Repair, frame_index: int, code: RadioCode | None) -> list[RepairPacket]:
        span = min(repair.span, len(self._recent_media))
        covered = [self._recent_media[position] for position in range(-span, 0)]
        repairs = []
        for block, count in _blocks(covered, repair.count):
            symbols = [to_symbol(media.payload, media.marker, media.frame_index) for media in block]
            rows = range(len(block), len(block) + count)
            covers = range(block[0].sequence, block[-1].sequence + 1)
            for row, parity in zip(rows, parity_symbols(symbols, rows), strict=True):
                payload = RepairPayload(covers[-1], len(block), row, parity).serialize()
                sent, _ = self._add(Role.REPAIR, frame_index, payload, len(parity), code)
                repairs.append(RepairPacket(covers, sent))
        return repairs

    def _add(
        self,
        role: Role,
        frame_index: int,
        payload: bytes,
        content_bytes: int,
        code: RadioCode | None,
        marker: bool = False,
        trailer: Trailer | None = None,
    ) -> tuple[SentPacket, Codeword | None]:
        """Number, encode and queue one RTP packet. Returns its record, and its codeword if HARQ can add to that."""
        packet = self._number(role, frame_index, payload, marker)
        data, content_bits, coding_bits = packet.serialize(), 8 * content_bytes, 0
        is_coded = code is not None and code != ANALOG
        if code is not None and is_coded:
            code = fitting_code(code, len(payload))
            coding_bits = coded_bits(code, len(payload)) - 8 * len(payload)
        if code is not None:
            data = protect(data, code, trailer.bits if trailer else None)
        if trailer:
            content_bits += trailer.content_bits
            coding_bits += len(trailer.bits) - trailer.content_bits
        sent = SentPacket(role, self._next_sequence[role] - 1, frame_index, len(data), code)
        self._enqueue(_Queued(data, sent, content_bits, coding_bits))
        return sent, Codeword(packet, [Transmission(sent, Part(code))]) if code and is_coded and not trailer else None

    def _number(self, role: Role, frame_index: int, payload: bytes, marker: bool) -> rtp.RtpPacket:
        """An RTP packet under the next sequence number of its stream."""
        self._next_sequence[role] += 1
        return self._rtp(role, self._next_sequence[role] - 1, frame_index, payload, marker)

    def _rtp(self, role: Role, sequence: int, frame_index: int, payload: bytes, marker: bool) -> rtp.RtpPacket:
        stream = self._stream
        timestamp = wrap32(stream.first_timestamp + stream.ticks_of(frame_index))
        return rtp.RtpPacket(_PAYLOAD_TYPES[role], wrap16(sequence), timestamp, stream.ssrc + role, payload, marker)

    def _enqueue(self, queued: _Queued) -> None:
        bits, body_bits = 8 * len(queued.data), queued.content_bits + queued.coding_bits
        if queued.packet:  # RTCP has no code of its own, and is charged as the latest packet's header was
            self._latest_code = queued.packet.code
        cost = charge(queued.header_bits, body_bits, self._latest_code, self._accounting)
        if self._air:
            queued = queued._replace(symbols=cost, air_s=self._air.add(cost, bits + self._accounting.ip_udp_bits))
            self._latest_share += _SHARE_MEMORY * (cost / bits - self._latest_share) * (queued.packet is not None)
        # A retransmission has the least time left, so it goes before the frames that wait for the pacer.
        self._queue.insert(self._urgent_count() if queued.is_urgent else len(self._queue), queued)
        self.waiting_bits += bits
        self._wire_bits += bits
        self.spent_bits += cost

    def _urgent_count(self) -> int:
        return next((place for place, queued in enumerate(self._queue) if not queued.is_urgent), len(self._queue))


def _blocks(covered: list[MediaPacket], count: int) -> list[tuple[list[MediaPacket], int]]:
    """The Reed-Solomon blocks for `count` repair packets over `covered`, each with its share of that count.

    There is one block, unless the packets are too many for one codeword.
    """
    if not covered or count <= 0:
        return []
    count = min(count, len(covered) * (MAX_BLOCK_SYMBOLS - 1))
    parts = 1
    while -(-len(covered) // parts) + -(-count // parts) > MAX_BLOCK_SYMBOLS:
        parts += 1
    edges = [(len(covered) * part // parts, count * part // parts) for part in range(parts + 1)]
    return [(covered[start:end], after - before) for (start, before), (end, after) in pairwise(edges) if after > before]
