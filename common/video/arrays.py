"""Frames that a program passes as an array, or that a NumPy file holds."""

import hashlib
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..extension import described
from .limits import Size, check_size

NUMPY_SUFFIX = ".npy"

_EXPECTED = "uint8 RGB frames, shaped (count, height, width, 3)"


class FrameArray(str):
    """RGB frames, standing where the name of a file would. As text it says what it holds, with a digest.

    Other processes get it through a temporary file, which lasts as long as this object.
    """

    _pixels: NDArray[np.uint8] | None
    _file: str | None

    @classmethod
    def of(cls, frames: Any) -> Self:
        """Raises InputError for anything but an array or a list of RGB pictures."""
        pixels = np.ascontiguousarray(checked_frames(frames))
        count, height, width, _ = pixels.shape
        made = cls(f"<array of {count} frames, {width}x{height}, {hashlib.sha256(pixels.data).hexdigest()[:12]}>")
        made._pixels, made._file = pixels, None
        return made

    @classmethod
    def _in_file(cls, text: str, file: str) -> Self:
        made = cls(text)
        made._pixels, made._file = None, file
        return made

    @property
    def pixels(self) -> NDArray[np.uint8]:
        return load_frames(self.file) if self._pixels is None else self._pixels

    @property
    def file(self) -> str:
        if self._file is None:
            folder = tempfile.mkdtemp(prefix="fadecast-")
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            np.save(file := str(Path(folder, f"frames{NUMPY_SUFFIX}")), self.pixels)
            self._file = file
        return self._file

    def __reduce__(self) -> tuple[Any, ...]:
        return self._in_file, (str(self), self.file)


def is_frames(value: object) -> bool:
    """Whether a value is meant as frames, rightly shaped or not, rather than as a name or a list of clips."""
    if isinstance(value, list | tuple):
        return bool(value) and not isinstance(value[0], str) and 0 < np.ndim(value[0]) < 4
    return hasattr(value, "__array__") and getattr(getattr(value, "dtype", None), "kind", "") not in ("U", "O")


def checked_frames(frames: Any) -> NDArray[np.uint8]:
    """The frames as one array. Raises InputError unless they are uint8 RGB of an allowed size."""
    try:
        pixels = np.asarray(frames) if is_frames(frames) else None
    except (ValueError, TypeError, RuntimeError):
        fault = "frames of different shapes" if isinstance(frames, list | tuple) else described(frames)
        raise InputError(f"expected {_EXPECTED}, not {fault}") from None
    if pixels is None or pixels.dtype != np.uint8 or pixels.ndim != 4 or pixels.shape[3] != 3 or not len(pixels):
        raise InputError(f"expected {_EXPECTED}, not {described(frames if pixels is None else pixels)}")
    check_size(Size(pixels.shape[2], pixels.shape[1]))
    return pixels


def load_frames(file: str) -> NDArray[np.uint8]:
    """The frames of a .npy file, which stay on the disk. Nothing in it is ever unpickled."""
    try:
        stored = np.load(file, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError):
        raise InputError("not a whole NumPy array of numbers") from None
    return checked_frames(stored)
