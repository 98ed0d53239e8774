import errno
from types import SimpleNamespace

import av

from fadecast.common.video.decoding import _packets


def test_a_camera_that_has_no_frame_yet_is_asked_again():
    answers = iter([None, "first", None, None, "second"])

    def demux(stream):
        for answer in answers:
            if answer is None:
                raise av.error.BlockingIOError(errno.EAGAIN, "Resource temporarily unavailable")
            yield answer

    assert list(_packets(SimpleNamespace(demux=demux), None)) == ["first", "second"]
