"""Turns payloads into datagrams: numbers them, adds parity and radio codes, counts their bits, and queues them."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

from ...common.endpoint import Datagram, Direction, Output
from ...common.events import PacketSent, Purpose
from ...common.fec.codes import RadioCode
from ...common.fec.framing import coded_bits
from ...common.fec.link import protect
from ...common.fec.reed_solomon import MAX_BLOCK_SYMBOLS, parity_symbols
from ...common.wire import rtp
from ...common.wire.application import StreamDescription
from ...common.wire.repair import MAX_BLOCK_FRAMES, RepairPayload, to_symbol
from ...common.wire.serial import wrap16, wrap32
from ...common.wire.sources import Role
from ..coder import Payload, Repair
from .packets import MediaPacket, RepairPacket, SentPacket

MAX_SPAN_PACKETS = 4096

_PAYLOAD_TYPES = (rtp.MEDIA_PAYLOAD_TYPE, rtp.REPAIR_PAYLOAD_TYPE, rtp.RETRANSMISSION_PAYLOAD_TYPE)
_PURPOSES = (Purpose.MEDIA, Purpose.REPAIR, Purpose.RETRANSMISSION)


class _Queued(NamedTuple):
    data: bytes
    packet: SentPacket | None  # None for RTCP
    content_bits: int = 0
    coding_bits: int = 0


class Outbox:
    def __init__(self, stream: StreamDescription, count_headers: bool) -> None:
        self.spent_bits = 0
        self.media_packets = 0
        self.media_bytes = 0
        self._stream = stream
        self._count_headers = count_headers
        self._next_sequence = [stream.first_sequence] * len(Role)
        self._recent_media: deque[MediaPacket] = deque(maxlen=MAX_SPAN_PACKETS)
        self._queue: list[_Queued] = []

    @property
    def is_empty(self) -> bool:
        return not self._queue

    def add_frame(self, frame_index: int, payloads: list[Payload]) -> tuple[list[MediaPacket], list[RepairPacket]]:
        media, repairs = [], []
        while self._recent_media and self._recent_media[0].frame_index <= frame_index - MAX_BLOCK_FRAMES:
            self._recent_media.popleft()
        for number, payload in enumerate(payloads, 1):
            marker = number == len(payloads)
            sent = self._add(Role.MEDIA, frame_index, payload.data, len(payload.data), payload.code, marker)
            media.append(MediaPacket(sent.sequence, frame_index, marker, payload.data, sent))
            self._recent_media.append(media[-1])
            self.media_bytes += len(payload.data)
            if payload.repair:
                repairs += self._add_repair(payload.repair, frame_index, payload.code)
        self.media_packets += len(payloads)
        return media, repairs

    def add_retransmission(self, media: MediaPacket) -> None:
        payload = rtp.retransmission_payload(wrap16(media.sequence), media.payload)
        media.attempt = self._add(
            Role.RETRANSMISSION, media.frame_index, payload, len(media.payload), media.attempt.code, media.marker
        )

    def add_control(self, data: bytes) -> None:
        self._enqueue(_Queued(data, None))

    def release(self, now_s: float, output: Output) -> list[SentPacket]:
        """Send all that is queued, and return the RTP packets among it."""
        released = []
        for data, packet, content_bits, coding_bits in self._queue:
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
        self._queue.clear()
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
                repairs.append(RepairPacket(covers, self._add(Role.REPAIR, frame_index, payload, len(parity), code)))
        return repairs

    def _add(
        self,
        role: Role,
        frame_index: int,
        payload: bytes,
        content_bytes: int,
        code: RadioCode | None,
        marker: bool = False,
    ) -> SentPacket:
        stream, sequence = self._stream, self._next_sequence[role]
        self._next_sequence[role] += 1
        timestamp = wrap32(stream.first_timestamp + stream.ticks_of(frame_index))
        packet = rtp.RtpPacket(_PAYLOAD_TYPES[role], wrap16(sequence), timestamp, stream.ssrc + role, payload, marker)
        data, coding_bits = packet.serialize(), 0
        if code is not None:
            data, coding_bits = protect(data, code), coded_bits(code, len(payload)) - 8 * len(payload)
        sent = SentPacket(role, sequence, frame_index, len(data), code)
        self._enqueue(_Queued(data, sent, 8 * content_bytes, coding_bits))
        return sent

    def _enqueue(self, queued: _Queued) -> None:
        self._queue.append(queued)
        self.spent_bits += 8 * len(queued.data) if self._count_headers else queued.content_bits + queued.coding_bits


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
