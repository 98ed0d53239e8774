import subprocess
import sys

import numpy as np
import pytest

from fadecast.common.fec.codes import ANALOG, CodeFamily, RadioCode
from fadecast.common.fec.ldpc.mcs import MCS_TABLE
from fadecast.common.wire.radio import Demodulation, Increment, RadioFrame, is_radio_frame

HEADER = bytes.fromhex("80ff 0001 00000002 00000003")
UNCODED = RadioFrame(HEADER, RadioCode(CodeFamily.TURBO, 8), 1, 97, b"abc")
INCREMENT = RadioFrame(
    HEADER,
    RadioCode(CodeFamily.RCPC4, 10),
    1,
    96,
    bytes([16, 240, 3]),
    Increment(RadioCode(CodeFamily.RCPC4, 9), 0x1234),
    Demodulation(soft=True, gain_spread=1.0, known_esn0_db=2.0),
)
QAM_INCREMENT = RadioFrame(
    HEADER,
    MCS_TABLE[22],
    1,
    96,
    bytes([127, 3, 200]),
    Increment(None, 0x1234, version=2, sixteenths=2),
    Demodulation(soft=True, known_esn0_db=2.0, step=0.5, has_gains=True),
)
SYMBOLS = RadioFrame(HEADER, ANALOG, 4, 96, bytes.fromhex("3c00 bc00"), label=bytes.fromhex("000002 000003 01"))
SAMPLES = [
    (UNCODED, "000084 616263"),
    (INCREMENT, "300083 0b1234 01 3f800000 40000000 10f003"),
    (QAM_INCREMENT, "f00083 0308 ff1234 82 02 3f000000 40000000 7f03c8"),
    (SYMBOLS, "fc0000 0001 000002 000003 01 3c00bc00"),
]


@pytest.mark.parametrize(("frame", "payload"), SAMPLES)
def test_frames_are_byte_exact(frame, payload):
    datagram = HEADER + bytes.fromhex(payload)
    assert frame.serialize() == datagram
    assert RadioFrame.parse(datagram) == frame


@pytest.mark.parametrize("frame", [UNCODED, INCREMENT, QAM_INCREMENT, SYMBOLS])
def test_a_frame_of_any_other_length_is_refused(frame):
    datagram = frame.serialize()
    assert not any(RadioFrame.parse(datagram[:length]) for length in range(len(datagram)))
    assert RadioFrame.parse(datagram + b"\0") is None


@pytest.mark.parametrize(
    "payload",
    [
        "c80084 616263",  # no such code
        "0000fc 616263",  # a radio frame inside a radio frame
        "300083 0c1234 01 3f800000 40000000",  # an increment that adds nothing
        "300083 0b1234 01 bf800000 40000000 10f003",  # a negative variance
        "300083 0b1234 01 7fc00000 40000000 10f003",  # one that is not a number
    ],
)
def test_impossible_fields_are_refused(payload):
    assert RadioFrame.parse(HEADER + bytes.fromhex(payload)) is None


def test_other_packets_are_not_radio_frames():
    datagram = UNCODED.serialize()
    assert is_radio_frame(datagram)
    assert not is_radio_frame(datagram[:1] + b"\x60" + datagram[2:])
    assert not is_radio_frame(b"\x00" + datagram[1:])


def test_contributing_sources_and_extensions_stay_in_the_header():
    frame = UNCODED._replace(rtp_header=b"\x91" + HEADER[1:] + b"csrc" + b"\xbe\xde\x00\x01" + b"data")
    assert RadioFrame.parse(frame.serialize()) == frame


def test_the_channel_replaces_values_but_not_the_size_on_the_air():
    soft = RadioFrame.parse(UNCODED.with_soft_values(0.01 * UNCODED.symbols(), gains=0.01).serialize())
    hard = RadioFrame.parse(soft.with_hard_bits(1 - soft.bits()).serialize())
    assert np.array_equal(soft.symbols(), 1.0 - 2 * UNCODED.bits())
    assert np.array_equal(hard.symbols(), -soft.symbols())
    assert (soft.demodulation, hard.demodulation) == (Demodulation(soft=True), Demodulation(soft=False))
    assert soft.sent_bytes == hard.sent_bytes == len(UNCODED.serialize())


def test_the_format_needs_no_compiler():
    script = "import sys, fadecast.common.wire.radio; sys.exit('llvmlite' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
