"""`send` and `receive` with the real FFmpeg, GStreamer and tshark, and with captures."""

import contextlib
import os
import socket
import subprocess
from pathlib import Path

import pytest

from fadecast.channel.traces.pcap import PcapWriter
from fadecast.common.video.reader import open_video
from fadecast.common.wire.rtcp import Goodbye, ReceiverReport, serialize_rtcp
from fadecast.tools.cli.main import main
from support.material import footage, program, shared_file
from support.processes import PATIENCE_S, wait_for

FRAMES = 20
LOOPBACK = "127.0.0.1"
SSRC = 1234


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(name, *arguments):
    command = [program(name), *map(str, arguments)]
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=True, timeout=PATIENCE_S).stdout


def decoded(path):
    return run("ffmpeg", "-i", path, "-fps_mode", "passthrough", "-f", "rawvideo", "-pix_fmt", "yuv420p", "-")


def shown(folder):
    return b"".join(frame.tobytes() for frame in open_video(Path(folder) / "received.y4m"))


def encode_clip(path, *options):
    run("ffmpeg", "-i", footage("carphone_pristine.mp4"), "-frames:v", FRAMES, *options, path)


def free_port():
    """An even one whose neighbour is free too, since players open that for RTCP."""
    for _ in range(100):
        with socket.socket(type=socket.SOCK_DGRAM) as rtp, socket.socket(type=socket.SOCK_DGRAM) as rtcp:
            rtp.bind((LOOPBACK, 0))
            if (port := rtp.getsockname()[1]) % 2 == 0:
                with contextlib.suppress(OSError):
                    rtcp.bind((LOOPBACK, port + 1))
                    return port
    raise AssertionError("no two ports are free")


@pytest.fixture
def waiting_sender(start):
    """A sender that has written stream.sdp. Calling this gives it its input, and returns what it sent, decoded."""
    encode_clip("clip.y4m")
    sender = start(
        "send", "--to", free_port(), "--sdp", "stream.sdp", "--input", "-", "--out", "sent", stdin=subprocess.PIPE
    )
    wait_for(sender, "wrote stream.sdp")

    def stream():
        sender.stdin.buffer.write(Path("clip.y4m").read_bytes())
        sender.communicate(timeout=PATIENCE_S)
        assert sender.returncode == 0
        return decoded("sent/sent.h264")

    return stream


def test_ffmpeg_plays_our_stream(start, waiting_sender):
    source = ["-listen_timeout", PATIENCE_S, "-protocol_whitelist", "file,udp,rtp", "-localaddr", LOOPBACK]
    output = ["-fps_mode", "passthrough", "-f", "rawvideo", "played.yuv"]
    player = start("-nostdin", "-v", "verbose", *source, "-i", "stream.sdp", *output, program=program("ffmpeg"))
    wait_for(player, "setting jitter buffer size")
    sent = waiting_sender()
    player.communicate(timeout=PATIENCE_S)
    assert Path("played.yuv").read_bytes() == sent != b""


def test_gstreamer_plays_our_stream(start, waiting_sender):
    pipeline = "filesrc location=stream.sdp ! sdpdemux timeout=0 ! rtph264depay ! avdec_h264 max-threads=1 ! filesink"
    logging = os.environ | {"GST_DEBUG": "udpsrc:5", "GST_DEBUG_NO_COLOR": "1"}
    player = start(*pipeline.split(), "location=played.yuv", program=program("gst-launch-1.0"), env=logging)
    wait_for(player, "bound, on port")
    sent = waiting_sender()
    player.communicate(timeout=PATIENCE_S)
    assert Path("played.yuv").read_bytes() == sent != b""


def ffmpeg_sends(clip, port, *options):
    target = f"rtp://{LOOPBACK}:{port}?rtcpport={port}&localaddr={LOOPBACK}"
    run("ffmpeg", "-i", clip, "-c", "copy", *options, "-f", "rtp", "-rtpflags", "send_bye", target)


@pytest.mark.parametrize("profile", ["baseline", "high"])
def test_we_play_ffmpeg_with_parameter_sets_from_its_sdp_file(start, profile, capsys):
    encode_clip("clip.mp4", "-profile:v", profile)
    port = free_port()
    ffmpeg_sends("clip.mp4", port, "-frames:v", 1, "-sdp_file", "stock.sdp")
    receiver = start("receive", "--sdp", "stock.sdp", "--out", "live", "--pcap")
    wait_for(receiver, f"listening on {LOOPBACK}:{port}")
    ffmpeg_sends("clip.mp4", port)
    assert receiver.wait(PATIENCE_S) == 0
    assert shown("live") == decoded("clip.mp4")

    assert main(["receive", "--input", "live/received.pcap", "--out", "without"]) == 2
    assert "give them with --sdp" in capsys.readouterr().err
    assert not Path("without").exists()
    assert main(["receive", "--input", "live/received.pcap", "--sdp", "stock.sdp", "--out", "again"]) == 0
    assert shown("again") == shown("live")


def test_we_play_gstreamer(start):
    encode_clip("clip.mp4", "-profile:v", "main")
    receiver = start("receive", "--listen", 0, "--out", "live")
    port = int(wait_for(receiver, r"listening on \S+:(\d+)")[1])
    pipeline = f"filesrc location=clip.mp4 ! qtdemux ! rtph264pay config-interval=-1 ssrc={SSRC} ! udpsink"
    run("gst-launch-1.0", *pipeline.split(), f"host={LOOPBACK}", f"port={port}", f"bind-address={LOOPBACK}", "sync=0")
    with socket.socket(type=socket.SOCK_DGRAM) as ender:  # a bare udpsink sends no RTCP
        ender.sendto(serialize_rtcp([ReceiverReport(SSRC), Goodbye([SSRC])]), (LOOPBACK, port))
    assert receiver.wait(PATIENCE_S) == 0
    assert shown("live") == decoded("clip.mp4")


