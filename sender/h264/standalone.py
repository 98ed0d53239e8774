"""The encoder alone, for a file rather than a link."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ...common.accounting import Accounting
from ...common.h264.nal import START_CODE
from ...common.video.frame import Frame
from ..coder import CodedFrame, FrameRequest, LinkEstimate
from ..protection.policy import Plan, ProtectionPolicy
from ..scheme import StreamSettings
from .cascade import CASCADED
from .coder import Coding, H264Coder
from .distortion.estimate import EstimateName
from .encoder.options import EncoderOptions
from .rate_control import RateOptions
from .reference_choice import RECENT_PICTURES

_UNLIMITED_BYTES = 1 << 30
_PEAK_RATE_SHARE = 2.25  # a file has no link, so frames may catch up on the rate, but none gets larger for it


class _SliceLoss(ProtectionPolicy):
    """Every slice is lost with the same probability, whatever its size."""

    uses_loss_distortion = False

    def __init__(self, settings: StreamSettings, loss: float) -> None:
        super().__init__(settings)
        self._plan = Plan([self.plain_option(loss)], None if loss else _UNLIMITED_BYTES, packet_bytes=_UNLIMITED_BYTES)

    def plan(self, request: FrameRequest, lambda_: float) -> Plan:
        return self._plan


def standalone_coder(settings: StreamSettings, loss: float = 0.0, estimate: EstimateName = "auto") -> H264Coder:
    """A coder that expects slices after the first picture to be lost at this rate, and concealed by frame copy."""
    settings = replace(settings, link="packet", accounting=Accounting.PAYLOAD, intact_first_frame=True)
    if loss:
        coding = Coding(estimate, encoder=EncoderOptions())
    else:
        options = EncoderOptions(trusts_drift=True, recent_pictures=RECENT_PICTURES)
        coding = Coding(estimate=None, rate=RateOptions(CASCADED), encoder=options)
    return H264Coder(settings, _SliceLoss(settings, loss), coding)


def encode_frames(coder: H264Coder, frames: Iterable[Frame], settings: StreamSettings) -> Iterator[CodedFrame]:
    """Code a clip. The bit rate counts NAL units, without their start codes."""
    spent_bits, link = 0, LinkEstimate()
    for index, frame in enumerate(frames):
        request = FrameRequest(index, float(index / settings.video.fps), settings.bitrate_bps, spent_bits, link)
        coded = coder.encode(frame, replace(request, burst_bps=_PEAK_RATE_SHARE * settings.bitrate_bps))
        spent_bits += nal_bits(coded.stream)
        yield coded


def nal_bits(stream: bytes) -> int:
    """The bits of an Annex B stream without its start codes."""
    return 8 * (len(stream) - len(START_CODE) * stream.count(START_CODE))
