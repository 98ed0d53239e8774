"""The encoder's vector kernels against their plain twins."""

import numpy as np
import pytest
from scipy.linalg import hadamard

from fadecast.common.h264.blocks import load_block
from fadecast.common.h264.transform import ZIGZAG
from fadecast.common.jit.kernel import kernel
from fadecast.common.jit.memory import Bytes, Floats, Ints
from fadecast.common.jit.vector import store
from fadecast.common.video.pixel_cost import (
    absolute_error,
    load_chunk,
    squared_error,
    transformed_block_error,
    transformed_error,
)
from fadecast.sender.h264.encoder.quantiser import orthonormal_transform


@kernel
def measure(a: Bytes, b: Bytes, width: int, errors: Ints, coefficients: Floats) -> None:
    x, y = load_chunk(a, 16, width, 1), load_chunk(b, 16, width, 1)
    difference = load_block(a, 16) - load_block(b, 16)
    errors[0], errors[1], errors[2] = absolute_error(x, y), squared_error(x, y), transformed_error(x, y)
    errors[3] = transformed_block_error(difference)
    store(coefficients, 0, orthonormal_transform(difference))


def plain_satd(difference):
    blocks = difference.reshape(len(difference) // 4, 4, -1, 4).swapaxes(1, 2)
    return np.abs(hadamard(4) @ blocks @ hadamard(4)).sum() // 2


@pytest.mark.parametrize("width", [8, 16])
@pytest.mark.parametrize("levels", [np.arange(256), [0, 255]])
def test_errors_and_the_transform(width, levels):
    basis = np.array([[1, 1, 1, 1], [2, 1, -1, -2], [1, -1, -1, 1], [1, -2, 2, -1]])
    basis = basis / np.linalg.norm(basis, axis=1, keepdims=True)
    errors, coefficients = np.zeros(4, np.int32), np.zeros(16, np.float32)
    for a, b in np.random.default_rng(0).choice(levels, (50, 2, 16, 16)).astype(np.uint8):
        measure(a, b, width, errors, coefficients)
        difference = a.astype(int) - b
        chunk, block = difference[64 // width : 128 // width, :width], difference[:4, :4]
        assert errors.tolist() == [np.abs(chunk).sum(), (chunk**2).sum(), plain_satd(chunk), plain_satd(block)]
        np.testing.assert_allclose(coefficients, (basis @ block @ basis.T).ravel()[list(ZIGZAG)], atol=1e-3)
