import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.ndimage import affine_transform, gaussian_filter

from fadecast.common.h264.decoder import Decoder
from fadecast.common.video.frame import Frame, VideoFormat
from fadecast.sender.coder import FrameRequest, LinkEstimate
from fadecast.sender.scheme import StreamSettings, parse_scheme
from fadecast.sender.schemes.visibility.factors import Analyser, with_context
from fadecast.sender.schemes.visibility.model import Factors

FRAMES = 12
VIDEO = VideoFormat(176, 144, Fraction(30))


def scene(seed, shift=0.0, zoom=1.0):
    texture = 128 + 250 * gaussian_filter(np.random.default_rng(seed).normal(size=(300, 400)), 2)
    centre = np.array([72, 88])
    luma = affine_transform(texture, [zoom, zoom], centre * (1 - zoom) + (70, 40 + shift), (144, 176), order=1)
    return Frame.grey(176, 144)._replace(y=luma.clip(0, 255).astype(np.uint8))


def read(frames, indices=None, concealment="copy", gop=30, **settings):
    """Each picture, and its slices' factors."""
    source = parse_scheme(f"visibility:gop={gop}").source(StreamSettings(VIDEO, 400e3, link="radio", **settings))
    analyser, pictures, readings = Analyser(concealment), [], []
    for index, frame in zip(indices or range(len(frames)), frames, strict=True):
        pictures.append(source.picture(frame, FrameRequest(index, 0.0, 400e3, 0, LinkEstimate())))
        readings.append(analyser.read(index, frame, pictures[-1].parameter_sets + pictures[-1].slices))
    return pictures, with_context(readings, len(readings), 30.0)


def frames_with(name, factors):
    return [index for index, picture in enumerate(factors) if getattr(picture[0], name)]


def test_each_factor_moves_the_logit_by_its_coefficient():
    base = Factors(initial_ssim=0.0, initial_mse=1.0, worst_mse=1.0, residual_energy=1.0)
    assert base.visibility == pytest.approx(1 / (1 + math.exp(-4.18061)))
    table_1 = [
        ({"initial_ssim": 1 - 1 / math.e}, -0.22871),
        ({"spans_rows": True}, -0.41208),
        ({"spans_frame": True}, -1.47672),
        ({"lasts_one_frame": True}, -0.33009),
        ({"worst_mse": math.e}, 0.27578),
        ({"residual_energy": math.e}, -0.61219),
        ({"high_motion": True}, 0.18290),
        ({"camera_moves": True}, 0.73364),
        ({"before_scene_cut": True}, -1.14434),
        ({"concealed_from_other_scene": True}, 2.08966),
        ({"initial_mse": math.e}, 0.30492),
        ({"initial_mse": math.e, "concealed_from_afar": True}, 0.30492 + 0.25720),
    ]
    for change, coefficient in table_1:
        assert math.log(replace(base, **change).odds / base.odds) == pytest.approx(coefficient, abs=1e-6)


def window_ssims(a, b):
    a, b = (plane.reshape(2, 8, -1, 8).swapaxes(1, 2).reshape(-1, 64) for plane in (a, b))
    covariance = (a * b).mean(1) - a.mean(1) * b.mean(1)
    luminance = (2 * a.mean(1) * b.mean(1) + 6.5025) / (a.mean(1) ** 2 + b.mean(1) ** 2 + 6.5025)
    return luminance * (2 * covariance + 58.5225) / (a.var(1) + b.var(1) + 58.5225)


@pytest.mark.parametrize(("concealment", "tolerance"), [("copy", 1e-5), ("motion", 0.1)])
def test_initial_damage_is_what_a_decoder_shows_without_the_slice(clip, concealment, tolerance):
    """Boundary matching sees edges that are deblocked only if the slice arrives, so a few of its vectors differ."""
    pictures, factors = read(clip[1][::3], concealment=concealment)
    decoder = Decoder(concealment)
    for picture, its_factors in zip(pictures, factors, strict=True):
        assert len(its_factors) == 9
        before = decoder.copy()
        whole = decoder.decode_picture(picture.parameter_sets + picture.slices).frame.y
        for row, measured in enumerate(its_factors):
            others = picture.slices[:row] + picture.slices[row + 1 :]
            damaged = before.copy().decode_picture(picture.parameter_sets + others).frame.y
            a, b = (plane[16 * row : 16 * row + 16].astype(float) for plane in (whole, damaged))
            mses = ((a - b) ** 2).reshape(16, -1, 16).mean(axis=(0, 2))
            assert (measured.initial_mse, measured.worst_mse) == pytest.approx((mses.mean(), mses.max()), tolerance)
            assert measured.initial_ssim == pytest.approx(window_ssims(a, b).mean(), tolerance)


@pytest.mark.parametrize(
    ("shift", "zoom", "camera_moves", "high_motion"),
    [(0, 1, False, False), (0.4, 1, True, False), (3, 1, True, True), (0, 1.01, True, False)],
)
def test_camera_motion(shift, zoom, camera_moves, high_motion):
    _, factors = read([scene(1, shift * index, zoom**index) for index in range(4)])
    assert {(each.camera_moves, each.high_motion) for picture in factors for each in picture} == {
        (camera_moves, high_motion)
    }


def test_an_object_before_a_still_camera_moves_only_its_own_slices():
    frames = [scene(1) for _ in range(4)]
    for index, frame in enumerate(frames):
        frame.y[32:64] = scene(2, 4 * index).y[32:64]
    last = read(frames)[1][-1]
    assert [row for row, each in enumerate(last) if each.high_motion] == [2, 3]
    assert not last[0].camera_moves


def test_residual_energy_is_what_motion_cannot_explain():
    moved = scene(1, shift=2)
    plain = read([scene(1), moved])[1][1][3].residual_energy
    moved.y[48:64, :16] += 3
    assert read([scene(1), moved])[1][1][3].residual_energy - plain == pytest.approx(3**2 * 256 / 11, rel=0.02)


def test_cuts_and_key_frames():
    _, factors = read([scene(1 + (index >= 26), index) for index in range(32)], gop=10)
    assert frames_with("concealed_from_other_scene", factors) == [0, 26]
    assert frames_with("before_scene_cut", factors) == list(range(15, 26))
    assert frames_with("lasts_one_frame", factors) == [9, 19, 29, 31]


def test_dropped_frames_make_concealment_far():
    assert frames_with("concealed_from_afar", read([scene(1)] * 4, indices=[0, 2, 5, 6])[1]) == [2]


@pytest.mark.parametrize(("slices", "extent"), [("row", (False, False)), (2500, (True, False)), (60000, (False, True))])
def test_spatial_extent(slices, extent):
    first = read([scene(1)], slices=slices)[1][0][0]
    assert (first.spans_rows, first.spans_frame) == extent
