"""The status line: the stream's last second, from whichever of its parts is in view."""

import time
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

from ...channel.events import PacketCrossed
from ...common.accounting import Accounting
from ...common.endpoint import Direction
from ...common.events import ChannelEstimated, FrameSent, FrameShown, Notice, PacketSent
from ...common.fec.codes import ANALOG, RadioCode
from ...common.video.frame import Frame, VideoFormat
from ...common.video.metrics import psnr_db
from ..live.messages import Compiling
from ..observation.events import SourceOpened
from ..results.observer import Watcher
from ..results.records import FrameRecord
from .console import Console, time_left

_STEP_S = 0.1
_STEPS = 10  # of _STEP_S each: the figures cover the last second


class StatusLine(Watcher):
    """The line of live figures that a stream shows.

    Also passes notices and the progress of compilation to the console.
    """

    def __init__(self, console: Console, runs: int = 1, accounting: Accounting = Accounting.WIRE) -> None:
        self._console, self._runs, self._accounting = console, runs, accounting
        self._run, self._second_run_s = 0, 0.0
        self._frame: int | None = None
        self._frame_count: int | None = None
        self._code: RadioCode | None = None  # the latest
        self._esn0_db: float | None = None
        self._steps: deque[tuple[float | None, Counter[str]]] = deque([(None, Counter())], _STEPS)
        self._handlers: dict[type, Callable[[Any], None]] = {
            Notice: self.announce,
            Compiling: self.announce,
            SourceOpened: self._source_opened,
            FrameSent: lambda event: self._reach(event.frame_index, event.captured_s),
            FrameShown: lambda event: self._reach(event.frame_index, event.shown_s),
            PacketSent: self._packet_sent,
            PacketCrossed: self._packet_crossed,
            ChannelEstimated: self._channel_estimated,
        }

    def event(self, event: object) -> None:
        if handler := self._handlers.get(type(event)):
            handler(event)

    def announce(self, event: object) -> None:
        if isinstance(event, Notice):
            self._console.notice(event.text)
        elif isinstance(event, Compiling):
            self._console.compiling(event.kernel)

    def picture(self, frame: FrameRecord, picture: Frame, video: VideoFormat) -> None:
        if frame.mse_y is not None:
            self._steps[-1][1].update(pictures=1, psnr_mdb=round(1000 * psnr_db(frame.mse_y)))

    def _source_opened(self, event: SourceOpened) -> None:
        """The sender's frames lead from now on. After the first run, only the runs are counted."""
        self._run, self._frame_count = self._run + 1, event.frame_count
        self._handlers.pop(FrameShown, None)
        if self._run == 2:
            self._handlers = {kind: self._handlers[kind] for kind in (Notice, SourceOpened)}
            self._second_run_s = time.perf_counter()
        elif self._run > 2:
            left_s = (time.perf_counter() - self._second_run_s) / (self._run - 2) * (self._runs - self._run + 1)
            self._console.status(f"run {self._run}/{self._runs}  {time_left(left_s)}")

    def _packet_sent(self, event: PacketSent) -> None:
        sums = self._steps[-1][1]
        sums["bits"] += self._accounting.counted_bits(event.header_bits, event.content_bits + event.coding_bits)
        if event.code:
            sums["coded"] += round(8 * event.content_bits / event.code.rate)
            sums["uncoded"] += event.content_bits
            self._code = event.code
        else:
            sums[event.purpose] += event.content_bits

    def _packet_crossed(self, event: PacketCrossed) -> None:
        if event.direction is Direction.FORWARD:
            sums = self._steps[-1][1]
            sums["crossed"] += 1
            sums["dropped"] += event.dropped is not None
            sums["crossed_bits"] += 8 * event.size_bytes
            if self._frame is None:
                self._tick(event.time_s)

    def _channel_estimated(self, event: ChannelEstimated) -> None:
        self._steps[-1][1].update(reports=1, reported_loss_ppm=round(event.loss_rate * 1e6))
        self._esn0_db = event.esn0_db

    def _reach(self, frame_index: int, now_s: float) -> None:
        self._frame = frame_index + 1
        self._tick(now_s)

    def _tick(self, now_s: float) -> None:
        last_s = self._steps[-1][0]
        if last_s is None:
            self._steps[-1] = (now_s, self._steps[-1][1])
        elif now_s - last_s >= _STEP_S:
            if self._console.due:
                sums = sum((sums for _, sums in self._steps), Counter[str]())
                self._console.status("  ".join(self._parts(sums, now_s - (self._steps[0][0] or 0.0))))
            self._steps.append((now_s, Counter()))

    def _parts(self, sums: Counter[str], window_s: float) -> list[str]:
        parts = [f"run {self._run}/{self._runs}"] if self._runs > 1 else []
        if self._frame is None:
            parts.append(f"{sums['crossed'] / window_s:.0f} packets/s")
        else:
            parts.append(f"frame {self._frame}" + (f"/{self._frame_count}" if self._frame_count else ""))
        if bits := sums["bits"] or sums["crossed_bits"]:
            parts.append(f"{bits / window_s / 1000:4.0f} kb/s")
        if sums["reports"]:
            parts.append(f"loss {sums['reported_loss_ppm'] / sums['reports'] / 1e6:5.1%}")
        elif sums["crossed"]:
            parts.append(f"loss {sums['dropped'] / sums['crossed']:5.1%}")
        if sums["uncoded"] and self._code and (self._code.bits_per_symbol > 1 or self._code == ANALOG):
            parts.append("analog" if self._code == ANALOG else str(self._code))
        elif sums["uncoded"]:
            parts.append(f"code rate 8/{sums['coded'] / sums['uncoded']:.1f}")
        elif sums["media"]:
            parts.append(f"code rate {sums['media'] / (sums['media'] + sums['repair']):.2f}")
        if self._esn0_db is not None:
            parts.append(f"Es/N0 {self._esn0_db:.1f} dB")
        if sums["pictures"]:
            parts.append(f"PSNR {sums['psnr_mdb'] / sums['pictures'] / 1000:.1f} dB")
        return parts
