import itertools
import struct
import subprocess
import sys
import threading
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import ExifTags, Image

from fadecast.common.errors import InputError
from fadecast.common.video.frame import VideoFormat
from fadecast.common.video.reader import open_video
from fadecast.common.video.timing import newest
from support.clips import flat, ramp, write_clip
from support.material import footage


def read(source, **options):
    notices = []
    video = open_video(source, notify=notices.append, **options)
    return video, list(video), " ".join(notices)


def levels(frames):
    return [int(frame.y[0, 0]) for frame in frames]


def counting(path, count, **options):
    return write_clip(path, [flat(level) for level in range(count)], **options)


def assert_shows(frame, rgb, tolerance=2.5):
    """Against the formulas of BT.601, in limited range."""
    r, g, b = np.moveaxis(rgb[: frame.height, : frame.width] / 255, -1, 0)
    u, v = 128 - 37.797 * r - 74.203 * g + 112 * b, 128 + 112 * r - 93.786 * g - 18.214 * b
    for plane, expected in zip(
        frame, (16 + 65.481 * r + 128.553 * g + 24.966 * b, u[::2, ::2], v[::2, ::2]), strict=True
    ):
        assert plane.flags.c_contiguous
        assert np.abs(plane - expected).mean() < tolerance


def test_real_footage_is_what_ffmpeg_decodes():
    video, frames, notices = read(footage("carphone_pristine.mp4"))
    with av.open(footage("carphone_pristine.mp4")) as container:
        expected = [frame.to_ndarray().tobytes() for frame in container.decode(video=0)]
    assert [frame.tobytes() for frame in frames] == expected
    assert (video.format, video.frame_count, notices) == (VideoFormat(176, 144, Fraction(30000, 1001)), 120, "")


@pytest.mark.parametrize(
    ("codec", "pixel_format"),
    [("ffv1", name) for name in ("yuv420p10le", "yuv422p", "yuv444p", "yuv444p12le", "bgr0", "yuva420p", "gbrp10le")]
    + [("png", "rgb24"), ("mjpeg", "yuvj420p")],
)
def test_pixel_formats(tmp_path, codec, pixel_format):
    path = write_clip(tmp_path / "a.nut", [ramp(96, 64)], codec, pixel_format, options={"qmax": "2"})
    _, (frame,), _ = read(path)
    assert_shows(frame, ramp(96, 64))


@pytest.mark.parametrize("pixel_format", ["gray", "yuv420p"])
def test_full_range_is_compressed(tmp_path, pixel_format):
    def tag(stream):
        stream.codec_context.color_range = 2

    frames = [flat(0), flat(255)]
    for frame in frames:
        frame.color_range = 2
    _, frames, _ = read(write_clip(tmp_path / "a.mkv", frames, pixel_format=pixel_format, prepare=tag))
    assert levels(frames) == [16, 235]
    assert (frames[0].u == 128).all()


@pytest.mark.parametrize(("size", "red"), [((64, 48), (81, 90, 240)), ((1280, 720), (63, 102, 240))])
def test_hd_colours_become_what_players_assume_at_the_size(tmp_path, size, red):
    def tag(stream):
        stream.codec_context.colorspace = 1

    frame = av.VideoFrame.from_ndarray(
        np.repeat(np.uint8([63, 102, 240]), [48 * 64, 768, 768]).reshape(-1, 64), format="yuv420p"
    )
    frame.colorspace = 1
    _, (shown,), _ = read(write_clip(tmp_path / "a.mkv", [frame], prepare=tag), size=size)
    assert [int(plane[4, 4]) for plane in shown] == pytest.approx(red, abs=2)


def test_each_photograph_is_turned_by_its_own_tag(tmp_path):
    for number, (orientation, turns) in enumerate([(6, 1), (1, 0), (3, 2)]):
        exif = Image.Exif()
        exif[ExifTags.Base.Orientation] = orientation
        Image.fromarray(np.rot90(ramp(96, 64), turns)).save(tmp_path / f"{number}.jpg", exif=exif, quality=95)
    _, frames, _ = read(tmp_path)
    assert len(frames) == 3
    for frame in frames:
        assert_shows(frame, ramp(96, 64))


