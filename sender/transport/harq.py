"""Incremental redundancy: what to send for a radio packet that arrived but did not decode.

The receiver keeps the packet's soft values. Further parity lowers their code rate, and a repeat adds to the SNR of the
bits that it covers. A word whose bits have different SNRs fails about as often as one at their exponential effective
SNR, -ln(mean(exp(-SNR))), which the error-rate tables know.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.accounting import Accounting
from ...common.fec.codes import RadioCode
from ...common.fec.forecast import esn0_db_for_loss, loss_probabilities
from ...common.fec.registry import code_rates, coded_bits
from ...common.wire.radio import CONTROL_BYTES, INCREMENT_BYTES
from ...common.wire.rtp import RTP_HEADER_BYTES
from ..coder import LinkEstimate
from .packets import Codeword, Piece

FAILURE_COST = 6.0  # of failing again, in packets like the first: another round trip may be too late
LEAST_LIKELY_FAILURE = 0.05  # a packet has failed, so a reading that makes this rarer was too kind
MARGIN_DB = 0.3
RECENT_S = 1.0
RECENT_SAMPLES = 12
LATEST_WEIGHT = 0.4  # the link may still be as the packet found it, or anywhere that it has lately been

_HEADER_BITS = 8 * (RTP_HEADER_BYTES + CONTROL_BYTES + INCREMENT_BYTES)
_MAX_SNR = 30.0


class Extension(NamedTuple):
    after: RadioCode | None  # None: a repeat, from the first bit
    code: RadioCode


def choose_extension(
    word: Codeword, link: LinkEstimate, constant_bit_energy: bool, accounting: Accounting
) -> Extension | None:
    """The one that costs least in bits plus expected failure. None if the receiver holds nothing to build on."""
    heard = [piece for piece in word.pieces if piece.attempt.esn0_db is not None]
    if not heard or heard[0] is not word.pieces[0]:
        return None
    held = _HeldWord(heard, len(word.packet.payload), link.hard_decisions)
    levels_db, weights = _coming_levels_db(heard[-1], link, constant_bit_energy)

    def cost(extension: Extension) -> float:
        esn0_db = levels_db + constant_bit_energy * _rate_db(extension.code) - MARGIN_DB
        failure = float(weights @ held.failure_after(extension, esn0_db))
        whole_bits = held.bits_of(Extension(None, heard[0].code)) + accounting.ip_udp_bits
        return held.bits_of(extension) + FAILURE_COST * whole_bits * failure

    return min(held.extensions(), key=cost)


class _HeldWord:
    """The SNR that the receiver has gathered for each run of bits that one code adds to the next weaker one."""

    def __init__(self, pieces: Sequence[Piece], payload_bytes: int, hard: bool) -> None:
        first = pieces[0].code
        self._payload_bytes, self._hard = payload_bytes, hard
        self._code = max(piece.code for piece in pieces)
        self._codes = [code for code in code_rates(first.family) if code.uncoded == first.uncoded]
        self._ends = np.array([coded_bits(code, payload_bytes) for code in self._codes])
        self._snrs = np.zeros(len(self._codes))
        for piece in pieces:
            self._snrs += self._covered_by(Extension(piece.after, piece.code)) * _linear(piece.attempt.esn0_db or 0.0)
        kindest_db = esn0_db_for_loss(self._code, payload_bytes, LEAST_LIKELY_FAILURE, hard)
        self._snrs *= min(1.0, _linear(kindest_db - float(self._effective_db(self._snrs, self._code))))
        self._failure = max(float(self._failure_at(self._snrs, self._code)), LEAST_LIKELY_FAILURE)

    def extensions(self) -> Iterator[Extension]:
        yield from (Extension(self._code, code) for code in self._codes if code > self._code)
        yield from (Extension(None, code) for code in self._codes)

    def bits_of(self, extension: Extension) -> int:
        return _HEADER_BITS + int(np.diff(self._ends, prepend=0) @ self._covered_by(extension))

    def failure_after(self, extension: Extension, esn0_db: NDArray[np.float64]) -> NDArray[np.float64]:
        """For each SNR that the extension may meet, given that the word has failed so far."""
        snrs = self._snrs + np.outer(10 ** (esn0_db / 10), self._covered_by(extension))
        return np.minimum(self._failure_at(snrs, max(self._code, extension.code)) / self._failure, 1.0)

    def _covered_by(self, extension: Extension) -> NDArray[np.bool_]:
        after, last = extension
        return np.array([(after is None or code > after) and code <= last for code in self._codes])

    def _failure_at(self, snrs: NDArray[np.float64], code: RadioCode) -> NDArray[np.float64]:
        return loss_probabilities(code, self._payload_bytes, self._effective_db(snrs, code), self._hard)

    def _effective_db(self, snrs: NDArray[np.float64], code: RadioCode) -> NDArray[np.float64]:
        runs = self._codes.index(code) + 1
        shares = np.diff(self._ends[:runs], prepend=0) / self._ends[runs - 1]
        effective = -np.log(np.exp(-np.minimum(snrs[..., :runs], _MAX_SNR)) @ shares)
        return 10 * np.log10(np.maximum(effective, 1e-6))


def _coming_levels_db(
    last: Piece, link: LinkEstimate, constant_bit_energy: bool
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The SNRs that the next transmission may meet, and their weights. They are Eb/N0 where that is what is fixed."""
    own_db = (last.attempt.esn0_db or 0.0) - constant_bit_energy * _rate_db(last.code)
    recent_db = [
        reading.esn0_db - constant_bit_energy * _rate_db(reading.code)
        for reading in link.snr_readings
        if reading.sent_s > last.attempt.sent_s - RECENT_S
    ]
    spread_db = np.quantile(recent_db or [own_db], (np.arange(RECENT_SAMPLES) + 0.5) / RECENT_SAMPLES)
    weights = np.array([LATEST_WEIGHT, *[(1 - LATEST_WEIGHT) / RECENT_SAMPLES] * RECENT_SAMPLES])
    return np.array([own_db, *spread_db]), weights


def _rate_db(code: RadioCode) -> float:
    return 10 * float(np.log10(code.rate))


def _linear(level_db: float) -> float:
    return 10 ** (level_db / 10)
