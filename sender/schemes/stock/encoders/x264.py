"""libx264, under its own constant-rate control, whose rate av can change between frames."""

import functools
import math

from av.video.codeccontext import VideoCodecContext

from .....common.events import SliceSent
from .....common.h264.header_bits import HeaderReader
from .....common.h264.nal import NalType, is_slice, join_annex_b, nal_type, rbsp_of, split_annex_b
from .....common.video.convert import to_av
from .....common.video.frame import Frame
from .....common.wire.h264_payload import packetize
from ....scheme import StreamSettings
from ..encoder import EncodedFrame, Packets, RateTarget
from .frame_num import lengthened
from .libav import LibavEncoder, code_picture, open_encoder, parameters, whole_kbps

PRESETS = {"fast": "veryfast", "default": "medium", "best": "slow"}

# The rate can never rise beyond the one that libx264 was opened with, nor can its buffer change. Opening it again
# costs a key frame, so that waits until either is far out.
HEADROOM = 4.0  # it enlarges a buffer that holds less than one frame at this many times the rate
MAX_CEILING_SHARE = 0.75
MAX_BOTTLENECK_BUFFER_S = 0.6

# It keeps a frame within half of its buffer, and guesses a coarse quantiser for the first. Making up for both gains
# 0.7 dB on Hall and Carphone.
BUFFER_FACTOR = 2.0
FIRST_FRAME_BOOST = 2.0


class X264Encoder(LibavEncoder):
    """H.264, in the packets of RFC 6184."""

    stream_file = "sent.h264"

    def __init__(self, settings: StreamSettings, profile: str) -> None:
        super().__init__(settings)
        self._profile = profile
        self._ceiling_bps = self._buffer_bits = 0.0
        self._frames = self._frames_since_key = 0

    def encode(self, frame: Frame, index: int, target: RateTarget, key_frame: bool) -> EncodedFrame:
        if self._context is None or self._is_outgrown(target) or (key_frame and target.has_bottleneck):
            self._context = self._open(target)
        bitrate_bps = target.bitrate_bps * (FIRST_FRAME_BOOST if self._frames == 0 else 1)
        self._context.bit_rate = whole_kbps(min(bitrate_bps, self._ceiling_bps))
        packet = code_picture(self._context, to_av(frame), self._frames, key_frame)
        self._frames += 1
        self._frames_since_key = 0 if packet.is_keyframe else self._frames_since_key + 1
        # The SEI is 600 bytes in which libx264 lists its settings.
        units = [nal for nal in split_annex_b(bytes(packet)) if nal_type(nal) != NalType.SEI]
        units = [lengthened(nal, self._frames_since_key) for nal in units]
        packets = functools.partial(_packets, units, math.ceil(frame.width / 16) * math.ceil(frame.height / 16))
        return EncodedFrame(sum(map(len, units)), packet.is_keyframe, packets, join_annex_b(units))

    def _is_outgrown(self, target: RateTarget) -> bool:
        """Whether the rate is near the context's ceiling, or its buffer is too large for a bottleneck."""
        is_too_slack = target.has_bottleneck and self._buffer_bits > MAX_BOTTLENECK_BUFFER_S * target.steady_bps
        return is_too_slack or target.steady_bps > MAX_CEILING_SHARE * self._ceiling_bps

    def _open(self, target: RateTarget) -> VideoCodecContext:
        settings, video = self._settings, self._settings.video
        self._ceiling_bps = whole_kbps(HEADROOM * max(target.steady_bps, target.bitrate_bps))
        self._buffer_bits = target.buffer_bits * (1 if target.has_bottleneck else BUFFER_FACTOR)
        # Unless asked, there is one slice a frame, cut into equal fragments: that leaves more bits for parity.
        slicing = {"slice-max-mbs": math.ceil(video.width / 16)} if settings.slices == "row" else {}
        slicing |= {"slice-max-size": settings.slices} if isinstance(settings.slices, int) else {}
        # Its usual 2 would reorder references, which `lengthened` cannot follow, and gains nothing on our clips.
        weighting = 1 if self._profile == "high" else 0
        options = {
            "preset": PRESETS[settings.effort],
            "tune": "psnr,zerolatency",
            "profile": self._profile,
            "forced-idr": 1,
            "maxrate": self._ceiling_bps,
            "bufsize": whole_kbps(self._buffer_bits),
            "x264-params": parameters({"keyint": "infinite", "scenecut": 0, "weightp": weighting, **slicing}),
        }
        return open_encoder("libx264", video, self._ceiling_bps, options)


def _packets(nal_units: list[bytes], mb_count: int, max_bytes: int) -> Packets:
    payloads, payload_ranges = packetize(nal_units, max_bytes)
    slices = [(nal, span) for nal, span in zip(nal_units, payload_ranges, strict=True) if is_slice(nal)]
    starts = [HeaderReader(rbsp_of(nal[:16])).unsigned() for nal, _ in slices]
    extents = zip(slices, starts, [*starts[1:], mb_count], strict=True)
    return Packets(payloads, [SliceSent(start, end - start, len(nal), span) for (nal, span), start, end in extents])
