"""How long the receiver holds a frame before showing it."""

from typing import NamedTuple


class Playout(NamedTuple):
    """`--buffer` and `--playout`."""

    buffer_s: float
    early: bool = False  # a frame is shown as soon as it is whole, and the buffer is the longest wait
