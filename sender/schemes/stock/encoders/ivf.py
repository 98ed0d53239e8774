"""IVF, the plainest file that holds VP9 or AV1."""

import struct

from .....common.video.frame import VideoFormat

_FILE_HEADER = struct.Struct("<4sHH4sHHII8x")
_FRAME_HEADER = struct.Struct("<IQ")

STREAM_FILE = "sent.ivf"


class IvfStream:
    """Gives what each frame adds to the file. The header states no frame count, as that of a pipe cannot."""

    def __init__(self, fourcc: bytes, video: VideoFormat) -> None:
        shape = (video.width, video.height, *video.fps.as_integer_ratio())
        self._header = _FILE_HEADER.pack(b"DKIF", 0, _FILE_HEADER.size, fourcc, *shape)

    def add(self, frame: bytes, index: int) -> bytes:
        header, self._header = self._header, b""
        return header + _FRAME_HEADER.pack(len(frame), index) + frame