def test_an_odd_size_is_cropped_with_a_notice(tmp_path):
    video, (frame,), notices = read(write_clip(tmp_path / "a.mkv", [ramp(175, 143)]))
    assert (video.format.width, video.format.height, frame.u.shape) == (174, 142, (71, 87))
    assert "175x143 is cropped to 174x142" in notices
    assert_shows(frame, ramp(175, 143))


def with_display_matrix(path, a, b, c, d):
    data = bytearray(path.read_bytes())
    struct.pack_into(">5i", data, data.index(b"tkhd") + 44, a << 16, b << 16, 0, c << 16, d << 16)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    ("matrix", "turn"),
    [
        ((0, 1, -1, 0), lambda rgb: np.rot90(rgb, -1)),  # a phone held upright
        ((0, -1, 1, 0), np.rot90),
        ((-1, 0, 0, -1), lambda rgb: np.rot90(rgb, 2)),
        ((-1, 0, 0, 1), np.fliplr),
    ],
)
def test_rotation_tags(tmp_path, matrix, turn):
    path = with_display_matrix(write_clip(tmp_path / "a.mp4", [ramp(96, 64)], "libx264", options={"qp": "1"}), *matrix)
    _, (frame,), _ = read(path)
    assert frame.y.shape == turn(ramp(96, 64)).shape[:2]
    assert_shows(frame, turn(ramp(96, 64)))
    assert read(path, size=(32, 48))[1][0].y.shape == (48, 32)


def test_interlaced_video_loses_its_combs(tmp_path):
    lines = b"YUV4MPEG2 W32 H32 F25:1 It C420jpeg\n"
    for index in range(4):
        luma = np.repeat(np.tile(np.uint8([20 + 50 * index, 45 + 50 * index]), 16), 32)
        lines += b"FRAME\n" + luma.tobytes() + bytes([128]) * 512
    (tmp_path / "a.y4m").write_bytes(lines)
    video, frames, notices = read(tmp_path / "a.y4m")
    assert (len(frames), video.frame_count, video.format.fps) == (4, 4, 25)
    assert np.abs(np.diff(frames[1].y[4:-4].astype(int), axis=0)).max() < 5
    assert "deinterlaced" in notices


@pytest.mark.parametrize(
    ("fps", "expected"),
    [
        (15, [0, 2, 4, 6]),
        (10, [0, 3, 6]),
        (20, [0, 1, 3, 4, 6]),
        (60, [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6]),
        (1, [0]),
    ],
)
def test_frames_are_dropped_or_repeated(tmp_path, fps, expected):
    video, frames, _ = read(counting(tmp_path / "a.avi", 7), fps=Fraction(fps))
    assert (levels(frames), video.frame_count) == (expected, len(expected))


def test_rounded_timestamps_lose_no_frame(tmp_path):
    video, frames, _ = read(counting(tmp_path / "a.mkv", 200, fps=Fraction(30000, 1001)))
    assert (levels(frames), video.frame_count) == (list(range(200)), 200)


def test_a_variable_rate_keeps_its_timing(tmp_path):
    path = counting(tmp_path / "a.mkv", 5, fps=10, times_ms=[500, 600, 900, 930, 1000])
    video, frames, notices = read(path, fps=Fraction(10))
    assert (levels(frames), video.frame_count, notices) == ([0, 1, 1, 1, 3, 4], 6, "")


def test_a_size_that_changes_midway(tmp_path):
    parts = [write_clip(tmp_path / f"{w}.h264", [ramp(w, 64)] * 3, "libx264", options={"qp": "1"}) for w in (96, 48)]
    (tmp_path / "both.h264").write_bytes(b"".join(part.read_bytes() for part in parts))
    video, frames, notices = read(tmp_path / "both.h264")
    assert (len(frames), video.format.fps) == (6, 30)
    assert "size changes" in notices
    assert_shows(frames[-1], ramp(96, 64))


