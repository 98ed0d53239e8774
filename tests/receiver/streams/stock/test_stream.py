"""A well-behaved stock sender, through loss and jitter."""

import contextlib
import random
import socket
import subprocess

import pytest

from fadecast.channel.traces.pcap import parse_capture
from fadecast.common.endpoint import Direction
from fadecast.common.events import StreamStarted
from fadecast.common.h264.nal import join_annex_b
from fadecast.common.wire.h264_payload import depacketize
from fadecast.common.wire.rtcp import Nack, PictureLoss, parse_rtcp
from fadecast.common.wire.rtp import RtpPacket, is_rtcp, retransmission_payload
from fadecast.common.wire.sdp import SessionDescription
from fadecast.common.wire.serial import unwrap16
from support.material import program, shared_file
from support.stock_rtp import (
    FPS,
    FRAMES,
    GOP,
    PAYLOAD_TYPE,
    Sent,
    clip,
    exchange_of,
    feedback,
    ffmpeg_pictures,
    finish,
    notices,
    pictures,
    receive,
    rtp_of,
)


def receive_datagrams(timed):
    exchange = exchange_of([])
    for time_s, data in timed:
        exchange.inject(data, Direction.FORWARD, time_s)
    return finish(exchange)


@pytest.mark.parametrize("early", [False, True])
@pytest.mark.parametrize("profile", ["baseline", "high"])
def test_pictures_are_ffmpegs_despite_jitter_and_duplicates(profile, early):
    (frames, expected), generator = clip(profile, "slices=3"), random.Random(0)
    copies = [sent for sent in rtp_of(frames) for _ in range(generator.choice([1, 1, 2]))]
    exchange = receive([sent._replace(time_s=sent.time_s + generator.uniform(0, 0.08)) for sent in copies], early=early)
    assert pictures(exchange) == expected
    assert (exchange.shown[0].concealed_map is not None) == (profile == "baseline")
    assert [started.video.fps for started in exchange.events(StreamStarted)] == [FPS]
    assert not notices(exchange)


@pytest.mark.parametrize(("early", "wait_s"), [(False, 0.15), (True, 0)])
def test_a_frame_is_shown_after_the_buffer_or_once_it_is_whole(early, wait_s):
    shown = receive(rtp_of(clip().frames), early=early).shown
    assert [frame.shown_s for frame in shown[1:]] == pytest.approx(
        [wait_s + n / FPS for n in range(1, FRAMES)], abs=5e-3
    )


def test_the_real_ffmpeg_is_received(tmp_path):
    frames, expected = clip()
    (tmp_path / "clip.h264").write_bytes(join_annex_b(nal for _, nal_units in frames for nal in nal_units))
    datagrams = []
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener, contextlib.suppress(BlockingIOError):
        listener.bind(("127.0.0.1", 0))
        listener.setblocking(False)
        port = listener.getsockname()[1]
        target = ["-f", "rtp", "-rtpflags", "send_bye", f"rtp://127.0.0.1:{port}?rtcpport={port}"]
        command = [program("ffmpeg"), "-i", tmp_path / "clip.h264", "-c", "copy", *target]
        subprocess.run(command, capture_output=True, check=True, timeout=60)
        while True:
            datagrams.append(listener.recv(2000))
    assert pictures(receive_datagrams((order / 100, data) for order, data in enumerate(datagrams))) == expected


def test_a_lost_frame_is_repeated_counted_and_asked_for_once():
    frames, expected = clip()
    stream = rtp_of(frames)
    lost = [sent.packet.sequence for sent in stream if sent.frame == 10]
    exchange = receive([sent for sent in stream if sent.frame != 10])
    assert pictures(exchange)[:11] == [*expected[:10], expected[9]]
    assert pictures(exchange)[GOP:] == expected[GOP:]
    assert [frame.frame_index for frame in exchange.shown if frame.frozen] == [10]
    assert [list(nack.missing) for nack in feedback(exchange, Nack)] == [lost]
    assert f"{len(stream)} packets: {len(lost)} lost" in notices(exchange)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("profile", "params"), [("baseline", "slices=2"), ("high", "bframes=0"), ("high", "")])
def test_there_is_one_picture_for_each_frame_whatever_is_lost(profile, params, seed):
    (frames, expected), generator = clip(profile, params), random.Random(seed)
    lost_frames = {GOP, *generator.sample(range(5, 2 * GOP), 5)}
    stream = [
        sent
        for sent in rtp_of(frames)
        if sent.frame not in lost_frames and not (5 <= sent.frame < 2 * GOP and generator.random() < 0.1)
    ]
    shown = pictures(receive(stream))
    assert len(shown) == FRAMES
    assert shown[2 * GOP + 2 :] == expected[2 * GOP + 2 :]


