"""A codec's payloads, of any length, as RTP payloads.

Each opens with ue(v) fields (H.264, 9.1), padded to whole bytes: the number of payloads less one, this payload's place
among them and this fragment's place in it. Then come two flags: that it is the last fragment, and a key frame.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Sequence

from ..h264.header_bits import DamagedStream, HeaderReader, HeaderWriter
from ..wire.fragments import equal_parts

MAX_PAYLOADS = 4096  # in one frame
_MAX_HEADER_BYTES = 12
_USUAL_HEADER_BYTES = 4


def fragment(payloads: Sequence[bytes], is_key_frame: bool, max_bytes: int) -> list[bytes]:
    """RTP payloads that carry each of `payloads` in equal pieces.

    They fit `max_bytes` as long as their header takes at most four bytes, as it does for 63 payloads of 15 pieces.
    """
    packets = []
    for place, payload in enumerate(payloads):
        pieces = equal_parts(payload, max_bytes - _USUAL_HEADER_BYTES)
        for number, piece in enumerate(pieces):
            header = HeaderWriter()
            for field in (len(payloads) - 1, place, number):
                header.unsigned(field)
            header.flags(number == len(pieces) - 1, is_key_frame)
            header.bits(0, -header.size_bits % 8)
            packets.append(header.value.to_bytes(header.size_bits // 8) + piece)
    return packets


def reassemble(packets: Iterable[bytes]) -> tuple[list[bytes | None], bool]:
    """The payloads, with None for each that lacks a fragment, and whether they are a key frame's."""
    pieces: defaultdict[int, dict[int, bytes]] = defaultdict(dict)
    lengths: dict[int, int] = {}
    count, is_key_frame = 0, False
    for packet in packets:
        with contextlib.suppress(DamagedStream):
            header = HeaderReader(packet[:_MAX_HEADER_BYTES])
            last_place, place, number = header.unsigned(MAX_PAYLOADS - 1), header.unsigned(), header.unsigned()
            is_last, is_key_frame = header.flag(), header.flag()
            count, pieces[place][number] = last_place + 1, packet[-(-header.position // 8) :]
            if is_last:
                lengths[place] = number + 1

    def joined(place: int) -> bytes | None:
        own = pieces[place]
        is_whole = len(own) == lengths.get(place) == max(own, default=0) + 1
        return b"".join(own[number] for number in sorted(own)) if is_whole else None

    return list(map(joined, range(count))), is_key_frame
