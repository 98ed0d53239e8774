"""Scores Chromium and one of our schemes by one rule: each frame against what is on the screen at its deadline."""

import contextlib
import csv
import json
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import fmean, median

import numpy as np

from ....channel.chain import Chain
from ....channel.specs import parse_model
from ....common.accounting import Accounting
from ....common.errors import FadecastError, InputError
from ....common.extension import spec_of
from ....common.video.frame import Frame, VideoFormat
from ....common.video.metrics import mse, psnr_db, weighted_psnr_db
from ...results.observer import Watcher
from ...results.records import FrameRecord, PacketRecord
from ...scenario.build import open_source
from ...scenario.file import scenario_text
from ...scenario.model import Scenario
from ...virtual.simulation import simulate
from ..figure import Figure
from . import call
from .frame_numbers import BITS, STRIP_ROWS, number_of, numbered, without_strip

DEFAULT_DURATION = "13s"
SETTLING_S = 3.0  # left out for both, since Chromium starts slowly
ALLOWANCE_S = 0.033  # for Chromium's coding and pacing, which take no time in a simulation
LINGER_S = 0.5  # beyond the last frame's deadline
MAX_SOURCE_BYTES = 1 << 30  # the page holds the clip, and all that it decodes

_UNITS = {
    "rate": "kb/s",
    "YUV PSNR": "dB",
    "luma PSNR": "dB",
    "luma PSNR, p5": "dB",
    "frozen": "s",
    "median delay": "ms",
}


class _Score(Watcher):
    """The figures of the frames after the settling time, without their strip."""

    def __init__(self, fps: float) -> None:
        self._fps, self.first_frame = fps, round(SETTLING_S * fps)
        self._psnrs_db: list[list[float]] = []
        self._previous: Frame | None = None
        self._frozen_frames = 0
        self.bits = 0
        self.delays_s: list[float] = []

    def add(self, index: int, source: Frame, picture: Frame) -> None:
        if index >= self.first_frame:
            planes = zip(without_strip(source), without_strip(picture), strict=True)
            self._psnrs_db.append([psnr_db(mse(*pair)) for pair in planes])
            self._frozen_frames += self._previous is not None and np.array_equal(picture.y, self._previous.y)
        self._previous = picture

    def picture(self, frame: FrameRecord, picture: Frame, video: VideoFormat) -> None:
        assert frame.source, "a simulation skips no picture"
        self.add(frame.index, frame.source, picture)
        if frame.delay_s is not None and frame.index >= self.first_frame:
            self.delays_s.append(frame.delay_s)

    def packet(self, packet: PacketRecord) -> None:
        self.bits += packet.counted_bits * (packet.sent.time_s >= self.first_frame / self._fps)

    def figures(self) -> dict[str, float]:
        y, u, v = zip(*self._psnrs_db, strict=True)
        return {
            "rate": self.bits * self._fps / len(y) / 1000,
            "YUV PSNR": weighted_psnr_db(fmean(y), fmean(u), fmean(v)),
            "luma PSNR": fmean(y),
            "luma PSNR, p5": float(np.percentile(y, 5)),
            "frozen": self._frozen_frames / self._fps,
            "median delay": 1000 * median(self.delays_s),
        }


def measure_webrtc(scenario: Scenario, codec: str, notify: Callable[[str], None]) -> list[Figure]:
    """Our scheme's figures beside Chromium's, on the scenario's channel.

    Behind a bottleneck the bit rate is a ceiling for both. Otherwise our scheme gets what Chromium really spent.
    """
    prefix = call.isolation()
    if scenario.frames is None and scenario.duration_s is None:
        scenario = scenario.changed(duration=DEFAULT_DURATION, loop=True)
    chain = Chain((0,))
    chain.replace(map(parse_model, scenario.channel))
    pins_rate = chain.condition(0.0).capacity_bps is None
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        video, count = _write_source(scenario, folder, notify)
        link = Scenario.from_user(
            {key: getattr(scenario, key) for key in ("channel", "return_channel", "delay_s", "seed")}
        )
        (folder / call.SCENARIO).write_text(scenario_text(link), "utf-8")
        job = {"codec": codec, "kbps": round(scenario.bitrate_bps / 1000), "pins_rate": pins_rate, "count": count}
        job |= {"width": video.width, "height": video.height, "fps": float(video.fps)}
        job |= {"linger_ms": 1000 * (scenario.delay_s + scenario.buffer_s + LINGER_S)}
        (folder / call.JOB).write_text(json.dumps(job))
        call.run_call(prefix, folder)
        theirs = _score_call(folder, video, scenario).figures()
        changes = {"input": _as_y4m(folder, video), "size": None, "fps": None, "out": None}
        score = _Score(float(video.fps))
        simulate(scenario.changed(**changes, **({"bitrate": 1000 * theirs["rate"]} if pins_rate else {})), [score])
    ours, scheme = score.figures(), spec_of(scenario.scheme)
    return [
        Figure(f"{scheme}: {key}", ours[key], unit, f"Chromium {codec}", theirs[key]) for key, unit in _UNITS.items()
    ]


