"""`fadecast encode`."""

import contextlib
from pathlib import Path
from typing import Annotated, Literal

import typer

from ...common.errors import InputError
from ...common.units import parse_probability
from ..scenario.model import Scenario
from .options import OverwriteFile, scenario_options


@scenario_options("frames", "duration", "fps", "size", "bitrate", "effort", "profile", "threads", "slices", file=False)
def command(
    scenario: Scenario,
    source: Annotated[str, typer.Argument(metavar="IN", help="A video, or anything else that `run --input` takes.")],
    target: Annotated[Path, typer.Argument(metavar="OUT.h264", help="The H.264 byte stream to write.")],
    loss: Annotated[str, typer.Option(metavar="RATE", help="Optimise for this share of slices being lost.")] = "0",
    estimate: Annotated[
        Literal["auto", "rope", "block"],
        typer.Option(metavar="auto|rope|block", help="The distortion estimate under --loss."),
    ] = "auto",
    overwrite: OverwriteFile = False,
) -> None:
    """Encode a video as H.264: Constrained High, or Constrained Baseline.

    With --loss, the encoder expects frame-copy concealment and an intact first picture, and discards nothing.
    The bit rate counts NAL units without their start codes.
    """
    from ...common.files import RecordFile
    from ...common.video.metrics import psnr_db
    from ...sender.h264.standalone import encode_frames, nal_bits, standalone_coder
    from ..outputs.file import OutputFile
    from ..outputs.signatures import H264_HEAD, begins_with
    from ..scenario.build import open_source, stream_settings
    from .console import Console

    try:
        loss_rate = parse_probability(loss)
    except InputError as error:
        raise InputError(f"loss: {error}") from None
    if target.suffix.lower() in (".mp4", ".mkv", ".mov", ".avi", ".webm", ".ts", ".y4m", ".yuv"):
        raise InputError(f"{target}: the output is a bare H.264 stream, so give it a name that ends in .h264")
    output = OutputFile(target, [source], overwrite or begins_with(target, H264_HEAD))
    scenario = scenario.changed(input=source)
    with Console() as console, contextlib.closing(open_source(scenario, console.notice)) as video:
        settings = stream_settings(scenario, video.format, video.frame_count)
        coder = standalone_coder(settings, loss_rate, estimate)
        count, bits, psnr_sum_db = 0, 0, 0.0
        with output.growing() as path, contextlib.closing(RecordFile(path)) as file:
            for count, coded in enumerate(encode_frames(coder, video, settings), start=1):
                file.write(coded.stream)
                bits += nal_bits(coded.stream)
                psnr_sum_db += psnr_db(coder.encoder.coding_mse)
                console.status(f"frame {count}" + (f" of {video.frame_count}" if video.frame_count else ""))
    kbps = bits * float(video.format.fps) / max(count, 1) / 1000
    print(f"{target}: {count} frames, {kbps:.1f} kb/s, {psnr_sum_db / max(count, 1):.2f} dB luma PSNR without loss")
