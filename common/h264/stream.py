"""Decoding a whole Annex B stream: finding where pictures begin, and putting them in the order of output."""

import heapq
import itertools
from collections.abc import Iterable, Iterator

from ..video.frame import Frame
from .concealment import Concealment
from .decoder import DecodedPicture, Decoder, Slice
from .nal import split_annex_b
from .parameter_sets import MAX_REFERENCES
from .picture_order import OrderCounter, restarts_order


def _group_slices(decoder: Decoder, nal_units: Iterable[bytes]) -> Iterator[list[Slice]]:
    slices: dict[int, Slice] = {}
    key = None
    for nal in nal_units:
        if parsed := decoder.parse(nal):
            if slices and (parsed.header.picture_key != key or parsed.header.first_mb in slices):
                yield list(slices.values())
                slices = {}
            slices[parsed.header.first_mb], key = parsed, parsed.header.picture_key
    if slices:
        yield list(slices.values())


def decode_pictures(nal_units: Iterable[bytes], concealment: Concealment = "motion") -> Iterator[DecodedPicture]:
    decoder, counter = Decoder(concealment), OrderCounter()
    waiting: list[tuple[int, int, DecodedPicture]] = []
    for serial, slices in zip(itertools.count(), _group_slices(decoder, nal_units)):
        header = slices[0].header
        while waiting and restarts_order(header):
            yield heapq.heappop(waiting)[2]
        if picture := decoder.decode_slices(slices):
            heapq.heappush(waiting, (counter.count(header), serial, picture))
        while len(waiting) > (0 if header.sps.order.kind == 2 else MAX_REFERENCES):
            yield heapq.heappop(waiting)[2]
    while waiting:
        yield heapq.heappop(waiting)[2]


def decode_stream(stream: bytes) -> Iterator[Frame]:
    return (picture.frame for picture in decode_pictures(split_annex_b(stream)))
