"""Step 0: clips as groups of frames in DCT blocks.

A block depends only on those at its own place, so a long or large clip can be sampled in strips of macroblocks.
"""

import itertools
import random
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...common.multimode.blocks import COEFFICIENTS, COMPONENTS, SIDE, Blocks, Grid, blocks_of
from ...common.video.frame import Frame

_STRIP_MBS = 33  # a third of a QCIF picture: the unit in which clips are sampled
_MAX_MACROBLOCKS = 16_000  # over all frames; it bounds the time and memory of training
_INTRA_FRAMES_PER_GROUP = 5

_Strip = list[Blocks]  # by component: frames, blocks, coefficients


class Samples(NamedTuple):
    """The training blocks of one colour component."""

    groups: Blocks  # frames, blocks, coefficients: all groups side by side
    intra: Blocks  # any frame could start a group, and the few that do are too few to design for


def training_set(clips: Iterable[Iterator[Frame]], group_frames: int) -> list[Samples]:
    """A sample of the clips' blocks, by component."""
    strips = (strip for frames in clips for strip in _strips(frames, group_frames))
    chosen = _sample(strips, _MAX_MACROBLOCKS // (_STRIP_MBS * group_frames))
    groups = [np.concatenate([strip[component] for strip in chosen], axis=1) for component in COMPONENTS]
    return [Samples(blocks, _intra_samples(blocks)) for blocks in groups]


def _strips(frames: Iterator[Frame], group_frames: int) -> Iterator[_Strip]:
    """Each group of frames of a clip, cut into strips of macroblocks."""
    for number in itertools.count():
        group = list(itertools.islice(frames, group_frames))
        if not group or (number and len(group) < group_frames / 2):
            return
        grid = Grid(group[0].width, group[0].height)
        pictures = [grid.transform(frame) for frame in group]
        # A group that is cut short plays on backwards.
        order = np.pad(np.arange(len(group)), (0, group_frames - len(group)), mode="reflect")
        for start in range(0, grid.mb_count, _STRIP_MBS):
            spans = [blocks_of(component, range(start, start + _STRIP_MBS)) for component in COMPONENTS]
            yield [np.stack([pictures[at][component][spans[component]] for at in order]) for component in COMPONENTS]


def _sample(strips: Iterator[_Strip], count: int) -> list[_Strip]:
    """Reservoir sampling, the same every time."""
    chosen, generator = list(itertools.islice(strips, count)), random.Random(0)
    for seen, strip in enumerate(strips, count + 1):
        if (place := generator.randrange(seen)) < count:
            chosen[place] = strip
    return chosen


def _intra_samples(groups: Blocks) -> Blocks:
    """Blocks for the intra modes. Every other frame is transposed, for edges that the clips happen to lack."""
    frames = groups[:: max(len(groups) // _INTRA_FRAMES_PER_GROUP, 1)].copy()
    transposed = np.arange(COEFFICIENTS).reshape(SIDE, SIDE).T.ravel()
    frames[1::2] = frames[1::2][..., transposed]
    return frames.reshape(-1, COEFFICIENTS)
