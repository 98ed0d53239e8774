"""Driving our encoder directly, at fixed QPs."""

from fractions import Fraction

from fadecast.common.h264.picture import frame_of
from fadecast.common.video.frame import VideoFormat
from fadecast.sender.h264.encoder.effort import search_effort
from fadecast.sender.h264.encoder.encoder import Encoder
from fadecast.sender.h264.encoder.options import EncoderOptions


def new_encoder(frames, **options):
    return Encoder(VideoFormat(frames[0].width, frames[0].height, Fraction(30)), 1e6, EncoderOptions(**options))


def reconstruction_of(encoder):
    return frame_of(encoder.reconstruction, encoder.sps.crop)


def begin_frame(encoder, frame, is_key):
    """Begins a frame with as many references as the encoder holds and its effort allows."""
    listed = encoder.buffer.usable[: search_effort(encoder.effort_step).references]
    encoder.begin_frame(frame, is_key, None, dict.fromkeys(listed))


def code_frame(encoder, qps, slicing=None, discards=()):
    """Code and end the frame that has been begun. A band's slices take the QPs in turn, and are discarded by index."""

    def code_band(macroblocks):
        nals, first_mb = [], macroblocks.start
        while first_mb < macroblocks.stop:
            qp = qps[len(nals) % len(qps)]
            end_mb = first_mb + encoder.sps.width_mbs if slicing == "row" else macroblocks.stop
            coded = encoder.code_slice(first_mb, end_mb, 2 ** ((qp - 12) / 3), None if slicing == "row" else slicing)
            if len(nals) in discards:
                coded = encoder.skip_slice(first_mb, coded.end_mb)
            nals.append(coded.nal)
            first_mb = coded.end_mb
        return nals

    nals = [nal for band in encoder.for_each_band(code_band) for nal in band]
    encoder.end_frame()
    return nals


def code(frames, qps, slicing="row", effort="default", discards=(), **options):
    """The NAL units, the reconstructions and the macroblocks of every frame. `discards` holds (frame, slice)."""
    encoder = new_encoder(frames, effort=effort, **options)
    nals, reconstructions, macroblocks = [*encoder.parameter_sets], [], []
    for index, frame in enumerate(frames):
        begin_frame(encoder, frame, index == 0)
        turn = index % len(qps)
        nals += code_frame(encoder, qps[turn:] + qps[:turn], slicing, {at for its, at in discards if its == index})
        reconstructions.append(reconstruction_of(encoder))
        macroblocks.append(encoder.reconstruction.macroblocks)
    return nals, reconstructions, macroblocks
