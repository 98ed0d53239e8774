"""The mutual information of a coded bit, by modulation and SNR, which lets one curve of a code serve them all.

A code fails about equally often on any two channels whose bits carry the same information (Brueninghaus et al.,
"Link performance models for system level simulations of broadband radio access systems"). The information is that
of bit-interleaved coded modulation (Caire, Taricco and Biglieri, 1998).
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .mapping import pam_levels

_GRID_DB = np.arange(-40, 45.1, 0.5)
_NOISE = np.linspace(-7.5, 7.5, 61)  # in standard deviations, for the integral over it
_LEAST_EQUIVOCATION = 1e-10  # the integral's range holds no less


def bit_information(esn0_db: ArrayLike, bits_per_symbol: int = 1) -> NDArray[np.float64]:
    """The mutual information of a coded bit, from 0 to 1, averaged over a symbol's bits."""
    return 1 / (1 + np.exp(-np.interp(np.asarray(esn0_db), *_log_odds(bits_per_symbol))))


def esn0_db_for_information(information: ArrayLike, bits_per_symbol: int = 1) -> NDArray[np.float64]:
    """The inverse of `bit_information`."""
    levels_db, log_odds = _log_odds(bits_per_symbol)
    share = np.clip(information, _LEAST_EQUIVOCATION, 1 - _LEAST_EQUIVOCATION)
    return np.interp(np.log(share / (1 - share)), log_odds, levels_db)


def as_bpsk_db(esn0_db: ArrayLike, bits_per_symbol: int) -> NDArray[np.float64]:
    """The Es/N0 at which BPSK gives a bit the same information."""
    if bits_per_symbol == 1:
        return np.asarray(esn0_db)
    return np.interp(np.asarray(esn0_db), *_bpsk_equivalents(bits_per_symbol))


@cache
def _bpsk_equivalents(bits_per_symbol: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """SNRs on this modulation, and the BPSK SNR for each. Beyond the table's end, the two rise together."""
    levels_db, log_odds = _log_odds(bits_per_symbol)
    bpsk_levels_db, bpsk_log_odds = _log_odds(1)
    bpsk_db = np.interp(log_odds, bpsk_log_odds, bpsk_levels_db)
    return np.append(levels_db, levels_db[-1] + 100), np.append(bpsk_db, bpsk_db[-1] + 100)


@cache
def _log_odds(bits_per_symbol: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """SNRs, and log(I / (1 - I)) at each: that is nearly straight, and keeps its precision at both ends."""
    levels = np.array([1.0, -1.0]) if bits_per_symbol == 1 else pam_levels(bits_per_symbol).astype(np.float64)
    labels = np.arange(len(levels))
    sent = labels[: len(labels) // 2]  # the others mirror them
    bits = [1 << place for place in range(len(levels).bit_length() - 1)]
    agrees = np.array([(sent[:, None] ^ labels) & bit == 0 for bit in bits], np.float64).transpose(1, 2, 0)
    weights = np.exp(-(_NOISE**2) / 2) / np.exp(-(_NOISE**2) / 2).sum()
    equivocations = []
    for esn0_db in _GRID_DB:
        distances = (levels[sent, None, None] - levels) * np.sqrt(2 * 10 ** (esn0_db / 10)) + _NOISE[:, None]
        likelihoods = np.exp(-(distances**2) / 2)
        odds_against = (likelihoods @ (1 - agrees)) / (likelihoods @ agrees)
        equivocations.append(float(np.log1p(odds_against).mean(axis=(0, 2)) @ weights) / np.log(2))
        if equivocations[-1] < _LEAST_EQUIVOCATION:
            break
    lost = np.array(equivocations[:-1])
    return _GRID_DB[: len(lost)], np.log((1 - lost) / lost)
