"""The receiver: chooses which sender to follow, and hands that stream its packets and the time."""

import math
import random
from itertools import groupby
from operator import itemgetter

from ..common.endpoint import Datagram, Direction, Output
from ..common.events import Notice
from ..common.radio import link as radio_link
from ..common.wire.application import StreamDescription
from ..common.wire.h264_payload import could_be_h264
from ..common.wire.rtcp import Goodbye, Message, Nack, PictureLoss, ReceiverReport, SourceName, serialize_rtcp
from ..common.wire.sdp import SessionDescription
from ..common.wire.sources import has_signature, media_ssrc_of, stream_tag
from ..common.wire.status import ReceiverStatus
from .candidates import Candidate, Candidates
from .decoding import parse_decoding, shipped_decodings
from .intake import Heard, Intake
from .playout.settings import Playout
from .streams.described import DescribedStream
from .streams.stock.stream import StockStream
from .streams.stream import Stream

TAKEOVER_S = 0.4  # another sender is followed once it has had the port to itself for this long
TAKEOVER_PACKETS = 4  # and has sent this many packets meanwhile, which a stray datagram or two cannot
STOCK_TAKEOVER_S = 15.0  # a Fadecast stream gives way to a stock one only after a longer silence than most outages
ASK_INTERVAL_S = 0.1  # between requests to a sender that cannot be followed yet, which then take 6 kb/s


