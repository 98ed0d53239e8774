"""Lengthens `frame_num` in libx264's output from 4 bits to 12 and allows gaps in it. libx264 has no such settings.

Without both, FFmpeg's decoder misses the wrap when the frame numbered 0 is lost, and shows nothing until the next one.
Adding exactly one byte leaves CABAC's data aligned, so the rest of the slice header need not be read. That header must
not reorder its references, since it would count them modulo the old length.
"""

from .....common.h264.header_bits import HeaderReader, HeaderWriter
from .....common.h264.nal import NalType, is_slice, make_nal, nal_type, rbsp_of

_OLD_BITS = 4
_ADDED_BITS = 8
_HIGH_PROFILE = 100


def lengthened(nal: bytes, frames_since_key: int) -> bytes:
    """The NAL unit as it would be with the longer field."""
    if is_slice(nal):
        rbsp = _lengthened_slice(rbsp_of(nal), (frames_since_key >> _OLD_BITS) % (1 << _ADDED_BITS))
    elif nal_type(nal) == NalType.SPS:
        rbsp = _lengthened_sps(rbsp_of(nal))
    else:
        return nal
    return make_nal(NalType(nal_type(nal)), rbsp, priority=nal[0] >> 5)


def _lengthened_slice(rbsp: bytes, high_bits: int) -> bytes:
    header = HeaderReader(rbsp)
    for _ in ("first_mb_in_slice", "slice_type", "pic_parameter_set_id"):
        header.unsigned()
    at, bits_before = divmod(header.position, 8)
    low_count = 8 - bits_before
    high, low = divmod(rbsp[at], 1 << low_count)
    return rbsp[:at] + ((high << _ADDED_BITS | high_bits) << low_count | low).to_bytes(2) + rbsp[at + 1 :]


def _lengthened_sps(rbsp: bytes) -> bytes:
    """Clause 7.3.2.1.1, with flat scaling lists."""
    old, new = HeaderReader(rbsp), HeaderWriter()
    new.bits(old.bits(24), 24)
    new.unsigned(old.unsigned())
    if rbsp[0] == _HIGH_PROFILE:
        for _ in ("chroma_format_idc", "bit_depth_luma_minus8", "bit_depth_chroma_minus8"):
            new.unsigned(old.unsigned())
        new.bits(old.bits(2), 2)
    new.unsigned(old.unsigned(maximum=0) + _ADDED_BITS)
    new.unsigned(old.unsigned())  # pic_order_cnt_type, which is 2 without B frames
    new.unsigned(old.unsigned())  # max_num_ref_frames
    old.flag()
    new.flags(True)  # gaps_in_frame_num_value_allowed_flag
    stop_bits = (rbsp[-1] & -rbsp[-1]).bit_length()
    rest_bits = 8 * len(rbsp) - old.position - stop_bits
    new.bits(old.bits(rest_bits), rest_bits)
    return new.rbsp()
