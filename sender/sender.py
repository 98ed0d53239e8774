"""The sender: has each frame coded when it is due, and hands it to the RTP session."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from ..common.endpoint import Datagram, Direction, Output
from ..common.errors import InputError
from ..common.events import FrameDetail, FrameSent, Notice
from ..common.fec import reed_solomon
from ..common.radio import link as radio_link
from ..common.video.frame import Frame
from ..common.wire.application import parse_control
from ..common.wire.rtp import MalformedPacket, is_rtcp
from .coder import CodedFrame, Coder, EffortRange, FrameRequest, LinkEstimate
from .scheme import KnownChannel, Scheme, StreamSettings
from .transport.congestion.controller import Budget, ControllerFactory
from .transport.frame_clock import FrameClock
from .transport.session import Session, describe_stream
from .workload import Workload

NOTICE_INTERVAL_S = 5.0  # so that a lasting trouble does not flood the terminal
WARM_UP_FRAMES = 2  # a key frame and a predicted one, which between them call the encoder's kernels
HURRIED_FRAMES_BEFORE_NOTICE = 15  # fewer may follow any large key frame


class _Phase(Enum):
    """The stages of a stream, in order."""

    WAITING = auto()
    STREAMING = auto()
    DRAINING = auto()  # the frames that a coder with a delay has kept back
    LINGERING = auto()  # for the last retransmissions
    LEAVING = auto()


class _Held(NamedTuple):
    """A coded frame that waits out its coder's delay."""

    frame_index: int
    captured_s: float
    coded: CodedFrame
    coder: Coder
    effort_shed: int


