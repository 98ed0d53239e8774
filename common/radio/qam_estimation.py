"""The Es/N0 of QAM symbols whose bits are not known yet, by maximum likelihood.

Moments cannot tell weak noise from a dense constellation's own spread of power. So the values on both axes are put in
bins, and weighed against the exact distribution at each SNR of a grid.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..fec.codes import QAMS
from ..fec.qam.information import as_bpsk_db, bit_information, esn0_db_for_information
from ..fec.qam.mapping import Gains, pam_levels
from .estimation import MAX_ESN0_DB, MIN_ESN0_DB
from .symbols import GAIN_LEVELS_DB, gain_levels

_STEP_DB = 0.5
_LOWEST_DB, _HIGHEST_DB = MIN_ESN0_DB - 20, MAX_ESN0_DB + 10  # a faded symbol lies beyond the range of the mean
_GRID_DB = np.arange(_LOWEST_DB, _HIGHEST_DB + _STEP_DB, _STEP_DB)
_CANDIDATES = np.flatnonzero((_GRID_DB >= MIN_ESN0_DB) & (_GRID_DB <= MAX_ESN0_DB))
# Bins are even in asinh(value): fine over the constellation, and still few out to the noise of a deep fade.
_BINS_PER_UNIT = 160
_BINS = 6 * _BINS_PER_UNIT
_LEAST_LIKELIHOOD = 1e-12  # so that one stray value does not rule an SNR out
_MAX_FADED_SYMBOLS = 512  # enough for 0.3 dB, and each costs a row of the table


def blind_esn0_db(levels: NDArray[np.int8], step: float, bits_per_symbol: int, gains: Gains | None) -> float:
    """The mean Es/N0, before any gains, of symbols whose I and Q are `levels` times `step`."""
    table = _log_likelihoods(bits_per_symbol)
    if gains is None:
        counts = np.bincount(np.abs(levels).view(np.uint8)).astype(np.float32)
        scores = (counts @ table[_bins(np.arange(len(counts)) * step)])[_CANDIDATES]
    else:
        gains = np.repeat(gains[:_MAX_FADED_SYMBOLS], 2)
        shifts = np.rint(GAIN_LEVELS_DB[gain_levels(gains)] / _STEP_DB).astype(np.intp)
        columns = np.clip(shifts[:, None] + _CANDIDATES, 0, len(_GRID_DB) - 1)
        scores = table[_bins(np.abs(levels[: len(gains)] * step / gains))[:, None], columns].sum(axis=0)
    best = int(scores.argmax())
    if not 0 < best < len(scores) - 1:
        return float(_GRID_DB[_CANDIDATES[best]])
    before, peak, after = scores[best - 1 : best + 2].tolist()
    return float(_GRID_DB[_CANDIDATES[best]]) + _STEP_DB * (after - before) / (2 * (2 * peak - before - after))


def faded_esn0_db(mean_db: float, bits_per_symbol: int, gains: Gains) -> float:
    """The Es/N0 of the AWGN channel that gives this modulation's bits as much information."""
    shares = np.bincount(gain_levels(gains), minlength=len(GAIN_LEVELS_DB)) / len(gains)
    information = shares @ bit_information(mean_db + GAIN_LEVELS_DB, bits_per_symbol)
    return float(esn0_db_for_information(information, bits_per_symbol))


def warm_up() -> None:
    """Makes the tables of every modulation."""
    for bits_per_symbol in QAMS:
        _log_likelihoods(bits_per_symbol)
        as_bpsk_db(0.0, bits_per_symbol)


def _bins(magnitudes: NDArray[np.floating]) -> NDArray[np.intp]:
    return np.minimum(np.arcsinh(magnitudes) * _BINS_PER_UNIT, _BINS - 1).astype(np.intp)


@cache
def _log_likelihoods(bits_per_symbol: int) -> NDArray[np.float32]:
    """The log-likelihood of a value by its bin and the SNR, apart from terms that do not depend on the SNR."""
    values = np.sinh((np.arange(_BINS, dtype=np.float32) + 0.5) / _BINS_PER_UNIT)
    snrs = (10 ** (_GRID_DB / 10)).astype(np.float32)
    floor = np.float32(np.log(_LEAST_LIKELIHOOD))
    density = sum(
        np.exp(np.maximum(np.outer((values - level) ** 2, -snrs), floor)) for level in pam_levels(bits_per_symbol)
    )
    return np.log(density * np.sqrt(snrs))
