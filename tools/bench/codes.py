"""The speed of the channel decoders, in decoded megabits per second of one thread's CPU time."""

import ctypes
import ctypes.util
import importlib.util
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...common.fec.codes import PUNCTURING_PERIOD, CodeFamily, RadioCode
from ...common.fec.ldpc import decoder as ldpc
from ...common.fec.ldpc import encoder as ldpc_encoder
from ...common.fec.ldpc.graph import MAX_LIFTING, lifted
from ...common.fec.rcpc import viterbi
from ...common.fec.rcpc.puncturing import GENERATORS, RCPC_MEMORY, groups
from ...common.fec.reed_solomon import MAX_BLOCK_SYMBOLS, parity_symbols
from ...common.fec.registry import block_code, code_rates
from ...common.fec.soft import Bits, Soft, quantize
from ...common.fec.turbo import decoder as turbo
from .timing import best_times_s

TURBO_ITERATIONS = 6
LDPC_ITERATIONS = 5
LDPC_BATCH_BLOCKS = 24
BLOCK_BITS = 1000
BATCH_BLOCKS = 200
FRAMES = 20
REPEATS = 60  # enough to outlast a burst of work on a shared core


class CodeSpeed(NamedTuple):
    """The throughput of one channel code, and of its peer if it has one."""

    name: str
    mbps: float
    peer: str | None = None  # None where no native decoder is installed
    peer_mbps: float | None = None


def measure_codes() -> list[CodeSpeed]:
    """The speeds of all the codes, measured in about three seconds."""
    return [
        turbo_batch(),
        turbo_slices(18, 50, 3000),
        turbo_slices(4, 2000, 5000),
        ldpc_batch(),
        viterbi_batch(CodeFamily.RCPC4),
        viterbi_batch(CodeFamily.RCPC6),
        reed_solomon_blocks(4, 1, 600),
        reed_solomon_blocks(20, 5, 1200),
    ]


def turbo_batch() -> CodeSpeed:
    """The speed of the whole turbo decoder at rate 8/24, from soft values to bits, with no early stop."""
    code = code_rates(CodeFamily.TURBO)[-1]
    sent, soft = _noisy_blocks(code, BATCH_BLOCKS, BLOCK_BITS, np.random.default_rng(0))
    (mbps,) = _best_mbps(sent.size, lambda: turbo.decode(code, soft, BLOCK_BITS, iterations=TURBO_ITERATIONS))
    return CodeSpeed(f"turbo, batches of {BLOCK_BITS}-bit blocks", mbps)


def turbo_slices(per_frame: int, fewest_bits: int, most_bits: int) -> CodeSpeed:
    """The turbo decoder's speed with one call for each slice, as in the receiver.

    The input is noise, so no CRC stops it early. Sizes are log-uniform, and all rates occur.
    """
    rng = np.random.default_rng(0)
    family = block_code(CodeFamily.TURBO)
    codes = family.rates[1:]
    sizes = np.exp(rng.uniform(math.log(fewest_bits), math.log(most_bits), FRAMES * per_frame)) // 8
    slices = [(codes[rng.integers(len(codes))], int(size)) for size in sizes]
    frames = [(code, family.framing(code, size), family.shape(code, size)) for code, size in slices]
    calls = [
        (code, quantize(rng.normal(size=shape))[0], frame.block_bits, frame.crc_bytes) for code, frame, shape in frames
    ]
    bits = sum(frame.block_bits for _, frame, _ in frames)
    (mbps,) = _best_mbps(bits, lambda: [turbo.decode(*call, iterations=TURBO_ITERATIONS) for call in calls])
    return CodeSpeed(f"turbo, {per_frame} slices of {fewest_bits} to {most_bits} bits", mbps)


