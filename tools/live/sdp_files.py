"""The SDP files of `send` and `receive`."""

import ipaddress
from pathlib import Path

from ...channel.traces.files import decode_text, read_file
from ...common.errors import InputError
from ...common.wire.rtp import MEDIA_PAYLOAD_TYPE
from ...common.wire.sdp import SessionDescription
from ..outputs.file import OutputFile
from ..outputs.signatures import begins_with
from ..scenario.build import link_of, scheme_of
from ..scenario.file import input_paths
from ..scenario.model import Scenario
from .sockets import LOOPBACK, Address, Downstream

_OUR_HEAD = rb"v=0\r\n.*\r\ns=Fadecast\r\n"
# The name of the RTP payload format, by how the spec of the scheme's decoder begins.
_ENCODINGS = {"h264": "H264", "ffmpeg": "H264"} | {
    f"stock:codec={codec}": codec.upper() for codec in ("h264", "h265", "vp9", "av1")
}


def write_sdp(path: Path, scenario: Scenario, downstream: Downstream) -> None:
    """Write the SDP file with which a stock player receives the stream. Refuses a stream that none can play."""
    if link_of(scenario) == "radio":
        raise InputError("a stock player cannot decode radio frames: --sdp needs a packet link")
    scheme = scheme_of(scenario)
    encoding = next((name for start, name in _ENCODINGS.items() if scheme.decoding().startswith(start)), None)
    if encoding is None:
        raise InputError("a stock player cannot decode this scheme: --sdp needs one that sends a standard codec")
    if scheme.needs_our_decoder:
        raise InputError(
            f"a stock player would drift on scheme {scheme.name}, which needs our decoder: leave out --sdp"
        )
    if path.is_file() and path.stat().st_size and "m=" not in _text_of(path).partition("v=0")[2]:
        raise InputError(f"{path} exists and is no SDP file: choose another name for --sdp")
    output = OutputFile(path, input_paths(scenario), scenario.overwrite or begins_with(path, _OUR_HEAD))
    host, port = downstream.socket.getpeername()[:2]
    profile = scheme.h264_profile(scenario.profile)
    output.write(SessionDescription(host, port, MEDIA_PAYLOAD_TYPE).serialize(profile, encoding).encode())


def read_sdp(path: Path) -> SessionDescription:
    text = _text_of(path)
    try:
        return SessionDescription.parse(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def listening_address(session: SessionDescription) -> Address:
    """The address at which the described stream arrives."""
    if not session.port:
        raise InputError("the SDP file names no port: give --listen")
    if _is_multicast(session.host):
        raise InputError(f"the SDP file names the multicast group {session.host}, and multicast is not supported")
    return Address(session.host or LOOPBACK, session.port)


def _text_of(path: Path) -> str:
    return decode_text(read_file(path)) or ""


def _is_multicast(host: str | None) -> bool:
    try:
        return ipaddress.ip_address(host or "").is_multicast
    except ValueError:
        return False
