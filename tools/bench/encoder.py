"""Our encoder beside libx264: speed on one core, quality at the same rate, and what a second thread adds."""

import functools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...common.accounting import Accounting
from ...common.h264.decoder import Decoder
from ...common.h264.nal import split_annex_b
from ...common.video.convert import to_av
from ...common.video.frame import Frame
from ...common.video.metrics import mse, psnr_db, weighted_psnr_db
from ...sender.accounting import packet_bits
from ...sender.coder import Coder, FrameRequest, LinkEstimate
from ...sender.h264.encoder.effort import STEP_COUNT
from ...sender.h264.standalone import encode_frames, standalone_coder
from ...sender.scheme import KnownChannel, StreamSettings, parse_scheme
from .figure import Figure
from .timing import best_times_s
from .video import EBN0_DB, ROUNDS, x264_pictures

LOSS_RATE = 0.1

_LOSS_PATTERNS = 5
_REFRESH_FRAMES = (5, 10, 30)  # the periods of intra refresh from which x264 gets its best under loss
_DB_PER_DOUBLING = 4.5  # of the rate: what a stream that misses the rate is charged or credited
_MAX_RATE_MISS, _RATE_ATTEMPTS = 0.01, 4


def _drive(coder: Coder, frames: Sequence[Frame], settings: StreamSettings, effort_shed: int = 0) -> None:
    """Code the frames as a sender without feedback would."""
    spent_bits = 0
    for index, frame in enumerate(frames):
        request = FrameRequest(
            index, float(index / settings.video.fps), settings.bitrate_bps, spent_bits, LinkEstimate()
        )
        coded = coder.encode(frame, replace(request, effort_shed=effort_shed))
        spent_bits += sum(packet_bits(len(p.data), p.code, settings.accounting) for p in coded.payloads)


def _ours(frames: Sequence[Frame], settings: StreamSettings, loss: float) -> list[bytes]:
    """Our encoder's pictures, coded for this expected rate of slice loss."""
    return [coded.stream for coded in encode_frames(standalone_coder(settings, loss), frames, settings)]


def _at_lowest_step(frames: Sequence[Frame], settings: StreamSettings) -> None:
    _drive(standalone_coder(settings, LOSS_RATE), frames, settings, STEP_COUNT)


def _jointly(frames: Sequence[Frame], settings: StreamSettings) -> None:
    settings = replace(settings, link="radio", constant_bit_energy=True, known_channel=KnownChannel(EBN0_DB))
    _drive(parse_scheme("jsc-uep").coder(settings), frames, settings)


def _share_of_rate(pictures: Sequence[bytes], settings: StreamSettings) -> float:
    """The rate that the pictures spend, over the one asked for."""
    return 8 * sum(map(len, pictures)) * float(settings.video.fps) / len(pictures) / settings.bitrate_bps


def _x264(frames: Sequence[Frame], settings: StreamSettings, preset: str, extra: str = "") -> Callable[[], list[bytes]]:
    """x264 High, asked for whichever rate makes it spend that of `settings`."""
    encode, asked = functools.partial(x264_pictures, [to_av(frame) for frame in frames]), settings
    for _ in range(_RATE_ATTEMPTS):
        share = _share_of_rate(encode(asked, preset, extra), settings)
        if abs(share - 1) < _MAX_RATE_MISS:
            break
        asked = replace(asked, bitrate_bps=asked.bitrate_bps / share)
    return lambda: encode(asked, preset, extra)


def _quality_db(frames: Sequence[Frame], pictures: Sequence[bytes], settings: StreamSettings, loss: float = 0) -> float:
    """Mean weighted PSNR, when slices after the first picture are lost and concealed by frame copy."""
    rng, units, scores = np.random.default_rng(0), [split_annex_b(picture) for picture in pictures], []
    for _ in range(_LOSS_PATTERNS if loss else 1):
        decoder = Decoder("copy")
        for index, (frame, nals) in enumerate(zip(frames, units, strict=True)):
            shown = decoder.decode_picture([nal for nal in nals if index == 0 or rng.random() >= loss])
            assert shown is not None
            scores.append(weighted_psnr_db(*(psnr_db(mse(*planes)) for planes in zip(frame, shown.frame, strict=True))))
    return float(np.mean(scores)) - _DB_PER_DOUBLING * math.log2(_share_of_rate(pictures, settings))


