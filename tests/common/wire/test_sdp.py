import contextlib
import random

import aiortc.sdp
import pytest

from fadecast.common.errors import InputError
from fadecast.common.wire.sdp import SessionDescription
from support.damage import DAMAGED_INPUTS

SPS, PPS = bytes.fromhex("6742c00bd902c4ec0440"), bytes.fromhex("68cb83cb20")
STOCK = """SDP:
v=0
o=- 0 0 IN IP4 127.0.0.1
s=No Name
c=IN IP4 127.0.0.1
t=0 0
m=audio 5002 RTP/AVP 97
a=rtpmap:97 opus/48000/2
m=video 5004 RTP/AVP 100 102
a=rtpmap:100 VP8/90000
a=rtpmap:102 H264/90000
a=fmtp:100 max-fr=30
a=fmtp:102 packetization-mode=1; sprop-parameter-sets=Z0LAC9kCxOwEQA==,aMuDyyA=; profile-level-id=42C00B
"""


@pytest.mark.parametrize(
    "text",
    [
        STOCK,
        STOCK.replace("\n", " \r\n\t"),
        STOCK.replace("H264", "h264").replace("QA==,aMuDyyA=", "QA,aMuDyyA"),
        STOCK.replace("Z0LAC9kCxOwEQA==,aMuDyyA=", r'"Z0LAC9kCxOwEQA\=\=\,aMuDyyA\="'),
        STOCK.replace("c=IN IP4 127.0.0.1", "c=IN IP6 ::1") + "c=IN IP4 127.0.0.1/64",
    ],
)
def test_the_h264_stream_is_found(text):
    assert SessionDescription.parse(text) == ("127.0.0.1", 5004, 102, (SPS, PPS), None)


def test_the_payload_type_of_its_retransmissions_is_found():
    rtx = "a=rtpmap:101 rtx/90000\na=fmtp:101 apt=100\na=rtpmap:103 RTX/90000\na=fmtp:103 apt=102;rtx-time=500\n"
    assert SessionDescription.parse(STOCK + rtx).retransmission_type == 103


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
def test_our_own_is_read_back(host):
    session = SessionDescription(host, 5004, 96)
    assert SessionDescription.parse(session.serialize()) == session


def test_our_own_declares_the_feedback_that_the_sender_answers():
    (media,) = aiortc.sdp.SessionDescription.parse(SessionDescription("127.0.0.1", 5004, 96).serialize()).media
    feedback = {(entry.type, entry.parameter) for entry in media.rtp.codecs[0].rtcpFeedback}
    assert (media.profile, feedback) == ("RTP/AVPF", {("nack", None), ("nack", "pli"), ("ccm", "fir")})
    assert "a=rtcp-rsize" in SessionDescription("127.0.0.1", 5004, 96).serialize().split()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("H264", "H265", "no H.264"),
        ("5004 RTP/AVP", "5004 RTP/SAVP", "encrypted"),
        ("5004", "70000", "not a port"),
        ("mode=1", "mode=2", "interleaved"),
        ("aMuD", "a?uD", "not Base64"),
    ],
)
def test_what_cannot_be_played_is_named(old, new, cause):
    with pytest.raises(InputError, match=cause):
        SessionDescription.parse(STOCK.replace(old, new))


@pytest.mark.damage
def test_damaged_text_is_read_or_refused():
    generator, accepted = random.Random(0), 0
    for _ in range(DAMAGED_INPUTS):
        characters = list(STOCK)
        for _ in range(4):
            characters[generator.randrange(len(characters))] = generator.choice("\n =;,:/9\u0663\u00e9\\")
        with contextlib.suppress(InputError):
            assert 0 <= SessionDescription.parse("".join(characters)).port <= 0xFFFF
            accepted += 1
    assert DAMAGED_INPUTS / 10 < accepted < DAMAGED_INPUTS
