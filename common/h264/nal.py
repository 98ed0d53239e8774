"""NAL units (7.3.1) and the Annex B byte stream."""

import re
from collections.abc import Iterable, Iterator
from enum import IntEnum

START_CODE = b"\0\0\0\1"
_NEEDS_ESCAPE = re.compile(b"\0\0(?=[\0-\3])")


class NalType(IntEnum):
    """Table 7-1."""

    SLICE = 1
    PARTITION_A = 2
    IDR_SLICE = 5
    SEI = 6
    SPS = 7
    PPS = 8
    DELIMITER = 9


def nal_type(nal: bytes) -> int:
    return nal[0] & 0x1F


def is_slice(nal: bytes) -> bool:
    return nal_type(nal) in (NalType.SLICE, NalType.IDR_SLICE)


def is_parameter_set(nal: bytes) -> bool:
    return nal_type(nal) in (NalType.SPS, NalType.PPS)


def make_nal(kind: NalType, rbsp: bytes, priority: int = 3) -> bytes:
    """A NAL unit around a raw payload, escaped so that it holds no start code."""
    return bytes([priority << 5 | kind]) + _NEEDS_ESCAPE.sub(b"\0\0\3", rbsp)


def rbsp_of(nal: bytes) -> bytes:
    """A NAL unit's raw payload, without its header byte and escapes."""
    return nal[1:].replace(b"\0\0\3", b"\0\0")


def split_annex_b(stream: bytes) -> list[bytes]:
    """The NAL units of a byte stream."""
    return list(read_annex_b([stream]))


def read_annex_b(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The NAL units of a byte stream that arrives in pieces."""
    unfinished, started = b"", False
    for chunk in chunks:
        *units, unfinished = (unfinished + chunk).split(b"\0\0\1")
        for unit in units:
            if started and (nal := unit.rstrip(b"\0")):
                yield nal
            started = True
        if not started:
            unfinished = unfinished[-2:]
    if started and (nal := unfinished.rstrip(b"\0")):
        yield nal


def join_annex_b(nals: Iterable[bytes]) -> bytes:
    """A byte stream of these NAL units."""
    return b"".join(START_CODE + nal for nal in nals)
