"""The sizes and frame rates that a stream may have, and how people write them."""

import re
from fractions import Fraction
from typing import NamedTuple

from ..errors import InputError
from .frame import MAX_PIXELS, MAX_SIDE

MIN_FPS = Fraction(1, 10)
MAX_FPS = Fraction(240)
DEFAULT_FPS = Fraction(30)


class Size(NamedTuple):
    """A picture's width and height in pixels."""

    width: int
    height: int

    def __str__(self) -> str:
        return f"{self.width}x{self.height}"

    def even(self) -> "Size":
        return Size(self.width & ~1, self.height & ~1)


NAMED_SIZES = {
    "sqcif": Size(128, 96),
    "qcif": Size(176, 144),
    "sif": Size(352, 240),
    "cif": Size(352, 288),
    "4cif": Size(704, 576),
    "qvga": Size(320, 240),
    "vga": Size(640, 480),
    "720p": Size(1280, 720),
    "1080p": Size(1920, 1080),
    "2160p": Size(3840, 2160),
}
SIZE_PATTERN = r"(\d{1,6})\s*[x\N{MULTIPLICATION SIGN}]\s*(\d{1,6})"


def check_size(size: Size) -> Size:
    """The size, if it is within our limits."""
    if min(size) < 2:
        raise InputError(f"a picture of {size} is too small: each side needs 2 pixels")
    if max(size) > MAX_SIDE or size.width * size.height > MAX_PIXELS:
        raise InputError(f"a picture of {size} is over the limit of {MAX_SIDE}x{MAX_PIXELS // MAX_SIDE}")
    return size


def parse_size(value: str | tuple[int, int]) -> Size:
    """A size, from `352x288` or a name such as `cif`."""
    text = "x".join(map(str, value)) if isinstance(value, tuple | list) else str(value).strip().lower()
    if text in NAMED_SIZES:
        return NAMED_SIZES[text]
    match = re.fullmatch(SIZE_PATTERN, text)
    if not match:
        raise InputError(f"{value!r} is not a picture size such as 352x288 or cif")
    return check_size(Size(int(match[1]), int(match[2])))


def parse_fps(value: str | float | Fraction) -> Fraction:
    """A frame rate, from `30`, `30000/1001` or `29.97`, which means the same."""
    text = str(value).lower().removesuffix("fps").strip()
    if not re.fullmatch(r"(\d{0,9}\.)?\d{1,18}|\d{1,9}/[1-9]\d{0,8}", text):
        raise InputError(f"{value!r} is not a frame rate such as 30, 29.97 or 30000/1001")
    fps = Fraction(text).limit_denominator(100_000)
    if not MIN_FPS <= fps <= MAX_FPS:
        raise InputError(f"a frame rate lies between {float(MIN_FPS):g} and {MAX_FPS}, unlike {value!r}")
    ntsc = Fraction(round(fps) * 1000, 1001)
    return ntsc if fps.denominator > 1 and abs(fps - ntsc) < 0.005 else fps
