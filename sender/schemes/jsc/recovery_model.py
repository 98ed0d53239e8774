"""How long a lost packet stays missing, under parity and retransmission.

Each frame's parity covers all unacknowledged packets, so the receiver rebuilds them all whenever it has as many parity
packets as holes. Its *deficit*, holes minus parity in hand, is then a queue that losses feed and parity drains.
With Gilbert-Elliott losses, the channel's state and the deficit form a Markov chain.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...protection.gilbert import Losses

MAX_BLOCK_PACKETS = 40  # larger frames are protected in several blocks
HORIZON_FRAMES = 12  # for which a hole is followed; parity windows reach no further back
GAP_FRAMES = 24  # for which a missing slice is followed, which is about as long as it is sent again
_WAIT_THIRDS = np.array([0.19, 0.71, 2.10])  # the mean of each third of an exponential distribution
_DEFICITS = 24  # the chain saturates here, far beyond what parity is ever planned to repair
_WARM_UP_FRAMES = 4  # sent before the frame in question, so that it inherits a typical deficit

_HAS_DEFICIT = np.tile(np.arange(_DEFICITS) > 0, 2).astype(float)

_Matrix = NDArray[np.floating]


@functools.lru_cache(maxsize=64)
def _packet_steps(losses: Losses) -> tuple[_Matrix, _Matrix, _Matrix]:
    """Transition matrices over (state, deficit): a media packet, the part of it that is a loss, and a parity packet."""
    arrives, is_lost = losses.steps()
    same, grows, shrinks = np.eye(_DEFICITS), np.eye(_DEFICITS, k=1), np.eye(_DEFICITS, k=-1)
    grows[-1, -1] = shrinks[0, 0] = 1
    media_lost = np.kron(is_lost, grows)
    return np.kron(arrives, same) + media_lost, media_lost, np.kron(arrives, shrinks) + np.kron(is_lost, same)


@functools.lru_cache(maxsize=512)
def _media_steps(losses: Losses, count: int) -> tuple[_Matrix, _Matrix, _Matrix]:
    """The transition over `count` media packets; the same weighted by how many are lost; and its part without loss."""
    if count == 1:
        media, media_lost, _ = _packet_steps(losses)
        return media, media_lost, media - media_lost
    first, first_lost, first_clear = _media_steps(losses, count // 2)
    second, second_lost, second_clear = _media_steps(losses, count - count // 2)
    return first @ second, first_lost @ second + first @ second_lost, first_clear @ second_clear


@functools.lru_cache(maxsize=256)
def _parity_steps(losses: Losses, count: float) -> _Matrix:
    """The transition over `count` parity packets. A fraction of a packet is one that only some frames carry."""
    parity, (whole, fraction) = _packet_steps(losses)[2], divmod(count, 1)
    steps = np.linalg.matrix_power(parity, int(whole))
    return (1 - fraction) * steps + fraction * steps @ parity if fraction else steps


class Block(NamedTuple):
    """The media packets of one frame, and the parity packets that follow them."""

    media: int
    parity: float


ALONE = Block(1, 0.0)  # stands for the neighbours of a frame that gets no help from their parity


@functools.lru_cache(maxsize=8192)
def still_missing(losses: Losses, block: Block, around: Block) -> NDArray[np.float64]:
    """The probability of a hole after this frame's parity, and after that of each later frame.

    Row 0 is for a given packet, and row 1 for any packet of the frame. The frames before and after are like `around`.
    """
    if not losses.rate:
        return np.zeros((2, HORIZON_FRAMES))
    steps, weighted_steps, clear_steps = _media_steps(losses, block.media)
    state, unrepaired = _surroundings(losses, around)
    holes = np.array([state @ weighted_steps / block.media, state @ steps - state @ clear_steps])
    return np.maximum(holes @ _parity_steps(losses, block.parity) @ unrepaired, 0)


@functools.lru_cache(maxsize=512)
def _surroundings(losses: Losses, frames: Block) -> tuple[_Matrix, _Matrix]:
    """The chain among frames that are all like `frames`.

    Returns the distribution of the state that they leave, and for each state the probability that its deficit lasts
    through 0, 1, 2... more of them.
    """
    frame_steps = _media_steps(losses, frames.media)[0] @ _parity_steps(losses, frames.parity)
    state = np.zeros(2 * _DEFICITS)
    state[0], state[_DEFICITS] = 1 - losses.rate, losses.rate
    for _ in range(_WARM_UP_FRAMES if frames.parity else 0):
        state = state @ frame_steps
    frame_steps[::_DEFICITS] = 0  # a deficit that reaches zero has been repaired for good
    lasting = [_HAS_DEFICIT]
    for _ in range(HORIZON_FRAMES - 1):
        lasting.append(frame_steps @ lasting[-1])
    return state, np.array(lasting).T


class Timing(NamedTuple):
    """How long a frame may wait, and how long a retransmission takes, in frame periods."""

    buffer: float
    round_trip: float  # from sending a packet to sending it again, at the least; infinite when that will not happen
    mean_wait: float = 0.0  # beyond that, for a later packet to show the gap and a report to get through


@functools.lru_cache(maxsize=8192)
def gaps(
    losses: Losses, block: Block, around: Block, timing: Timing, retry_loss: float, is_one_slice: bool
) -> NDArray[np.float64]:
    """The probability that a slice is missing when its frame is shown, when the next is, and so on."""
    waited = timing.buffer + np.arange(GAP_FRAMES)
    one, any_of_them = still_missing(losses, block, around)[:, np.minimum(waited.astype(int), HORIZON_FRAMES - 1)]
    rounds = waited // (timing.round_trip + timing.mean_wait * _WAIT_THIRDS[:, None])
    one = one * (retry_loss**rounds).mean(axis=0)
    return np.minimum(block.media * one, any_of_them) if is_one_slice else one
