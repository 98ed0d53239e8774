from fadecast.common.events import FrameShown, Notice
from fadecast.common.video.frame import Frame
from fadecast.tools.live import mailbox
from fadecast.tools.observation.events import FrameCaptured, PictureSkipped


def test_a_mailbox_that_nobody_empties_stays_bounded(monkeypatch):
    monkeypatch.setattr(mailbox, "MAX_PICTURE_BYTES", 500)
    monkeypatch.setattr(mailbox, "MAX_EVENTS", 5)
    box, picture = mailbox.Mailbox(), Frame.grey(16, 16)
    for index in range(100):
        box.post([FrameCaptured(index, picture), FrameShown(index, 0, picture, True, False)])
    kinds = [type(event) for _, events in box.collect().posts for event in events]
    assert kinds == [FrameCaptured, FrameShown, Notice, *[PictureSkipped] * 3]
    box.post([FrameCaptured(100, picture)])
    assert len(box.collect().posts) == 1
