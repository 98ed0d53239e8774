"""What sender and receiver tell an observer. Events never travel from one end to the other."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from .fec.codes import RadioCode
from .video.frame import Frame, VideoFormat


class Purpose(StrEnum):
    """Why a datagram was sent."""

    MEDIA = "media"
    REPAIR = "repair"
    RETRANSMISSION = "retransmission"
    CONTROL = "control"


class PlayoutStatus(StrEnum):
    """How a packet stood at the receiver when its frame was shown."""

    DELIVERED = "delivered"  # arrived by itself before its frame was shown
    REPAIRED = "repaired"  # rebuilt from parity, or sent again, before its frame was shown
    LATE = "late"  # in hand only after its frame was shown
    LOST = "lost"


@dataclass(frozen=True)
class Notice:
    """Something the user should be told, in one line."""

    text: str


@dataclass(frozen=True)
class SliceSent:
    """One slice of a coded frame, and the packets that carry it."""

    first_mb: int
    mb_count: int
    size_bytes: int
    payloads: range  # indices of the frame's payloads that carry it; empty when it was discarded
    code: RadioCode | None = None


@dataclass(frozen=True)
class FrameDetail:
    """How a frame was coded. The maps have one entry for each macroblock, in rows."""

    slices: list[SliceSent] = field(default_factory=list)
    predicted_mse_y: float | None = None
    mean_qp: float | None = None
    intra_map: NDArray[np.bool_] | None = None
    expected_mse_map: NDArray[np.float32] | None = None
    stream_file: str = "sent.h264"  # where a run's folder keeps the coded stream


@dataclass(frozen=True)
class FrameSent:
    """The sender has coded a frame and queued its packets. A dropped frame has an empty `stream`."""

    frame_index: int
    captured_s: float
    stream: bytes  # what this frame adds to `detail.stream_file`
    detail: FrameDetail
    effort_shed: int = 0  # the steps by which `--effort auto` lowered the effort


@dataclass(frozen=True)
class PacketSent:
    """A datagram has left the sender.

    The three bit counts add up to its size. `--accounting payload` leaves out `header_bits`.
    """

    time_s: float
    purpose: Purpose
    ssrc: int
    sequence: int | None  # 16 bits, as on the wire; None for RTCP
    frame_index: int | None
    header_bits: int
    content_bits: int
    coding_bits: int  # a radio code's CRC, parity and tail
    code: RadioCode | None = None
    symbols: int = 0  # under a symbol budget, all that it was charged


@dataclass(frozen=True)
class PacketReceived:
    """An RTP packet is in the receiver's hands for the first time. One that never is, is lost."""

    time_s: float
    ssrc: int
    sequence: int
    fate: PlayoutStatus
    arrived: bool  # the packet itself arrived whole, rather than being rebuilt or sent again


@dataclass(frozen=True)
class StreamStarted:
    """The receiver follows a new stream. Frame indices start afresh."""

    time_s: float
    video: VideoFormat


@dataclass(frozen=True)
class FrameShown:
    """The receiver has put a frame on the screen."""

    frame_index: int
    shown_s: float
    picture: Frame
    complete: bool  # every payload was in hand at the deadline
    frozen: bool  # nothing new could be shown, although the sender sent something
    concealed_map: NDArray[np.bool_] | None = None


@dataclass(frozen=True, eq=False)
class Constellation:
    """Some of the latest symbols received, with their gains divided out. A link of hard bits has none."""

    modulation: str
    code_rate: float | None
    points: NDArray[np.complex64]


@dataclass(frozen=True)
class ChannelEstimated:
    """The receiver's own estimate of the channel, which it makes up to four times a second."""

    time_s: float
    loss_rate: float
    esn0_db: float | None = None
    ebn0_db: float | None = None
    constellation: Constellation | None = field(default=None, compare=False)
