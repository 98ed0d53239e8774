"""Every picture of a file is shown, at its time, however the container records that."""

import av
import pytest
from PIL import Image

from fadecast.common.video.reader import open_video
from support.clips import flat, ramp, write_clip

B_FRAMES = {"qp": "1", "x264-params": "bframes=3:b-adapt=0:scenecut=0"}


def shown(path, notify=lambda text: None):
    """The rate, and which picture each frame is."""
    video = open_video(path, notify=notify)
    numbers = [round(frame.y[0, 0] / 10) for frame in video]
    assert video.frame_count == len(numbers)
    return video.format.fps, numbers


def write_numbered(path, ticks, last_ticks=1, in_decoding_order=False):
    """Pictures at these ticks of 30 a second, with B-frames."""
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", rate=30, options=B_FRAMES, width=32, height=32, pix_fmt="yuv420p")
        packets = []
        for number, tick in enumerate(ticks):
            frame = flat(10 * number)
            frame.pts = tick
            packets += stream.encode(frame)
        for index, packet in enumerate(packets + stream.encode()):
            packet.duration = last_ticks if packet.pts == ticks[-1] else 1
            if in_decoding_order:
                packet.pts = packet.dts = ticks[index]
            container.mux(packet)
    return path


@pytest.mark.parametrize("name", ["a.avi", "a.mkv", "a.mp4"])
def test_b_frames_without_presentation_times(tmp_path, name):
    assert shown(write_numbered(tmp_path / name, range(20), in_decoding_order=True)) == (30, list(range(20)))


@pytest.mark.parametrize(("name", "gap"), [("a.mp4", 240), ("a.mkv", 240), ("a.ts", 240), ("a.mp4", 2000)])
def test_a_still_gap_is_held_at_the_rate_of_the_moving_parts(tmp_path, name, gap):
    path = write_numbered(tmp_path / name, [*range(10), *range(10 + gap, 20 + gap)])
    assert shown(path) == (30, [*range(10), *[9] * gap, *range(10, 20)])


def test_a_jump_of_a_broadcast_clock_is_closed_up(tmp_path):
    assert shown(write_numbered(tmp_path / "a.ts", [*range(10), *range(9000, 9010)])) == (30, list(range(20)))


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_the_last_frame_is_held(tmp_path, name):
    assert shown(write_numbered(tmp_path / name, range(10), last_ticks=31)) == (30, [*range(10), *[9] * 30])


def test_a_gif_holds_its_last_picture(tmp_path):
    first, *others = (Image.fromarray(ramp(32, 32, 5 * number)) for number in range(10))
    first.save(tmp_path / "a.gif", save_all=True, append_images=others, duration=[100] * 9 + [2000])
    video = open_video(tmp_path / "a.gif")
    frames = [frame.tobytes() for frame in video]
    assert (video.format.fps, video.frame_count, len(frames), len(set(frames))) == (10, 29, 29, 10)


@pytest.mark.parametrize(("matrix", "name"), [(10, "BT.2020 constant luminance"), (8, "YCgCo"), (14, "ICtCp")])
def test_a_matrix_that_ffmpeg_cannot_convert_is_named(tmp_path, matrix, name):
    options = {"qp": "1", "x264-params": f"colormatrix={ {10: 'bt2020c', 8: 'YCgCo', 14: 'ICtCp'}[matrix] }"}
    path, notices = write_clip(tmp_path / "a.mp4", [flat(50), flat(60)], "libx264", "yuv422p", options=options), []
    assert shown(path, notices.append)[1] == [5, 6]
    assert name in notices[0]


@pytest.mark.parametrize(("source", "count"), [("frame%03d.png", 3), ("", 3), ("frame%03d_mask.png", 3), ("*.png", 7)])
def test_files_beside_a_numbered_sequence_are_left_alone(tmp_path, source, count):
    for name in ["cover", *(f"frame00{number}{tail}" for number in (1, 2, 3) for tail in ("", "_mask"))]:
        Image.fromarray(ramp(32, 32)).save(tmp_path / f"{name}.png")
    assert len(list(open_video(tmp_path / source))) == count
