"""Turns payloads into datagrams: numbers them, adds parity and radio codes, counts their bits, and queues them."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

from ...common.accounting import Accounting
from ...common.endpoint import Datagram, Direction, Output
from ...common.events import PacketSent, Purpose
from ...common.fec.codes import RadioCode
from ...common.fec.reed_solomon import MAX_BLOCK_SYMBOLS, parity_symbols
from ...common.fec.registry import coded_bits
from ...common.radio.link import further_parity, protect
from ...common.wire import rtp
from ...common.wire.application import StreamDescription
from ...common.wire.repair import MAX_BLOCK_FRAMES, RepairPayload, to_symbol
from ...common.wire.serial import wrap16, wrap32
from ...common.wire.sources import Role
from ...common.wire.trailer import Trailer
from ..coder import Payload, Repair
from .packets import Codeword, MediaPacket, Piece, RepairPacket, SentPacket

MAX_SPAN_PACKETS = 4096

_PAYLOAD_TYPES = (rtp.MEDIA_PAYLOAD_TYPE, rtp.REPAIR_PAYLOAD_TYPE, rtp.RETRANSMISSION_PAYLOAD_TYPE)
_PURPOSES = (Purpose.MEDIA, Purpose.REPAIR, Purpose.RETRANSMISSION)


class _Queued(NamedTuple):
    data: bytes
    packet: SentPacket | None  # None for RTCP
    content_bits: int = 0
    coding_bits: int = 0

    @property
    def is_urgent(self) -> bool:
        return self.packet is not None and self.packet.role is Role.RETRANSMISSION


class Outbox:
    def __init__(self, stream: StreamDescription, accounting: Accounting) -> None:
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

    @property
    def is_empty(self) -> bool:
        return not self._queue

    @property
    def counted_share(self) -> float:
        """The bits that count against the bit rate, for each bit of UDP payload."""
        return self.spent_bits / self._wire_bits if self.spent_bits else 1.0

    def add_frame(self, frame_index: int, payloads: list[Payload]) -> tuple[list[MediaPacket], list[RepairPacket]]:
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
        payload = rtp.retransmission_payload(wrap16(media.sequence), media.payload)
        code = media.codeword.pieces[0].code if media.codeword else media.attempt.code
        media.attempt, media.codeword = self._add(
            Role.RETRANSMISSION, media.frame_index, payload, len(media.payload), code, media.marker
        )

    def add_extension(self, media: MediaPacket, word: Codeword, after: RadioCode | None, code: RadioCode) -> None:
        """More of a codeword's bits. They travel on the retransmission stream, so that they are reported apart."""
        role, size_bytes = Role.RETRANSMISSION, len(word.packet.payload)
        header = self._number(role, media.frame_index, b"", media.marker).serialize()
        data = further_parity(word.packet.serialize(), after, code, header)
        media.attempt = SentPacket(role, self._next_sequence[role] - 1, media.frame_index, len(data), code)
        word.pieces.append(Piece(media.attempt, after, code))
        bits = coded_bits(code, size_bytes) - (coded_bits(after, size_bytes) if after else 0)
        self._enqueue(_Queued(data, media.attempt, bits))

    def add_control(self, data: bytes) -> None:
        self._enqueue(_Queued(data, None))

    def release(self, now_s: float, output: Output, burst_bits: float) -> list[SentPacket]:
        """Send from the queue until `burst_bits` is passed, and return the RTP packets among what was sent."""
        released = []
        while self._queue and burst_bits >= 0:
            data, packet, content_bits, coding_bits = self._queue.popleft()
            burst_bits -= 8 * len(data)
            self.waiting_bits -= 8 * len(data)
            bits = (8 * len(data) - content_bits - coding_bits, content_bits, coding_bits)
            output.datagrams.append(Datagram(data, Direction.FORWARD))
            if packet is None:
                output.events.append(PacketSent(now_s, Purpose.CONTROL, self._stream.ssrc, None, None, *bits))
                continue
            packet.sent_s = now_s
            released.append(packet)
            purpose, ssrc = _PURPOSES[packet.role], self._stream.ssrc + packet.role
            output.events.append(
                PacketSent(now_s, purpose, ssrc, wrap16(packet.sequence), packet.frame_index, *bits, packet.code)
            )
        return released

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
        packet = self._number(role, frame_index, payload, marker)
        data, content_bits, coding_bits = packet.serialize(), 8 * content_bytes, 0
        if code is not None:
            data = protect(data, code, trailer.bits if trailer else None)
            coding_bits = coded_bits(code, len(payload)) - 8 * len(payload)
        if trailer:
            content_bits += trailer.content_bits
            coding_bits += len(trailer.bits) - trailer.content_bits
        sent = SentPacket(role, self._next_sequence[role] - 1, frame_index, len(data), code)
        self._enqueue(_Queued(data, sent, content_bits, coding_bits))
        return sent, Codeword(packet, [Piece(sent, None, code)]) if code and not trailer else None

    def _number(self, role: Role, frame_index: int, payload: bytes, marker: bool) -> rtp.RtpPacket:
        stream, sequence = self._stream, self._next_sequence[role]
        self._next_sequence[role] += 1
        timestamp = wrap32(stream.first_timestamp + stream.ticks_of(frame_index))
        return rtp.RtpPacket(_PAYLOAD_TYPES[role], wrap16(sequence), timestamp, stream.ssrc + role, payload, marker)

    def _enqueue(self, queued: _Queued) -> None:
        # A retransmission has the least time left, so it goes before the frames that wait for the pacer.
        self._queue.insert(self._urgent_count() if queued.is_urgent else len(self._queue), queued)
        bits = 8 * len(queued.data)
        self.waiting_bits += bits
        self._wire_bits += bits
        body_bits = queued.content_bits + queued.coding_bits
        self.spent_bits += self._accounting.counted_bits(bits - body_bits, body_bits)

    def _urgent_count(self) -> int:
        return next((place for place, queued in enumerate(self._queue) if not queued.is_urgent), len(self._queue))


def _blocks(covered: list[MediaPacket], count: int) -> list[tuple[list[MediaPacket], int]]:
    """An order that is too large for one codeword becomes equal blocks, each with its share of the parity."""
    if not covered or count <= 0:
        return []
    count = min(count, len(covered) * (MAX_BLOCK_SYMBOLS - 1))
    parts = 1
    while -(-len(covered) // parts) + -(-count // parts) > MAX_BLOCK_SYMBOLS:
        parts += 1
    edges = [(len(covered) * part // parts, count * part // parts) for part in range(parts + 1)]
    return [(covered[start:end], after - before) for (start, before), (end, after) in pairwise(edges) if after > before]
