"""Session descriptions (RFC 8866) of one video stream. Only those of H.264 (RFC 6184, section 8) are read."""

import base64
import binascii
import re
from typing import NamedTuple, Self

from ..errors import InputError
from .rtp import VIDEO_CLOCK_HZ

# Constrained Baseline and Constrained High, at level 5.2, which no stream of ours exceeds.
_PROFILE_LEVEL_IDS = {"baseline": "42c034", "high": "640c34"}
_FEEDBACK = ("nack", "nack pli", "ccm fir")  # what our sender answers (RFC 4585, 4.2; RFC 5104, 7.1)
_VIDEO = re.compile(r"m=video\s+(\d{1,5})(?:/\d+)?\s+(\S+)", re.IGNORECASE)
_H264 = re.compile(r"^a=rtpmap:\s*(\d{1,3})\s+H264/", re.IGNORECASE | re.MULTILINE)
_RETRANSMISSION = re.compile(r"^a=rtpmap:\s*(\d{1,3})\s+rtx/", re.IGNORECASE | re.MULTILINE)
_CONNECTION = re.compile(r"^c=IN\s+IP[46]\s+([^/\s]+)", re.IGNORECASE | re.MULTILINE)
_MEDIA_START = re.compile(r"^(?=m=)", re.MULTILINE)
_INTERLEAVED = "2"


class SessionDescription(NamedTuple):
    """What an SDP file says of its video stream."""

    host: str | None  # where the stream goes
    port: int
    payload_type: int
    parameter_sets: tuple[bytes, ...] = ()  # NAL units that the stream itself may lack
    retransmission_type: int | None = None  # the payload type of its retransmissions (RFC 4588)

    def serialize(self, profile: str = "baseline", encoding: str = "H264") -> str:
        """The text of an SDP file. It leaves the parameter sets to the stream. `profile` applies to H.264 only."""
        h264_format = f"a=fmtp:{self.payload_type} packetization-mode=1;profile-level-id={_PROFILE_LEVEL_IDS[profile]}"
        address = f"IN IP{6 if ':' in (self.host or '') else 4} {self.host}"
        lines = (
            *("v=0", f"o=- 0 0 {address}", "s=Fadecast", f"c={address}", "t=0 0"),
            f"m=video {self.port} RTP/AVPF {self.payload_type}",
            f"a=rtpmap:{self.payload_type} {encoding}/{VIDEO_CLOCK_HZ}",
            *([h264_format] if encoding == "H264" else []),
            *(f"a=rtcp-fb:{self.payload_type} {feedback}" for feedback in _FEEDBACK),
            *("a=rtcp-mux", "a=rtcp-rsize"),
        )
        return "".join(f"{line}\r\n" for line in lines)

    @classmethod
    def parse(cls, text: str) -> Self:
        """The first H.264 stream. Other lines, such as the "SDP:" that FFmpeg prints above, are passed over."""
        session, *sections = _MEDIA_START.split("\n".join(line.strip() for line in text.splitlines()))
        for section in sections:
            video, h264 = _VIDEO.match(section), _H264.search(section)
            if not video or not h264:
                continue
            if "SAVP" in video[2].upper():
                raise InputError("its stream is encrypted (SRTP), which is not supported")
            if int(video[1]) > 0xFFFF:
                raise InputError(f"{video[1]} is not a port")
            options = _format_options(section, h264[1])
            if options.get("packetization-mode") == _INTERLEAVED:
                raise InputError("its stream is interleaved (packetization-mode=2), which is not supported")
            connection = _CONNECTION.search(section) or _CONNECTION.search(session)
            parameter_sets = _parameter_sets(options.get("sprop-parameter-sets", ""))
            host = connection[1] if connection else None
            return cls(host, int(video[1]), int(h264[1]), parameter_sets, _retransmission_type(section, h264[1]))
        raise InputError("it describes no H.264 video: it needs an m=video line and an a=rtpmap line with H264")


def _format_options(section: str, payload_type: str) -> dict[str, str]:
    line = re.search(rf"^a=fmtp:\s*{payload_type}[ \t]+(.*)", section, re.IGNORECASE | re.MULTILINE)
    pairs = (option.partition("=") for option in (line[1] if line else "").split(";"))
    return {name.strip().lower(): value.strip() for name, _, value in pairs}


def _retransmission_type(section: str, payload_type: str) -> int | None:
    types = _RETRANSMISSION.findall(section)
    return next((int(rtx) for rtx in types if _format_options(section, rtx).get("apt") == payload_type), None)


def _parameter_sets(listing: str) -> tuple[bytes, ...]:
    """The NAL units in sprop-parameter-sets. People copy them from GStreamer's caps, with quotes and backslashes."""
    units = filter(None, (unit.strip('" =') for unit in listing.replace("\\", "").split(",")))
    try:
        return tuple(base64.b64decode(unit + "=" * (-len(unit) % 4), validate=True) for unit in units)
    except (binascii.Error, ValueError):
        raise InputError("its sprop-parameter-sets are not Base64") from None
