"""libx265, with the quantiser of each frame set from outside, since av cannot change its rate in mid-stream.

It runs at a constant rate factor, and a region of interest that covers the picture carries each frame's offset.
"""

import functools
from concurrent.futures import ThreadPoolExecutor

import av
import av.filter
from av.video.codeccontext import VideoCodecContext

from .....common.video.convert import to_av
from .....common.video.frame import Frame
from .....common.wire import h265_payload
from ....scheme import StreamSettings
from ..encoder import EncodedFrame, Packets, RateTarget
from .libav import LibavEncoder, code_picture, open_encoder, parameters
from .quantiser_control import MAX_QP, QuantiserControl

PRESETS = {"fast": "veryfast", "default": "medium", "best": "slow"}

_PARAMETERS = {
    **{"keyint": -1, "scenecut": 0, "open-gop": 0, "psy-rd": 0, "psy-rdoq": 0},
    **{"pools": "none", "frame-threads": 1, "info": 0, "log-level": "none"},
    **{"qcomp": 1, "ipratio": 1},  # the rate factor is then the quantiser of every frame
    **{"aq-mode": 1, "aq-strength": 0.001, "qg-size": 64},  # offsets need adaptive quantisation, however weak
}


class X265Encoder(LibavEncoder):
    """H.265, in the packets of RFC 7798."""

    stream_file = "sent.h265"

    def __init__(self, settings: StreamSettings) -> None:
        super().__init__(settings)
        # libx265 leaves its caller's x87 registers in MMX mode, where NumPy's next remainder comes out as NaN.
        self._thread = ThreadPoolExecutor(1, "x265")
        self._control = QuantiserControl(float(settings.video.fps))
        self._base_qp = self._frames = 0
        self._offsetters: dict[int, av.filter.Graph] = {}

    def encode(self, frame: Frame, index: int, target: RateTarget, key_frame: bool) -> EncodedFrame:
        qp = self._control.choose(frame, target, key_frame)
        if self._context is None or key_frame:
            self._context, self._base_qp = self._open(qp), qp
        picture = self._with_offset(to_av(frame), qp - self._base_qp)
        data = bytes(self._thread.submit(code_picture, self._context, picture, self._frames, key_frame).result())
        self._frames += 1
        self._control.count(8 * len(data))
        return EncodedFrame(len(data), key_frame, functools.partial(_packets, data), data)

    def _open(self, qp: int) -> VideoCodecContext:
        options = {"preset": PRESETS[self._settings.effort], "tune": "zerolatency", "crf": qp}
        return open_encoder("libx265", self._settings.video, 0, options | {"x265-params": parameters(_PARAMETERS)})

    def _with_offset(self, picture: av.VideoFrame, qp_offset: int) -> av.VideoFrame:
        """The picture with a region of interest that shifts its QP. Only a filter graph can attach one."""
        if qp_offset not in self._offsetters:
            graph = self._offsetters[qp_offset] = av.filter.Graph()
            graph.threads = 1
            time_base = 1 / self._settings.video.fps
            source = graph.add_buffer(
                width=picture.width, height=picture.height, format=picture.format, time_base=time_base
            )
            region = graph.add("addroi", f"w=iw:h=ih:qoffset={qp_offset}/{MAX_QP}")
            graph.link_nodes(source, region, graph.add("buffersink")).configure()
        self._offsetters[qp_offset].vpush(picture)
        return self._offsetters[qp_offset].vpull()


def _packets(frame: bytes, max_bytes: int) -> Packets:
    return Packets(h265_payload.packetize(frame, max_bytes))
