import numpy as np
import pytest
import scipy.fft

from fadecast.common.multimode.blocks import Grid
from fadecast.common.video.frame import Frame
from support.multimode import waves


@pytest.mark.parametrize("size", [(2, 2), (32, 16), (50, 34)])
def test_the_transform_loses_nothing_at_any_size(size):
    rng, (width, height) = np.random.default_rng(0), size
    frame = Frame(*(rng.integers(0, 256, (height // part, width // part), np.uint8) for part in (1, 2, 2)))
    grid = Grid(*size)
    assert grid.picture(grid.transform(frame)).tobytes() == frame.tobytes()


def test_the_transform_is_scipys_dct_in_macroblock_order():
    frame = next(waves(1))
    luma, chroma = Grid(64, 48).transform(frame)
    for block, pixels in ((luma[4 + 2], frame.y[8:16, 16:24]), (chroma[2 * 5 + 1], frame.v[8:16, 8:16])):
        assert block == pytest.approx(scipy.fft.dctn(pixels - 128.0, norm="ortho").ravel(), abs=1e-3)
