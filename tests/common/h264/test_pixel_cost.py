"""The vector kernels for differences of pixels, against their plain twins."""

import numpy as np
import pytest
from scipy.linalg import hadamard

from fadecast.common.h264.blocks import load_block
from fadecast.common.h264.pixel_cost import (
    absolute_error,
    load_chunk,
    squared_error,
    transformed_block_error,
    transformed_error,
)
from fadecast.common.jit.kernel import kernel
from fadecast.common.jit.memory import Bytes, Ints


@kernel
def measure(a: Bytes, b: Bytes, width: int, errors: Ints) -> None:
    x, y = load_chunk(a, 16, width, 1), load_chunk(b, 16, width, 1)
    difference = load_block(a, 16) - load_block(b, 16)
    errors[0], errors[1], errors[2] = absolute_error(x, y), squared_error(x, y), transformed_error(x, y)
    errors[3] = transformed_block_error(difference)


def plain_satd(difference):
    blocks = difference.reshape(len(difference) // 4, 4, -1, 4).swapaxes(1, 2)
    return np.abs(hadamard(4) @ blocks @ hadamard(4)).sum() // 2


@pytest.mark.parametrize("width", [8, 16])
@pytest.mark.parametrize("levels", [np.arange(256), [0, 255]])
def test_sad_ssd_and_satd_equal_their_plain_twins(width, levels):
    errors = np.zeros(4, np.int32)
    for a, b in np.random.default_rng(0).choice(levels, (50, 2, 16, 16)).astype(np.uint8):
        measure(a, b, width, errors)
        difference = a.astype(int) - b
        chunk, block = difference[64 // width : 128 // width, :width], difference[:4, :4]
        assert errors.tolist() == [np.abs(chunk).sum(), (chunk**2).sum(), plain_satd(chunk), plain_satd(block)]