def write_with_sound(path, codec, disposition=None):
    with av.open(path, "w") as container:
        sound = container.add_stream("aac", rate=8000)
        if codec:
            stream = container.add_stream(
                codec, rate=30, width=32, height=32, pix_fmt="rgb24" if disposition else "yuv420p"
            )
            if disposition:
                stream.disposition = disposition
            container.mux(stream.encode(flat(90)) + stream.encode())
        samples = av.AudioFrame.from_ndarray(np.zeros((1, 4096), np.float32), format="fltp", layout="mono")
        samples.sample_rate = 8000
        container.mux(sound.encode(samples) + sound.encode())
    return path


def test_sound_and_cover_art_are_not_video(tmp_path):
    assert levels(read(write_with_sound(tmp_path / "a.mkv", "ffv1"))[1]) == [90]
    with pytest.raises(InputError, match="holds no video"):
        open_video(write_with_sound(tmp_path / "sound.mp4", None))
    with pytest.raises(InputError, match="cover art but no video"):
        open_video(write_with_sound(tmp_path / "song.mp4", "png", av.stream.Disposition.attached_pic))


@pytest.mark.parametrize(
    ("name", "codec"), [("a.avi", "ffv1"), ("a.mp4", "mpeg4"), ("a.mkv", "ffv1"), ("a.y4m", "rawvideo")]
)
def test_a_truncated_file_gives_what_it_has_and_says_so(tmp_path, name, codec):
    noise = np.random.default_rng(0).integers(0, 256, (20, 48, 48, 3), np.uint8)
    front_index = {"movflags": "faststart"} if name == "a.mp4" else {}
    path = write_clip(tmp_path / name, list(noise), codec, container_options=front_index)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 5 // 8])
    _, frames, notices = read(path)
    assert 5 < len(frames) < 15
    assert "cut short" in notices


@pytest.mark.parametrize("source", ["", "shot%d.png", "shot%03d.png", "*.png"])
def test_image_sequences_follow_their_numbers(tmp_path, source):
    for number in (8, 9, 10):
        write_clip(tmp_path / f"shot{number}.png", [ramp(32, 32, 4 * number)], "png", "rgb24")
    video, frames, _ = read(tmp_path / source)
    assert video.frame_count == 3
    for frame, number in zip(frames, (8, 9, 10), strict=True):
        assert_shows(frame, ramp(32, 32, 4 * number))


