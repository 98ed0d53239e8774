import itertools
from fractions import Fraction

import numpy as np
import pytest

from fadecast.common.video.demo.canvas import Canvas, Layer
from fadecast.common.video.frame import VideoFormat
from fadecast.common.video.metrics import mse
from fadecast.common.video.reader import open_video


def test_by_default_it_is_ten_seconds_of_cif():
    video = open_video()
    assert (video.format, video.frame_count) == (VideoFormat(352, 288, Fraction(30)), 300)
    assert (open_video(frames=1000).frame_count, open_video(loop=True).frame_count) == (1000, None)


def test_it_is_textured_and_moves_without_cuts():
    frames = list(open_video(size=(128, 96), frames=1000))
    changes = [mse(before.y, after.y) for before, after in itertools.pairwise(frames)]
    assert min(changes) > 1 and max(changes) < mse(frames[0].y, frames[100].y) / 2
    assert np.abs(np.diff(frames[0].y.astype(int))).mean() > 3


def test_a_frame_depends_only_on_its_time():
    slow, fast = (list(open_video(size=(128, 96), fps=Fraction(fps), duration_s=0.2)) for fps in (15, 30))
    assert [frame.tobytes() for frame in slow] == [frame.tobytes() for frame in fast[::2]]


@pytest.mark.damage
@pytest.mark.parametrize("size", [(2, 2), (18, 34), (98, 98), (1000, 16), (130, 202), (175, 143)])
def test_any_size(size):
    shapes = [(frame.y.shape, frame.v.shape) for frame in open_video(size=size, fps=Fraction(1, 3), frames=40)]
    assert shapes == [((size[1] & ~1, size[0] & ~1), (size[1] // 2, size[0] // 2))] * 40


def test_a_layer_is_interpolated_and_blended():
    canvas = Canvas(64, 8)
    canvas.draw(Layer(np.ones((8, 16, 4)), view_width=64), -5.5, 0)
    black = np.zeros((8, 8, 4))
    black[:, 2:4, 3] = 1
    canvas.draw(Layer(black), 10.25, 0)
    assert canvas.frame().y[3, 11:16] == pytest.approx([235, 235 - 219 * 0.75, 16, 235 - 219 * 0.25, 235], abs=1)
