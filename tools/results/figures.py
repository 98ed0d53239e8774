"""A run's figures under flat names, as sweeps, reports and `--require` know them."""

import math
from collections.abc import Mapping
from typing import Any

from ...common.video.metrics import psnr_db

QUALITY_FIGURES = (
    "psnr_y",
    "psnr_of_mean_mse_y",
    "ssim_y",
    "vmaf",
    "psnr_u",
    "psnr_v",
    "psnr_yuv",
    "psnr_y_p5",
    "ms_ssim_y",
)

_NOT_FIGURES = (
    "format_version",
    "fadecast_version",
    "interrupted",
    "runs",
    "size",
    "psnr_y_ci95",
    "delay_ms",
    "queueing_ms",
    "bits",
    "packets",
)
_PERCENTILES = ("p50", "p95", "p99", "max")


def figures_of(summary: Mapping[str, Any]) -> dict[str, float | None]:
    """A summary's figures by flat names: its top-level numbers, its percentiles of delay, and its bits as rates."""
    figures: dict[str, float | None] = {
        name: value
        for name, value in summary.items()
        if isinstance(value, int | float | None) and name not in _NOT_FIGURES
    }
    figures["psnr_of_mean_mse_y"] = None if summary["mse_y"] is None else psnr_db(summary["mse_y"])
    for kind in ("delay", "queueing"):
        figures |= {f"{kind}_{rank}_ms": (summary[f"{kind}_ms"] or {}).get(rank) for rank in _PERCENTILES}
    total_s = (summary["duration_s"] or 0) * summary["runs"]
    for purpose, bits in (summary["bits"] or {}).items():
        figures[f"{purpose}_kbps"] = bits / total_s / 1000 if total_s else None
    return figures


def psnr_of_mean(mse: float, mse_ci95: float | None) -> tuple[float, float | None]:
    """The PSNR of a mean squared error, with its interval carried over to first order."""
    return psnr_db(mse), mse_ci95 and 10 / math.log(10) * mse_ci95 / mse
