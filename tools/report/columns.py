"""How each figure is headed and written, in the report and in the terminal."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from .page import Cell


class Column(NamedTuple):
    """One figure's heading and number format."""

    figure: str
    title: str
    style: str
    shows_interval: bool = True

    def cell(self, mean: float | None, ci95: float | None = None, signed: bool = False) -> Cell:
        if mean is None:
            return Cell("", is_number=True)
        interval = f"±{ci95:{self.style}}" if ci95 is not None and self.shows_interval else ""
        return Cell(f"{mean:{'+' * signed}{self.style}}", interval, is_number=True)


RATE = Column("kbps", "rate spent (kb/s)", ".1f", shows_interval=False)
SYMBOLS = Column("symbol_rate", "symbols a second", ".0f", shows_interval=False)
PSNR = Column("psnr_y", "PSNR (dB)", ".2f")
PSNR_U = Column("psnr_u", "U (dB)", ".2f", shows_interval=False)
PSNR_V = Column("psnr_v", "V (dB)", ".2f", shows_interval=False)
PSNR_YUV = Column("psnr_yuv", "YUV PSNR (dB)", ".2f")
PSNR_P5 = Column("psnr_y_p5", "PSNR, p5 (dB)", ".2f")
FEEDBACK = Column("feedback_kbps", "feedback (kb/s)", ".1f", shows_interval=False)
PSNR_OF_MEAN = Column("psnr_of_mean_mse_y", "PSNR of mean MSE (dB)", ".2f")
SSIM = Column("ssim_y", "SSIM", ".4f")
MS_SSIM = Column("ms_ssim_y", "MS-SSIM", ".4f")
VMAF = Column("vmaf", "VMAF", ".1f")
LOSS = Column("loss_after_fec", "loss after repair", ".2%", shows_interval=False)
FROZEN = Column("frozen_s", "frozen (s)", ".2f", shows_interval=False)
DELAY = Column("delay_p95_ms", "delay, p95 (ms)", ".0f", shows_interval=False)
COLUMNS = (
    RATE,
    PSNR,
    PSNR_U,
    PSNR_V,
    PSNR_YUV,
    PSNR_P5,
    PSNR_OF_MEAN,
    SSIM,
    MS_SSIM,
    VMAF,
    LOSS,
    FROZEN,
    DELAY,
    FEEDBACK,
)


def measured(columns: Iterable[Column], figures: Iterable[Mapping[str, float | None]]) -> list[Column]:
    """Those of the columns for which any of these sets of figures has a value."""
    known = {name for values in figures for name, value in values.items() if value is not None}
    return [column for column in columns if column.figure in known]
