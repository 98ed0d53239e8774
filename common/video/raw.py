"""What a raw .yuv file holds, which only its name and the user can say."""

import re
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .limits import NAMED_SIZES, SIZE_PATTERN, Size, check_size, parse_fps

_CHROMA_STEPS = {"420": (2, 2), "422": (2, 1), "444": (1, 1)}
# Words in a name, with FFmpeg's name for the format, its bytes per sample, and how its chroma is sampled.
_NAMED_FORMATS = {
    "nv12": ("nv12", 1, "420"),
    "nv21": ("nv21", 1, "420"),
    "p010": ("p010le", 2, "420"),
    "uyvy": ("uyvy422", 1, "422"),
    "yuyv": ("yuyv422", 1, "422"),
    "yuy2": ("yuyv422", 1, "422"),
    "rgb": ("rgb24", 1, "444"),
    "bgr": ("bgr24", 1, "444"),
}
RAW_SUFFIXES = {f".{word}" for word in ("yuv", "i420", "iyuv", "cif", "qcif", "sif", "gray", *_NAMED_FORMATS)}
_USUAL_FORMAT = "yuv420p"
_USUAL_WIDTHS = {size.width for size in NAMED_SIZES.values()}


class RawLayout(NamedTuple):
    """What a header would say, if raw video had one."""

    size: Size
    pixel_format: str  # FFmpeg's name
    fps: Fraction | None
    frame_count: int


def _word(pattern: str, name: str) -> re.Match[str] | None:
    return re.search(rf"(?<![a-z0-9])(?:{pattern})(?![a-z0-9])", name)


def _size_in(name: str) -> Size | None:
    """The picture size that a file's name states."""
    if match := re.search(SIZE_PATTERN, name):
        return check_size(Size(int(match[1]), int(match[2])))
    match = _word(rf"({'|'.join(NAMED_SIZES)})\d*", name)
    return NAMED_SIZES[match[1]] if match else None


def _fps_in(name: str) -> Fraction | None:
    """The frame rate that a file's name states, as in `_25fps`, `352x288_30` or `1080p50`."""
    match = re.search(r"(\d+(?:\.\d+)?)_?(?:fps|hz)", name) or re.search(
        r"(?:\dx\d+_|\d{3}p)(24|25|30|50|60|120)(?![a-z0-9])", name
    )
    return parse_fps(match[1]) if match else None


def _pixel_format_in(name: str, size: Size) -> tuple[str, int]:
    """FFmpeg's name for the format, and the bytes of one frame."""
    word = _word(rf"({'|'.join(_NAMED_FORMATS)})(?:24|422|le)?", name)
    # A clip may be called rgb or gray for what it shows, so beside .yuv those words say nothing.
    if word and (word[1] not in ("rgb", "bgr") or name.endswith((".rgb", ".bgr"))):
        pixel_format, sample_bytes, chroma = _NAMED_FORMATS[word[1]]
        return pixel_format, sample_bytes * _samples(size, chroma)
    planar = _word(r"(?:yuv|p|i)?((?<=[vpi])400|422|444)(?:p|p\d\d|p\d\dle)?", name)
    # A bare 400 is more often a count of frames, so grey is yuv400 or p400.
    chroma = "400" if name.endswith(".gray") else planar[1] if planar else "420"
    deep = _word(r"(10|12|16)_?b(?:its?)?|\w*4\d\dp(10|12|16)(?:le)?", name)
    depth = (deep[1] or deep[2]) if deep else ""
    family, samples = "gray" if chroma == "400" else f"yuv{chroma}p", _samples(size, chroma)
    return (f"{family}{depth}le", 2 * samples) if depth else (family, samples)


def _samples(size: Size, chroma: str) -> int:
    """The samples in one frame, of all planes."""
    if chroma not in _CHROMA_STEPS:
        return size.width * size.height
    across, down = _CHROMA_STEPS[chroma]
    return size.width * size.height + 2 * -(-size.width // across) * -(-size.height // down)


def raw_layout(path: Path, given_size: Size | None) -> RawLayout:
    """The file's layout, which its length must fit. The size in its name counts first, so `--size` can scale it."""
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
        f"{length % frame_bytes} bytes over: the size is wrong (--size WxH), the name does not say its format "
        "(_422, _444, _10bit), or the file is cut short"
    )


def doubt_about(path: Path, layout: RawLayout) -> str | None:
    """A notice, if the samples look unlike the layout. A length can fit a wrong one: a CIF frame is four of QCIF."""
    if layout.pixel_format != _USUAL_FORMAT:
        return None
    width, height = layout.size
    # The middle of the file, since clips often begin in black.
    offset_bytes = layout.frame_count // 2 * _samples(layout.size, "420")
    luma = np.fromfile(path, np.uint8, width * height, offset=offset_bytes).astype(np.int16)

    def roughness(step: int) -> float:
        return float(np.abs(luma[step:] - luma[:-step]).mean())

    if luma[1::2].max() < 4 <= luma[::2].max():
        return "it looks like 10-bit video, but is read as 8-bit: if so, put _10bit in its name"
    widths = [other for other in {*_USUAL_WIDTHS, 2 * width, width // 2} if 4 * other <= len(luma)]
    likeliest = min(sorted(widths), key=roughness, default=width)
    # Interlaced rows also resemble the next but one, so a longer row needs stronger evidence.
    if (1.4 if likeliest < width else 3) * roughness(likeliest) < roughness(width) - 1:
        return f"it is read as {layout.size}, but its rows look {likeliest} pixels long: check the size"
    return None
