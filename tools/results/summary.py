"""summary.json: the figures of one or more runs. docs/files.md explains each."""

from collections import Counter, defaultdict
from typing import Any

from ...common.endpoint import Direction
from ...common.events import PlayoutStatus, Purpose
from ...common.fec.codes import RadioCode
from ...common.video.metrics import weighted_psnr_db
from ..environment.version import version
from .statistics import Mean, confidence_95
from .tally import Tally

FORMAT_VERSION = 1

Summary = dict[str, Any]

_BIT_PURPOSES = ("media", "radio_code", "repair", "retransmission", "headers", "control")


class Summariser:
    """Builds the content of summary.json.

    Takes runs one at a time. A figure is None where the end that knows it was not observed.
    """

    def __init__(self, sender_observed: bool = True, receiver_observed: bool = True) -> None:
        self._sender_observed, self._receiver_observed = sender_observed, receiver_observed
        self._runs = 0
        self._means: defaultdict[str, Mean] = defaultdict(Mean)
        self._psnr_by_run: list[float] = []
        self._totals = Tally()

    def add(self, run: Tally) -> None:
        self._runs += 1
        for name, value in self._figures(run).items():
            self._means[name].add(value)
        if run.psnr_y.value is not None:
            self._psnr_by_run.append(run.psnr_y.value)
        totals = self._totals
        totals.video = run.video
        for name in ("bits", "packets", "crossings", "code_rates", "delay", "queueing"):
            getattr(totals, name).update(getattr(run, name))

    def summary(self, interrupted: bool = False) -> Summary:
        totals, video = self._totals, self._totals.video
        return {
            "format_version": FORMAT_VERSION,
            "fadecast_version": version(),
            "interrupted": interrupted,
            "runs": self._runs,
            "size": video and f"{video.width}x{video.height}",
            "fps": video and tidy(float(video.fps)),
            **{name: tidy(mean.value) for name, mean in self._means.items()},
            "psnr_y_ci95": tidy(confidence_95(self._psnr_by_run)),
            "delay_ms": totals.delay.percentiles_ms(),
            "queueing_ms": totals.queueing.percentiles_ms(),
            "bits": {purpose: totals.bits[purpose] for purpose in _BIT_PURPOSES} if self._sender_observed else None,
            "packets": self._packet_counters(totals.packets) if self._sender_observed else None,
            "channel": {
                way.value: {"passed": totals.crossings[way, True], "dropped": totals.crossings[way, False]}
                for way in Direction
            },
            "code_rates": _by_rate(totals.code_rates),
            "psnr_y_by_run": [tidy(psnr) for psnr in self._psnr_by_run],
        }

    def _figures(self, run: Tally) -> dict[str, float | None]:
        """One run's figures, which the summary averages over the runs."""
        interval_s = float(1 / run.video.fps) if run.video else 0.0
        duration_s = run.frames["all"] * interval_s
        delivered, repaired, late, lost = (run.packets[Purpose.MEDIA, fate] for fate in PlayoutStatus)
        media = delivered + repaired + late + lost
        y_db, u_db, v_db = run.psnr_y.value, run.psnr_u.value, run.psnr_v.value
        shown = {
            "damaged_frames": run.frames["damaged"],
            "freezes": run.freezes,
            "frozen_s": run.frames["frozen"] * interval_s,
            "longest_freeze_s": run.longest_freeze_frames * interval_s,
        }
        return {
            "frames": run.frames["all"],
            "duration_s": duration_s,
            "kbps": run.counted_bits / duration_s / 1000 if duration_s and self._sender_observed else None,
            **({"symbol_rate": run.symbols / duration_s} if duration_s and run.symbols else {}),
            "feedback_kbps": run.feedback_bits / duration_s / 1000 if duration_s and run.crossings else None,
            "psnr_y": y_db,
            "psnr_u": u_db,
            "psnr_v": v_db,
            "psnr_yuv": None if y_db is None or u_db is None or v_db is None else weighted_psnr_db(y_db, u_db, v_db),
            "psnr_y_p5": run.psnr_y_levels.percentile(0.05),
            "mse_y": run.mse_y.value,
            "predicted_mse_y": run.predicted_mse_y.value,
            "loss_before_fec": (media - delivered) / media if media else None,
            "loss_after_fec": (late + lost) / media if media else None,
            "late_frames": run.frames["late"],
            "dropped_frames": run.frames["dropped"] if self._sender_observed else None,
            "reduced_effort_frames": run.frames["reduced_effort"] if self._sender_observed else None,
            **(shown if self._receiver_observed else dict.fromkeys(shown)),
        }

    def _packet_counters(self, packets: Counter[tuple[str, str | None]]) -> dict[str, dict[str, int]]:
        counters = {}
        for purpose in Purpose:
            fates = tuple(PlayoutStatus) if self._receiver_observed and purpose is not Purpose.CONTROL else ()
            sent = sum(packets[purpose, fate] for fate in (*PlayoutStatus, None))
            counters[purpose.value] = {"sent": sent} | {fate.value: packets[purpose, fate] for fate in fates}
        return counters


def _by_rate(packets: Counter[RadioCode]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for code in sorted(packets, key=lambda code: -code.efficiency):
        counts[str(code)] += packets[code]
    return dict(counts)


def tidy(value: float | None) -> float | None:
    """The number as it is stored: an int if it is whole, and otherwise nine significant digits."""
    if value is None:
        return None
    return int(value) if float(value).is_integer() else float(f"{value:.9g}")
