"""Frames in, frames out: one array through two schemes, on the same fading channel."""

import numpy as np

import fadecast

time, row, column = np.ogrid[:32, :144, :176]
waves = [np.sin((column + 2 * time) / period) * np.cos(row / (period + 3)) for period in (7, 11, 17)]
frames = (128 + 100 * np.stack(waves, axis=-1)).astype(np.uint8)  # (count, height, width, 3)

for scheme in ("jsc", "softcast"):
    result = fadecast.transmit(frames, scheme=scheme, bandwidth_ratio=0.05, channel="rayleigh:esn0=12")
    error = np.mean((result.received.astype(float) - frames) ** 2)
    print(f"{scheme}: luma PSNR {result.summary['psnr_y']:.1f} dB, RGB PSNR {10 * np.log10(255**2 / error):.1f} dB")
