"""The encoder's vector transforms and quantiser steps, against matrix products."""

import numpy as np
import pytest

from fadecast.common.h264.cabac_tables import LUMA_4X4_BLOCK, LUMA_8X8_BLOCK
from fadecast.common.h264.transform import ZIGZAG
from fadecast.common.h264.transform_8x8 import ZIGZAG_8X8
from fadecast.sender.h264.encoder.steps import QP_COUNT, all_steps
from fadecast.sender.h264.encoder.transforms import transform_4x4_strip, transform_8x8_pair

BASES = {
    4: [[1, 1, 1, 1], [2, 1, -1, -2], [1, -1, -1, 1], [1, -2, 2, -1]],
    8: [
        [8, 8, 8, 8, 8, 8, 8, 8],
        [12, 10, 6, 3, -3, -6, -10, -12],
        [8, 4, -4, -8, -8, -4, 4, 8],
        [10, -3, -12, -6, 6, 12, 3, -10],
        [8, -8, -8, 8, 8, -8, -8, 8],
        [6, -12, 3, 10, -10, -3, 12, -6],
        [4, -8, 8, -4, -4, 8, -8, 4],
        [3, -6, 10, -12, 12, -10, 6, -3],
    ],
}


@pytest.mark.parametrize(("size", "category", "scan"), [(4, LUMA_4X4_BLOCK, ZIGZAG), (8, LUMA_8X8_BLOCK, ZIGZAG_8X8)])
@pytest.mark.parametrize("levels", [np.arange(256), [0, 255]])
def test_the_transforms_and_steps_are_orthonormal_ones(size, category, scan, levels):
    basis = BASES[size] / np.linalg.norm(BASES[size], axis=1, keepdims=True)
    steps, count = all_steps()[category * QP_COUNT + 28], size * size
    np.testing.assert_allclose(np.sqrt(steps.squared[:count]), 16, rtol=0.06)
    for a, b in np.random.default_rng(0).choice(levels, (20, 2, 8, 16)).astype(np.uint8):
        blocks = np.zeros((16 // size, count), np.int16)
        if size == 4:
            transform_4x4_strip(blocks[:2], blocks[2:], a, b)
        else:
            transform_8x8_pair(blocks[0], blocks[1], a, b, 16)
        for block, difference in zip(blocks, np.hsplit((a.astype(int) - b)[:size], len(blocks)), strict=True):
            ours = block[steps.index[:count]] * steps.inverse[:count] * np.sqrt(steps.squared[:count])
            np.testing.assert_allclose(ours, (basis @ difference @ basis.T).ravel()[list(scan)], atol=1.5)
