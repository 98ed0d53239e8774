from fractions import Fraction

import av
import numpy as np
import pytest

from fadecast.common.errors import InputError
from fadecast.common.video.frame import Frame, VideoFormat
from fadecast.common.video.metrics import MAX_PSNR_DB, mse, psnr_db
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
def test_bad_paths(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        VideoWriter(tmp_path / name, VIDEO)


@pytest.mark.parametrize("shape", [(1, 1), (3, 21), (8, 8), (143, 175)])
def test_mse_equals_its_definition(shape):
    first, second = np.random.default_rng(0).integers(0, 256, (2, shape[0], shape[1] + 5), np.uint8)[..., :-5]
    assert mse(first, second) == pytest.approx(np.mean((first.astype(float) - second) ** 2), rel=1e-12)


def test_extremes():
    black, white = np.zeros((2304, 4096), np.uint8), np.full((2304, 4096), 255, np.uint8)
    assert (psnr_db(mse(black, white)), psnr_db(mse(white, white))) == (0, MAX_PSNR_DB)
    assert psnr_db(65.025) == pytest.approx(30)
