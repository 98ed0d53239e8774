"""The decoder against the JVT conformance streams."""

import hashlib

import pytest

from fadecast.common.h264.header_bits import UnsupportedStream
from fadecast.common.h264.stream import decode_stream
from support.files import rows
from support.material import shared_file


def listed_streams(name):
    folder = shared_file(name)
    return [(folder / row["file"], row) for row in rows(folder / "MD5.tsv", "\t")]


def decodes_as_listed(path, row):
    digest, count = hashlib.md5(), 0
    for frame in decode_stream(path.read_bytes()):
        digest.update(frame.tobytes())
        count += 1
    return (count, digest.hexdigest()) == (int(row["frames"]), row.get("md5") or row["md5 of the cropped I420 output"])


def test_every_baseline_stream_decodes_to_its_md5():
    streams = listed_streams("data/conformance")
    assert len(streams) >= 22
    assert [path.name for path, row in streams if not decodes_as_listed(path, row)] == []


def test_main_and_high_streams_decode_to_their_md5s_or_are_refused_by_name():
    streams = listed_streams("data/conformance_main")
    assert len(streams) >= 12
    for path, row in streams:
        if row["has_b_slices"] == row["weighted"] == "0":
            assert decodes_as_listed(path, row), path.name
        else:
            with pytest.raises(UnsupportedStream, match="weighted" if row["weighted"] == "1" else "B slices"):
                decodes_as_listed(path, row)
