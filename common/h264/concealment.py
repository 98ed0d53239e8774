"""Concealment of missing macroblocks.

The sender runs it too, on every slice as if that slice alone were lost, so its estimate fits what the receiver does.
"""

from typing import Literal

import numpy as np

from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes, Ints, fill, scratch, table
from ..jit.vector import convert, load, maximum, minimum, select, store, total
from .inter import predict_partition
from .macroblock import NOT_DECODED, P_SKIP, Macroblock, is_intra, motion_x, motion_y, pack_motion, scale_motion
from .picture import Picture, chroma_at, luma_at

Concealment = Literal["copy", "motion"]
COPY, MOTION, SPATIAL = range(3)

# The thresholds are sums of absolute differences, chosen by trial on the test clips.
_RING = 2  # width in pixels of the boundary that is matched
_CONTINUITY_BONUS = 16  # per side: the motion of the picture before wins unless another fits this much better
_SCENE_CUT_MISMATCH = 20 * 16 * _RING  # per side

# Left, above, right, below: the step to the neighbour, and its two blocks that touch the middle of our edge.
_SIDES = ((-1, 0, 7, 11), (0, -1, 13, 14), (1, 0, 4, 8), (0, 1, 1, 2))
_LANE = table(range(16), np.int32)


def method_of(concealment: Concealment, has_previous: bool) -> int:
    """The number by which `conceal` knows a method. A first picture has no motion to go by."""
    if concealment == "copy":
        return COPY
    return MOTION if has_previous else SPATIAL


@inlined
def _survives(picture: Picture, mb_x: int, mb_y: int, lost_slice: int) -> bool:
    """Whether a macroblock lies in the picture, was decoded, and is not of the slice that is taken as lost."""
    if not (0 <= mb_x < picture.width_mbs and 0 <= mb_y < picture.height_mbs):
        return False
    number = picture.macroblocks[mb_y * picture.width_mbs + mb_x].slice_number
    return number != NOT_DECODED and number != lost_slice


@inlined
def _motion_per_frame(macroblock: Macroblock, block: int) -> int:
    """A block's vector as if it pointed one frame back.

    A vector that was itself a guess counts half, so that in an outage motion dies away, two frames' worth in all.
    """
    motion, age = macroblock.motion[block], macroblock.reference_picture[block]
    if macroblock.slice_number == NOT_DECODED:
        return pack_motion(int(motion_x(motion) / 2), int(motion_y(motion) / 2))
    return scale_motion(motion, 1, age) if age > 1 else motion


@kernel
def _mismatch(picture: Picture, previous: Picture, x: int, y: int, sides: int, motion: int) -> int:
    """The SAD between the ring around a macroblock and that around its prediction, on the sides that survive."""
    stride, here = picture.stride, luma_at(picture, x, y)
    from_x = min(max(x + ((motion_x(motion) + 2) >> 2), -24), 16 * picture.width_mbs + 8)
    from_y = min(max(y + ((motion_y(motion) + 2) >> 2), -24), 16 * picture.height_mbs + 8)
    there = luma_at(previous, from_x, from_y)
    cost = 0
    for side in range(4):
        if sides >> side & 1:
            first = -_RING if side < 2 else 16
            for line in range(first, first + _RING):
                if side & 1:
                    a, b = load(here, line * stride, 16), load(there, line * stride, 16)
                    cost += total(maximum(a, b) - minimum(a, b))
                else:
                    for row in range(16):
                        cost += abs(here[row * stride + line] - there[row * stride + line])
    return cost


@kernel
def _gather_candidates(candidates: Ints, picture: Picture, mb_x: int, mb_y: int, sides: int) -> int:
    """Collect the zero vector and those of the surviving neighbours, and return how many there are."""
    candidates[0], count = 0, 1
    for side in range(4):
        if sides >> side & 1:
            step_x, step_y, first, second = _SIDES[side]
            neighbour = picture.macroblocks[(mb_y + step_y) * picture.width_mbs + mb_x + step_x]
            for block in (first, second):
                candidates[count] = _motion_per_frame(neighbour, block)
                count += candidates[count] != candidates[count - 1] and candidates[count] != 0
    return count


@kernel
def _continued_motion(previous: Picture, mb_x: int, mb_y: int) -> int:
    """The last picture's motion here: the vector median of this macroblock and the eight around it."""
    vectors, count = scratch(np.int32, 16), 0
    fill(vectors, 0, 16)
    for y in range(max(mb_y - 1, 0), min(mb_y + 2, previous.height_mbs)):
        for x in range(max(mb_x - 1, 0), min(mb_x + 2, previous.width_mbs)):
            macroblock = previous.macroblocks[y * previous.width_mbs + x]
            if not is_intra(macroblock):
                inner_block = 10 if x + y <= mb_x + mb_y else 5  # of the middle four, one on the side that faces us
                vectors[count] = _motion_per_frame(macroblock, inner_block)
                count += 1
    packed, is_used = load(vectors, 0, 16), load(_LANE, 0, 16) < count
    all_x, all_y = packed << 16 >> 16, packed >> 16
    best, best_spread = 0, 1 << 40
    for index in range(count):
        motion = vectors[index]
        spread = total(select(is_used, abs(all_x - motion_x(motion)) + abs(all_y - motion_y(motion)), 0))
        if spread < best_spread:
            best, best_spread = motion, spread
        if spread == 0:
            break
    return best


