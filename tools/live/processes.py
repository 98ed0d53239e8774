"""The sender, channel and receiver as live processes: built from a scenario, warmed up, and run on UDP."""

import gc
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable

from ...channel.specs import parse_model
from ...common.events import FrameShown, Notice, StreamStarted
from ...common.video.frame import VideoFormat
from ...common.video.names import is_camera
from ...common.wire.sdp import SessionDescription
from ..observation.events import ChannelOpened, FrameOverdue, SourceOpened
from ..observation.taps import Tap
from ..scenario.build import (
    build_channel,
    build_receiver,
    build_sender,
    link_of,
    open_source,
    scheme_of,
    stream_settings,
)
from ..scenario.model import Scenario
from ..scenario.parts import offer_decoder
from .driver import UdpDriver
from .prefetch import Prefetcher
from .sockets import Downstream, Upstream

Post = Callable[[list[object]], None]

# How long a thread may keep the interpreter from one that has a datagram to time. Python's default is 5 ms.
_SWITCH_INTERVAL_S = 0.0005
_YOUNG_OBJECTS = 10_000  # before a collection; the default of 700 would go through the packets under way all the time
_PIXELS_PER_THREAD = 400_000  # so two at 720p; smaller pictures lose more to the extra slices than they gain
_MAX_USUAL_THREADS = 4
_CORES_FOR_THE_REST = 2  # the source, the channel, the receiver and the observer


def usual_threads(scenario: Scenario, video: VideoFormat) -> int:
    """The encoder's threads where none are given: more than one only for large pictures, and with cores to spare."""
    wanted = min(video.width * video.height // _PIXELS_PER_THREAD, _MAX_USUAL_THREADS)
    if wanted < 2 or scheme_of(scenario).usual_profile != "high":  # the papers' schemes keep their slices
        return 1
    import loky  # slow to import

    return max(min(wanted, loky.cpu_count() - _CORES_FOR_THE_REST), 1)


class EndpointProcess(ABC):
    """One endpoint with its UDP driver.

    Construction refuses what is wrong and compiles. `run` blocks; the other methods may come from any thread.
    """

    _driver: UdpDriver

    def __init__(self, scenario: Scenario, post: Post) -> None:
        self._scenario, self._post = scenario, post

    @abstractmethod
    def connect(self, upstream: Upstream | None, downstream: Downstream | None) -> None:
        """Give the endpoint its sockets, towards the sender and towards the receiver."""

    def run(self) -> None:
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        gc.freeze()  # a full collection of all that has been imported would stall the stream
        thresholds = gc.get_threshold()
        gc.set_threshold(_YOUNG_OBJECTS)
        try:
            self._driver.run()
        finally:
            gc.set_threshold(*thresholds)
            gc.unfreeze()

    def reconfigure(self, scenario: Scenario) -> None:  # noqa: B027
        """Take over those settings that this process can change in mid-stream."""

    def stop(self) -> None:
        self._driver.stop()

    def finish(self) -> None:
        """End in good order."""
        self.stop()

    def _observe(self, events: list[object], overdue_s: float) -> None:
        self._post(events)


class SenderProcess(EndpointProcess):
    """The sender and its source.

    One that runs `alone` has no observer to give its frames to, and its receiver may come at any time.
    """

    def __init__(self, scenario: Scenario, post: Post, alone: bool = False, for_players: bool = False) -> None:
        super().__init__(scenario, post)
        video = open_source(scenario, lambda text: post([Notice(text)]))
        self._prefetcher = None if is_camera(scenario.input or "") else Prefetcher(video)
        self._tap = Tap("sender", scenario.pcap)
        frames = self._prefetcher or video
        frames = frames if alone else self._tap.frames(frames)
        scenario = scenario.changed(threads=scenario.threads or usual_threads(scenario, video.format))
        self._sender = build_sender(
            scenario, video.format, video.frame_count, frames, for_players, alone, time.perf_counter
        )
        self._video = video.format
        self._sender.warm_up()
        post([SourceOpened(video.format, video.frame_count)])

    def connect(self, upstream: Upstream | None, downstream: Downstream | None) -> None:
        self._driver = UdpDriver(self._tap.around(self._sender), self._observe, downstream=downstream)

    def reconfigure(self, scenario: Scenario) -> None:
        scheme = scheme_of(scenario)
        settings = stream_settings(scenario, self._video, None)
        known_channel = settings.known_channel
        if scheme != scheme_of(self._scenario):
            self._sender.warm_up(scheme, known_channel)
        self._driver.call(lambda: self._sender.reconfigure(settings.bitrate_bps, scheme, known_channel))
        self._scenario = scenario

    def stop(self) -> None:
        super().stop()
        self.finish()

    def finish(self) -> None:
        self._driver.call(self._sender.stop)
        if self._prefetcher:
            self._prefetcher.close()


class ChannelProcess(EndpointProcess):
    """The channel, as a two-way UDP proxy."""

    def __init__(self, scenario: Scenario, post: Post) -> None:
        super().__init__(scenario, post)
        self._channel = build_channel(scenario)
        self._channel.warm_up()
        post([ChannelOpened(self._channel.nominal())])

    def connect(self, upstream: Upstream | None, downstream: Downstream | None) -> None:
        self._driver = UdpDriver(self._channel, self._observe, upstream, downstream, inline=True)

    def reconfigure(self, scenario: Scenario) -> None:
        forward, back = ([*map(parse_model, chain)] for chain in (scenario.channel, scenario.return_channel))
        self._driver.call(lambda: self._channel.reconfigure(forward, back, scenario.delay_s))


class ReceiverProcess(EndpointProcess):
    """The receiver.

    With `any_stream` it prepares for whatever may come, and otherwise only for what the scenario sends.
    """

    def __init__(
        self, scenario: Scenario, post: Post, any_stream: bool = False, session: SessionDescription | None = None
    ) -> None:
        super().__init__(scenario, post)
        self._receiver = build_receiver(scenario, session)
        self._frame_interval_s = 0.0
        if any_stream:
            self._receiver.warm_up()
        else:
            self._receiver.warm_up(scheme_of(scenario).decoding(), radio=link_of(scenario) == "radio")

    def reconfigure(self, scenario: Scenario) -> None:
        if scenario.scheme != self._scenario.scheme:
            offer_decoder(scheme_of(scenario))
            self._receiver.warm_up(scheme_of(scenario).decoding(), radio=False)
        self._scenario = scenario

    def connect(self, upstream: Upstream | None, downstream: Downstream | None) -> None:
        self._driver = UdpDriver(Tap("receiver", self._scenario.pcap).around(self._receiver), self._observe, upstream)

    def run(self) -> None:
        super().run()
        self._post(self._receiver.close(time.perf_counter()).events)

    def _observe(self, events: list[object], overdue_s: float) -> None:
        overdue: list[object] = []
        for event in events:
            if isinstance(event, StreamStarted):
                self._frame_interval_s = float(1 / event.video.fps)
            elif isinstance(event, FrameShown) and overdue_s > self._frame_interval_s * (len(overdue) + 1):
                overdue.append(FrameOverdue(event.frame_index))
        self._post(events + overdue)
