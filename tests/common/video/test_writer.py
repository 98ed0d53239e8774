from fractions import Fraction

import av
import numpy as np
import pytest

from fadecast.common.errors import InputError
from fadecast.common.video.frame import Frame, VideoFormat
from fadecast.common.video.writer import VideoWriter

VIDEO = VideoFormat(34, 18, Fraction(30000, 1001))


def noise(seed):
    """Views with wide strides, as decoders give."""
    planes = np.random.default_rng(seed).integers(0, 256, (3, 18, 64), np.uint8)
    return Frame(planes[0, :, :34], planes[1, :9, :17], planes[2, :9, :17])


def test_ffmpeg_reads_what_is_written(tmp_path):
    frames = [noise(0), noise(1)]
    for name in ("a.y4m", "a.yuv"):
        with VideoWriter(tmp_path / name, VIDEO) as writer:
            for frame in frames:
                writer.write(frame)
    with av.open(tmp_path / "a.y4m") as container:
        assert container.streams.video[0].average_rate == VIDEO.fps
        decoded = b"".join(frame.to_ndarray().tobytes() for frame in container.decode())
    assert decoded == (tmp_path / "a.yuv").read_bytes() == b"".join(frame.tobytes() for frame in frames)


@pytest.mark.parametrize(("name", "cause"), [("a.mp4", ".y4m or .yuv"), ("no/a.y4m", "cannot write")])
def test_a_bad_path_is_refused_with_its_cause(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        VideoWriter(tmp_path / name, VIDEO)
