import numpy as np
import pytest

from fadecast.common.video.metrics import MAX_PSNR_DB, mse, psnr_db


@pytest.mark.parametrize("shape", [(1, 1), (3, 21), (8, 8), (143, 175)])
def test_mse_equals_its_definition(shape):
    first, second = np.random.default_rng(0).integers(0, 256, (2, shape[0], shape[1] + 5), np.uint8)[..., :-5]
    assert mse(first, second) == pytest.approx(np.mean((first.astype(float) - second) ** 2), rel=1e-12)


def test_psnr_runs_from_zero_to_its_cap():
    black, white = np.zeros((2304, 4096), np.uint8), np.full((2304, 4096), 255, np.uint8)
    assert (psnr_db(mse(black, white)), psnr_db(mse(white, white))) == (0, MAX_PSNR_DB)
    assert psnr_db(65.025) == pytest.approx(30)
