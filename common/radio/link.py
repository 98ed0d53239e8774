"""Both ends of a radio link: RTP packets into radio frames, and noisy frames back into packets."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..fec import codec
from ..fec.codes import ANALOG, Part, RadioCode
from ..fec.framing import MAX_CODED_PAYLOAD_BYTES
from ..fec.registry import channel_code, known_codes
from ..fec.soft import Bits
from ..wire.radio import (
    ANALOG_LABEL_BYTES,
    RADIO_PAYLOAD_TYPE,
    TRAILED_PAYLOAD_TYPE,
    Increment,
    RadioFrame,
    max_payload_bytes,
    rtp_header_bytes,
    with_payload_type,
)
from ..wire.trailer import Demodulated
from . import analog, qam_estimation, symbols
from .demodulation import BpskValues, QamValues, for_decoder
from .estimation import BitErrorMeter

MAX_REMEMBERED_FAILURES = 512  # HARQ's soft buffers
# So many QAM frames of a picture get the exact SNR estimate. The sender averages over it, so the rest may be rougher.
EXACT_ESTIMATES = 3


def protect(packet: bytes, code: RadioCode, trailer: Bits | None = None) -> bytes:
    """An RTP packet as a radio frame under the same header. Its payload type is one of INNER_PAYLOAD_TYPES."""
    frame = _frame(packet, Part(code))
    if trailer is not None:
        values = np.packbits(np.concatenate([frame.bits(), trailer])).tobytes()
        frame = frame._replace(payload_type=TRAILED_PAYLOAD_TYPE, values=values, trailer_bits=len(trailer))
    return frame.serialize()


def fitting_code(code: RadioCode, payload_bytes: int) -> RadioCode:
    """`code`; or, if a datagram cannot hold this payload at so low a rate, the strongest rate at which it can."""
    if payload_bytes <= max_payload_bytes(code) or payload_bytes > MAX_CODED_PAYLOAD_BYTES:
        return code
    for rate in reversed(channel_code(code.family).rates):
        if payload_bytes <= max_payload_bytes(weaker := rate.on(code.bits_per_symbol)):
            return weaker
    raise InputError(
        f"a packet of {payload_bytes} bytes is too long for a datagram at every rate of code {code.family}"
    )


def further_parity(packet: bytes, part: Part, rtp_header: bytes | None = None) -> bytes:
    """The radio frame that holds this part of an earlier packet's codeword, for the receiver to add to what it has.

    It travels under `rtp_header`, by default the packet's own.
    """
    increment = Increment(part.after, int.from_bytes(packet[2:4]), part.version, part.sixteenths)
    return _frame(packet, part, increment, rtp_header).serialize()


def _frame(
    packet: bytes, part: Part, increment: Increment | None = None, rtp_header: bytes | None = None
) -> RadioFrame:
    header_bytes = rtp_header_bytes(packet)
    payload = packet[header_bytes:]
    header = with_payload_type(rtp_header or packet[:header_bytes], RADIO_PAYLOAD_TYPE)
    if part.code == ANALOG:
        label, values = payload[:ANALOG_LABEL_BYTES].ljust(ANALOG_LABEL_BYTES, b"\0"), payload[ANALOG_LABEL_BYTES:]
        return RadioFrame(header, ANALOG, len(values), packet[1] & 0x7F, values, label=label)
    values = np.packbits(symbols.air_bits(part, payload)).tobytes()
    return RadioFrame(header, part.code, len(payload), packet[1] & 0x7F, values, increment)


class Reception(NamedTuple):
    """What the receiver made of one frame."""

    frame: RadioFrame
    packet: bytes | None  # what `protect` was given; for an increment, the earlier packet. None if the CRC failed.
    esn0_db: float  # of the AWGN channel that would be as good; for hard bits, the one with their bit error rate
    hard_decisions: bool


class _SoftBuffer:
    """HARQ's soft buffer: the summed log-likelihood ratios of a packet that has not passed its CRC."""

    def __init__(self, first: BpskValues | QamValues) -> None:
        self.first, self._first_values = first.frame, first
        self._code = first.frame.code
        self._family = channel_code(self._code.family)

    @cached_property
    def _ratios(self) -> NDArray[np.float32]:
        """The sums, with a row for each codeword. They are made on first use, since most failures get no more."""
        return self._first_values.ratios()

    def concerns(self, frame: RadioFrame) -> bool:
        """Whether the frame holds bits of this buffer's codeword, and not just the same sequence number."""
        first = self.first
        same_packet = frame.increment is not None or frame.rtp_header == first.rtp_header
        same_size = frame.code.family == first.code.family and frame.payload_bytes == first.payload_bytes
        return same_packet and same_size and self._family.shares_codeword(first.code, frame.code)

    def add(self, values: BpskValues | QamValues) -> None:
        frame = values.frame
        self._code = min(self._code, frame.code, key=lambda code: code.rate)
        span = self._family.span(frame.part, frame.payload_bytes) or range(0)
        # Whatever a lost increment held stays erased.
        self._ratios = np.pad(self._ratios, ((0, 0), (0, max(0, span.stop - self._ratios.shape[1]))))
        self._ratios[:, span.start : span.stop] += values.ratios()

    def decode(self) -> bytes | None:
        return codec.decode(self._code, self.first.payload_bytes, for_decoder(self._code, self._ratios))


