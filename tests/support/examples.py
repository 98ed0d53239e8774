"""The manual's examples, and small arrays of frames."""

import functools

import numpy as np

from fadecast.tools.plugins.loading import load_plugin
from support.material import PROJECT

EXAMPLES = PROJECT / "docs/examples"


@functools.cache
def example(file):
    """The first named class of an example."""
    return load_plugin(EXAMPLES / f"{file}.py")[0]


def waves(count=8, height=48, width=64):
    time, row, column = np.ogrid[:count, :height, :width]
    colours = [np.sin((column + time) / period) * np.cos(row / (period + 3)) for period in (13, 15, 17)]
    return (128 + 90 * np.stack(colours, axis=-1)).astype(np.uint8)
