"""The status line: the stream's last second, from whichever of its parts is in view."""

from collections import Counter, deque

from ...channel.events import PacketCrossed
from ...common.endpoint import Direction
from ...common.events import ChannelEstimated, FrameSent, FrameShown, Notice, PacketSent
from ...common.video.frame import Frame, VideoFormat
from ...common.video.metrics import psnr_db
from ..events import SourceOpened
from ..live.messages import Compiling
from ..results.observer import Watcher
from ..results.records import FrameRecord
from .console import Console

_STEP_S = 0.1
_STEPS = 10


class StatusLine(Watcher):
    """Also passes notices and the progress of compilation to the console."""

    def __init__(self, console: Console, runs: int = 1, count_headers: bool = True) -> None:
        self._console, self._runs, self._count_headers = console, runs, count_headers
        self._run = 0
        self._restart(None)

    def event(self, event: object) -> None:
        sums = self._steps[-1][1]
        if isinstance(event, PacketSent):
            sums["bits"] += event.content_bits + event.coding_bits + event.header_bits * self._count_headers
            if event.code:
                sums["coded"] += event.content_bits * event.code.denominator
                sums["uncoded"] += event.content_bits
            else:
                sums[event.purpose] += event.content_bits
        elif isinstance(event, PacketCrossed) and event.direction is Direction.FORWARD:
            sums["crossed"] += 1
            sums["dropped"] += event.dropped is not None
            sums["crossed_bits"] += 8 * event.size_bytes
            if self._frame is None:
                self._tick(event.time_s)
        elif isinstance(event, FrameSent):
            self._frame, self._sender_in_view = event.frame_index + 1, True
            self._tick(event.captured_s)
        elif isinstance(event, FrameShown) and not self._sender_in_view:
            self._frame = event.frame_index + 1
            self._tick(event.shown_s)
        elif isinstance(event, ChannelEstimated):
            sums["reports"] += 1
            sums["reported_loss_ppm"] += round(event.loss_rate * 1e6)
            self._esn0_db = event.esn0_db
        elif isinstance(event, SourceOpened):
            self._run += 1
            self._restart(event.frame_count)
        else:
            self.announce(event)

    def announce(self, event: object) -> None:
        if isinstance(event, Notice):
            self._console.notice(event.text)
        elif isinstance(event, Compiling):
            self._console.compiling(event.kernel)

    def picture(self, frame: FrameRecord, picture: Frame, video: VideoFormat) -> None:
        if frame.mse_y is not None:
            self._steps[-1][1].update(pictures=1, psnr_mdb=round(1000 * psnr_db(frame.mse_y)))

    def _restart(self, frame_count: int | None) -> None:
        self._frame_count = frame_count
        self._frame: int | None = None
        self._esn0_db: float | None = None
        self._sender_in_view = False
        self._steps: deque[tuple[float | None, Counter[str]]] = deque([(None, Counter())], _STEPS)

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
        if sums["uncoded"]:
            parts.append(f"code rate 8/{sums['coded'] / sums['uncoded']:.1f}")
        elif sums["media"]:
            parts.append(f"code rate {sums['media'] / (sums['media'] + sums['repair']):.2f}")
        if self._esn0_db is not None:
            parts.append(f"Es/N0 {self._esn0_db:.1f} dB")
        if sums["pictures"]:
            parts.append(f"PSNR {sums['psnr_mdb'] / sums['pictures'] / 1000:.1f} dB")
        return parts