class RadioDecoder:
    """Decodes the frames of one link. It keeps recent failures, to combine them with further parity or a repeat."""

    def __init__(self) -> None:
        self._failures: dict[tuple[int, int], _SoftBuffer] = {}  # by payload type and sequence number, oldest first
        self._bit_errors = BitErrorMeter()
        self._timestamp, self._in_picture = b"", 0  # of the latest QAM frame, and how many before it had the same

    def decode(self, frames: Iterable[RadioFrame]) -> list[Reception]:
        return [self._receive(frame) for frame in frames]

    def _receive(self, frame: RadioFrame) -> Reception:
        if frame.code == ANALOG:
            received = analog.receive(frame)
            packet = with_payload_type(frame.rtp_header, frame.payload_type) + received.serialize()
            return Reception(frame, packet, received.esn0_db, hard_decisions=False)
        if frame.has_trailer:
            return self._receive_trailed(frame)
        if not frame.is_complex:
            return self._receive_coded(BpskValues(frame, self._bit_errors))
        timestamp = frame.rtp_header[4:8]
        self._in_picture, self._timestamp = (self._in_picture + 1) * (timestamp == self._timestamp), timestamp
        return self._receive_coded(QamValues(frame, self._bit_errors, self._in_picture < EXACT_ESTIMATES))

    def _receive_trailed(self, frame: RadioFrame) -> Reception:
        """Decodes the payload, and hands on the soft values with it, since the video decoder reads the trailer."""
        values = BpskValues(frame, self._bit_errors)
        payload = codec.decode(frame.code, frame.payload_bytes, values.soft())
        esn0_db, packet = values.esn0_db(payload), None
        if payload is not None:
            # The meter's reading of hard bits spans earlier packets, which may have met another state.
            is_pooled = values.is_hard and values.known_esn0_db is None
            demodulated = Demodulated(payload, frame.soft_values(), values.is_hard, None if is_pooled else esn0_db)
            packet = with_payload_type(frame.rtp_header, frame.payload_type) + demodulated.serialize()
        return Reception(frame, packet, esn0_db, values.is_hard)

    def _receive_coded(self, values: BpskValues | QamValues) -> Reception:
        """Decodes the frame by itself if it can be, and else combined with earlier frames of its packet."""
        frame = values.frame
        sequence = frame.increment.sequence if frame.increment else int.from_bytes(frame.rtp_header[2:4])
        key = frame.payload_type, sequence
        buffer = self._failures.pop(key, None)
        if buffer and not buffer.concerns(frame):
            buffer = None
        header = buffer.first.rtp_header if buffer else frame.rtp_header
        # A repeat may decode alone, but only the earlier frame has the packet's header.
        stands_alone = not frame.increment or (buffer is not None and frame.part.is_whole)
        payload = codec.decode(frame.code, frame.payload_bytes, values.soft()) if stands_alone else None
        if payload is None and buffer:
            buffer.add(values)
            payload = buffer.decode()
        elif payload is None and not frame.increment:
            buffer = _SoftBuffer(values)
        if payload is None and buffer:
            self._remember(key, buffer)
        packet = None if payload is None else with_payload_type(header, frame.payload_type) + payload
        return Reception(frame, packet, values.esn0_db(payload), values.is_hard)

    def _remember(self, key: tuple[int, int], buffer: _SoftBuffer) -> None:
        self._failures[key] = buffer
        if len(self._failures) > MAX_REMEMBERED_FAILURES:
            del self._failures[next(iter(self._failures))]


def warm_up(families: Iterable[str] | None = None) -> None:
    """Loads these codes' kernels and tables, by default those of all, so that the first packet does not wait."""
    for family in families or known_codes():
        channel_code(family).warm_up()
    symbols.warm_up()
    qam_estimation.warm_up()
