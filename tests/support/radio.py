"""Packets, published curves and test ids for the tests of channel codes and radio links."""

import struct
from typing import NamedTuple

from support.material import shared_file


class CurvePoint(NamedTuple):
    esn0_db: float
    ebn0_db: float
    bit_error_rate: float
    frame_error_rate: float


def aff3ct_curve(name):
    """The points of one of AFF3CT's published simulations."""
    lines = shared_file(f"data/curves/aff3ct_{name}.txt").read_text().splitlines()
    rows = [line.split("|") for line in lines if "||" in line and not line.startswith("#")]
    assert rows
    return [CurvePoint(*(float(row[column]) for column in (0, 1, 5, 6))) for row in rows]


def code_id(code):
    return f"{code.family} {code}"


def rtp_packet(sequence, payload, payload_type=96):
    return struct.pack("!BBHII", 0x80, 0x80 | payload_type, sequence, 3000 * sequence, 7) + payload
