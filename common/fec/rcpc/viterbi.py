"""The RCPC encoder, and its Viterbi decoder with one state in each lane.

A state is the last `memory` input bits, the newest on top. Blocks end with zeros that return to state 0, and the
decoder traces back from there over the whole block, so it is exactly maximum likelihood.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ...jit.kernel import kernel
from ...jit.memory import Bytes, Chars, Longs, Shorts, fill, view
from ...jit.struct import Struct
from ...jit.vector import Pattern, load, mask_bits, minimum, shuffle
from ..codes import PUNCTURING_PERIOD, RadioCode
from ..soft import Bits, Soft
from .puncturing import GENERATORS, RCPC_MEMORY, codeword_bits, groups

MAX_STREAMS = 4  # the most that a family has; the missing ones stay erased
_IMPOSSIBLE = 8192  # a start metric that no path makes up for, and that leaves room in int16
_NORMALISE_MASK = 31  # a step moves a metric by at most 512


class Trellis(Struct):
    """What the kernels need to know of one rate."""

    memory: int
    outputs: Bytes  # by register contents: stream s in bit s
    signs: Shorts  # by stream and state: -1 where the branch from the even predecessor sends a 1, otherwise +1
    start: Shorts  # the metrics before the first step
    group_count: int
    group_streams: Bytes
    group_phases: Bytes


def encode(code: RadioCode, blocks: Bits) -> Bits:
    """One codeword for each row of bits."""
    count, block_bits = blocks.shape
    codewords = np.empty((count, codeword_bits(code, block_bits)), np.uint8)
    outputs = np.empty(block_bits + RCPC_MEMORY[code.family], np.uint8)
    _encode(_trellis_for(code), blocks, count, block_bits, outputs, codewords)
    return codewords


def decode(code: RadioCode, soft: Soft, block_bits: int) -> Bits:
    """The most likely bits for each row of soft values."""
    if soft.ndim != 2 or soft.shape[1] != codeword_bits(code, block_bits):
        raise ValueError(f"expected rows of {codeword_bits(code, block_bits)} soft values, not the shape {soft.shape}")
    bits = np.empty((len(soft), block_bits), np.uint8)
    workspace = np.empty(2 * (block_bits + RCPC_MEMORY[code.family]), np.int64)
    _decode(_trellis_for(code), soft, len(soft), block_bits, workspace, bits)
    return bits


@cache
def _trellis_for(code: RadioCode) -> Trellis:
    memory = RCPC_MEMORY[code.family]
    generators = np.zeros((MAX_STREAMS, 1), np.int64)
    generators[: len(GENERATORS[code.family]), 0] = GENERATORS[code.family]
    sent = np.bitwise_count(generators & np.arange(2 << memory)) & 1
    streams, phases = np.array(groups(code), np.uint8).T.copy()
    return Trellis(
        memory=memory,
        outputs=np.packbits(sent, axis=0, bitorder="little"),
        signs=1 - 2 * sent[:, ::2].astype(np.int16),
        start=np.where(np.arange(1 << memory), _IMPOSSIBLE, 0).astype(np.int16),
        group_count=len(streams),
        group_streams=streams,
        group_phases=phases,
    )


@kernel
def _encode(trellis: Trellis, bits: Bytes, blocks: int, block_bits: int, outputs: Bytes, coded: Bytes) -> None:
    steps = block_bits + trellis.memory
    at = 0
    for block in range(blocks):
        register = 0
        for step in range(steps):
            bit = bits[block * block_bits + step] & 1 if step < block_bits else 0
            register = bit << trellis.memory | register >> 1
            outputs[step] = trellis.outputs[register]
        for group in range(trellis.group_count):
            stream = trellis.group_streams[group]
            for step in range(trellis.group_phases[group], steps, PUNCTURING_PERIOD):
                coded[at] = outputs[step] >> stream & 1
                at += 1


@kernel
def _depuncture(trellis: Trellis, soft: Chars, steps: int, received: Shorts) -> int:
    """Spreads a codeword's soft values over the trellis steps, and returns how many it had."""
    at = 0
    for group in range(trellis.group_count):
        stream = received + trellis.group_streams[group]
        for step in range(trellis.group_phases[group], steps, PUNCTURING_PERIOD):
            stream[step * MAX_STREAMS] = soft[at]
            at += 1
    return at


@kernel
def _trace_back(choices: Longs, block_bits: int, memory: int, bits: Bytes) -> None:
    """Writes the bits of the surviving path. A step's choice of predecessor is the bit that leaves the register."""
    state = 0
    for step in range(block_bits - 1, -1, -1):
        bit = choices[step + memory] >> state & 1
        bits[step] = bit
        state = (state << 1) & ((1 << memory) - 1) | bit


def _survivor_chooser(memory: int) -> Callable[..., Any]:
    """The add-compare-select kernel for this many states. It writes one word of decisions for each step."""
    states = 1 << memory
    even_predecessors = Pattern(2 * state % states for state in range(states))
    odd_predecessors = Pattern(2 * state % states + 1 for state in range(states))
    state_zero = Pattern([0] * states)

    @kernel
    def choose_survivors(trellis: Trellis, received: Shorts, steps: int, choices: Longs) -> None:
        metrics = load(trellis.start, 0, states)
        for step in range(steps):
            values = received + step * MAX_STREAMS
            match = load(trellis.signs, 0, states) * values[0]
            for stream in range(1, MAX_STREAMS):
                match += load(trellis.signs, stream * states, states) * values[stream]
            # Every generator taps the oldest bit, so the two branches into a state send opposite bits.
            from_even = shuffle(metrics, even_predecessors) - match
            from_odd = shuffle(metrics, odd_predecessors) + match
            choices[step] = mask_bits(from_odd < from_even)
            metrics = minimum(from_even, from_odd)
            if step & _NORMALISE_MASK == _NORMALISE_MASK:
                metrics -= shuffle(metrics, state_zero)

    return choose_survivors


_choose_among_16, _choose_among_64 = _survivor_chooser(4), _survivor_chooser(6)


@kernel
def _decode(trellis: Trellis, soft: Chars, blocks: int, block_bits: int, workspace: Longs, bits: Bytes) -> None:
    """Decodes `blocks` codewords into `bits`. The workspace has two words for each step."""
    steps = block_bits + trellis.memory
    choices, received = workspace, view(workspace + steps, np.int16)
    fill(received, 0, steps * MAX_STREAMS)
    at = 0
    for block in range(blocks):
        at += _depuncture(trellis, soft + at, steps, received)
        if trellis.memory == 4:
            _choose_among_16(trellis, received, steps, choices)
        else:
            _choose_among_64(trellis, received, steps, choices)
        _trace_back(choices, block_bits, trellis.memory, bits + block * block_bits)