@kernel
def _interpolate_plane(target: Bytes, pixels: Bytes, stride: int, size: int, above: int, below: int) -> None:
    """Blend the nearest surviving rows, which lie `above` and `below` macroblocks away; 0 where there is none."""
    top = -(above - 1) * size - 1 if above else below * size
    bottom = below * size if below else top
    for x in range(0, size, 8):
        upper = convert(load(pixels, top * stride + x, 8), np.float32)
        slope = (convert(load(pixels, bottom * stride + x, 8), np.float32) - upper) / max(bottom - top, 1)
        for y in range(size):
            store(target, y * stride + x, convert(upper + slope * (y - top) + 0.5, np.uint8))


@inlined
def _distance_to_survivor(picture: Picture, mb_x: int, mb_y: int, step: int, lost_slice: int) -> int:
    """How many macroblocks up or down the nearest survivor lies, or 0 if there is none."""
    for distance in range(1, picture.height_mbs):
        if _survives(picture, mb_x, mb_y + step * distance, lost_slice):
            return distance
    return 0


@kernel
def _conceal_spatially(target: Picture, picture: Picture, mb_x: int, mb_y: int, lost_slice: int) -> bool:
    """Interpolate a macroblock from the survivors above and below. Returns False if there are none."""
    above = _distance_to_survivor(picture, mb_x, mb_y, -1, lost_slice)
    below = _distance_to_survivor(picture, mb_x, mb_y, 1, lost_slice)
    if above == 0 and below == 0:
        return False
    stride, x, y = picture.stride, 8 * mb_x, 8 * mb_y
    _interpolate_plane(luma_at(target, 2 * x, 2 * y), luma_at(picture, 2 * x, 2 * y), stride, 16, above, below)
    for at in (x, x + (stride >> 1)):
        _interpolate_plane(chroma_at(target, at, y), chroma_at(picture, at, y), stride, 8, above, below)
    return True


@kernel
def _match_motion(picture: Picture, previous: Picture, mb_x: int, mb_y: int, lost_slice: int) -> tuple[int, bool]:
    """The vector that fits the surviving neighbours best, and whether even that suggests a new scene."""
    sides = side_count = intra_count = 0
    for side in range(4):
        x, y = mb_x + _SIDES[side][0], mb_y + _SIDES[side][1]
        if _survives(picture, x, y, lost_slice):
            sides |= 1 << side
            side_count += 1
            intra_count += is_intra(picture.macroblocks[y * picture.width_mbs + x])
    best = _continued_motion(previous, mb_x, mb_y)
    if sides == 0:
        return best, False
    continued, candidates = best, scratch(np.int32, 10)
    best_cost = _mismatch(picture, previous, 16 * mb_x, 16 * mb_y, sides, best) - _CONTINUITY_BONUS * side_count
    if best_cost <= 0:
        return best, False
    for index in range(_gather_candidates(candidates, picture, mb_x, mb_y, sides)):
        if candidates[index] != continued:
            cost = _mismatch(picture, previous, 16 * mb_x, 16 * mb_y, sides, candidates[index])
            if cost < best_cost:
                best, best_cost = candidates[index], cost
    return best, intra_count == side_count and best_cost > _SCENE_CUT_MISMATCH * side_count


@kernel
def conceal(target: Picture, picture: Picture, previous: Picture, method: int, everywhere: bool) -> None:
    """Conceal `picture`'s missing macroblocks into `target`, whose macroblocks record the motion that was used.

    With `everywhere`, every macroblock is concealed, as if its slice alone had been lost.
    """
    for mb_y in range(picture.height_mbs):
        for mb_x in range(picture.width_mbs):
            address = mb_y * picture.width_mbs + mb_x
            lost_slice = picture.macroblocks[address].slice_number
            if lost_slice != NOT_DECODED and not everywhere:
                continue
            motion, is_new_scene = 0, method == SPATIAL
            if method == MOTION:
                motion, is_new_scene = _match_motion(picture, previous, mb_x, mb_y, lost_slice)
            if is_new_scene and _conceal_spatially(target, picture, mb_x, mb_y, lost_slice):
                motion = 0
            else:
                predict_partition(target, previous, 16 * mb_x, 16 * mb_y, 16, 16, motion)
            target.macroblocks[address].kind = P_SKIP
            fill(target.macroblocks[address].motion, motion, 16)
            fill(target.macroblocks[address].reference_index, 0, 16)
