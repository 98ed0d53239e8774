"""Filtered references: predicting from a blend of the last picture and something older, so that errors fade.

Yang and Rose, "Generalized source-channel prediction for error resilient video coding":

    leaky (equation 1):  reference = alpha * picture + (1 - alpha) * 128
    GSCP  (equation 3):  reference = alpha * picture + (1 - alpha) * previous reference

This is not part of H.264, but it is announced in standard syntax, in fields of picture order type 1. The SPS's
`offset_for_non_ref_pic`, idle as all our pictures are references, holds a tag, the kind of filter and the usual alpha.
Each slice's `delta_pic_order_cnt[0]` holds what its picture's alpha differs by, so no loss can leave the ends at odds.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from ..jit.kernel import kernel
from ..jit.memory import Bytes
from ..jit.vector import convert, load, store
from .header_bits import UnsupportedStream
from .parameter_sets import OrderCounting
from .picture import Picture, new_picture
from .slice_header import SliceHeader

_ALPHA_BITS = 6
ALPHA_STEPS = 1 << _ALPHA_BITS

_TAG = 0xFADE  # followed by four bits of kind and eight of alpha
_ORDER_STEP = 2 * ALPHA_STEPS + 2  # from one picture to the next, so that no change of alpha reorders them


class FilterKind(IntEnum):
    """Which filter a stream uses. The numbers are on the wire, so a filter that works differently gets a new one."""

    GSCP = 1
    LEAKY = 2


@dataclass(frozen=True)
class ReferenceFilter:
    """A filter and its alpha."""

    kind: FilterKind
    weight: int  # alpha, in steps of 1 / ALPHA_STEPS

    @classmethod
    def announced_by(cls, order: OrderCounting) -> Self | None:
        """A stream's usual filter, or None if it is plain H.264."""
        announcement = order.offset_for_non_reference
        if announcement >> 12 != _TAG:
            return None
        try:
            return cls(FilterKind(announcement >> 8 & 0xF), min(announcement & 0xFF, ALPHA_STEPS))
        except ValueError:
            raise UnsupportedStream("a reference filter from a later Fadecast") from None

    @classmethod
    def of_picture(cls, header: SliceHeader) -> Self | None:
        """The filter that turns this picture into a reference."""
        usual = cls.announced_by(header.sps.order)
        if usual is None:
            return None
        if header.is_idr and usual.kind is FilterKind.GSCP:  # nothing may reach across a key frame
            return cls(usual.kind, ALPHA_STEPS)
        return cls(usual.kind, min(max(usual.weight + header.order_deltas[0], 0), ALPHA_STEPS))

    @property
    def alpha(self) -> float:
        return self.weight / ALPHA_STEPS

    def announcement(self) -> OrderCounting:
        """The SPS's fields that name this as the stream's usual filter."""
        return OrderCounting(
            1, offset_for_non_reference=_TAG << 12 | self.kind << 8 | self.weight, cycle_offsets=(_ORDER_STEP,)
        )

    def apply(self, picture: Picture, previous_reference: Picture) -> Picture:
        """The next reference. It keeps `picture`'s modes and motion."""
        if self.weight == ALPHA_STEPS:
            return picture
        reference = new_picture(picture.width_mbs, picture.height_mbs)  # grey, which is the leak's constant
        reference.macroblocks = picture.macroblocks
        older = previous_reference if self.kind is FilterKind.GSCP else reference
        blend_pixels(reference.pixels, picture.pixels, older.pixels, np.asarray(picture.pixels).size, self.weight)
        return reference


def next_reference(header: SliceHeader, picture: Picture, previous_reference: Picture) -> Picture:
    """What the picture after this one is predicted from."""
    reference_filter = ReferenceFilter.of_picture(header)
    return reference_filter.apply(picture, previous_reference) if reference_filter else picture


@kernel
def blend_pixels(target: Bytes, newer: Bytes, older: Bytes, count: int, weight: int) -> None:
    """Write the mean of two pictures in which `newer` has `weight` / ALPHA_STEPS. `count` is a multiple of 32."""
    for at in range(0, count, 32):
        blended = convert(load(newer, at, 32), np.int16) * weight + (ALPHA_STEPS >> 1)
        blended += convert(load(older, at, 32), np.int16) * (ALPHA_STEPS - weight)
        store(target, at, convert(blended >> _ALPHA_BITS, np.uint8))
