"""A scheme of the user's own kind, quick enough for tests of the tools: x264 without FEC or feedback."""

import av

from fadecast.common.events import FrameDetail
from fadecast.common.h264.nal import split_annex_b
from fadecast.common.video.convert import to_av
from fadecast.common.wire.h264_payload import fragment_unit
from fadecast.sender.coder import CodedFrame, Coder, Payload
from fadecast.sender.scheme import Scheme

PREDICTED_MSE = 12.5


class PlainCoder(Coder):
    frames_coded = 0

    def __init__(self, settings, qp):
        self.settings = settings
        self._codec = av.CodecContext.create("libx264", "w")
        self._codec.width, self._codec.height, self._codec.pix_fmt = (
            settings.video.width,
            settings.video.height,
            "yuv420p",
        )
        self._codec.options = {
            "qp": str(qp),
            "preset": "ultrafast",
            "tune": "zerolatency",
            "x264-params": "slices=3:keyint=10:threads=1",
        }

    def encode(self, frame, request):
        PlainCoder.frames_coded += 1
        stream = b"".join(bytes(packet) for packet in self._codec.encode(to_av(frame)))
        payloads = [data for nal in split_annex_b(stream) for data in fragment_unit(nal, 1200)]
        return CodedFrame([Payload(data) for data in payloads], stream, FrameDetail(predicted_mse_y=PREDICTED_MSE))


class Plain(Scheme):
    qp: int = 30

    def coder(self, settings):
        return PlainCoder(settings, self.qp)
