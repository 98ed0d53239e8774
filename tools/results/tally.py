"""The totals of one run."""

from collections import Counter

from ...common.endpoint import Direction
from ...common.events import Purpose
from ...common.fec.codes import RadioCode
from ...common.video.frame import VideoFormat
from ...common.video.metrics import psnr_db
from .records import FrameRecord, PacketRecord
from .statistics import Durations, Levels, Mean


class Tally:
    """The counts and means of one run."""

    def __init__(self) -> None:
        self.video: VideoFormat | None = None
        self.frames: Counter[str] = Counter()  # all, late, dropped, reduced_effort, damaged, frozen
        self.psnr_y, self.mse_y, self.predicted_mse_y = Mean(), Mean(), Mean()
        self.psnr_u, self.psnr_v, self.psnr_y_levels = Mean(), Mean(), Levels()
        self.counted_bits = self.feedback_bits = self.symbols = 0
        self.bits: Counter[str] = Counter()  # by purpose
        self.packets: Counter[tuple[str, str | None]] = Counter()  # by purpose and fate
        self.crossings: Counter[tuple[Direction, bool]] = Counter()  # by whether they got through
        self.code_rates: Counter[RadioCode] = Counter()
        self.freezes = self.longest_freeze_frames = self._frozen_for_frames = 0
        self.delay, self.queueing = Durations(), Durations()

    def add_frame(self, frame: FrameRecord) -> None:
        self.frames["all"] += 1
        self.frames["late"] += frame.late
        self.frames["dropped"] += frame.dropped
        self.frames["damaged"] += not (frame.complete or frame.dropped)
        self.frames["frozen"] += frame.frozen
        if frame.mse_y is not None:
            self.mse_y.add(frame.mse_y)
            self.psnr_y.add(psnr_db(frame.mse_y))
            self.psnr_y_levels.add(psnr_db(frame.mse_y))
        if frame.mse_u is not None and frame.mse_v is not None:
            self.psnr_u.add(psnr_db(frame.mse_u))
            self.psnr_v.add(psnr_db(frame.mse_v))
        if frame.sent:
            self.frames["reduced_effort"] += frame.sent.effort_shed > 0
            self.predicted_mse_y.add(frame.sent.detail.predicted_mse_y)
        if (delay_s := frame.delay_s) is not None:
            self.delay.add(delay_s)
        self._frozen_for_frames = self._frozen_for_frames + 1 if frame.frozen else 0
        self.freezes += self._frozen_for_frames == 1
        self.longest_freeze_frames = max(self.longest_freeze_frames, self._frozen_for_frames)

    def add_packet(self, packet: PacketRecord) -> None:
        sent, bits = packet.sent, self.bits
        self.counted_bits += packet.counted_bits
        self.symbols += sent.symbols
        self.packets[sent.purpose, packet.fate] += 1
        if sent.purpose is Purpose.CONTROL:
            bits[Purpose.CONTROL] += sent.header_bits + sent.content_bits + sent.coding_bits
        else:
            bits[sent.purpose] += sent.content_bits
            bits["radio_code"] += sent.coding_bits
            bits["headers"] += sent.header_bits
        if sent.code:
            self.code_rates[sent.code] += 1
        if packet.crossed and packet.crossed.dropped is None:
            self.queueing.add(packet.crossed.queued_s)
