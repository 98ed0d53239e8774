"""`fadecast decode`."""

import contextlib
import itertools
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Literal

import typer

from ...common.errors import InputError
from ...common.video.frame import VideoFormat
from ..outputs.signatures import Y4M_HEAD, begins_with
from .options import OverwriteFile

_DEFAULT_FPS = Fraction(30)
_CHUNK_BYTES = 1 << 20


def command(
    source: Annotated[Path, typer.Argument(metavar="IN.h264", help="An H.264 byte stream (Annex B).")],
    target: Annotated[Path, typer.Argument(metavar="OUT.yuv", help="Raw I420, or with the suffix .y4m, YUV4MPEG2.")],
    conceal: Annotated[
        Literal["copy", "motion"], typer.Option(metavar="copy|motion", help="How missing slices are concealed.")
    ] = "motion",
    overwrite: OverwriteFile = False,
) -> None:
    """Decode an H.264 stream with our decoder.

    It reads streams without B frames, and also those of the schemes gscp and leaky, which other decoders cannot.
    """
    from ...common.h264.nal import read_annex_b
    from ...common.h264.reference_filter import ReferenceFilter
    from ...common.h264.stream import decode_pictures
    from ...common.video.writer import VideoWriter
    from ..outputs.file import OutputFile
    from .console import Console

    if target.suffix.lower() not in (".y4m", ".yuv"):
        raise InputError(f"{target}: uncompressed video is written as .y4m or .yuv")
    with Console() as console:
        pictures = decode_pictures(read_annex_b(_chunks(source)), conceal)
        first = next(pictures, None)
        if first is None:
            raise InputError(f"{source} holds no H.264 picture with its parameter sets")
        video = VideoFormat(first.frame.width, first.frame.height, first.sps.fps or _DEFAULT_FPS)
        count = damaged = 0
        output = OutputFile(target, [source], overwrite or _may_be_decoded(target, video))
        with output.growing() as path, VideoWriter(path, video) as writer:
            for count, picture in enumerate(itertools.chain([first], pictures), start=1):
                writer.write(picture.frame)
                if picture.frame.y.shape != first.frame.y.shape:
                    console.notice(f"the picture size changes to {picture.frame.width}x{picture.frame.height}")
                damaged += bool(picture.concealed_map.any())
                console.status(f"frame {count}")
    concealed = f", {damaged} of them with missing or damaged slices concealed" if damaged else ""
    usual_filter = ReferenceFilter.announced_by(first.sps.order)
    filtered = (
        f"; it uses {usual_filter.kind.name.lower()} prediction, which other decoders lack" if usual_filter else ""
    )
    print(f"{target}: {count} frames of {video.width}x{video.height}{concealed}{filtered}")


def _may_be_decoded(path: Path, video: VideoFormat) -> bool:
    """Whether the file could be an earlier output. Raw video has no header, so whole frames are the only sign."""
    if path.suffix.lower() == ".y4m":
        return begins_with(path, Y4M_HEAD)
    return path.is_file() and path.stat().st_size % (video.width * video.height * 3 // 2) == 0


def _chunks(path: Path) -> Iterator[bytes]:
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb"))
            head = file.read(_CHUNK_BYTES)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        if head[4:8] == b"ftyp" or head.startswith((b"\x1a\x45\xdf\xa3", b"RIFF", b"FLV")) or head[:377:188] == b"GGG":
            raise InputError(f"{path} is a container: extract its stream with `ffmpeg -i FILE -c:v copy OUT.h264`")
        yield head
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
