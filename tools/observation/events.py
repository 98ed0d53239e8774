"""What the drivers add to the endpoints' own events."""

from typing import Literal, NamedTuple

from ...channel.condition import Condition
from ...common.endpoint import Datagram
from ...common.video.frame import Frame, VideoFormat


class SourceOpened(NamedTuple):
    """The sender has opened its video."""

    video: VideoFormat
    frame_count: int | None


class ChannelOpened(NamedTuple):
    """The channel has been built."""

    nominal: Condition


class FrameCaptured(NamedTuple):
    """The source of a frame. It comes just before the sender's FrameSent."""

    frame_index: int
    picture: Frame


class FrameOverdue(NamedTuple):
    """The receiver's process had this picture ready more than a frame interval after its deadline."""

    frame_index: int


class PictureSkipped(NamedTuple):
    """Stands for a FrameShown whose picture was not passed on, because the observer had fallen far behind."""

    frame_index: int


class DatagramSeen(NamedTuple):
    """A datagram left or reached one of the ends. Given only when packets are captured."""

    time_s: float
    end: Literal["sender", "receiver"]
    datagram: Datagram
