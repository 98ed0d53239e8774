"""Both ends of a radio link: RTP packets into radio frames, and noisy frames back into packets."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..wire.radio import (
    RADIO_PAYLOAD_TYPE,
    Increment,
    RadioFrame,
    can_extend,
    rtp_header_bytes,
    with_payload_type,
)
from . import codec
from .codes import RadioCode
from .estimation import MAX_ESN0_DB, MIN_ESN0_DB, BitErrorMeter, equivalent_esn0_db, noise_variance
from .framing import coded_bits, framing
from .soft import Soft, quantize

MAX_REMEMBERED_FAILURES = 512
_MIN_COMBINING_VARIANCE = 0.05


def protect(packet: bytes, code: RadioCode) -> bytes:
    """An RTP packet as a radio frame under the same header. Its payload type is one of INNER_PAYLOAD_TYPES."""
    return _frame(packet, code).serialize()


def further_parity(packet: bytes, sent: RadioCode, code: RadioCode, rtp_header: bytes | None = None) -> bytes:
    """The radio frame that brings `packet`, which went out under `sent`, up to the stronger `code`.

    It travels under `rtp_header`, by default the packet's own. Where `can_extend` is false, use `protect` again.
    """
    if not can_extend(sent, code):
        raise ValueError(f"no parity bits lead from rate {sent} to {code}")
    return _frame(packet, code, Increment(sent, int.from_bytes(packet[2:4])), rtp_header).serialize()


def _frame(
    packet: bytes, code: RadioCode, increment: Increment | None = None, rtp_header: bytes | None = None
) -> RadioFrame:
    header_bytes = rtp_header_bytes(packet)
    payload = packet[header_bytes:]
    bits = codec.encode(code, payload, increment.after if increment else None)
    header = with_payload_type(rtp_header or packet[:header_bytes], RADIO_PAYLOAD_TYPE)
    return RadioFrame(header, code, len(payload), packet[1] & 0x7F, np.packbits(bits).tobytes(), increment)


class Reception(NamedTuple):
    frame: RadioFrame
    packet: bytes | None  # what `protect` was given; for an increment, the earlier packet. None if the CRC failed.
    esn0_db: float  # of the AWGN channel that would be as good; for hard bits, the one with their bit error rate
    hard_decisions: bool


class _Evidence:
    """The sum of the log-likelihood ratios received so far for a packet that has not passed its CRC."""

    def __init__(self, first: RadioFrame) -> None:
        self.first = first._replace(values=b"")
        self.code = first.code
        self.ratios = np.zeros((framing(first.code, first.payload_bytes).blocks, 0), np.float32)

    def concerns(self, frame: RadioFrame) -> bool:
        first = self.first
        same_packet = frame.increment is not None or frame.rtp_header == first.rtp_header
        same_mother_code = (frame.code.family, frame.code.uncoded) == (first.code.family, first.code.uncoded)
        return same_packet and same_mother_code and frame.payload_bytes == first.payload_bytes

    def add(self, frame: RadioFrame, soft: Soft) -> None:
        self.code = max(self.code, frame.code)
        blocks, held = self.ratios.shape
        end = coded_bits(frame.code, frame.payload_bytes) // blocks
        if end > held:  # whatever a lost increment held stays erased
            self.ratios = np.hstack([self.ratios, np.zeros((blocks, end - held), np.float32)])
        self.ratios[:, end - len(soft) // blocks : end] += soft.reshape(blocks, -1) * _reliability(frame, soft)

    def decode(self) -> bytes | None:
        typical = max(float(np.abs(self.ratios).sum()) / max(1, np.count_nonzero(self.ratios)), 1e-6)
        return codec.decode(
            self.code, self.first.payload_bytes, quantize(self.ratios / typical)[0] * (self.ratios != 0)
        )


def _reliability(frame: RadioFrame, soft: Soft) -> np.float32:
    """What makes the soft values of different frames comparable: one over their noise variance."""
    if frame.demodulation is None:
        return np.float32(1 / _MIN_COMBINING_VARIANCE)
    if not frame.demodulation.soft:
        return np.float32(1)
    return np.float32(1 / max(noise_variance(soft, None, frame.demodulation.gain_spread), _MIN_COMBINING_VARIANCE))


class RadioDecoder:
    """Decodes the frames of one link. It keeps recent failures, to combine them with further parity or a repeat."""

    def __init__(self) -> None:
        self._failures: dict[tuple[int, int], _Evidence] = {}  # by payload type and sequence number, oldest first
        self._bit_errors = BitErrorMeter()

    def decode(self, frames: Iterable[RadioFrame]) -> list[Reception]:
        return [self._receive(frame) for frame in frames]

    def _receive(self, frame: RadioFrame) -> Reception:
        soft = frame.soft_values()
        sequence = frame.increment.sequence if frame.increment else int.from_bytes(frame.rtp_header[2:4])
        key = frame.payload_type, sequence
        evidence = self._failures.pop(key, None)
        if evidence and not evidence.concerns(frame):
            evidence = None
        header = evidence.first.rtp_header if evidence else frame.rtp_header
        payload = None if frame.increment else codec.decode(frame.code, frame.payload_bytes, soft)
        if payload is None and evidence:
            evidence.add(frame, soft)
            payload = evidence.decode()
        elif payload is None and not frame.increment:
            evidence = _Evidence(frame)
            evidence.add(frame, soft)
        if payload is None and evidence:
            self._remember(key, evidence)
        packet = None if payload is None else with_payload_type(header, frame.payload_type) + payload
        hard_decisions = frame.demodulation is not None and not frame.demodulation.soft
        return Reception(frame, packet, self._esn0_db(frame, soft, payload), hard_decisions)

    def _remember(self, key: tuple[int, int], evidence: _Evidence) -> None:
        self._failures[key] = evidence
        if len(self._failures) > MAX_REMEMBERED_FAILURES:
            del self._failures[next(iter(self._failures))]

    def _esn0_db(self, frame: RadioFrame, soft: Soft, payload: bytes | None) -> float:
        if frame.demodulation is None:
            return MAX_ESN0_DB
        is_soft, gain_spread, known_esn0_db = frame.demodulation
        if known_esn0_db is not None:
            return min(max(known_esn0_db, MIN_ESN0_DB), MAX_ESN0_DB)
        after = frame.increment.after if frame.increment else None
        sent = None if payload is None else codec.encode(frame.code, payload, after)
        if is_soft:
            return equivalent_esn0_db(noise_variance(soft, sent, gain_spread), gain_spread)
        if sent is not None:
            self._bit_errors.count(int(np.count_nonzero(sent != (soft < 0))), len(sent))
        elif not frame.increment:
            self._bit_errors.count_failure(frame.code, frame.payload_bytes)
        return self._bit_errors.esn0_db


warm_up = codec.warm_up