@pytest.mark.parametrize("which", [slice(0, 1), slice(-1, None), slice(None)], ids=["first", "last", "all"])
def test_late_packets_repair_the_references(which):
    frames, expected = clip(params="slices=2")
    stream = rtp_of(frames)
    late = [sent for sent in stream if sent.frame == 5][which]
    exchange = receive([sent._replace(time_s=sent.time_s + 0.3) if sent in late else sent for sent in stream])
    assert [index for index, shown in enumerate(pictures(exchange)) if shown != expected[index]] == [5, 6, 7, 8]
    assert f"{len(late)} too late" in notices(exchange)


def test_a_late_joiner_asks_for_a_key_frame_and_starts_there():
    frames, expected = clip()
    stream = [sent for sent in rtp_of(frames) if sent.frame > 5]
    exchange = receive(stream)
    assert pictures(exchange) == expected[GOP:]
    assert feedback(exchange, PictureLoss)
    assert f"packets ignored: {sum(sent.frame < GOP for sent in stream)}" in notices(exchange)


def with_retransmissions(stream, is_lost, **options):
    """As a sender 25 ms away answers NACKs, on a stream of its own (RFC 4588)."""
    exchange = exchange_of([sent for sent in stream if not is_lost(sent)], **options)
    originals, answers = {sent.packet.sequence: sent for sent in stream}, []

    def answer(data, now_s):
        for nack in (message for message in parse_rtcp(data) if isinstance(message, Nack)):
            for packet in (originals[sequence].packet for sequence in nack.missing if sequence in originals):
                payload = retransmission_payload(packet.sequence, packet.payload)
                answers.append(packet._replace(payload_type=97, ssrc=77, sequence=len(answers), payload=payload))
                if not is_lost(Sent(now_s, answers[-1], None)):
                    exchange.inject(answers[-1].serialize(), Direction.FORWARD, 0.05)
        return []

    exchange.backward = answer
    return finish(exchange)


@pytest.mark.parametrize("session", [None, SessionDescription(None, 1, PAYLOAD_TYPE, (), 97)], ids=["learnt", "SDP"])
@pytest.mark.parametrize("profile", ["baseline", "high"])
def test_retransmissions_repair_10_percent_loss(profile, session):
    (frames, expected), generator = clip(profile), random.Random(1)
    stream = rtp_of(frames)
    exchange = with_retransmissions(
        stream, lambda sent: sent != stream[-1] and generator.random() < 0.1, session=session, buffer_s=0.25
    )
    assert pictures(exchange) == expected
    assert "recovered by retransmission" in notices(exchange)
    assert "lost" not in notices(exchange)
    assert "ignored" not in notices(exchange)


def test_a_frames_last_packet_repairs_it_although_it_comes_just_too_late():
    frames, expected = clip()
    stream = rtp_of(frames)
    last = [sent for sent in stream if sent.frame == 5][-1]
    shown = pictures(receive([sent._replace(time_s=sent.time_s + 0.16) if sent == last else sent for sent in stream]))
    assert shown[6:] == expected[6:]


def test_a_lost_first_sps_is_asked_for():
    frames, expected = clip()
    stream = rtp_of(frames)
    assert pictures(with_retransmissions(stream, lambda sent: sent == stream[0])) == expected


@pytest.mark.parametrize(
    ("name", "payload_type", "frames", "whole_frames"),
    [
        ("membrane_audio_video_noloss.pcap", 96, 142, 142),
        ("deadsfu_idle.pcapng", 102, 1, 1),
        ("membrane_h264_reordered.pcap", 96, 72, 70),
    ],
)
def test_captures_of_other_programs(name, payload_type, frames, whole_frames):
    captured = parse_capture(shared_file(f"data/traces/pcap/{name}").read_bytes()).datagrams
    packets = [RtpPacket.parse(datagram.data) for datagram in captured if not is_rtcp(datagram.data)]
    video = [packet for packet in packets if packet.payload_type == payload_type]
    video.sort(key=lambda packet: unwrap16(packet.sequence, packets[0].sequence))
    whole = list(dict.fromkeys(packet.timestamp for packet in video))[:whole_frames]
    nal_units = depacketize(enumerate(packet.payload for packet in video if packet.timestamp in whole))
    shown = pictures(receive_datagrams((datagram.time_s - captured[0].time_s, datagram.data) for datagram in captured))
    assert len(shown) == frames
    assert shown[:whole_frames] == ffmpeg_pictures(join_annex_b(nal_units))
