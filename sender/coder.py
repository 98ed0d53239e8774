"""What a scheme's coder and the Sender say to each other.

The coder turns frames into RTP payloads and decides their protection. The Sender carries that out, and reports back.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from ..common.events import FrameDetail
from ..common.fec.codes import RadioCode
from ..common.video.frame import Frame
from ..common.wire.trailer import Trailer

MAX_PAYLOAD_BYTES = 1200


class Repair(NamedTuple):
    """`count` Reed-Solomon packets over the last `span` media packets, which may reach into earlier frames."""

    span: int
    count: int  # pyright: ignore[reportIncompatibleMethodOverride]


@dataclass
class Payload:
    """The content of one media packet, and its protection."""

    data: bytes
    code: RadioCode | None = None  # None on a packet link
    repair: Repair | None = None  # sent right after this payload, under the same code
    trailer: Trailer | None = None  # needs a code; neither parity nor a retransmission can bring it


@dataclass
class CodedFrame:
    """A frame as its coder hands it over. `stream` is what it adds to the recording of the sent video."""

    payloads: list[Payload]  # one media packet each
    stream: bytes
    detail: FrameDetail = field(default_factory=FrameDetail)


class SnrReading(NamedTuple):
    """The receiver's measurement of one radio packet."""

    sent_s: float
    esn0_db: float
    code: RadioCode


@dataclass(frozen=True)
class LinkEstimate:
    """The sender's estimate of the link, from the reports so far. While `informed` is false, it is a safe guess."""

    informed: bool = False
    loss_rate: float = 0.1  # of packets, before Reed-Solomon and retransmission
    burst_packets: float = 1.0  # mean length of a run of losses
    erasure_rate: float = 0.1  # the same two for packets that never arrive, leaving out those that fail to decode
    erasure_burst_packets: float = 1.0
    packets_observed: int = 0  # how many packets stand behind those
    reported_losses: tuple[tuple[float, float], ...] = ()  # (time_s, fraction lost) of recent receiver reports
    round_trip_s: float = 0.2
    playout_buffer_s: float = 0.0
    snr_readings: tuple[SnrReading, ...] = ()  # the last few seconds, oldest first
    can_repair: bool = True  # false for a stock player, which has no use for parity or retransmissions
    hard_decisions: bool = False  # the radio link delivers bits; SNRs are those that give its bit error rate


@dataclass(frozen=True)
class FrameRequest:
    """What the Sender tells a coder along with a frame: the time, the budget and the state of the link."""

    index: int
    now_s: float
    bitrate_bps: float  # for all that the sender emits
    spent_bits: int  # everything emitted or queued since the start, as `--accounting` counts it
    link: LinkEstimate
    max_bits: float | None = None  # more than this would build too long a queue
    picture_lost: bool = False  # the receiver asked for a key frame
    ceiling_bps: float | None = None  # set while a bottleneck holds `bitrate_bps` below it
    is_starting: bool = False  # `max_bits` is a precaution for the first round trip, and shows no bottleneck
    burst_bps: float = 0.0  # the link has lately delivered packets that left together at least this fast; 0: unknown
    nominal_bps: float | None = None  # the rate that the user has set, whatever the link allows
    effort_shed: int = 0  # steps below the usual effort, within the coder's `effort_range`, to keep up in real time

    @property
    def is_hurried(self) -> bool:
        """Whether time is so short that planning and the distortion estimate should save some too."""
        return self.effort_shed >= 2


class EffortRange(NamedTuple):
    """By how many steps a coder can lower its effort under `--effort auto`, and what a step saves."""

    steps: int = 0
    step_ratio: float = 1.0  # how many times faster a whole frame is coded after one step down
    needs_key_frame: bool = False  # for each change


class PacketStatus(Enum):
    """What the sender knows of a payload. The receiver's own record is `common.events.PlayoutStatus`."""

    PENDING = auto()  # no report has spoken of it yet
    RECEIVED = auto()  # the receiver has it, by whatever means
    MISSING = auto()  # reported missing; parity or a retransmission may still bring it
    LOST = auto()  # missing, and no further attempt will be made
    UNREPORTED = auto()  # given up while reports were away, so it may have arrived or not


class Coder(ABC):
    """The sender's half of a codec: it turns frames into payloads, and says how each is to be protected."""

    delay_frames = 0  # a frame is sent only once this many more have been coded
    effort_range = EffortRange()

    @abstractmethod
    def encode(self, frame: Frame, request: FrameRequest) -> CodedFrame:
        """Code the next frame. A result without payloads drops it."""

    def warm_up(self) -> None:  # noqa: B027
        """Compile or load the kernels that the first frames do not call, so that no later one waits for them."""

    def finish(self, coded: CodedFrame) -> CodedFrame:
        """The frame as it leaves. A coder with a delay settles here, frame by frame, what `encode` left open."""
        return coded

    def learn(self, frame_index: int, payload_index: int, status: PacketStatus) -> None:  # noqa: B027
        """Called whenever reports change what is known of a payload.

        RECEIVED is final. It can still follow LOST, when later parity rebuilds the payload or reports resume.
        """

    def should_resend(self, frame_index: int, payload_index: int, in_time: bool) -> int:
        """How many copies of a missing payload to send. `in_time`: they would arrive before its frame is shown."""
        return 0
