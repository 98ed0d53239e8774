"""The decoder against the JVT conformance streams."""

import hashlib

from fadecast.common.h264.stream import decode_stream
from support.material import shared_file


def test_every_conformance_stream_decodes_to_its_md5():
    folder = shared_file("data/conformance")
    rows = [line.split("\t") for line in (folder / "MD5.tsv").read_text().splitlines()[1:]]
    assert len(rows) >= 22
    wrong = []
    for name, frame_count, md5 in rows:
        digest, count = hashlib.md5(), 0
        for frame in decode_stream((folder / name).read_bytes()):
            digest.update(frame.tobytes())
            count += 1
        if (count, digest.hexdigest()) != (int(frame_count), md5):
            wrong.append(name)
    assert wrong == []
