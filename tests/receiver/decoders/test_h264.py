"""Our decoder as the receiver drives it: streams that it hands on, and outages."""

import itertools

import av
import numpy as np
import pytest

from fadecast.common.h264.nal import split_annex_b
from fadecast.receiver.decoding import ReceivedFrame, parse_decoding
from fadecast.receiver.playout.pictures import Pictures
from support.h264 import carphone, ffmpeg_decode, raw, synthetic, x264_encode


def received_frames(stream):
    codec = av.CodecContext.create("h264", "r")
    packets = [*codec.parse(stream), *codec.parse(None)]
    return [ReceivedFrame(list(enumerate(split_annex_b(bytes(packet)))), True, True) for packet in packets]


@pytest.mark.parametrize("parameters", ["cabac=0", "cabac=1"])
def test_a_stream_with_b_frames_goes_to_ffmpeg_from_its_first_picture(parameters):
    stream = x264_encode(carphone(10), f"weightp=0:weightb=0:b-adapt=0:{parameters}", profile="main")
    decoder = parse_decoding("h264").decoder()
    pictures = [*filter(None, map(decoder.decode, received_frames(stream))), *decoder.flush()]
    assert raw(picture.frame for picture in pictures) == raw(ffmpeg_decode(stream))


def show_pan_without(lost, conceal="motion", frames_ahead=4, late=None):
    """The frames shown of a pan, by a receiver that has heard so many frames ahead. `late` comes 3 frames late."""
    lost, source = set(lost), synthetic("texture", 96, 64, 20)
    frames = received_frames(x264_encode(source, "ref=1:scenecut=0", profile="baseline"))
    pictures = Pictures(lambda key: ReceivedFrame([], False, False) if key in lost else frames[key], 30)
    pictures.restart(parse_decoding(f"h264:conceal={conceal}").decoder())
    shown = []
    for key in range(len(frames)):
        if key - 3 == late:
            lost.remove(late)
            pictures.repair(late)
        newest = max(set(range(min(key + frames_ahead + 1, len(frames)))) - lost)
        shown.append(pictures.decode(key, newest).shown(key, 0.0, shown[-1].picture if shown else source[0]))
    return shown


@pytest.mark.parametrize("frames_ahead", [0, 4, 19])
def test_an_outage_holds_the_last_good_picture(frames_ahead):
    shown = show_pan_without(range(5, 15), frames_ahead=frames_ahead)
    assert raw(frame.picture for frame in shown[5:15]) == raw([shown[4].picture] * 10)
    assert [frame.frame_index for frame in shown if frame.frozen] == list(range(5, 15))


def test_a_late_frame_in_an_outage_becomes_the_picture_that_is_held():
    shown, whole = show_pan_without(range(5, 15), late=5), show_pan_without([])
    assert raw(frame.picture for frame in shown[5:15]) == raw([whole[4].picture] * 3 + [whole[5].picture] * 7)
    assert not shown[8].frozen


@pytest.mark.parametrize(("conceal", "is_frozen"), [("motion", False), ("copy", True)])
def test_a_short_loss_is_frozen_only_if_the_picture_stands_still(conceal, is_frozen):
    shown = show_pan_without([5, 6], conceal)
    for before, frame in itertools.pairwise(shown[4:7]):
        assert frame.frozen == np.array_equal(frame.picture.y, before.picture.y) == is_frozen
