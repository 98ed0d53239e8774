"""The director keeps the lanes in line with the panel, and the audience informed of both."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Literal, Protocol

from ...common.errors import InputError
from ...common.jit.cache import compile_listeners
from ...common.video.frame import VideoFormat
from ..results.summary import Summary
from ..scenario.model import Scenario
from .audience import Audience
from .folders import clear_later_folders, stream_folder
from .headroom import Headroom
from .kernels import compile_reachable
from .lanes import Lanes
from .meter import SAMPLE_INTERVAL_S
from .mosaic import Mosaic
from .panel import DISTURBANCES_S, Panel
from .relay import Feed, Relay, needs_relay


class Terminal(Protocol):
    """Where the director's notices go besides the page."""

    def notice(self, text: str) -> None: ...
    def compiling(self, kernel: str) -> None: ...


class Director:
    """Starts, steers and stops the demo's streams.

    Lives on the event loop. New lanes replace the old ones when the panel's fixed settings change, and only then.
    """

    def __init__(self, panel: Panel, audience: Audience, terminal: Terminal) -> None:
        self.panel = self._launched = panel
        self.results: list[tuple[Scenario, Summary]] = []  # of the last lanes that streamed
        self.has_streamed = asyncio.Event()
        self._audience, self._terminal = audience, terminal
        self._relay = Relay(panel.base, terminal.notice) if needs_relay(panel.base) else None
        self._lanes: Lanes | None = None
        self._feed: Feed | None = None
        self._last_good: Panel | None = None
        self._video: VideoFormat | None = None
        self._phase: Literal["starting", "live", "switching"] = "starting"
        self._stopping = False
        self._streams = self._played_frames = 0
        self._disturbance_timer: asyncio.TimerHandle | None = None

    async def run(self) -> None:
        """Stream until the input or the duration ends, or `stop` is called."""
        loop, sampling = asyncio.get_running_loop(), asyncio.create_task(self._sample())

        def on_compiling(kernel: str) -> None:
            loop.call_soon_threadsafe(self.compiling, kernel)

        compile_listeners.append(on_compiling)
        with ThreadPoolExecutor(1, "kernels") as compiler:
            # The first lanes prepare meanwhile, and each kernel is compiled by whoever needs it first.
            self._compiled = compiler.submit(compile_reachable, lambda: self._stopping)
            try:
                while not self._stopping and self._frames_left() != 0:
                    await self._stream()
            finally:
                self._stopping = True
                sampling.cancel()
                compile_listeners.remove(on_compiling)

    def stop(self) -> None:
        """End the demo. A signal handler may call this."""
        self._stopping = True
        if self._lanes:
            self._lanes.stop()

    def control(self, control: str, value: object) -> None:
        """Set one of the page's controls. A refused value raises InputError and changes nothing."""
        self._set(self.panel.changed(control, value))
        if control == "disturb":
            if self._disturbance_timer:
                self._disturbance_timer.cancel()
            self._disturbance_timer = asyncio.get_running_loop().call_later(
                DISTURBANCES_S[str(value)], lambda: self._set(replace(self.panel, disturbance=None))
            )

    def started(self, video: VideoFormat) -> None:
        self._video = video
        self.has_streamed.set()
        if self._feed:
            self._feed.start()
        if self._phase != "switching":
            self._phase = "live"
        self._set(self.panel)

    def mosaic(self, mosaic: Mosaic) -> None:
        self._audience.show(mosaic)

    def notice(self, text: str) -> None:
        self._terminal.notice(text)
        self._audience.tell("notice", text=text)

    def compiling(self, kernel: str) -> None:
        self._terminal.compiling(kernel)
        self._audience.tell("notice", text="Compiling kernels for this machine. That happens only once.")

    def _set(self, panel: Panel) -> None:
        """Apply a panel to the running lanes, or stop them if it needs new ones."""
        if self._lanes and panel.fixed_settings != self._launched.fixed_settings:
            self._phase = "switching"
            self._lanes.stop()
        elif self._lanes and self._phase == "live":
            self._lanes.reconfigure(panel.lanes())
            self._last_good = panel
        self.panel = panel
        self._publish()

    def _publish(self) -> None:
        name, video = self.panel.base.input, self._video
        self._audience.set_state(
            phase=self._phase,
            input="the built-in clip" if name is None else Path(name).name or name,
            video=video and {"width": video.width, "height": video.height, "fps": float(video.fps)},
            panel=self.panel.describe(),
        )

    async def _stream(self) -> None:
        """Run one set of lanes, until they end or must be replaced."""
        self._launched, self._phase = self.panel, "starting"
        self._publish()
        lanes = self.panel.lanes()
        self._feed = self._relay and Feed(self._relay, len(lanes))
        scenarios = [self._prepared(scenario, lane) for lane, scenario in enumerate(lanes)]
        self._lanes = Lanes(scenarios, self, self._before_start)
        if self._stopping:
            self._lanes.stop()
        try:
            summaries = await self._lanes.run()
        except InputError as error:
            self._fall_back(error)
            return
        finally:
            self._lanes = None
            if self._feed:
                self._feed.close()
        self._stopping |= self._phase != "switching"
        if len(summaries) == len(scenarios):
            shown = self.panel if self._phase == "live" else self._launched
            named = (each.changed(scheme=scheme) for each, scheme in zip(scenarios, shown.schemes, strict=False))
            self.results = list(zip(named, summaries, strict=True))
            self._played_frames += summaries[0]["frames"]
        self._streams += len(scenarios) if summaries else 0

    def _before_start(self) -> None:
        self._compiled.result()
        if not self._streams and not self._stopping:
            clear_later_folders(self.panel.base)

    def _fall_back(self, error: InputError) -> None:
        """Go back to the last settings that ran, if the page asked for some that cannot start. Otherwise raise."""
        if (
            self._phase == "live"
            or not self._last_good
            or self._last_good.fixed_settings == self._launched.fixed_settings
        ):
            raise error
        self.notice(f"the change is refused: {error}")
        self.panel = replace(self._last_good, disturbance=None)

    def _prepared(self, scenario: Scenario, lane: int) -> Scenario:
        scenario = scenario.changed(loop=True, runs=1)
        if self._feed:
            scenario = scenario.changed(input=self._feed.inputs[lane], loop=False, size=None, fps=None)
        if self._played_frames:
            scenario = scenario.changed(frames=self._frames_left(), duration=None)
        return scenario.changed(out=scenario.out and stream_folder(scenario.out, self._streams + lane + 1))

    def _frames_left(self) -> int | None:
        """How many frames --frames and --duration still allow, or None for no limit. They count over all streams."""
        base = self.panel.base
        timed = self._video and base.duration_s and max(1, round(base.duration_s * self._video.fps))
        limits = [limit for limit in (base.frames, timed) if limit]
        return max(0, int(min(limits)) - self._played_frames) if limits else None

    async def _sample(self) -> None:
        origin_s, headroom = time.perf_counter(), Headroom()
        while True:
            await asyncio.sleep(SAMPLE_INTERVAL_S)
            if self._lanes and self._phase == "live":
                self._audience.thins_pictures = headroom.is_short()
                self._audience.add_sample(time_s=round(time.perf_counter() - origin_s, 3), lanes=self._lanes.sample())