def _write_source(scenario: Scenario, folder: Path, notify: Callable[[str], None]) -> tuple[VideoFormat, int]:
    """Write the clip with its frames numbered, and return its format and length."""
    count = 0
    with contextlib.closing(open_source(scenario, notify)) as source, (folder / call.SOURCE).open("wb") as file:
        for count, frame in enumerate(source, 1):
            file.write(numbered(frame, count - 1).tobytes())
            if count > 2**BITS or file.tell() > MAX_SOURCE_BYTES:
                raise InputError(f"the browser can take {count - 1} frames of this size: give a shorter --duration")
        video = source.format
    if count < (SETTLING_S + 1) * video.fps:
        raise InputError(f"the first {SETTLING_S:g} s are not scored, so the clip needs {SETTLING_S + 1:g} s or more")
    return VideoFormat(video.width, video.height + STRIP_ROWS, video.fps), count


def _frames(path: Path, video: VideoFormat) -> Iterator[Frame]:
    with path.open("rb") as file:
        while data := file.read(video.width * video.height * 3 // 2):
            luma, chroma = np.split(np.frombuffer(data, np.uint8), [video.width * video.height])
            yield Frame(luma.reshape(video.height, -1), *chroma.reshape(2, video.height // 2, -1))


def _as_y4m(folder: Path, video: VideoFormat) -> str:
    with (folder / "source.y4m").open("wb") as file:
        file.write(
            f"YUV4MPEG2 W{video.width} H{video.height} F{video.fps.numerator}:{video.fps.denominator}\n".encode()
        )
        file.writelines(b"FRAME\n" + frame.tobytes() for frame in _frames(folder / call.SOURCE, video))
    return file.name


def _score_call(folder: Path, video: VideoFormat, scenario: Scenario) -> _Score:
    """Score Chromium's call from the times and pictures that it left in the folder."""
    times = json.loads((folder / call.TIMES).read_bytes())
    captured_s, shown_s = ([time_ms / 1000 for time_ms in times[key]] for key in ("captured_ms", "shown_ms"))
    score, wait_s = _Score(float(video.fps)), scenario.delay_s + scenario.buffer_s + ALLOWANCE_S
    pictures = zip(shown_s, _frames(folder / call.PICTURES, video), strict=False)
    on_screen, coming = Frame.grey(video.width, video.height), next(pictures, None)
    for index, source in enumerate(_frames(folder / call.SOURCE, video)):
        while coming and coming[0] <= captured_s[index] + wait_s and (number := number_of(coming[1])) <= index:
            on_screen = coming[1]
            score.delays_s += [coming[0] - captured_s[number]] * (number >= score.first_frame)
            coming = next(pictures, None)
        score.add(index, source, on_screen)
        while coming and number_of(coming[1]) >= len(captured_s):  # its strip is damaged
            coming = next(pictures, None)
    if not score.delays_s:
        raise FadecastError(f"Chromium showed no picture after its first {SETTLING_S:g} s on this channel")
    span_s = [time_s - captured_s[0] for time_s in (captured_s[score.first_frame], captured_s[-1] + 1 / video.fps)]
    score.bits = _sent_bits(folder / call.CHANNEL / "channel.csv", span_s, Accounting(scenario.accounting))
    return score


def _sent_bits(record: Path, span_s: Sequence[float], accounting: Accounting) -> int:
    """All that entered the channel within the span, which counts from the first RTP packet."""
    with record.open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["direction"] == "forward"]
    start_s = next(float(row["time_s"]) for row in rows if row["ssrc"])
    within = (row for row in rows if span_s[0] <= float(row["time_s"]) - start_s < span_s[1])
    return sum(8 * int(row["size_bytes"]) + accounting.ip_udp_bits for row in within)