def ldpc_batch() -> CodeSpeed:
    """The LDPC decoder's speed on the largest blocks at rate 2/3, with no early stop, beside our turbo decoder's."""
    rng, graph, turbo_code = np.random.default_rng(0), lifted(1, MAX_LIFTING), code_rates(CodeFamily.TURBO)[-1]
    sent = rng.integers(0, 2, (LDPC_BATCH_BLOCKS, graph.info_columns * graph.lifting), np.uint8)
    soft, _ = quantize(rng.normal(1.0 - 2 * ldpc_encoder.encode(graph, sent, sent.shape[1] * 3 // 2), 0.6))
    turbo_sent, turbo_soft = _noisy_blocks(turbo_code, BATCH_BLOCKS, BLOCK_BITS, rng)
    mbps, turbo_mbps = _best_mbps(
        sent.size,
        lambda: ldpc.decode(graph, soft, sent.shape[1], iterations=LDPC_ITERATIONS),
        lambda: turbo.decode(turbo_code, turbo_soft, BLOCK_BITS, iterations=TURBO_ITERATIONS),
    )
    name = f"LDPC, {sent.shape[1]}-bit blocks at rate 2/3, {LDPC_ITERATIONS} iterations"
    return CodeSpeed(name, mbps, "our turbo decoder", turbo_mbps * turbo_sent.size / sent.size)


def viterbi_batch(family: CodeFamily) -> CodeSpeed:
    """The Viterbi decoder's speed on soft input at rate 8/16, beside libosmocore's on the same values."""
    code = RadioCode(family, 2 * PUNCTURING_PERIOD)
    name = f"Viterbi, memory {RCPC_MEMORY[family]}, batches of {BLOCK_BITS}-bit blocks"
    sent, soft = _noisy_blocks(code, BATCH_BLOCKS, BLOCK_BITS, np.random.default_rng(0))
    peer = osmocore_decoder(code, soft, BLOCK_BITS)
    if peer is None:
        return CodeSpeed(name, _best_mbps(sent.size, lambda: viterbi.decode(code, soft, BLOCK_BITS))[0])
    mbps, peer_mbps = _best_mbps(sent.size, lambda: viterbi.decode(code, soft, BLOCK_BITS), peer)
    return CodeSpeed(name, mbps, "libosmocore", peer_mbps)


def reed_solomon_blocks(packets: int, repair_packets: int, packet_bytes: int) -> CodeSpeed:
    """The speed of making a block's repair packets, in media bits, beside zfec's on the same packets."""
    name = f"Reed-Solomon, {repair_packets} repair for {packets} packets of {packet_bytes} bytes"
    rng = np.random.default_rng(0)
    symbols = [rng.bytes(size) for size in [packet_bytes] * (packets - 1) + [packet_bytes // 2]]
    rows, bits = list(range(packets, packets + repair_packets)), 8 * FRAMES * sum(map(len, symbols))

    def ours() -> object:
        return [parity_symbols(symbols, rows) for _ in range(FRAMES)]

    if importlib.util.find_spec("zfec") is None:
        return CodeSpeed(name, _best_mbps(bits, ours)[0])
    encoder = importlib.import_module("zfec").Encoder(packets, MAX_BLOCK_SYMBOLS)

    def peer() -> object:
        return [encoder.encode([symbol.ljust(packet_bytes, b"\0") for symbol in symbols], rows) for _ in range(FRAMES)]

    mbps, peer_mbps = _best_mbps(bits, ours, peer)
    return CodeSpeed(name, mbps, "zfec", peer_mbps)


def _noisy_blocks(code: RadioCode, blocks: int, block_bits: int, rng: np.random.Generator) -> tuple[Bits, Soft]:
    """Random blocks, and their soft values at Eb/N0 = 3 dB."""
    sent = rng.integers(0, 2, (blocks, block_bits), np.uint8)
    symbols = 1.0 - 2 * block_code(code.family).encode_blocks(code, sent)
    return sent, quantize(rng.normal(symbols, math.sqrt(0.25 / code.rate)))[0]


def _best_mbps(bits: int, *runs: Callable[[], object]) -> list[float]:
    """The best speed of each function, all of which decode so many bits."""
    return [bits / seconds / 1e6 for seconds in best_times_s(runs, REPEATS)]


class _OsmoCode(ctypes.Structure):
    """`struct osmo_conv_code`. Fields left at zero mean a flushed, unpunctured, non-recursive code."""

    _fields_ = (
        *((name, ctypes.c_int) for name in ("streams", "constraint_length", "block_bits", "termination")),
        *((name, ctypes.c_void_p) for name in ("outputs", "next_states", "tail_outputs", "tail_states", "punctured")),
    )


def osmocore_decoder(code: RadioCode, soft: Soft, block_bits: int) -> Callable[[], Bits] | None:
    """A function that decodes these rows with libosmocore, if that is installed. The code must puncture nothing."""
    path = ctypes.util.find_library("osmocore")
    if path is None:
        return None
    decode = ctypes.CDLL(path).osmo_conv_decode
    decode.argtypes = (ctypes.c_void_p,) * 3
    memory, streams = RCPC_MEMORY[code.family], code.denominator // PUNCTURING_PERIOD
    # Its register has the newest bit at the bottom, and its outputs have the first stream on top.
    registers = np.arange(2 << memory)
    taps = [int(f"{generator:0{memory + 1}b}"[::-1], 2) for generator in GENERATORS[code.family][:streams]]
    outputs = np.sum([(np.bitwise_count(registers & tap) & 1) << at for at, tap in enumerate(reversed(taps))], axis=0)
    tables = np.array([outputs, registers % (1 << memory)], np.uint8)
    steps = block_bits + memory
    order = [
        step * streams + group.stream for group in groups(code) for step in range(group.phase, steps, PUNCTURING_PERIOD)
    ]
    in_time_order = np.ascontiguousarray(soft[:, np.argsort(order)])

    def run() -> Bits:
        description = _OsmoCode(streams, memory + 1, block_bits, 0, tables[0].ctypes.data, tables[1].ctypes.data)
        bits = np.empty((len(soft), block_bits), np.uint8)
        source, target = in_time_order.ctypes.data, bits.ctypes.data
        for block in range(len(soft)):
            decode(ctypes.addressof(description), source + block * soft.shape[1], target + block * block_bits)
        return bits

    return run