class Sender:
    """The Endpoint that codes and sends a video. Frame i is due i / fps after the first call of `advance`.

    A frame's packets leave in the call after the one that coded it, which is due at once. That way their times of
    sending, and so the round-trip time, do not include the encoder's work.
    """

    def __init__(
        self,
        settings: StreamSettings,
        scheme: Scheme,
        frames: Iterator[Frame],
        for_players: bool = False,
        for_latecomers: bool = False,
        controller: ControllerFactory | None = None,
        timer: Callable[[], float] = lambda: 0.0,
    ) -> None:
        """Raises InputError if the scheme does not suit the link or the settings.

        With `for_players`, the far end is taken for a stock RTP player until a Fadecast receiver answers.

        With `for_latecomers`, a receiver can ask for a description and a key frame even if the scheme takes no
        feedback.

        `controller` makes the congestion controller of a scheme with feedback, in place of ours.

        `timer` is a clock in seconds that measures the sender's own work. By default that takes no time.
        """
        _check_link(scheme, settings)
        self._settings = settings
        self._scheme = scheme
        self._frames = frames
        self._controller = controller
        self._for_players, self._for_latecomers = for_players, for_latecomers
        self._coder = scheme.coder(settings)
        self._timer, self._workload = timer, self._new_workload()
        self._coder_first_frame = 0
        self._bits_before_coder = 0
        self._phase = _Phase.WAITING
        self._start_s = self._now_s = 0.0
        self._next_frame = 0
        self._held: deque[_Held] = deque()
        self._dropped_frames = self._late_frames = self._hurried_frames = 0
        self._noticed_s = -math.inf

    @cached_property
    def _clock(self) -> FrameClock:
        return FrameClock(self._settings.video.fps, self._start_s)

    @cached_property
    def _session(self) -> Session:
        description = describe_stream(self._settings, self._scheme, self._start_s)
        return Session(self._settings, description, self._start_s, self._for_players, self._controller)

    def warm_up(self, scheme: Scheme | None = None, known_channel: KnownChannel | None = None) -> None:
        """Compile or load the kernels of the scheme, or of one to be switched to, by coding a few grey frames."""
        settings = replace(self._settings, known_channel=known_channel or self._settings.known_channel)
        coder = (scheme or self._scheme).coder(settings)
        grey = Frame.grey(settings.video.width, settings.video.height)
        for index in range(min(WARM_UP_FRAMES, settings.frame_count or WARM_UP_FRAMES)):
            coder.encode(
                grey, FrameRequest(index, float(index / settings.video.fps), settings.bitrate_bps, 0, LinkEstimate())
            )
        # These come last, since a receiver that starts with us has compiled most of them by now.
        coder.warm_up()
        if settings.link == "radio":
            radio_link.warm_up()
        reed_solomon.warm_up()

    def reconfigure(
        self, bitrate_bps: float | None = None, scheme: Scheme | None = None, known_channel: KnownChannel | None = None
    ) -> None:
        """Change these from the next frame on. A new scheme or channel gets a coder whose stream starts there."""
        if bitrate_bps is not None and not 0 < bitrate_bps < math.inf:
            raise InputError(f"the bit rate must be above zero, not {bitrate_bps:g}")
        if self._phase not in (_Phase.WAITING, _Phase.STREAMING):
            return
        settings = replace(self._settings, bitrate_bps=bitrate_bps or self._settings.bitrate_bps)
        settings = replace(settings, known_channel=known_channel or settings.known_channel)
        scheme = scheme or self._scheme
        if scheme != self._scheme or settings.known_channel != self._settings.known_channel:
            self._switch_scheme(scheme, settings)
        self._settings = settings

    def stop(self) -> None:
        """End the stream in good order, as if the frames had run out."""
        self._frames = iter(())

    def receive(self, datagram: Datagram, now_s: float) -> None:
        if self._phase not in (_Phase.STREAMING, _Phase.LINGERING) or not self._hears_requests:
            return
        if datagram.direction is Direction.RETURN and is_rtcp(datagram.data):
            with contextlib.suppress(MalformedPacket):
                self._session.read_feedback(parse_control(datagram.data), now_s)

    def advance(self, now_s: float) -> Output:
        if self._phase is _Phase.WAITING:
            self._phase, self._start_s = _Phase.STREAMING, now_s
        self._now_s = now_s
        session, output = self._session, Output()
        if self._hears_requests and self._phase is not _Phase.LEAVING:
            session.answer_feedback(now_s)
        if self._phase is _Phase.LINGERING and (session.recovery.is_settled or now_s >= self._linger_end_s()):
            session.recovery.give_up()
            session.announcer.start_goodbyes(now_s)
            self._phase = _Phase.LEAVING
        session.announcer.say_goodbye(now_s)
        session.release(now_s, output)
        if not output.datagrams and self._phase is _Phase.STREAMING and now_s >= self._clock.due_s(self._next_frame):
            self._take_frame(now_s, output)
        elif self._phase is _Phase.DRAINING and now_s >= self._drain_s():
            self._send_held(now_s, output)
            self._end_stream()
        return output

    def next_deadline_s(self) -> float | None:
        if self._phase is _Phase.WAITING:
            return None
        deadline_s = min(self._session.next_release_s, self._phase_deadline_s())
        return None if deadline_s == math.inf else max(self._now_s, deadline_s)

    @property
    def finished(self) -> bool:
        return self._phase is _Phase.LEAVING and self.next_deadline_s() is None

    @property
    def _frames_left(self) -> float:
        return (self._settings.frame_count or math.inf) - self._next_frame

    @property
    def _hears_requests(self) -> bool:
        return self._for_latecomers or self._session.listens

    def _phase_deadline_s(self) -> float:
        if self._phase is _Phase.STREAMING:
            return self._clock.due_s(self._next_frame)
        if self._phase is _Phase.DRAINING:
            return self._drain_s()
        if self._phase is _Phase.LINGERING:
            return self._now_s if self._session.recovery.is_settled else self._linger_end_s()
        return self._session.announcer.next_goodbye_s

    def _switch_scheme(self, scheme: Scheme, settings: StreamSettings) -> None:
        _check_link(scheme, settings)
        if self._next_frame:
            frames_left = settings.frame_count and settings.frame_count - self._next_frame
            settings = replace(settings, frame_count=frames_left, intact_first_frame=False)
        self._coder, self._scheme, self._coder_first_frame = scheme.coder(settings), scheme, self._next_frame
        self._workload = self._new_workload()
        if self._phase is _Phase.STREAMING:
            self._bits_before_coder = self._session.outbox.spent_bits
            self._session.switch_scheme(scheme, self._next_frame)

    def _new_workload(self) -> Workload:
        effort = self._coder.effort_range if self._settings.sheds_effort else EffortRange()
        return Workload(float(1 / self._settings.video.fps), effort)

    def _take_frame(self, now_s: float, output: Output) -> None:
        """Code the frame that is due, or drop those that are too late."""
        slipped_s, began_s = self._clock.slipped_s, self._timer()
        max_lag_s = self._workload.max_lag_s(self._session.link.playout_buffer_s)
        if late_frames := self._clock.frames_to_drop(self._next_frame, now_s, max_lag_s):
            self._drop_frames(late_frames, now_s, output)
        elif (frame := self._read_frame()) is not None:
            self._send_frame(frame, now_s, self._timer() - began_s, output)
        if self._clock.slipped_s > slipped_s:
            self._notify(f"the input is slower than real time: {self._clock.slipped_s:.1f} s behind", now_s, output)
        if self._next_frame == self._settings.frame_count:
            self._end_stream()

    def _read_frame(self) -> Frame | None:
        frame = None if self._next_frame == self._settings.frame_count else next(self._frames, None)
        if frame is None:
            self._end_stream()
        return frame

    def _send_frame(self, frame: Frame, now_s: float, waited_s: float, output: Output) -> None:
        """Code a frame that the source delivered `waited_s` after `now_s`, and queue the frames that can leave."""
        session, workload, clock, index = self._session, self._workload, self._clock, self._next_frame
        captured_s, began_s = clock.due_s(index), self._timer()
        budget = session.budget(self._settings.bitrate_bps, self._frames_left, now_s)
        if budget is None:
            self._pass_over_frame(output)
            return
        request = self._frame_request(budget, now_s, waited_s)
        coded = self._coder.encode(frame, request)
        self._held.append(_Held(index, captured_s, coded, self._coder, request.effort_shed))
        self._next_frame += 1
        while self._held and self._held[0].frame_index + self._coder.delay_frames < self._next_frame:
            self._send_held(now_s, output)
        workload.record(coding_s := self._timer() - began_s)
        clock.note_ready(index, ready_s := now_s + waited_s + coding_s)
        self._report_pace(request, clock.lateness_s(index, ready_s), output)

    def _frame_request(self, budget: Budget, now_s: float, waited_s: float) -> FrameRequest:
        """All that the coder is told along with the next frame."""
        session, workload, clock, index = self._session, self._workload, self._clock, self._next_frame
        lateness_s = clock.lateness_s(index, now_s + waited_s + workload.coding_s)
        return FrameRequest(
            index=index - self._coder_first_frame,
            now_s=now_s,
            bitrate_bps=budget.bitrate_bps,
            spent_bits=session.outbox.spent_bits - self._bits_before_coder,
            link=workload.with_own_delays(session.link_estimate(now_s), lateness_s),
            max_bits=budget.max_bits,
            ceiling_bps=(budget.ceiling_bps or self._settings.bitrate_bps) if budget.is_limited else None,
            is_starting=budget.is_starting,
            burst_bps=budget.burst_bps,
            nominal_bps=self._settings.bitrate_bps,
            picture_lost=session.take_picture_loss(now_s),
            effort_shed=workload.steps_to_shed(now_s - clock.due_s(index), waited_s, session.link.playout_buffer_s),
        )

    def _report_pace(self, request: FrameRequest, lateness_s: float, output: Output) -> None:
        """Tell the user when frames are coded too late for the receiver, or with less effort than was asked for."""
        if 0 < self._session.link.playout_buffer_s < lateness_s:
            self._late_frames += 1
            self._notify_too_slow(request.now_s, output)
        self._hurried_frames += request.effort_shed > 0
        if request.effort_shed and self._hurried_frames == HURRIED_FRAMES_BEFORE_NOTICE:
            output.events.append(Notice("the encoder lowers its effort where it must, to keep up in real time"))

    def _send_held(self, now_s: float, output: Output) -> None:
        index, captured_s, coded, coder, effort_shed = self._held.popleft()
        coded = coder.finish(coded)
        self._session.send_frame(index, coded.payloads, coder, captured_s, now_s)
        output.events.append(FrameSent(index, captured_s, coded.stream, coded.detail, effort_shed))

    def _drain_s(self) -> float:
        """When the oldest held frame is to leave, once the input has ended."""
        return self._clock.due_s(self._held[0].frame_index + self._coder.delay_frames)

    def _drop_frames(self, count: int, now_s: float, output: Output) -> None:
        for _ in range(count):
            if self._read_frame() is None:
                break
            self._pass_over_frame(output)
            self._dropped_frames += 1
        self._notify_too_slow(now_s, output)

    def _notify_too_slow(self, now_s: float, output: Output) -> None:
        counts = {"dropped": self._dropped_frames, "coded too late for the receiver's buffer": self._late_frames}
        listing = " and ".join(f"{count} {what}" for what, count in counts.items() if count)
        if listing:
            self._notify(f"too slow for real time: of the frames so far, {listing}", now_s, output)

    def _pass_over_frame(self, output: Output) -> None:
        """Report the next frame as dropped."""
        output.events.append(FrameSent(self._next_frame, self._clock.due_s(self._next_frame), b"", FrameDetail()))
        self._next_frame += 1

    def _notify(self, text: str, now_s: float, output: Output) -> None:
        if now_s >= self._noticed_s + NOTICE_INTERVAL_S:
            self._noticed_s = now_s
            output.events.append(Notice(text))

    def _end_stream(self) -> None:
        self._phase = _Phase.DRAINING if self._held else _Phase.LINGERING
        self._session.announcer.revise(frame_count=self._next_frame)
        self._session.recovery.last_capture_s = self._clock.due_s(self._next_frame - 1)

    def _linger_end_s(self) -> float:
        return self._session.recovery.last_capture_s + self._session.linger_s


def _check_link(scheme: Scheme, settings: StreamSettings) -> None:
    if settings.link not in scheme.links:
        raise InputError(f"scheme {scheme.name} needs a {' or '.join(scheme.links)} link, not a {settings.link} link")
