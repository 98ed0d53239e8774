"""Inputs that are not paths."""

import re

STANDARD_INPUT = "-"


def is_camera(name: str) -> bool:
    """Whether it is `camera`, `camera:NAME` or a Video4Linux device."""
    return bool(re.fullmatch(r"camera(:.*)?|/dev/video\d+", name))


def is_url(name: str) -> bool:
    """Whether it is an address with a protocol, such as `rtsp://`."""
    return bool(re.match(r"[a-z][a-z0-9+]+://", name))


def is_array(name: str) -> bool:
    """Whether it stands for frames that a program passed. See arrays.FrameArray."""
    return bool(re.fullmatch(r"<array of .*>", name))


def is_path(name: str) -> bool:
    """Whether it names a file, a folder or a pattern of file names."""
    return not (name == STANDARD_INPUT or is_camera(name) or is_url(name) or is_array(name))
