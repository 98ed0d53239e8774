"""Both ends of a radio link: RTP packets into radio frames, and noisy frames back into packets."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..fec import codec
from ..fec.codes import RadioCode
from ..fec.registry import can_extend, channel_code, coded_bits, codeword_shape, known_codes
from ..fec.soft import Bits, Soft, quantize
from ..wire.radio import (
    RADIO_PAYLOAD_TYPE,
    TRAILED_PAYLOAD_TYPE,
    Increment,
    RadioFrame,
    rtp_header_bytes,
    with_payload_type,
)
from ..wire.trailer import Demodulated
from .estimation import MAX_ESN0_DB, MIN_ESN0_DB, BitErrorMeter, blind_variance, effective_esn0_db, noise_variance

MAX_REMEMBERED_FAILURES = 512
_MIN_COMBINING_VARIANCE = 0.05  # an Es/N0 of 10 dB: a cleaner frame's weight would drown the others in int8


def protect(packet: bytes, code: RadioCode, trailer: Bits | None = None) -> bytes:
    """An RTP packet as a radio frame under the same header. Its payload type is one of INNER_PAYLOAD_TYPES."""
    frame = _frame(packet, code)
    if trailer is not None:
        values = np.packbits(np.concatenate([frame.bits(), trailer])).tobytes()
        frame = frame._replace(payload_type=TRAILED_PAYLOAD_TYPE, values=values, trailer_bits=len(trailer))
    return frame.serialize()


def further_parity(packet: bytes, sent: RadioCode | None, code: RadioCode, rtp_header: bytes | None = None) -> bytes:
    """The radio frame that brings `packet`, which went out under `sent`, up to the stronger `code`.

    It travels under `rtp_header`, by default the packet's own. With no `sent` it is a repeat from the first bit,
    under any code of the same kind, which the receiver adds to what it has.
    """
    if sent and not can_extend(sent, code):
        raise ValueError(f"no parity bits lead from rate {sent} to {code}")
    return _frame(packet, code, Increment(sent, int.from_bytes(packet[2:4])), rtp_header).serialize()


def _frame(
    packet: bytes, code: RadioCode, increment: Increment | None = None, rtp_header: bytes | None = None
) -> RadioFrame:
    header_bytes = rtp_header_bytes(packet)
    payload = packet[header_bytes:]
    values = codec.encode(code, payload, increment.after if increment else None)
    header = with_payload_type(rtp_header or packet[:header_bytes], RADIO_PAYLOAD_TYPE)
    return RadioFrame(header, code, len(payload), packet[1] & 0x7F, values, increment)


class Reception(NamedTuple):
    """What the receiver made of one frame."""

    frame: RadioFrame
    packet: bytes | None  # what `protect` was given; for an increment, the earlier packet. None if the CRC failed.
    esn0_db: float  # of the AWGN channel that would be as good; for hard bits, the one with their bit error rate
    hard_decisions: bool


class _SoftBuffer:
    """HARQ's soft buffer: the summed log-likelihood ratios of a packet that has not passed its CRC."""

    def __init__(self, first: RadioFrame) -> None:
        self.first = first
        self.code = first.code

    @cached_property
    def ratios(self) -> NDArray[np.float32]:
        """By block. Most failures are never followed up, so this waits for a second frame."""
        return _weighted(self.first)

    def concerns(self, frame: RadioFrame) -> bool:
        first = self.first
        same_packet = frame.increment is not None or frame.rtp_header == first.rtp_header
        same_mother_code = (frame.code.family, frame.code.uncoded) == (first.code.family, first.code.uncoded)
        return same_packet and same_mother_code and frame.payload_bytes == first.payload_bytes

    def add(self, frame: RadioFrame) -> None:
        self.code = max(self.code, frame.code)
        ratios = _weighted(frame)
        end = coded_bits(frame.code, frame.payload_bytes) // len(ratios)
        # Whatever a lost increment held stays erased.
        self.ratios = np.pad(self.ratios, ((0, 0), (0, max(0, end - self.ratios.shape[1]))))
        self.ratios[:, end - ratios.shape[1] : end] += ratios

    def decode(self) -> bytes | None:
        ratios = self.ratios.ravel()
        typical = max(float(np.abs(ratios).sum()) / max(1, int(np.count_nonzero(ratios))), 1e-6)
        return codec.decode(self.code, self.first.payload_bytes, quantize(ratios / typical)[0] * (ratios != 0))


