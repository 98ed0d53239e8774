"""Cameras and pipelines whose timestamps, sequence numbers, SSRCs, markers or NAL units are not by the book."""

import math
import random
from fractions import Fraction

import pytest

from fadecast.common.events import StreamStarted
from fadecast.common.h264.nal import is_slice, join_annex_b
from support.damage import DAMAGED_INPUTS, damaged
from support.stock_rtp import FPS, FRAMES, GOP, TICKS, clip, notices, pictures, receive, rtp_of

HOUR_TICKS = 3600 * 90_000


def each(**fields):
    """Sets each field to a function of the packet's place in the stream, its frame's, and its old value."""
    return lambda stream: [
        sent.changed(**{name: new(at, sent.frame, getattr(sent.packet, name)) for name, new in fields.items()})
        for at, sent in enumerate(stream)
    ]


def at_full_speed(stream):
    return [sent._replace(time_s=at * 1e-5).changed(timestamp=7) for at, sent in enumerate(stream)]


def with_parameter_sets_apart(stream):
    shifted, apart = [], 0
    for sent in stream:
        is_apart = sent.packet.payload[0] & 0x1F in (7, 8)
        changed = sent.changed(timestamp=sent.packet.timestamp + apart * TICKS, marker=is_apart or sent.packet.marker)
        shifted.append(changed._replace(time_s=sent.time_s + apart / FPS))
        apart += is_apart
    return shifted


