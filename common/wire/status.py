"""The receiver's status (`FCRS`): all that a Fadecast sender learns of its packets, in one message.

It holds what an arrival report (RFC 8888), a NACK and a list of SNR readings would, in about a third of the bytes.

Version 2 is a string of bits, in which ue(k) and se(k) are exponential-Golomb codes of order k:

    16, 16       bits 2 to 17 of the media SSRC; the receiver's clock in 1/1024 s
    1, 1         the description is missing; the radio link delivers hard bits
    1, 16        whether the playout buffer follows; the buffer in ms
    1, block     for each of the three streams: whether a block follows; the block
    se(0), set   with a media block: how far the media packets in hand, by whatever means, end beyond it; those packets

A block is the next sequence number (16), the set of packets that arrived, and how many of the newest are measured
(ue(2)). A series gives the ages of those that arrived. If the next bit is set, a bit for each says whether it has an
Es/N0, and a series gives those in 1/8 dB.

A set runs from its newest packet back: the number of gaps (ue(0)), then for each the run after it (ue(2)) and its
length less one (ue(0)), then the oldest run (ue(2)).

A series is an order k (3 bits) and each value's difference from the one before (se(k)). An empty one takes no bits.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Self

from .golomb import BitReader, BitWriter
from .rtcp import Application
from .rtp import MalformedPacket
from .serial import unwrap16, wrap16
from .sources import Role, stream_tag

STATUS_NAME = b"FCRS"
STATUS_VERSION = 2
CLOCK_HZ = 1024  # of arrival times, as in RFC 8888
STEPS_PER_DB = 8  # finer than one packet's Es/N0 can be measured
MAX_SET_PACKETS = 8192

_MAX_DB = 100.0
_RUN_ORDER = 2  # of the code for counts of packets, which are mostly from 2 to 30


def has_status_about(data: bytes, media_ssrc: int) -> bool:
    """Whether an RTCP packet holds a status about this stream, without parsing it."""
    return STATUS_NAME + stream_tag(media_ssrc).to_bytes(2) in data


class PacketSet(NamedTuple):
    """The packets of a range of sequence numbers, less some gaps."""

    span: range = range(0)
    gaps: tuple[range, ...] = ()  # in order, and not touching each other

    @classmethod
    def without(cls, span: range, missing: Iterable[int]) -> Self:
        """The packets of `span` that are not in `missing`, which is sorted and may reach beyond the span."""
        gaps: list[range] = []
        for sequence in filter(span.__contains__, missing):
            start = gaps.pop().start if gaps and gaps[-1].stop == sequence else sequence
            gaps.append(range(start, sequence + 1))
        return cls(span, tuple(gaps))

    @property
    def missing(self) -> set[int]:
        return {sequence for gap in self.gaps for sequence in gap}

    def unwrapped(self, near: int) -> "PacketSet":
        """The same packets, in the numbering in which the span ends closest to `near`."""
        shift = unwrap16(self.span.stop, near) - self.span.stop
        span, *gaps = (range(run.start + shift, run.stop + shift) for run in (self.span, *self.gaps))
        return PacketSet(span, tuple(gaps))

    def write(self, writer: BitWriter) -> None:
        """Write the lengths of the runs and gaps, from the newest packet back. The span's end is the caller's job."""
        writer.unsigned(len(self.gaps))
        end = self.span.stop
        for gap in reversed(self.gaps):
            writer.unsigned(end - gap.stop, _RUN_ORDER)
            writer.unsigned(len(gap) - 1)
            end = gap.start
        writer.unsigned(end - self.span.start, _RUN_ORDER)

    @classmethod
    def read(cls, reader: BitReader, stop: int) -> Self:
        """Read a set whose span ends at `stop`."""
        gaps, start = [], stop
        for _ in range(reader.unsigned()):
            end = start - reader.unsigned(_RUN_ORDER)
            start = end - reader.unsigned() - 1
            gaps.append(range(start, end))
        start -= reader.unsigned(_RUN_ORDER)
        if stop - start > MAX_SET_PACKETS:
            raise MalformedPacket("a status covers too many packets")
        return cls(range(start, stop), tuple(reversed(gaps)))


class Measurement(NamedTuple):
    """What the receiver measured of one packet."""

    age_ticks: int | None = None  # how long before the status it arrived whole, if it did
    esn0_db: float | None = None  # of a radio packet, whether or not it could be decoded


class ArrivalBlock(NamedTuple):
    """Which recent packets of one RTP stream arrived whole, and measurements of the newest of them."""

    role: Role
    arrived: PacketSet
    measurements: Sequence[Measurement] = ()  # from the span's last packet back

    def measured(self) -> Iterator[tuple[int, Measurement]]:
        """Each measurement with its packet's sequence number."""
        return zip(reversed(self.arrived.span), self.measurements, strict=False)

    def write(self, writer: BitWriter) -> None:
        writer.bits(self.arrived.span.stop, 16)
        self.arrived.write(writer)
        writer.unsigned(len(self.measurements), _RUN_ORDER)
        writer.series([age_ticks for age_ticks, _ in self.measurements if age_ticks is not None])
        readings_db = [esn0_db for _, esn0_db in self.measurements if esn0_db is not None]
        writer.bits(bool(readings_db), 1)
        if readings_db:
            for _, esn0_db in self.measurements:
                writer.bits(esn0_db is not None, 1)
            writer.series([round(max(-_MAX_DB, min(db, _MAX_DB)) * STEPS_PER_DB) for db in readings_db])

    @classmethod
    def read(cls, reader: BitReader, role: Role) -> Self:
        arrived = PacketSet.read(reader, reader.bits(16))
        missing, count = arrived.missing, reader.unsigned(_RUN_ORDER)
        is_timed = [sequence not in missing for sequence in arrived.span[::-1][:count]]
        ages_ticks = reader.series(sum(is_timed))
        is_read = [reader.flag() for _ in is_timed] if reader.flag() else [False] * len(is_timed)
        steps = reader.series(sum(is_read))
        if count > len(arrived.span) or min(ages_ticks, default=0) < 0:
            raise MalformedPacket("impossible arrival times")
        if max(map(abs, steps), default=0) > _MAX_DB * STEPS_PER_DB:
            raise MalformedPacket("an impossible SNR")
        ages, readings = iter(ages_ticks), iter(steps)
        measurements = tuple(
            Measurement(next(ages) if timed else None, next(readings) / STEPS_PER_DB if read else None)
            for timed, read in zip(is_timed, is_read, strict=True)
        )
        return cls(role, arrived, measurements)


