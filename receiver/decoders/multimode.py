"""`multimode:design=FINGERPRINT,estimate=soft|hard`: the multimode codec, which uses damaged bits as well as it can."""

import contextlib
import copy
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ...common.fec.codes import CodeFamily
from ...common.jit.kernel import warm_up
from ...common.multimode.blocks import Grid, blocks_of
from ...common.multimode.codebook import Codebook
from ...common.multimode.layout import Layout
from ...common.multimode.library import find_codebook, shipped_codebook
from ...common.multimode.protection import class_starts, receive_classes
from ...common.multimode.soft_estimate import add_estimates
from ...common.multimode.tables import tables_of
from ...common.radio import link as radio_link
from ...common.video.frame import VideoFormat
from ...common.wire.rtp import MalformedPacket
from ...common.wire.trailer import Demodulated
from ..decoding import Decoding, Picture, ReceivedFrame, VideoDecoder


class Multimode(Decoding):
    """The decoding of the multimode schemes. `design` is the fingerprint of the sender's codebook."""

    name = "multimode"
    design: str | None = Field(None, pattern="^[0-9a-f]{8}$")
    estimate: Literal["soft", "hard"] = "soft"

    def decoder(self) -> VideoDecoder:
        return MultimodeDecoder(self._codebook(), is_soft=self.estimate == "soft")

    def warm_up(self) -> None:
        self._codebook()
        radio_link.warm_up([CodeFamily.RCPC6])
        warm_up(add_estimates)

    def _codebook(self) -> Codebook:
        return find_codebook(self.design) if self.design else shipped_codebook("multimode")


class MultimodeDecoder(VideoDecoder):
    """Decodes multimode packets. Macroblocks whose packet is lost keep what they held, in an intra frame too."""

    def __init__(self, codebook: Codebook, is_soft: bool) -> None:
        self._codebook, self._is_soft = codebook, is_soft
        self._grid: Grid | None = None

    def start(self, video: VideoFormat) -> None:
        self._grid = Grid(video.width, video.height)
        self._components = self._grid.grey()
        self._has_picture = False

    def decode(self, received: ReceivedFrame) -> Picture | None:
        grid = self._grid
        assert grid, "only a described stream names this decoder"
        concealed = np.ones(grid.mb_count, np.bool_)
        for _, payload in received.packets:
            with contextlib.suppress(MalformedPacket):
                self._decode_packet(Demodulated.parse(payload), concealed)
        if not self._has_picture or received.was_empty:
            return None
        return Picture(grid.picture(self._components), concealed.reshape(grid.shape))

    def snapshot(self) -> Self:
        twin = copy.copy(self)
        twin._components = [blocks.copy() for blocks in self._components]
        return twin

    def _decode_packet(self, packet: Demodulated, concealed: NDArray[np.bool_]) -> None:
        layout = Layout.parse(packet.payload, self._codebook, len(concealed))
        own_part = concealed[layout.macroblocks.start : layout.macroblocks.stop]
        if not own_part.all():
            raise MalformedPacket("these macroblocks have been decoded")
        sizes = layout.class_sizes()
        bits, error_rates, _ = receive_classes(packet, sizes)
        error_rates *= self._is_soft
        cursors = class_starts(sizes)
        for component, (modes, choices) in enumerate(zip(layout.modes, layout.sets, strict=True)):
            blocks = self._components[component][blocks_of(component, layout.macroblocks)]
            if layout.is_intra:
                blocks.fill(0)
            add_estimates(
                tables_of(choices, self._codebook.quantisers), modes, len(modes), bits, error_rates, cursors, blocks
            )
        own_part.fill(False)
        self._has_picture = True
