"""The multimode coder and decoder, joined by a radio link and nothing else."""

from fractions import Fraction

import numpy as np

from fadecast.common.radio.link import RadioDecoder, protect
from fadecast.common.video.frame import Frame, VideoFormat
from fadecast.common.wire.radio import RadioFrame
from fadecast.common.wire.rtp import RTP_HEADER_BYTES, RtpPacket
from fadecast.receiver.decoders.multimode import MultimodeDecoder
from fadecast.receiver.decoding import ReceivedFrame
from fadecast.sender.coder import FrameRequest, LinkEstimate
from fadecast.sender.scheme import StreamSettings
from fadecast.sender.schemes.multimode.coder import MultimodeCoder
from fadecast.sender.schemes.multimode.packets import air_bits

FPS = 10


def waves(count, width=64, height=48):
    """Frames in colour, whose right half moves."""
    y, x = np.mgrid[:height, :width]
    for index in range(count):
        phase = 0.4 * index * (x >= width / 2)
        luma = 128 + 60 * np.sin(x / 5 + phase) * np.cos(y / 7) + 30 * ((x // 6 + y // 10) % 2)
        chroma = [128 + 50 * np.sin(axis / 9 + phase)[::2, ::2] for axis in (x, y)]
        yield Frame(*(plane.astype(np.uint8) for plane in (luma, *chroma)))


def video_of(frame):
    return VideoFormat(frame.width, frame.height, Fraction(FPS))


def encode(codebook, frames, bitrate_bps=40e3, max_bits=None, **settings):
    """Yields each coded frame, with the coder's reference after it."""
    coder, spent_bits = None, 0
    for index, frame in enumerate(frames):
        coder = coder or MultimodeCoder(StreamSettings(video_of(frame), bitrate_bps, **settings), codebook)
        coded = coder.encode(frame, FrameRequest(index, index / FPS, bitrate_bps, spent_bits, LinkEstimate(), max_bits))
        spent_bits += sum(map(air_bits, coded.payloads))
        yield coded, coder.reference


def radio_frame(payload):
    packet = RtpPacket(96, 0, 0, 1, payload.data, False).serialize()
    return RadioFrame.parse(protect(packet, payload.code, payload.trailer.bits))


def flipped(frame, rate, rng):
    return frame.with_hard_bits(frame.bits() ^ (rng.random(frame.bit_count) < rate))


def demodulate(frames):
    """The RTP payloads that the receiver makes of radio frames."""
    receptions = RadioDecoder().decode(RadioFrame.parse(frame.serialize()) for frame in frames)
    return [reception.packet[RTP_HEADER_BYTES:] for reception in receptions if reception.packet]


def decoder_for(codebook, frame):
    decoder = MultimodeDecoder(codebook, is_soft=True)
    decoder.start(video_of(frame))
    return decoder


def decode(decoder, payloads):
    return decoder.decode(ReceivedFrame(list(enumerate(payloads)), has_start=False, has_rest=False))