class ReceiverStatus(NamedTuple):
    """One status message. It has no block for a stream whose last packet has been reported often enough."""

    ssrc: int
    stream_tag: int
    time_ticks: int = 0  # on the receiver's clock; 16 bits on the wire
    blocks: Sequence[ArrivalBlock] = ()  # in the order of their roles
    in_hand: PacketSet = PacketSet()  # media packets, by whatever means; sent only beside the media's block
    playout_buffer_s: float | None = None  # it never changes, so most statuses leave it out
    needs_description: bool = False
    hard_decisions: bool = False

    def is_about(self, media_ssrc: int) -> bool:
        return self.stream_tag == stream_tag(media_ssrc)

    def serialize(self) -> bytes:
        writer, blocks = BitWriter(), {block.role: block for block in self.blocks}
        writer.bits(self.stream_tag, 16)
        writer.bits(wrap16(self.time_ticks), 16)
        for flag in (self.needs_description, self.hard_decisions, self.playout_buffer_s is not None):
            writer.bits(flag, 1)
        if self.playout_buffer_s is not None:
            writer.bits(min(round(self.playout_buffer_s * 1000), 0xFFFF), 16)
        for role in Role:
            writer.bits(role in blocks, 1)
            if role in blocks:
                blocks[role].write(writer)
        if Role.MEDIA in blocks:
            writer.signed(self.in_hand.span.stop - blocks[Role.MEDIA].arrived.span.stop)
            self.in_hand.write(writer)
        return Application(self.ssrc, STATUS_NAME, STATUS_VERSION, writer.tobytes()).serialize()

    @classmethod
    def parse(cls, message: Application) -> Self:
        reader, in_hand = BitReader(message.data), PacketSet()
        tag, time_ticks = reader.bits(16), reader.bits(16)
        needs_description, hard_decisions = reader.flag(), reader.flag()
        buffer_s = reader.bits(16) / 1000 if reader.flag() else None
        blocks = tuple(ArrivalBlock.read(reader, role) for role in Role if reader.flag())
        if blocks and blocks[0].role is Role.MEDIA:
            in_hand = PacketSet.read(reader, blocks[0].arrived.span.stop + reader.signed())
        return cls(message.ssrc, tag, time_ticks, blocks, in_hand, buffer_s, needs_description, hard_decisions)