def test_gstreamers_retransmissions_repair_10_percent_loss(start):
    run("ffmpeg", "-f", "lavfi", "-i", "testsrc2=s=qcif:r=30:d=2", "-qp", 20, "-pix_fmt", "yuv420p", "clip.mp4")
    receiver = start("receive", "--listen", 0, "--buffer", "1s", "--out", "live")
    to_receiver = LOOPBACK, int(wait_for(receiver, r"listening on \S+:(\d+)")[1])
    to_sender = LOOPBACK, free_port()
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        link.bind((LOOPBACK, 0))
        link.settimeout(0.1)
        pipeline = f"""
            rtpsession name=session rtp-profile=avpf
            filesrc location=clip.mp4 ! qtdemux ! rtph264pay config-interval=-1 mtu=500 ssrc={SSRC} pt=96
            ! rtprtxsend payload-type-map=map,96=(uint)97 max-size-packets=0 ! session.send_rtp_sink
            session.send_rtp_src ! udpsink host={LOOPBACK} port={link.getsockname()[1]} bind-address={LOOPBACK}
            udpsrc address={LOOPBACK} port={to_sender[1]} ! session.recv_rtcp_sink
        """
        sender, forwarded = start(*pipeline.split(), program=program("gst-launch-1.0")), 0
        for _ in range(10 * PATIENCE_S):
            try:
                data, source = link.recvfrom(2000)
            except TimeoutError:
                if sender.poll() is not None:
                    break
                continue
            forwarded += source != to_receiver
            # The last packets are spared, since the sender ends with them and answers no more.
            if source == to_receiver or forwarded % 10 or forwarded > 100:
                link.sendto(data, to_sender if source == to_receiver else to_receiver)
        link.sendto(serialize_rtcp([ReceiverReport(SSRC), Goodbye([SSRC])]), to_receiver)
    assert "recovered by retransmission" in receiver.communicate(timeout=PATIENCE_S)[1]
    assert shown("live") == decoded("clip.mp4")


@pytest.mark.parametrize("channel", ["loss:rate=0.2,burst=2", "rayleigh:esn0=2,doppler=5"])
def test_a_live_capture_gives_the_pictures_shown_live(channel):
    options = ["--size", "qcif", "--frames", "45", "--channel", channel, "--channel", "jitter:mean=15ms"]
    assert main(["run", *options, "--buffer", "60ms", "--pcap", "--out", "live"]) == 0
    assert main(["receive", "--input", "live/received.pcap", "--buffer", "60ms", "--out", "again"]) == 0
    assert shown("again") == shown("live") != decoded("live/sent.h264")
    for capture in ("live/sent.pcap", "live/received.pcap"):
        fields = run("tshark", "-r", capture, "-d", "udp.port==5004,rtp", "-T", "fields", "-e", "frame.protocols")
        assert {line.split(b":")[-1] for line in fields.splitlines()} == {b"rtp", b"rtcp"}
        assert b"malformed" not in fields


@pytest.mark.parametrize("channel", [["bottleneck:rate=250k", "loss:rate=0.1"], ["rayleigh:esn0=3,doppler=5"]])
def test_replaying_channel_csv_gives_the_same_pictures_under_feedback(channel):
    scenario = ["simulate", "--size", "qcif", "--frames", "45", "--scheme", "jsc", "--buffer", "60ms"]
    assert main([*scenario, *(f"--channel={spec}" for spec in channel), "--out", "first"]) == 0
    assert main([*scenario, "--channel", "trace:first/channel.csv", "--out", "again"]) == 0
    assert shown("again") == shown("first") != decoded("first/sent.h264")


@pytest.mark.parametrize(
    ("name", "frames"),
    [("membrane_audio_video_noloss.pcap", 142), ("deadsfu_idle.pcapng", 1), ("membrane_h264_reordered.pcap", 72)],
)
def test_captures_of_other_programs_are_read(name, frames):
    assert main(["receive", "--input", str(shared_file(f"data/traces/pcap/{name}")), "--out", "read"]) == 0
    assert sum(1 for _ in open_video("read/received.y4m")) == frames


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("receive", "say where the stream comes from"),
        ("receive --input notes.txt", "not a pcap"),
        ("receive --input empty.pcap", "no RTP H.264 stream"),
        ("receive --input empty.pcap --listen 0", "do not apply"),
        ("receive --sdp notes.txt", "notes.txt: it describes no H.264 video"),
        ("receive --sdp absent.sdp", "cannot read absent.sdp"),
        ("send --to {port} --sdp notes.txt", "is no SDP file"),
        ("send --to {port} --sdp a.sdp --channel awgn:ebn0=2", "needs a packet link"),
        ("send --to {port} --sdp a.sdp --scheme gscp", "needs our decoder"),
        ("send --to {port} --sdp a.sdp --scheme leaky", "needs our decoder"),
        ("send --to {port} --sdp a.sdp --scheme jsc:alpha=0.85", "needs our decoder"),
        ("receive --listen 0 --port 5004", "a stream of a capture"),
    ],
)
def test_bad_input_gets_one_line_and_harms_nothing(arguments, cause, capsys):
    Path("notes.txt").write_text("my notes")
    with Path("empty.pcap").open("wb") as file:
        PcapWriter(file)
    assert main(arguments.format(port=free_port()).split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert sorted(path.name for path in Path().iterdir()) == ["empty.pcap", "notes.txt"]
    assert Path("notes.txt").read_text() == "my notes"
