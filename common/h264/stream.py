"""Decoding a whole Annex B stream: finding where pictures begin, and putting them in the order of output."""

import heapq
import itertools
from collections.abc import Iterable, Iterator

from ..video.frame import Frame
from .concealment import Concealment
from .decoder import DecodedPicture, Decoder
from .nal import split_annex_b
from .parameter_sets import MAX_REFERENCES
from .picture_order import OrderCounter, restarts_order
from .slice_parser import FIRST_MB, SliceRun


def _group_slices(decoder: Decoder, nal_units: Iterable[bytes]) -> Iterator[list[SliceRun]]:
    """The slices of one picture after another (7.4.1.2.4)."""
    runs: list[SliceRun] = []
    starts: set[int] = set()
    for run in decoder.parse_all(nal_units):
        its_starts = run.places[:, FIRST_MB].tolist()
        if runs and (not starts.isdisjoint(its_starts) or run.header.picture_key != runs[-1].header.picture_key):
            yield runs
            runs, starts = [], set()
        runs.append(run)
        starts.update(its_starts)
    if runs:
        yield runs


def decode_pictures(nal_units: Iterable[bytes], concealment: Concealment = "motion") -> Iterator[DecodedPicture]:
    """The stream's pictures in the order of output. Raises UnsupportedStream at the first tool that we lack."""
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
    """The frames of an Annex B byte stream."""
    return (picture.frame for picture in decode_pictures(split_annex_b(stream)))
