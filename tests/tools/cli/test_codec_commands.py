"""`encode`, `decode` and `bench`."""

import json

import pytest

from fadecast.common.h264.nal import is_slice, join_annex_b, split_annex_b
from fadecast.common.video.reader import open_video
from fadecast.tools.cli.main import main
from support.h264 import carphone, ffmpeg_decode, raw, x264_encode
from support.material import footage


@pytest.fixture
def stream(tmp_path):
    path = tmp_path / "a clip.h264"
    options = ["--frames", "20", "--bitrate", "200k", "--loss", "10%", "--size", "150x100"]
    assert main(["encode", str(footage("carphone_pristine.mp4")), str(path), *options]) == 0
    return path


def test_encode_then_decode(stream, tmp_path):
    nals = split_annex_b(stream.read_bytes())
    assert sum(map(is_slice, nals)) == 20 * 7
    assert 8 * sum(map(len, nals)) == pytest.approx(200e3 * 20 / 29.97, rel=0.03)
    expected = raw(ffmpeg_decode(stream.read_bytes()))
    for name in ("out.yuv", "out.y4m"):
        assert main(["decode", str(stream), str(tmp_path / name)]) == 0
    assert (tmp_path / "out.yuv").read_bytes() == b"".join(expected)
    video = open_video(tmp_path / "out.y4m")
    assert (float(video.format.fps), raw(video)) == (pytest.approx(29.97, abs=0.01), expected)


def test_decode_says_what_it_concealed(stream, tmp_path, capsys):
    nals = split_annex_b(stream.read_bytes())
    stream.write_bytes(join_annex_b(nals[:20] + nals[21:]))
    assert main(["decode", str(stream), str(tmp_path / "out.yuv")]) == 0
    assert "20 frames of 150x100, 1 of them with missing" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"", "no H.264 picture"),
        (lambda: x264_encode(carphone(2)), "weighted prediction"),
        (lambda: footage("bikes.mp4").read_bytes(), "container"),
    ],
)
def test_decode_names_the_cause_and_keeps_the_old_output(content, cause, tmp_path, capsys):
    (tmp_path / "in.h264").write_bytes(content())
    (tmp_path / "out.yuv").write_text("precious")
    assert main(["decode", str(tmp_path / "in.h264"), str(tmp_path / "out.yuv")]) == 2
    assert cause in capsys.readouterr().err
    assert (tmp_path / "out.yuv").read_text() == "precious"


def test_encode_will_not_destroy_its_input(stream, capsys):
    before = stream.read_bytes()
    assert main(["encode", str(stream), str(stream)]) == 2
    assert "input too" in capsys.readouterr().err and stream.read_bytes() == before


def test_bench_sets_each_figure_beside_its_peer(capsys):
    assert main(["bench", "--only", "codec", "--frames", "4", "--size", "64x48", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)["figures"]
    speeds, qualities = ([figure for figure in figures if figure["unit"] == unit] for unit in ("frames/s", "dB"))
    assert [figure["peer"] for figure in speeds] == ["x264 High medium"] * 3 + ["FFmpeg"]
    assert all(figure["ratio"] == figure["value"] / figure["peer_value"] for figure in speeds)
    assert [figure["peer"] for figure in qualities] == ["x264 High medium", "x264 High medium, refreshed"]
