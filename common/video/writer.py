"""Writing uncompressed video."""

import os
from pathlib import Path
from typing import Self

import numpy as np

from ..errors import InputError
from ..files import RecordFile
from .frame import Frame, VideoFormat

Y4M_FRAME_HEADER = b"FRAME\n"


def y4m_header(video: VideoFormat) -> bytes:
    """The first line of a YUV4MPEG2 file."""
    rate = f"{video.fps.numerator}:{video.fps.denominator}"
    colour_range = " XCOLORRANGE=FULL" * video.full_range
    return f"YUV4MPEG2 W{video.width} H{video.height} F{rate} Ip A1:1 C420mpeg2{colour_range}\n".encode()


class VideoWriter:
    """Writes YUV4MPEG2 or raw I420, as the path's suffix says. After a full disk, the file ends on a whole frame."""

    def __init__(self, path: str | os.PathLike[str], video: VideoFormat) -> None:
        suffix = Path(path).suffix.lower()
        if suffix not in (".y4m", ".yuv"):
            raise InputError(f"{path}: uncompressed video is written as .y4m or .yuv")
        self._shape = (video.height, video.width)
        self._frame_header = Y4M_FRAME_HEADER if suffix == ".y4m" else b""
        self._file = RecordFile(path)
        if suffix == ".y4m":
            self._file.write(y4m_header(video))

    def write(self, frame: Frame) -> None:
        if self._frame_header and frame.y.shape != self._shape:
            raise InputError(f"{self._file.path} cannot hold pictures of more than one size, but a .yuv file can")
        self._file.write(self._frame_header, *(np.ascontiguousarray(plane).data.cast("B") for plane in frame))

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