class Receiver:
    """The Endpoint that receives, decodes and shows a video.

    It is finished when its stream has ended, or has been silent for `idle_timeout_s`. It may be run on after that, and
    then follows the next sender.
    """

    def __init__(
        self,
        buffer_s: float,
        seed: int = 0,
        idle_timeout_s: float | None = None,
        session: SessionDescription | None = None,
        early: bool = False,
    ) -> None:
        """`session` describes a stock sender's stream, which then need not carry its parameter sets.

        With `early`, a frame is shown as soon as it is whole, and `buffer_s` is the longest wait.
        """
        self._session = session
        self._playout = Playout(buffer_s, early)
        self._started_s = math.inf
        self._idle_timeout_s = math.inf if idle_timeout_s is None else idle_timeout_s
        self._ssrc = random.Random(f"receiver {seed}").getrandbits(32)
        self._intake = Intake()
        self._candidates = Candidates(session.retransmission_type if session else None)
        self._stream: Stream | None = None
        self._has_abandoned = False
        self._ignored_packets = 0

    def warm_up(self, decoding: str | None = None, radio: bool = True) -> None:
        """Compile or load the kernels. With nothing known of the stream to come, that is all of them."""
        if radio:
            radio_link.warm_up()
        for spec in [decoding] if decoding else shipped_decodings():
            parse_decoding(spec).warm_up()

    def receive(self, datagram: Datagram, now_s: float) -> None:
        if datagram.direction is Direction.FORWARD:
            self._intake.add(datagram.data, now_s)

    def advance(self, now_s: float) -> Output:
        output = Output()
        self._started_s = min(self._started_s, now_s, self._intake.waiting_since_s or now_s)
        for arrived_s, items in groupby(self._intake.take(), itemgetter(0)):
            # Pictures depend on when packets arrived, not on how late this call is. So a capture reproduces them.
            if stream := self._open_stream:
                stream.show_frames(math.nextafter(arrived_s, -math.inf), now_s, output)
            for _, item in items:
                if isinstance(item, Heard):
                    self._take_packet(item, arrived_s, output)
                else:
                    self._take_control(item, arrived_s, output)
        if stream := self._open_stream:
            stream.advance(now_s, output)
            if now_s >= stream.heard_s + self._idle_timeout_s:
                self._abandon(now_s, output)
        return output

    def close(self, now_s: float) -> Output:
        """Show what is still in the buffer, and finish."""
        output = self.advance(now_s)
        last_heard_s = self._stream.heard_s if self._stream else math.inf
        self._abandon(now_s, output)
        # A sender that had the port to itself at the end need not have had it for long.
        for candidate in list(self._candidates.values()):
            if len(candidate.held) >= TAKEOVER_PACKETS and candidate.held[0].arrived_s > last_heard_s:
                self._consider(candidate, now_s, output)
                self._abandon(now_s, output)
        if self._ignored_packets:
            why = "they were of other streams, or came before their stream's parameter sets"
            output.events.append(Notice(f"packets ignored: {self._ignored_packets} ({why})"))
            self._ignored_packets = 0
        return output

    def next_deadline_s(self) -> float | None:
        if (waiting_since_s := self._intake.waiting_since_s) is not None:
            return waiting_since_s
        stream = self._open_stream
        deadline_s = min(stream.next_deadline_s(), stream.heard_s + self._idle_timeout_s) if stream else math.inf
        return None if deadline_s == math.inf else deadline_s

    @property
    def finished(self) -> bool:
        return self._stream.is_closed if self._stream else self._has_abandoned

    @property
    def _open_stream(self) -> Stream | None:
        return None if self.finished else self._stream

    def _abandon(self, now_s: float, output: Output) -> None:
        """Close and forget the stream. Unlike one that has ended, it is followed afresh if it is heard again."""
        if self._stream:
            self._stream.close(now_s, output)
            self._ignored_packets += self._stream.stray_packets
        self._stream, self._has_abandoned = None, True

    def _take_packet(self, heard: Heard, now_s: float, output: Output) -> None:
        """Give a packet to the present stream, or else hold it with its sender's candidate."""
        if self._stream and self._stream.accept(heard, output):
            return
        heard = next(filter(None, (candidate.restore(heard) for candidate in self._candidates.values())), heard)
        candidate = self._candidates.entry(media_ssrc_of(heard.packet.ssrc), now_s)
        self._ignored_packets += not has_signature(heard.packet.ssrc)
        candidate.hold(heard, is_described=bool(self._parameter_sets_for(heard)))
        self._consider(candidate, now_s, output)

    def _take_control(self, message: Message, now_s: float, output: Output) -> None:
        if self._stream:
            self._stream.read_control(message, now_s)
        if isinstance(message, StreamDescription):
            if message.ssrc in self._candidates or not self._stream or self._stream.ssrc != message.ssrc:
                candidate = self._candidates.entry(message.ssrc, now_s)
                candidate.description = message
                self._consider(candidate, now_s, output)
        elif isinstance(message, Goodbye):
            for candidate in filter(None, map(self._candidates.get, message.sources)):
                candidate.said_goodbye = True
                self._consider(candidate, now_s, output)

    def _consider(self, candidate: Candidate, now_s: float, output: Output) -> None:
        """Follow the candidate if it may take over and can be decoded, or else ask it for what is lacking."""
        if not self._may_follow(candidate, now_s):
            return
        first = candidate.first_media()
        if candidate.description and (first or candidate.said_goodbye):
            stream = DescribedStream(candidate.description, first, self._ssrc, self._playout, self._started_s, now_s)
            self._follow(stream, candidate, list(candidate.held), now_s, output)
        elif candidate.is_stock_video:
            usable = candidate.from_parameter_sets()
            parameter_sets = self._parameter_sets_for(usable[0])
            stream = StockStream(usable[0], self._ssrc, self._playout, parameter_sets, candidate.retransmissions)
            self._follow(stream, candidate, usable, now_s, output)
        elif candidate.description is None and now_s >= candidate.asked_s + ASK_INTERVAL_S:
            self._ask_for_start(candidate, now_s, output)

    def _parameter_sets_for(self, heard: Heard) -> tuple[bytes, ...]:
        session = self._session
        return session.parameter_sets if session and session.payload_type == heard.packet.payload_type else ()

    def _may_follow(self, candidate: Candidate, now_s: float) -> bool:
        """Whether the present stream, if any, has been silent for long enough to give way to the candidate."""
        stream = self._open_stream
        if stream is None:
            return True
        patience_s = max(TAKEOVER_S, 2 * stream.frame_interval_s)
        is_stock = candidate.description is None and not candidate.awaits_description
        silence_s = STOCK_TAKEOVER_S if is_stock and isinstance(stream, DescribedStream) else patience_s
        if now_s - stream.heard_s < silence_s:
            return False
        # After an outage of both, the other sender's packets may come first. So it must have been alone just now.
        since_s = max(stream.heard_s, now_s - 2 * patience_s)
        alone = [heard.arrived_s for heard in candidate.held if heard.arrived_s > since_s]
        return len(alone) >= TAKEOVER_PACKETS and alone[-1] - alone[0] >= TAKEOVER_S

    def _follow(self, stream: Stream, candidate: Candidate, held: list[Heard], now_s: float, output: Output) -> None:
        """Make `stream` the present one, and give it the packets that were held for its candidate."""
        self._abandon(now_s, output)
        self._stream = stream
        stream.said_goodbye = candidate.said_goodbye
        del self._candidates[candidate.ssrc]
        for heard in held:
            self._ignored_packets -= stream.accept(heard, output) and not has_signature(heard.packet.ssrc)

    def _ask_for_start(self, candidate: Candidate, now_s: float, output: Output) -> None:
        """Ask a sender for what is needed to follow it: its description, or else its parameter sets."""
        ssrc, requests = self._ssrc, list[Message]()
        if candidate.awaits_description:
            tag, buffer_s = stream_tag(candidate.ssrc), self._playout.buffer_s
            requests.append(ReceiverStatus(ssrc, tag, playout_buffer_s=buffer_s, needs_description=True))
        elif len(candidate.held) >= TAKEOVER_PACKETS and could_be_h264(candidate.held[-1].packet.payload):
            requests += [Nack(ssrc, candidate.ssrc, lost)] if (lost := candidate.lost_opening()) else []
            requests.append(PictureLoss(ssrc, candidate.ssrc))
        else:
            return
        candidate.asked_s = now_s
        compound = serialize_rtcp([ReceiverReport(ssrc), SourceName.of(ssrc), *requests])
        output.datagrams.append(Datagram(compound, Direction.RETURN))
