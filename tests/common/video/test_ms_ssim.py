import gc
import json

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from fadecast.common.video.convert import to_av
from fadecast.common.video.ms_ssim import ms_ssim
from fadecast.common.video.reader import open_video
from fadecast.tools.results.perceptual import _Comparison
from support.material import footage


def libvmafs(first, second, log):
    options = {"feature": "name=float_ms_ssim", "log_path": str(log), "log_fmt": "json"}
    comparison = _Comparison("libvmaf", to_av(first), **options)
    list(comparison.push(to_av(first), to_av(second)))
    list(comparison.push(None, None))
    del comparison
    gc.collect()
    return json.loads(log.read_bytes())["pooled_metrics"]["float_ms_ssim"]["mean"]


def test_it_agrees_with_libvmaf_whose_filter_between_the_scales_differs(tmp_path):
    (frame,) = open_video(footage("bikes.mp4"), frames=1)
    noisy = np.clip(frame.y + np.random.default_rng(0).normal(0, 6, frame.y.shape), 0, 255).astype(np.uint8)
    for damaged in (noisy, gaussian_filter(frame.y, 2.5), frame.y & 0xF0):
        expected = libvmafs(frame._replace(y=damaged), frame, tmp_path / "log.json")
        assert 1 - ms_ssim(damaged, frame.y) == pytest.approx(1 - expected, rel=0.15)


@pytest.mark.parametrize(("side", "exponent"), [(176, 0.1333), (175, 0.2363 * 1.0001 / 0.8668), (11, 1.0001)])
def test_flat_planes_differ_only_in_the_luminance_of_the_coarsest_scale(side, exponent):
    luminance = (2 * 50 * 100 + 2.55**2) / (50**2 + 100**2 + 2.55**2)
    planes = [np.full((side, 200), level, np.uint8) for level in (50, 100)]
    assert ms_ssim(*planes) == pytest.approx(luminance**exponent)
