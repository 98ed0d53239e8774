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
from .codes import CodeFamily, RadioCode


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


class RadioDecoder:
    """Decodes the frames of one link. It keeps recent failures, to combine them with further parity or a repeat."""

    def decode(self, frames: Iterable[RadioFrame]) -> list[Reception]:
        raise NotImplementedError


def warm_up(families: Iterable[CodeFamily] = CodeFamily) -> None:
    """Compiles or loads the kernels, so that the first packet does not wait for them."""
