"""A stand-in codec for testing the transport. Its picture is a digest of every payload since the last key frame."""

import copy
import hashlib
import itertools
import random
from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from fadecast.common.video.frame import Frame, VideoFormat
from fadecast.receiver.decoding import Decoding, Picture, VideoDecoder
from fadecast.receiver.receiver import Receiver
from fadecast.sender.coder import CodedFrame, Coder, Payload
from fadecast.sender.scheme import Scheme, StreamSettings
from fadecast.sender.sender import Sender
from support.exchange import Exchange

VIDEO = VideoFormat(8, 4, Fraction(30))
GREY = Frame.grey(VIDEO.width, VIDEO.height)
KEY, DELTA = b"K", b"D"


def _chained(digest, payloads):
    is_key = bool(payloads) and payloads[0].startswith(KEY)
    return hashlib.sha256(repr((None if is_key else digest, payloads)).encode()).digest()


class LedgerDecoding(Decoding):
    name = "ledger"  # by which the receiver finds this class

    def decoder(self):
        return LedgerDecoder()


class LedgerDecoder(VideoDecoder):
    calls = 0

    def __init__(self):
        self._digest = None

    def decode(self, received):
        LedgerDecoder.calls += 1
        payloads = [payload for _, payload in received.packets]
        self.needs_key_frame = self._digest is None and not (payloads and payloads[0].startswith(KEY))
        if self.needs_key_frame:
            return None
        self._digest = _chained(self._digest, payloads) if payloads else self._digest
        return Picture(GREY._replace(y=np.frombuffer(self._digest, np.uint8).reshape(GREY.y.shape)))

    def snapshot(self):
        return copy.copy(self)


@dataclass
class LedgerCoder(Coder):
    """A coder of random payloads that records all it is told. `repair(frame)` and `resend(in_time)` are its policy."""

    packets: Any = lambda frame: 4
    repair: Any = lambda frame: None
    resend: Any = lambda in_time: False
    key_every: int = 10**9
    code: Any = None
    requests: list = field(default_factory=list)
    digests: list = field(default_factory=list)
    learned: dict = field(default_factory=lambda: defaultdict(list))

    def encode(self, frame, request):
        self.requests.append(request)
        generator = random.Random(request.index)
        kinds = [KEY if request.index % self.key_every == 0 or request.picture_lost else DELTA, *[DELTA] * 999]
        data = [
            kind + generator.randbytes(generator.randrange(100, 200)) + bytes(generator.randrange(3))
            for kind in kinds[: self.packets(request.index)]
        ]
        self.note_digest(data)
        payloads = [Payload(payload, self.code) for payload in data]
        if payloads:
            payloads[-1].repair = self.repair(request.index)
        return CodedFrame(payloads, b"".join(data))

    def note_digest(self, data):
        previous = self.digests[-1] if self.digests else None
        self.digests.append(_chained(previous, data) if data else previous)

    def learn(self, frame_index, payload_index, arrival):
        self.learned[frame_index, payload_index].append(arrival)

    def should_resend(self, frame_index, payload_index, in_time):
        return self.resend(in_time)

    def wrong_frames(self, shown):
        """The indices of the frames that were shown otherwise than they were coded."""
        assert shown, "no frame was shown"
        return [frame.frame_index for frame in shown if frame.picture.y.tobytes() != self.digests[frame.frame_index]]


class OpenLoop(Scheme):
    given: Any

    def coder(self, settings):
        return self.given

    def decoding(self):
        return "ledger"


class ClosedLoop(OpenLoop):
    uses_feedback = True


def ledger_sender(coder, frames=30, feedback=True, count_known=True, **settings):
    settings = {"video": VIDEO, "bitrate_bps": 400e3, "frame_count": frames if count_known else None, **settings}
    scheme = (ClosedLoop if feedback else OpenLoop)(given=coder)
    return Sender(StreamSettings(**settings), scheme, itertools.repeat(GREY, frames))


def ledger_exchange(coder, frames=30, buffer_s=0.15, sender_options=(), **link):
    return Exchange(ledger_sender(coder, frames, **dict(sender_options)), Receiver(buffer_s), **link)


def dropping(*lost, delay_s=0.025):
    """A link that loses each (purpose, frame, n): the nth packet with that purpose and frame, from 0."""
    counters = defaultdict(itertools.count)

    def carry(data, sent):
        place = sent.purpose, sent.frame_index
        return [] if (*place, next(counters[place])) in lost else [delay_s]

    return carry
