"""Incremental redundancy: what to send for a radio packet that arrived but did not decode.

The receiver keeps the packet's soft values. Further parity lowers their code rate, and a repeat adds to the SNR of the
bits that it covers. A word whose bits have different SNRs fails about as often as one whose bits all carry their mean
mutual information, which the code's forecast knows.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...common.accounting import Accounting
from ...common.fec.codes import QAMS, Part, RadioCode
from ...common.fec.forecast import esn0_db_for_loss
from ...common.fec.qam.information import as_bpsk_db, bit_information, esn0_db_for_information
from ...common.fec.registry import channel_code, codeword_shape
from ...common.wire.radio import fits
from ..accounting import packet_bits, part_charge
from ..coder import LinkEstimate
from .packets import Codeword, Transmission

FAILURE_COST = 6.0  # of failing again, in packets like the first: another round trip may be too late
LEAST_LIKELY_FAILURE = 0.05  # the packet did fail, so an SNR reading that makes this rarer was too high
MARGIN_DB = 0.3  # for the error of the readings and of the forecast
# The next transmission may meet the SNR that the packet found, or any that the link has lately had.
LATEST_WEIGHT = 0.4  # the chance of the first
RECENT_S, RECENT_SAMPLES = 1.0, 12  # the others are this many quantiles of the readings of this long
# Parity alone gives an iterative decoder nothing to start from, if the first bits met a fade deeper than this.
LEAST_FIRST_INFORMATION = 0.4  # relative to the payload's
LEAST_BIT_INFORMATION = 0.5  # below this, the next smaller constellation carries as much and decodes better

_LEAST_SNR = 1e-6  # keeps the logarithm finite for bits that were never sent
_NO_WRAP_BITS = 1 << 30  # the length of a codeword that is no circular buffer


def choose_increment(
    word: Codeword, link: LinkEstimate, constant_bit_energy: bool, accounting: Accounting
) -> Part | None:
    """The part that costs least in bits plus expected failure. None if the receiver holds nothing to build on."""
    heard = [each for each in word.transmissions if each.attempt.esn0_db is not None]
    if not heard or heard[0] is not word.transmissions[0]:
        return None
    payload_bytes, first = len(word.packet.payload), heard[0].part.code
    levels_db, weights = _coming_levels_db(heard[-1], link, constant_bit_energy)
    is_fixed = first.bits_per_symbol == 1 or constant_bit_energy or link.hard_decisions
    modulation = first.bits_per_symbol if is_fixed else _largest_usable_qam(float(np.median(levels_db)))
    held = _SoftBuffer(heard, payload_bytes, link.hard_decisions, modulation)
    failure_cost = FAILURE_COST * packet_bits(payload_bytes, first, accounting)

    def cost(part: Part) -> float:
        esn0_db = levels_db + constant_bit_energy * _efficiency_db(part.code) - MARGIN_DB
        failure = float(weights @ held.failure_after(part, esn0_db))
        return part_charge(part, payload_bytes, accounting) + failure_cost * failure

    return min(held.offers, key=cost, default=None)


def _largest_usable_qam(esn0_db: float) -> int:
    """The bits a symbol of the largest constellation whose bits carry enough information at this SNR."""
    return max((bits for bits in QAMS if bit_information(esn0_db, bits) >= LEAST_BIT_INFORMATION), default=QAMS[0])


def _on_modulation(parts: Sequence[Part], bits_per_symbol: int, first: RadioCode) -> list[Part]:
    """The parts on this modulation, but a code that can only repeat never gets a larger one than that which failed.

    A larger constellation pays off only where further parity makes up for its weaker bits.
    """
    if all(part.is_whole for part in parts):
        bits_per_symbol = min(bits_per_symbol, first.bits_per_symbol)
    return [part._replace(code=part.code.on(bits_per_symbol)) for part in parts]


class _SoftBuffer:
    """The sender's model of the receiver's soft buffer, and the parts that could be added to it (`offers`).

    The codeword is cut into runs of bits at the ends of every part. Each run has the SNR that the receiver has gathered
    for it, as on BPSK.
    """

    def __init__(self, heard: Sequence[Transmission], payload_bytes: int, hard: bool, modulation: int) -> None:
        self._parts, self._payload_bytes, self._hard = [each.part for each in heard], payload_bytes, hard
        first = self._parts[0].code
        self._family = family = channel_code(first.family)
        self._wrap_bits = wrap = family.buffer_bits(first, payload_bytes) or _NO_WRAP_BITS
        offers = _on_modulation([*family.further_parity(self._parts, payload_bytes)], modulation, first)
        self._spans = {part: family.span(part, payload_bytes) or range(0) for part in (*self._parts, *offers)}
        edges = np.unique([(0, span.start, span.stop % wrap, min(span.stop, wrap)) for span in self._spans.values()])
        self._starts, self._lengths = edges[:-1], np.diff(edges)
        self._snrs = sum((self._gathered(each.part, each.attempt.esn0_db or 0.0) for each in heard), np.zeros(1))
        if self._has_lost_first_bits():
            offers = [part for part in offers if self._spans[part].start == 0]
        self.offers = [part for part in offers if fits(part, payload_bytes)]
        self._discount_readings()
        self._failure = max(float(self._failure_at(self._snrs, self._parts)), LEAST_LIKELY_FAILURE)

    def failure_after(self, part: Part, esn0_db: NDArray[np.float64]) -> NDArray[np.float64]:
        """The probability of failing again with this part added, for each SNR that the part may meet."""
        snrs = self._snrs + self._gathered(part, esn0_db)
        return np.minimum(self._failure_at(snrs, [*self._parts, part]) / self._failure, 1.0)

    def _has_lost_first_bits(self) -> bool:
        """Whether the bits of the first transmission hold too little information for a decoder to start from."""
        first = self._parts[0]
        information = float(self._information(self._snrs) @ self._copies(first))
        return information < LEAST_FIRST_INFORMATION * first.code.rate * len(self._spans[first])

    def _discount_readings(self) -> None:
        """Lower the SNRs until they make the failure that did happen plausible."""
        code, esn0_db = self._equivalent(self._snrs, self._parts)
        highest_db = esn0_db_for_loss(code.on(1), self._payload_bytes, LEAST_LIKELY_FAILURE, self._hard)
        self._snrs *= min(1.0, 10 ** ((highest_db - float(esn0_db)) / 10))

    def _copies(self, part: Part) -> NDArray[np.int64]:
        """How often a part holds each run."""
        span = self._spans[part]
        return (span.stop - 1 - self._starts) // self._wrap_bits - (span.start - 1 - self._starts) // self._wrap_bits

    def _gathered(self, part: Part, esn0_db: NDArray[np.float64] | float) -> NDArray[np.float64]:
        """The linear SNR that a part adds to each run, when it is received at this Es/N0."""
        bpsk_db = as_bpsk_db(esn0_db, 1 if self._hard else part.code.bits_per_symbol)
        return np.multiply.outer(10 ** (bpsk_db / 10), self._copies(part))

    def _information(self, snrs: NDArray[np.float64]) -> NDArray[np.float64]:
        """The mutual information of each run, in bits."""
        return bit_information(10 * np.log10(np.maximum(snrs, _LEAST_SNR))) * self._lengths

    def _equivalent(self, snrs: NDArray[np.float64], parts: Sequence[Part]) -> tuple[RadioCode, NDArray[np.float64]]:
        """The code rate, and the one Es/N0 for all bits, that decode as well as these parts at these SNRs."""
        distinct_bits = int(self._lengths @ (np.atleast_2d(snrs)[0] > 0))
        code = self._family.combined(parts, self._payload_bytes, distinct_bits)
        bits = max(codeword_shape(code, self._payload_bytes)[1], distinct_bits)
        return code, esn0_db_for_information(self._information(snrs).sum(axis=-1) / bits)

    def _failure_at(self, snrs: NDArray[np.float64], parts: Sequence[Part]) -> NDArray[np.float64]:
        code, esn0_db = self._equivalent(snrs, parts)
        return self._family.loss_probabilities(code, self._payload_bytes, esn0_db, self._hard)


def _coming_levels_db(
    last: Transmission, link: LinkEstimate, constant_bit_energy: bool
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The SNRs that the next transmission may meet, and their weights. They are Eb/N0 where that is what is fixed."""
    own_db = (last.attempt.esn0_db or 0.0) - constant_bit_energy * _efficiency_db(last.part.code)
    recent_db = [
        reading.esn0_db - constant_bit_energy * _efficiency_db(reading.code)
        for reading in link.snr_readings
        if reading.sent_s > last.attempt.sent_s - RECENT_S
    ]
    spread_db = np.quantile(recent_db or [own_db], (np.arange(RECENT_SAMPLES) + 0.5) / RECENT_SAMPLES)
    weights = np.array([LATEST_WEIGHT, *[(1 - LATEST_WEIGHT) / RECENT_SAMPLES] * RECENT_SAMPLES])
    return np.array([own_db, *spread_db]), weights


def _efficiency_db(code: RadioCode) -> float:
    return 10 * math.log10(code.efficiency)
