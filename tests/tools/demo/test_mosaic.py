import asyncio
import io

import av
import pytest

from fadecast.tools.demo.marks import Shot
from fadecast.tools.demo.mosaic import Mosaic, MosaicCoder, Pairing
from fadecast.tools.demo.webrtc import Call
from support.clips import flat_picture


def test_only_pictures_of_the_same_frame_are_joined():
    mosaics = []
    pairing = Pairing(2, mosaics.append)
    for lane, indices in (0, [0, 1, 2, 4, 5]), (1, [0, 2, 3, 4]):
        for index in indices:
            pairing.add(
                lane, Shot(index, index / 30, flat_picture(index, 64, 48), flat_picture(100 * lane + index, 64, 48), {})
            )
    levels = [[pane.y[0, 0] for pane in mosaic.panes] for mosaic in mosaics]
    assert levels == [[0, 0, 100], [2, 2, 102], [4, 4, 104]]


def test_both_codings_hold_each_pane_in_its_row_through_a_change_of_layout():
    coder, decoder = MosaicCoder(), av.CodecContext.create("h264", "r")
    for ticks, levels in enumerate([(40, 200), (50, 190), (60, 120, 180)]):
        stacked = coder.stack(Mosaic(ticks, [flat_picture(level, 64, 48) for level in levels], []))
        (decoded,) = decoder.decode(coder.h264(stacked, key_frame=False))
        assert decoded.to_ndarray()[24 : 48 * len(levels) : 48, 32] == pytest.approx(levels, abs=2)
        with av.open(io.BytesIO(coder.jpeg(stacked))) as jpeg:
            green = next(jpeg.decode()).to_ndarray(format="rgb24")[24::48, 32, 1]
        assert green == pytest.approx([(level - 16) * 255 / 219 for level in levels], abs=3)


def test_large_pictures_are_scaled_down():
    stacked = MosaicCoder().stack(Mosaic(0, [flat_picture(0, 1920, 1080)] * 2, []))
    assert (stacked.width, stacked.height) == (1280, 2 * 720)


def test_a_call_that_falls_behind_waits_for_a_key_frame():
    async def scene():
        coder, call, taken = MosaicCoder(), Call(), []
        for ticks in range(45):
            stacked = coder.stack(Mosaic(ticks, [flat_picture(100, 64, 48)], []))
            call.offer_packet(coder.h264(stacked, call.needs_key_frame))
            while ticks >= 40 and not call._track.packets.empty():
                taken.append(await call._track.recv())
        await call.close()
        return taken

    taken = asyncio.run(scene())
    assert [packet.pts for packet in taken] == [*range(15), *range(41, 45)]
    assert [packet.pts for packet in taken if packet.is_keyframe] == [0, 41]
