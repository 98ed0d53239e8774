"""Opening a media container for reading, alike in every version of av that we support."""

from typing import Any

import av
from av.container import InputContainer

# Before av 19, a title that is not UTF-8 fails the whole file unless this is given. av 19 no longer takes it.
_LENIENT_METADATA: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}


def open_container(
    url: str, demuxer: str | None = None, options: dict[str, str] | None = None, timeout_s: float | None = None
) -> InputContainer:
    """The container at an FFmpeg URL. `options` are FFmpeg's own."""
    return av.open(url, "r", format=demuxer, options=options, timeout=timeout_s, **_LENIENT_METADATA)