def _weighted(frame: RadioFrame) -> NDArray[np.float32]:
    """A frame's values by block, divided by their noise variance so that different frames can be added."""
    soft, variance = frame.soft_values(), 0.0
    if frame.demodulation:
        gain_spread = frame.demodulation.gain_spread
        variance = noise_variance(blind_variance(soft, gain_spread), gain_spread) if frame.is_soft else 1.0
    blocks = codeword_shape(frame.code, frame.payload_bytes)[0]
    return np.divide(soft.reshape(blocks, -1), max(variance, _MIN_COMBINING_VARIANCE), dtype=np.float32)


def _decode_and_measure(frame: RadioFrame, soft: Soft) -> tuple[bytes, codec.Noise] | tuple[None, None]:
    payload = codec.decode(frame.code, frame.payload_bytes, soft)
    return (None, None) if payload is None else (payload, codec.measure_noise(frame.code, payload, soft))


class RadioDecoder:
    """Decodes the frames of one link. It keeps recent failures, to combine them with further parity or a repeat."""

    def __init__(self) -> None:
        self._failures: dict[tuple[int, int], _SoftBuffer] = {}  # by payload type and sequence number, oldest first
        self._bit_errors = BitErrorMeter()

    def decode(self, frames: Iterable[RadioFrame]) -> list[Reception]:
        return [self._receive_trailed(frame) if frame.has_trailer else self._receive(frame) for frame in frames]

    def _receive_trailed(self, frame: RadioFrame) -> Reception:
        values = frame.soft_values()
        codeword = values[: len(values) - frame.trailer_bits]
        payload, noise = _decode_and_measure(frame, codeword)
        esn0_db, packet = self._esn0_db(frame, len(codeword), noise), None
        front_end = frame.demodulation
        hard_decisions = front_end is not None and not front_end.soft
        if payload is not None:
            # The meter's reading of hard bits spans earlier packets, which may have met another state.
            is_pooled = front_end is not None and hard_decisions and front_end.known_esn0_db is None
            demodulated = Demodulated(payload, values, hard_decisions, None if is_pooled else esn0_db)
            packet = with_payload_type(frame.rtp_header, frame.payload_type) + demodulated.serialize()
        return Reception(frame, packet, esn0_db, hard_decisions)

    def _receive(self, frame: RadioFrame) -> Reception:
        soft = frame.soft_values()
        sequence = frame.increment.sequence if frame.increment else int.from_bytes(frame.rtp_header[2:4])
        key = frame.payload_type, sequence
        buffer = self._failures.pop(key, None)
        if buffer and not buffer.concerns(frame):
            buffer = None
        header = buffer.first.rtp_header if buffer else frame.rtp_header
        # A repeat may decode alone, but only the earlier frame has the packet's header.
        stands_alone = not frame.increment or (buffer is not None and frame.increment.after is None)
        payload = noise = None
        if stands_alone:
            payload, noise = _decode_and_measure(frame, soft)
        if payload is None and buffer:
            buffer.add(frame)
            if (payload := buffer.decode()) is not None:
                after = frame.increment.after if frame.increment else None
                noise = codec.measure_noise(frame.code, payload, soft, after)
        elif payload is None and not frame.increment:
            buffer = _SoftBuffer(frame)
        if payload is None and buffer:
            self._remember(key, buffer)
        packet = None if payload is None else with_payload_type(header, frame.payload_type) + payload
        hard_decisions = frame.demodulation is not None and not frame.demodulation.soft
        return Reception(frame, packet, self._esn0_db(frame, len(soft), noise), hard_decisions)

    def _remember(self, key: tuple[int, int], buffer: _SoftBuffer) -> None:
        self._failures[key] = buffer
        if len(self._failures) > MAX_REMEMBERED_FAILURES:
            del self._failures[next(iter(self._failures))]

    def _esn0_db(self, frame: RadioFrame, bit_count: int, noise: codec.Noise | None) -> float:
        """From the codeword's `bit_count` values. Their `noise` is known if they could be decoded."""
        if frame.demodulation is None:
            return MAX_ESN0_DB
        is_soft, gain_spread, known_esn0_db = frame.demodulation
        if known_esn0_db is not None:
            return min(max(known_esn0_db, MIN_ESN0_DB), MAX_ESN0_DB)
        if is_soft:
            variance = noise.variance if noise else blind_variance(frame.soft_values()[:bit_count], gain_spread)
            return effective_esn0_db(noise_variance(variance, gain_spread), gain_spread)
        if noise:
            self._bit_errors.count(noise.bit_errors, bit_count)
        elif not frame.increment:
            self._bit_errors.count_failure(frame.code, frame.payload_bytes)
        return self._bit_errors.esn0_db


def warm_up(families: Iterable[str] | None = None) -> None:
    """Loads these codes' kernels and tables, by default those of all, so that the first packet does not wait."""
    for family in families or known_codes():
        channel_code(family).warm_up()
