"""What a raw .yuv file holds, which only its name and the user can say."""

import re
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from .limits import NAMED_SIZES, SIZE_PATTERN, Size, check_size, parse_fps

RAW_SUFFIXES = {".yuv", ".i420", ".iyuv", ".nv12", ".cif", ".qcif", ".sif"}
_CHROMA_STEPS = {"420": (2, 2), "422": (2, 1), "444": (1, 1)}


class RawLayout(NamedTuple):
    size: Size
    pixel_format: str  # FFmpeg's name
    fps: Fraction | None
    frame_count: int


def _word(pattern: str, name: str) -> re.Match[str] | None:
    return re.search(rf"(?<![a-z0-9])(?:{pattern})(?![a-z0-9])", name)


def _size_in(name: str) -> Size | None:
    if match := re.search(SIZE_PATTERN, name):
        return check_size(Size(int(match[1]), int(match[2])))
    match = _word(rf"({'|'.join(NAMED_SIZES)})\d*", name)
    return NAMED_SIZES[match[1]] if match else None


def _fps_in(name: str) -> Fraction | None:
    match = re.search(r"(\d+(?:\.\d+)?)_?(?:fps|hz)", name) or re.search(
        r"(?:\dx\d+_|\d{3}p)(24|25|30|50|60|120)(?![a-z0-9])", name
    )
    return parse_fps(match[1]) if match else None


def _pixel_format_in(name: str, size: Size) -> tuple[str, int]:
    """FFmpeg's name for the format, and the bytes of one frame."""
    chroma = match[1] if (match := _word(r"(?:yuv|p|i)?(422|444)(?:p|p\d\d|p\d\dle)?", name)) else "420"
    depth = match[1] or match[2] if (match := _word(r"(10|12|16)_?b(?:its?)?|\w*4\d\dp(10|12|16)(?:le)?", name)) else ""
    across, down = _CHROMA_STEPS[chroma]
    samples = size.width * size.height + 2 * -(-size.width // across) * -(-size.height // down)
    if depth:
        return f"yuv{chroma}p{depth}le", 2 * samples
    return (match[0] if (match := _word("nv12|nv21", name)) else f"yuv{chroma}p"), samples


def raw_layout(path: Path, given_size: Size | None) -> RawLayout:
    """The size in the name counts first, so that `--size` can scale the file. The length must fit."""
    name, length = path.name.lower(), path.stat().st_size
    sizes = [size for size in (_size_in(name), given_size) if size]
    if not sizes:
        raise InputError("raw video needs its size: give --size WxH, or put it in the name (_cif, _352x288)")
    for size in sizes:
        pixel_format, frame_bytes = _pixel_format_in(name, size)
        if length % frame_bytes == 0:
            return RawLayout(size, pixel_format, _fps_in(name), length // frame_bytes)
    pixel_format, frame_bytes = _pixel_format_in(name, sizes[-1])
    raise InputError(
        f"its {length} bytes are {length // frame_bytes} frames of {sizes[-1]} {pixel_format} and "
        f"{length % frame_bytes} bytes over: the size is wrong (--size WxH) or the file is cut short"
    )
