"""How a Fadecast sender numbers its three RTP streams, so that any one packet tells whose it is.

An SSRC is a 12-bit signature, 18 random bits, and 2 bits for the stream's role. The signature tells a receiver that a
description is on its way, which a stock sender would never send.
"""

import random
from enum import IntEnum

_SIGNATURE = 0xFCA
_RANDOM_BITS = 18
_ROLE_BITS = 2
_ROLE_MASK = (1 << _ROLE_BITS) - 1


class Role(IntEnum):
    """Which of a sender's three streams a packet is on. Its value is added to the media's SSRC."""

    MEDIA = 0
    REPAIR = 1
    RETRANSMISSION = 2


def draw_media_ssrc(generator: random.Random) -> int:
    return (_SIGNATURE << _RANDOM_BITS | generator.getrandbits(_RANDOM_BITS)) << _ROLE_BITS


def has_signature(ssrc: int) -> bool:
    return ssrc >> (_RANDOM_BITS + _ROLE_BITS) == _SIGNATURE


def media_ssrc_of(ssrc: int) -> int:
    """The SSRC of the media that a Fadecast stream belongs to. Any other SSRC is its own."""
    return ssrc & ~_ROLE_MASK if has_signature(ssrc) else ssrc


def stream_tag(media_ssrc: int) -> int:
    """Sixteen of an SSRC's random bits, by which a receiver's status names the stream that it is about."""
    return media_ssrc >> _ROLE_BITS & 0xFFFF