ODDITIES = {
    "one timestamp": each(timestamp=lambda at, frame, old: 7),
    "one timestamp, no marker": each(timestamp=lambda at, frame, old: 7, marker=lambda at, frame, old: False),
    "one timestamp at full speed": at_full_speed,
    "a timestamp for each GOP": each(timestamp=lambda at, frame, old: frame // GOP * GOP * TICKS),
    "timestamps in ms": each(timestamp=lambda at, frame, old: frame * 40),
    "timestamps in us": each(timestamp=lambda at, frame, old: frame * 40_000),
    "timestamps by the packet": each(timestamp=lambda at, frame, old: old + at % 7),
    "timestamp jumps forward": each(timestamp=lambda at, frame, old: old + HOUR_TICKS * (frame >= 11)),
    "timestamp jumps back": each(timestamp=lambda at, frame, old: old - HOUR_TICKS * (frame >= 11)),
    "timestamp restarts each GOP": each(timestamp=lambda at, frame, old: old - frame // GOP * GOP * TICKS),
    "parameter sets apart": with_parameter_sets_apart,
    "no marker": each(marker=lambda at, frame, old: False),
    "every packet marked": each(marker=lambda at, frame, old: True),
    "sequence restarts lower": each(sequence=lambda at, frame, old: old - 5000 * (frame >= 11)),
    "sequence steps back": each(sequence=lambda at, frame, old: old - 3 * (frame >= 11)),
    "sequence jumps ahead": each(sequence=lambda at, frame, old: old + 20_000 * (frame >= 11)),
    "sequence wraps at 32": each(sequence=lambda at, frame, old: at % 32),
    "one sequence number": each(sequence=lambda at, frame, old: 0),
    "new SSRC each GOP": each(ssrc=lambda at, frame, old: old + frame // GOP),
    "new SSRC each frame": each(ssrc=lambda at, frame, old: old + frame),
    "new SSRC for the last frame": each(ssrc=lambda at, frame, old: old + (frame == FRAMES - 1)),
    "two SSRCs in turn": each(ssrc=lambda at, frame, old: old + frame // GOP % 2),
    "all new within a GOP": each(
        ssrc=lambda at, frame, old: old + frame // 13,
        sequence=lambda at, frame, old: old - 777 * (frame // 13),
        timestamp=lambda at, frame, old: old + 123_456_789 * (frame // 13),
    ),
}


def assert_whole(exchange, expected, fps=FPS):
    assert pictures(exchange) == expected
    assert all(frame.complete and not frame.frozen for frame in exchange.shown)
    assert [started.video.fps for started in exchange.events(StreamStarted)] == [fps]


@pytest.mark.parametrize("oddity", ODDITIES)
@pytest.mark.parametrize(("profile", "early"), [("baseline", False), ("baseline", True), ("high", False)])
def test_every_frame_is_found(oddity, profile, early):
    frames, expected = clip(profile, "slices=2")
    assert_whole(receive(ODDITIES[oddity](rtp_of(frames)), early=early), expected)


@pytest.mark.parametrize(
    "pack",
    [
        lambda nal_units: [join_annex_b(nal_units)[4:]],
        lambda nal_units: [b"\0\0\1".join(nal_units)],
        lambda nal_units: [join_annex_b(nal_units)],
        lambda nal_units: [join_annex_b([nal]) for nal in nal_units],
        lambda nal_units: [b"\0\0\1".join([b"\x09\xf0", *nal_units])],
    ],
    ids=["four bytes", "three bytes", "leading", "each leading", "behind a delimiter"],
)
@pytest.mark.parametrize("max_bytes", [200, 60_000])
def test_start_codes_inside_a_unit(pack, max_bytes):
    frames, expected = clip(params="slices=2")
    assert_whole(
        receive(rtp_of([(index, pack(nal_units)) for index, nal_units in frames], max_bytes=max_bytes)), expected
    )


@pytest.mark.parametrize("early", [False, True])
def test_parameter_sets_between_the_slices_of_a_key_frame(early):
    frames, expected = clip(params="slices=3")
    parameter_sets = frames[0][1][:2]
    repeated = [
        (index, [unit for nal in nal_units for unit in [*parameter_sets * (index % GOP == 0), nal]])
        for index, nal_units in frames
    ]
    assert_whole(receive(rtp_of(repeated), early=early), expected)


def test_several_frames_in_one_unit():
    frames, expected = clip()
    pairs = [(index, [b"\0\0\1".join(first + frames[index + 1][1])]) for index, first in frames[::2]]
    assert pictures(receive(rtp_of(pairs))) == expected


def test_interlaced_frames():
    frames, expected = clip("high", "interlaced=1")
    assert_whole(receive(rtp_of(frames)), expected)


@pytest.mark.parametrize("fps", [Fraction(1, 2), 5, Fraction(25, 2), 14, Fraction(30000, 1001), 60])
@pytest.mark.parametrize("jitter", [0, 0.3])
def test_the_rate_is_the_timestamps_and_not_the_default_in_the_sps(fps, jitter):
    (frames, expected), generator = clip(fps=100), random.Random(0)
    offsets = [round(generator.uniform(-jitter, jitter) * 90_000 / fps) for _ in frames]
    exchange = receive(each(timestamp=lambda at, frame, old: old + offsets[frame])(rtp_of(frames, fps=fps)))
    (started,) = exchange.events(StreamStarted)
    assert pictures(exchange) == expected
    assert started.video.fps == pytest.approx(fps, rel=0.04 if jitter and fps < 1 else 0.002 if jitter else 0)


def test_a_rate_that_the_timestamps_do_not_give_is_noted():
    assert "25 frames/s, as its SPS states" in notices(receive(at_full_speed(rtp_of(clip().frames))))


def test_frames_lost_among_repeated_timestamps_are_counted_by_the_clock():
    stream = ODDITIES["one timestamp"](rtp_of(clip().frames))
    shown = receive([sent for sent in stream if sent.frame not in (30, 31, 32)]).shown
    assert [frame.frame_index for frame in shown if frame.frozen] == [30, 31, 32]


@pytest.mark.parametrize("full_range", [False, True])
def test_the_range_of_the_samples_is_passed_on(full_range):
    frames, expected = clip(params="fullrange=on" * full_range)
    exchange = receive(rtp_of(frames))
    assert pictures(exchange) == expected
    assert exchange.events(StreamStarted)[0].video.full_range == full_range


@pytest.mark.parametrize("ssrc", [1234, 99])
@pytest.mark.parametrize("start_s", [2.4, 6])
def test_a_sender_that_starts_the_same_file_again_is_followed(ssrc, start_s):
    frames, expected = clip()
    assert_whole(receive(rtp_of(frames) + rtp_of(frames, ssrc, start_s)), expected * 2)


def test_a_sender_restarted_at_another_rate_starts_a_new_stream():
    frames, _ = clip()
    exchange = receive(rtp_of(frames) + rtp_of(frames, 99, start_s=3, fps=10))
    assert [started.video.fps for started in exchange.events(StreamStarted)] == [FPS, 10]


@pytest.mark.parametrize("fps", [1, FPS])
def test_a_second_sender_in_step_with_the_first_is_ignored_and_counted(fps):
    (frames, expected), other = clip(), rtp_of(clip(params="slices=2").frames[:-2], 99, start_s=0.01, fps=fps)
    exchange = receive(rtp_of(frames, fps=fps) + other)
    assert pictures(exchange) == expected
    assert f"packets ignored: {len(other)}" in notices(exchange)


@pytest.mark.damage
@pytest.mark.parametrize("seed", range(math.ceil(DAMAGED_INPUTS / 300)))
def test_damaged_headers_and_payloads(seed):
    generator = random.Random(seed)
    frames, _ = clip(["baseline", "high"][seed % 2], "slices=2")

    def spoil(sent):
        field = generator.choice(["sequence", "timestamp", "ssrc", "payload_type", *["payload"] * 3, *[None] * 9])
        if field == "payload":
            return sent.changed(payload=damaged(sent.packet.payload[:12], generator) + sent.packet.payload[12:])
        return sent.changed(**{field: getattr(sent.packet, field) ^ 1 << generator.randrange(7)}) if field else sent

    stream = [spoil(sent)._replace(time_s=sent.time_s + generator.expovariate(20)) for sent in rtp_of(frames)]
    slices = sum(is_slice(nal) for _, nal_units in frames for nal in nal_units)
    assert len(receive(stream, early=seed % 3 == 0).shown) < len(stream) + slices
