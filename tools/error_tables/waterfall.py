"""Fits the LDPC code's forecast (common/fec/ldpc/waterfall.py) to simulations of the real encoder and decoder.

Each trial sends a few payloads of a random size under a random code, at an SNR on the slope of the fit so far. Pooling
them all in one probit regression takes a small share of the blocks that a curve for each code and size would.
"""

import json
import math
from collections.abc import Iterable, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...common.fec.codes import Part, RadioCode
from ...common.fec.ldpc.code import LdpcCode
from ...common.fec.ldpc.waterfall import Blocks, Waterfall
from ...common.fec.qam.information import bit_information, esn0_db_for_information
from ...common.fec.qam.interleaving import from_air
from ...common.fec.qam.mapping import demodulate, modulate
from ...common.fec.soft import HARD_BIT_RATIO, LLR_SCALE, Soft
from ...common.fec.tables import FORMAT_VERSION
from ...common.radio.demodulation import for_decoder
from ...common.radio.symbols import air_bits

TRIALS = 4000
_PAYLOADS_PER_TRIAL = 12
_REFITS = (400, 1200, 2400)  # after so many trials
_SIZES_BYTES = (4, 1500)
_MARGINS = (-1.2, 2.6)  # the range of z that the trials aim at
_HARD_SHARE, _BPSK_SHARE = 0.12, 0.2
_FIRST_GAPS_DB = (0.4, 1.6)  # above Shannon's limit, until there is a fit
_HARD_LOSS_DB = 1.8  # about what hard decisions cost
_FIT_STEPS = 25
_RIDGE = 1e-3  # keeps coefficients finite while few trials bear on them

_LDPC = LdpcCode()


class Trial(NamedTuple):
    """A few payloads of one kind at one SNR."""

    blocks: Blocks
    bpsk_db: float
    blocks_per_payload: int
    loss_rate: float


def count_losses(
    code: RadioCode, payload_bytes: int, esn0_db: float, hard: bool, payloads: int, rng: np.random.Generator
) -> int:
    """How many of so many transmissions of a random payload fail on an AWGN channel whose SNR the receiver knows."""
    payload, shape = rng.bytes(payload_bytes), _LDPC.shape(code, payload_bytes)
    bits, bits_per_symbol = air_bits(Part(code), payload), code.bits_per_symbol
    deviation = np.float32(math.sqrt(0.5) * 10 ** (-esn0_db / 20))
    axes = (
        1 - 2 * bits.astype(np.float32)
        if hard or bits_per_symbol == 1
        else modulate(bits, bits_per_symbol).view(np.float32)
    )

    def receive() -> Soft:
        received = axes + deviation * rng.standard_normal(len(axes), np.float32)
        if hard:
            soft = (np.sign(received) * HARD_BIT_RATIO * LLR_SCALE).astype(np.int8)
        elif bits_per_symbol == 1:
            soft = for_decoder(code, 2 / deviation**2 * received)
        else:
            soft = demodulate(received.view(np.complex64), bits_per_symbol, esn0_db)
        return soft.reshape(shape) if bits_per_symbol == 1 else from_air(soft, bits_per_symbol, shape)

    return sum(_LDPC.decode(code, payload_bytes, receive()) != payload for _ in range(payloads))


def fit_waterfall(numbers: Iterable[int]) -> Waterfall:
    """Runs a trial for each of `numbers`, which count up from zero."""
    rng, trials, waterfall = np.random.default_rng(0), list[Trial](), None
    for number in numbers:
        if number in _REFITS:
            waterfall = regress(trials)
        trials.append(_trial(waterfall, rng))
    return regress(trials)


def _trial(waterfall: Waterfall | None, rng: np.random.Generator) -> Trial:
    """Simulate a random code and size at an SNR on the slope of `waterfall`, or near the limit if that is None."""
    kind = rng.random()
    hard, codes = kind < _HARD_SHARE, _LDPC.rates if kind < _HARD_SHARE + _BPSK_SHARE else _LDPC.qam_rates
    code = codes[rng.integers(len(codes))]
    size_bytes = round(rng.uniform(*np.cbrt(_SIZES_BYTES)) ** 3)
    blocks = _LDPC.blocks(code, size_bytes, hard)
    if waterfall:
        threshold_db, steepness = waterfall.curve(blocks)
        bpsk_db = threshold_db + rng.uniform(*_MARGINS) / steepness
    else:
        bpsk_db = blocks.limit_db + rng.uniform(*_FIRST_GAPS_DB) + _HARD_LOSS_DB * hard
    esn0_db = float(esn0_db_for_information(bit_information(bpsk_db), code.bits_per_symbol))
    losses = count_losses(code, size_bytes, esn0_db, hard, _PAYLOADS_PER_TRIAL, rng)
    count = _LDPC.shape(code, size_bytes)[0]
    return Trial(blocks, bpsk_db, count, losses / _PAYLOADS_PER_TRIAL)


def regress(trials: Sequence[Trial]) -> Waterfall:
    """The maximum-likelihood coefficients, by Fisher scoring. A payload survives with probability Phi(z) ** blocks."""
    terms = [trial.blocks.terms() for trial in trials]
    above_db = np.array([trial.bpsk_db - trial.blocks.limit_db for trial in trials])
    design = np.hstack([np.array([slope for slope, _ in terms]) * above_db[:, None], [limit for _, limit in terms]])
    counts, survived = np.array([(trial.blocks_per_payload, 1 - trial.loss_rate) for trial in trials]).T
    coefficients, cdf = np.zeros(design.shape[1]), np.vectorize(NormalDist().cdf)
    for _ in range(_FIT_STEPS):
        margins = np.clip(design @ coefficients, -4, 4)
        once = cdf(margins)
        chance = once**counts
        growth = counts * once ** (counts - 1) * np.exp(-(margins**2) / 2) / math.sqrt(2 * math.pi)  # its derivative
        weights = growth / (chance * (1 - chance))
        information = design.T @ (design * (weights * growth)[:, None]) + _RIDGE * np.eye(len(coefficients))
        coefficients += np.linalg.solve(information, design.T @ (weights * (survived - chance)) - _RIDGE * coefficients)
    return Waterfall(*np.split(coefficients, [len(terms[0][0])]))


def waterfall_text(waterfall: Waterfall, command: str) -> str:
    """The table's file."""
    fields = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "about": "The coefficients of the terms in waterfall.py",
        **{name: np.round(values, 4).tolist() for name, values in waterfall._asdict().items()},
    }
    return "{\n" + ",\n".join(f' "{name}": {json.dumps(value)}' for name, value in fields.items()) + "\n}\n"
