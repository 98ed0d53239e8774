"""`receive --input` on stock senders' captures."""

import hashlib
import json

import pytest

from fadecast.channel.traces.ip import CapturedDatagram
from fadecast.channel.traces.pcap import PcapWriter
from fadecast.tools.cli.main import main
from support.material import shared_file
from support.stock_rtp import clip, rtp_of

ALL_PICTURES_MD5 = "25a5c2a9540c2091d8251cf50d3b5beb"


def read(capture, out, *options):
    """The y4m header, the raw planes and the summary."""
    assert main(["receive", "--input", str(capture), "--out", str(out), *options]) == 0
    (video,) = out.glob("*.y4m")
    header, _, frames = video.read_bytes().partition(b"\n")
    return header.decode(), frames.replace(b"FRAME\n", b""), json.loads((out / "summary.json").read_text())


def write(path, streams):
    """`streams` by their source and destination ports."""
    datagrams = [
        CapturedDatagram(sent.time_s, ("10.0.0.1", source), ("10.0.0.2", destination), sent.packet.serialize())
        for (source, destination), stream in streams.items()
        for sent in stream
    ]
    with path.open("wb") as file:
        writer = PcapWriter(file)
        for datagram in sorted(datagrams):
            writer.write(datagram)
    return path


@pytest.mark.parametrize("ports", [(40002, 5006), (40000, 5005), (40002, 5004)])
def test_streams_with_the_same_ssrc_are_told_apart_by_port(ports, tmp_path, capsys):
    first, second = clip(), clip(params="slices=2")
    streams = {(40000, 5004): rtp_of(first.frames), ports: rtp_of(second.frames, start_s=0.01)}
    capture = write(tmp_path / "two.pcap", streams)
    assert read(capture, tmp_path / "first")[1] == b"".join(first.pictures)
    assert f"port {ports[1]} of 10.0.0.2 (from port {ports[0]}" in capsys.readouterr().err
    if ports[1] != 5004:
        assert read(capture, tmp_path / "second", "--port", str(ports[1]))[1] == b"".join(second.pictures)
    assert main(["receive", "--input", str(capture), "--port", "9", "--out", str(tmp_path / "none")]) == 2
    assert "no H.264 to port 9, but to port 5004" in capsys.readouterr().err


@pytest.mark.parametrize(("port", "start_s"), [(5006, 3), (5004, 2.35)], ids=["after a pause", "overlapping"])
def test_a_stream_that_moves_to_other_ports_is_read_on(port, start_s, tmp_path):
    frames, pictures = clip()
    capture = write(tmp_path / "a.pcap", {(40000, 5004): rtp_of(frames), (40002, port): rtp_of(frames, 99, start_s)})
    assert read(capture, tmp_path / "out")[1] == b"".join(pictures * 2)


@pytest.mark.parametrize(
    "name",
    [
        *("timestamps-repeat", "timestamp-jumps-forward", "start-codes-inside-unit"),
        *("new-ssrc-each-gop", "sequence-restarts", "parameter-sets-own-timestamp"),
    ],
)
def test_odd_cameras_give_all_their_pictures(name, tmp_path):
    header, planes, summary = read(shared_file(f"cases/captures/{name}.pcap"), tmp_path)
    assert hashlib.md5(planes).hexdigest() == ALL_PICTURES_MD5
    assert " F30:1 " in header
    assert summary["freezes"] == 0


@pytest.mark.parametrize(
    ("name", "in_header", "figures"),
    [
        ("five-frames-a-second", " F5:1 ", {"duration_s": 6}),
        ("key-frame-lost-high-profile", " F30:1 ", {"frames": 60, "frozen_s": pytest.approx(14 / 30)}),
        ("full-range", " XCOLORRANGE=FULL", {"frames": 20}),
    ],
)
def test_rate_freezes_and_range(name, in_header, figures, tmp_path):
    header, _, summary = read(shared_file(f"cases/captures/{name}.pcap"), tmp_path)
    assert in_header in header
    assert {key: summary[key] for key in figures} == figures
