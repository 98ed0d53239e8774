"""When a request for a key frame is heeded."""

from fractions import Fraction

import pytest

from fadecast.common.video.frame import VideoFormat
from fadecast.sender.coder import FrameRequest, LinkEstimate
from fadecast.sender.h264.key_frames import KeyFramePolicy, ReceiverState, Refresh
from fadecast.sender.scheme import StreamSettings

LINK = LinkEstimate(informed=True, round_trip_s=0.1, playout_buffer_s=0.1)
SOUND = ReceiverState(awaits_key_frame=False, is_last_unknown=False, has_known_picture=True)
UNKNOWN = ReceiverState(awaits_key_frame=False, is_last_unknown=True, has_known_picture=False)
WAITING = SOUND._replace(awaits_key_frame=True)


@pytest.mark.parametrize(("receiver", "is_requested"), [(SOUND, True), (UNKNOWN, False)])
def test_a_request_that_crosses_a_key_frame_is_already_answered(receiver, is_requested):
    policy = KeyFramePolicy(StreamSettings(VideoFormat(32, 32, Fraction(10)), 1e5, 100), has_reports=True)

    def refresh(now_s, receiver, is_requested):
        return policy.refresh(FrameRequest(round(10 * now_s), now_s, 1e5, 0, LINK, picture_lost=is_requested), receiver)

    assert refresh(0.0, SOUND, False) is Refresh.KEY_FRAME
    assert refresh(5.0, receiver, is_requested) is Refresh.KEY_FRAME
    assert refresh(5.1, WAITING, True) is Refresh.NONE
    assert refresh(6.0, WAITING, True) is Refresh.KEY_FRAME
