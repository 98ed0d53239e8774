"""Draws the README's picture: one typical moment from `jsc` and from the best stock stack, on the same link.

    python docs/images/same_moment.py docs/images/same-moment.webp

The link is the standing comparison's `no-resend`, where joint coding matters most, and the clip is the built-in one,
which moves. We chose both, and the choice matters: on a calm clip, Big Buck Bunny at 20% loss, av1 had the higher PSNR,
though it froze five times as long. The rest is chosen by rule. The stock stack is the one with the highest mean PSNR,
and the moment is the one nearest to both schemes' median PSNR. A chart shows all the other frames.
"""

import csv
import sys
from itertools import islice
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import av
import numpy as np
from matplotlib.figure import Figure

import fadecast

STREAM = {"frames": 300, "bitrate": "384k", "accounting": "ip"}
LOSS = "loss:rate=10%,burst=3"
LINK = {"channel": LOSS, "return_channel": LOSS, "delay": "100ms", "buffer": "30ms", "seed": 23}
STOCK = ("x264", "x265", "vp9", "av1")
TITLES = ("Fadecast", "Best stock stack")
COLOURS = ("#0b62c4", "#c8500a")


class Stream(NamedTuple):
    """One scheme's run, with each frame's luma PSNR."""

    scheme: str
    summary: dict
    psnr_y: list[float]
    received: Path

    def picture(self, frame: int) -> np.ndarray:
        with av.open(self.received) as video:
            return next(islice(video.decode(video=0), frame, None)).to_ndarray(format="rgb24")

    def figures(self) -> str:
        return "mean {psnr_y:.1f} dB, frozen for {frozen_s:.1f} s, {kbps:.0f} kb/s".format(**self.summary)


def simulate(scheme: str, folder: Path) -> Stream:
    summary = fadecast.simulate(**STREAM, **LINK, scheme=scheme, out=folder / scheme)
    with (folder / scheme / "frames.csv").open(newline="") as table:
        psnr_y = [float(row["psnr_y"]) for row in csv.DictReader(table)]
    stream = Stream(scheme, summary, psnr_y, folder / scheme / "received.y4m")
    print(f"{scheme}: median {median(psnr_y):.1f} dB, {stream.figures()}", flush=True)
    return stream


def draw(pair: tuple[Stream, Stream], frame: int) -> Figure:
    figure = Figure(figsize=(13, 3.6), dpi=120)
    chart, times_s = figure.add_axes((0.64, 0.14, 0.35, 0.62)), np.arange(len(pair[0].psnr_y)) / pair[0].summary["fps"]
    for left, title, stream, colour in zip((0.002, 0.299), TITLES, pair, COLOURS, strict=True):
        side = figure.add_axes((left, 0.02, 0.292, 0.87))
        side.imshow(stream.picture(frame))
        side.set_title(f"{title} ({stream.scheme}): {stream.psnr_y[frame]:.1f} dB", color=colour, size=14, loc="left")
        side.set_axis_off()
        chart.plot(times_s, stream.psnr_y, color=colour, label=f"{stream.scheme}: {stream.figures()}")
    chart.axvline(times_s[frame], color="black", linestyle=":", label="the moment shown")
    chart.set(xlabel="seconds", ylabel="luma PSNR (dB)", xlim=(0, times_s[-1]))
    chart.spines[["top", "right"]].set_visible(False)
    chart.legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False, fontsize=12, borderaxespad=0)
    return figure


def make(target: str, folder: Path) -> None:
    ours = simulate("jsc", folder)
    pair = ours, max((simulate(name, folder) for name in STOCK), key=lambda stream: stream.summary["psnr_y"])
    from_medians = sum((np.array(stream.psnr_y) - median(stream.psnr_y)) ** 2 for stream in pair)
    draw(pair, int(np.argmin(from_medians))).savefig(target, pil_kwargs={"quality": 90})


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        make(sys.argv[1], Path(scratch))