@pytest.mark.parametrize("name", ["with space.mkv", "12:30 take.mkv", "видео 動画.mkv", "100%d.mkv", "concat:a.mkv"])
def test_awkward_names(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    counting(tmp_path / "plain.mkv", 2).rename(name)
    assert levels(read(name)[1]) == [0, 1]


def test_y4m_on_standard_input(tmp_path):
    program = "from fadecast.common.video.reader import open_video; print([int(f.y[0, 0]) for f in open_video('-')])"
    data = counting(tmp_path / "a.y4m", 3, codec="rawvideo").read_bytes()
    assert (
        subprocess.run([sys.executable, "-c", program], input=data, capture_output=True).stdout.strip() == b"[0, 1, 2]"
    )


@pytest.mark.parametrize(
    ("name", "size", "shape", "fps"),
    [
        ("a_qcif.yuv", None, (144, 176), 30),
        ("A_176X144_50.YUV", None, (144, 176), 50),
        ("a_176x144_25fps.yuv", None, (144, 176), 25),
        ("a.qcif", None, (144, 176), 30),
        ("pacific.yuv", (176, 144), (144, 176), 30),
        ("from_cif.yuv", (176, 144), (144, 176), 30),
        ("a_qcif.yuv", (88, 72), (72, 88), 30),
    ],
)
def test_raw_files(tmp_path, name, size, shape, fps):
    (tmp_path / name).write_bytes(b"".join(flat(level, 176, 144).to_ndarray().tobytes() for level in (50, 60, 70)))
    video, frames, _ = read(tmp_path / name, size=size)
    assert (levels(frames), frames[0].y.shape, video.format.fps, video.frame_count) == ([50, 60, 70], shape, fps, 3)


@pytest.mark.parametrize(
    ("tag", "pixel_format"),
    [
        ("444", "yuv444p"),
        ("10bit", "yuv420p10le"),
        ("yuv422p10le",) * 2,
        ("nv12",) * 2,
        ("uyvy", "uyvy422"),
        ("YUY2", "yuyv422"),
        ("rgb_400", "yuv420p"),
    ],
)
def test_raw_files_in_other_formats(tmp_path, tag, pixel_format):
    path = write_clip(tmp_path / f"a_96x64_{tag}.yuv", [ramp(96, 64)], "rawvideo", pixel_format)
    _, (frame,), _ = read(path)
    assert_shows(frame, ramp(96, 64))


def test_raw_rgb_and_grey(tmp_path):
    (tmp_path / "a_96x64.rgb").write_bytes(ramp(96, 64).tobytes())
    assert_shows(read(tmp_path / "a_96x64.rgb")[1][0], ramp(96, 64))
    (tmp_path / "a_32x32_yuv400.yuv").write_bytes(np.repeat(np.uint8([0, 255, 0]), 32 * 32).tobytes())
    assert levels(read(tmp_path / "a_32x32_yuv400.yuv")[1]) == [16, 235, 16]


@pytest.mark.parametrize(
    ("name", "scale", "doubt"),
    [
        ("a_qcif.yuv", 1, None),
        ("a_sqcif.yuv", 1, "176 pixels long"),
        ("a_cif.yuv", 1, "176 pixels long"),
        ("a_qcif.yuv", 4, "_10bit"),
    ],
)
def test_a_raw_file_that_fits_the_wrong_layout_is_doubted(tmp_path, name, scale, doubt):
    samples = np.frombuffer(
        b"".join(frame.tobytes() for frame in read(footage("carphone_pristine.mp4"), frames=16)[1]), np.uint8
    )
    (tmp_path / name).write_bytes((samples if scale == 1 else samples.astype("<u2") * scale).tobytes())
    notices = read(tmp_path / name, frames=1)[2]
    assert doubt in notices if doubt else "look" not in notices


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.yuv", bytes(38016), "needs its size"),
        ("a_qcif.yuv", bytes(38017), "1 frames of 176x144 yuv420p and 1 bytes over"),
        ("a.mp4", b"", "empty"),
        ("a.mp4", b"not a film" * 99, "not a video"),
        ("notes.txt", b"some notes\n" * 999, "not a video"),
        ("a.y4m", b"YUV4MPEG2 W32 H32 F25:1\n", "no picture"),
        ("a.y4m", b"YUV4MPEG2 W16000 H16000 F25:1\nFRAME\n", "too large"),
        ("a.y4m", b"YUV4MPEG2 W5000 H2 F25:1\nFRAME\n" + bytes(15000), "over the limit of 4096x2304; --size"),
        ("missing.mp4", None, "no such file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_file_and_the_cause(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        open_video(tmp_path / name)


def test_length_and_looping(tmp_path):
    path = counting(tmp_path / "a.avi", 3)
    video, frames, notices = read(path, frames=7, loop=True)
    assert (levels(frames), video.frame_count, notices) == ([0, 1, 2, 0, 1, 2, 0], 7, "")
    video, frames, notices = read(path, frames=7)
    assert (len(frames), video.frame_count) == (3, 3)
    assert "only 3 of the 7" in notices
    assert len(read(path, duration_s=0.5, loop=True)[1]) == 15
    assert open_video(path, loop=True).frame_count is None
    with pytest.raises(InputError, match="cannot loop"):
        open_video("-", loop=True)


def test_a_missing_camera():
    with pytest.raises(InputError, match="camera:97: there is no camera at /dev/video97"):
        open_video("camera:97")


def test_a_camera_gives_its_newest_picture():
    drained, released = threading.Event(), threading.Event()

    def camera():
        yield from range(10)
        drained.set()
        released.wait(10)

    pictures = newest(camera(), Fraction(240))
    next(pictures)
    assert drained.wait(10)
    assert list(itertools.islice(pictures, 2)) == [9, 9]
    released.set()
    assert set(pictures) <= {9}