def _refreshed_x264_db(frames: Sequence[Frame], settings: StreamSettings, preset: str) -> float:
    """x264's best under loss: like ours with a slice for each row and constrained intra, and with intra refresh."""
    resilient = f"constrained-intra=1:slice-max-mbs={math.ceil(settings.video.width / 16)}:intra-refresh=1"
    streams = (_x264(frames, settings, preset, f"{resilient}:keyint={period}")() for period in _REFRESH_FRAMES)
    return max(_quality_db(frames, pictures, settings, LOSS_RATE) for pictures in streams)


def _beside_x264(
    frames: Sequence[Frame], settings: StreamSettings, preset: str, others: dict[str, Callable[[], object]]
) -> list[Figure]:
    """Our speed and quality beside this preset's. `others` are further encodes to time, by name."""
    label, peer = f"{settings.video.height}p, {settings.effort}", f"x264 High {preset}"
    x264 = _x264(frames, settings, preset)
    plain, aware = (functools.partial(_ours, frames, settings, loss) for loss in (0.0, LOSS_RATE))
    runs = {f"encode {label}, no loss model": plain, f"encode {label}, loss-aware": aware, **others}
    peer_s, *times_s = best_times_s([x264, *runs.values()], ROUNDS)
    clean_db = [_quality_db(frames, encode(), settings) for encode in (plain, x264)]
    lossy_db = _quality_db(frames, aware(), settings, LOSS_RATE), _refreshed_x264_db(frames, settings, preset)
    return [
        *(
            Figure(name, len(frames) / time_s, "frames/s", peer, len(frames) / peer_s)
            for name, time_s in zip(runs, times_s, strict=True)
        ),
        Figure(f"PSNR {label}, no loss", clean_db[0], "dB", peer, clean_db[1]),
        Figure(f"PSNR {label}, {LOSS_RATE:.0%} of slices lost", lossy_db[0], "dB", f"{peer}, refreshed", lossy_db[1]),
    ]


def _for_files(settings: StreamSettings, frame_count: int) -> StreamSettings:
    return replace(settings, frame_count=frame_count, slices="auto", threads=1, accounting=Accounting.PAYLOAD)


def measure_encoder(frames: Sequence[Frame], settings: StreamSettings) -> list[Figure]:
    """The default effort beside x264's medium preset."""
    settings = replace(_for_files(settings, len(frames)), effort="default")
    jointly = functools.partial(_jointly, frames, replace(settings, slices="row"))
    return _beside_x264(frames, settings, "medium", {"jsc-uep, all eleven options": jointly})


def measure_fast_encoder(frames: Sequence[Frame], settings: StreamSettings) -> list[Figure]:
    """The fast effort and the lowest step beside x264's veryfast preset."""
    settings = replace(_for_files(settings, len(frames)), effort="fast")
    lowest = functools.partial(_at_lowest_step, frames, settings)
    return _beside_x264(frames, settings, "veryfast", {"loss-aware, at the lowest step": lowest})


def measure_threads(frames: Sequence[Frame], settings: StreamSettings) -> list[Figure]:
    """Two threads beside one, by the clock: loss-aware at the default effort. Quality is of whole-picture slices."""
    one = replace(_for_files(settings, len(frames)), effort="default")
    both, label = (replace(one, threads=2), one), f"{one.video.height}p, two threads"
    encoders = [functools.partial(_ours, frames, each, LOSS_RATE) for each in both]
    two_s, one_s = best_times_s(encoders, ROUNDS, time.perf_counter)
    two_db, one_db = (_quality_db(frames, _ours(frames, each, 0.0), each) for each in both)
    return [
        Figure(f"encode {label}", len(frames) / two_s, "frames/s", "one thread", len(frames) / one_s),
        Figure(f"PSNR {label}", two_db, "dB", "one thread", one_db),
    ]
