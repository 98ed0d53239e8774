"""The radio codes that a scheme may choose from, given `--code`, `--fec-rate`, `--mcs` and the kind of budget."""

from collections.abc import Sequence
from functools import cache

from ...common.errors import InputError
from ...common.fec.codes import MODULATIONS, RadioCode
from ...common.fec.forecast import esn0_db_for_loss
from ...common.fec.ldpc.mcs import MCS_TABLE
from ...common.fec.registry import channel_code
from ...common.wire.radio import max_payload_bytes
from ...common.wire.repair import REPAIR_OVERHEAD_BYTES
from ..scheme import StreamSettings
from .snr_forecast import esn0_db_of

# Bits a symbol before the first SNR reading. This works from about -1 dB, and HARQ makes up for a lower SNR. Fewer bits
# would starve the key frame.
_FIRST_EFFICIENCY = 0.75
_TYPICAL_BYTES, _TYPICAL_LOSS = 400, 0.03  # at which rates and modulations are ranked
_LEAST_STEP_DB = 0.2  # a pair that saves less SNR than this is not worth a place among the choices


def offered_codes(settings: StreamSettings) -> Sequence[RadioCode]:
    """The codes that the settings allow, from the weakest to the strongest."""
    if settings.mcs is not None:
        return (MCS_TABLE[settings.mcs],)
    family = channel_code(settings.code_family)
    codes = family.rates
    if settings.fec_rate:
        numerator, denominator = settings.fec_rate
        codes = tuple(code for code in codes if code.denominator * numerator == code.numerator * denominator)
        if not codes:
            choices = ", ".join(map(str, family.rates))
            raise InputError(f"there is no radio code of rate {numerator}/{denominator}: choose from {choices}")
    if not settings.uses_qam:
        return codes
    return family.qam_rates if family.qam_rates and not settings.fec_rate else _best_pairs(codes)


def fixed_code(settings: StreamSettings) -> RadioCode | None:
    """The one code that `--fec-rate` or `--mcs` fixes, or None if the scheme has a choice."""
    codes = offered_codes(settings) if settings.fec_rate or settings.mcs is not None else ()
    return codes[0] if len(codes) == 1 else None


def blind_code(settings: StreamSettings, expects_reports: bool) -> RadioCode:
    """The code to use without a reading of the SNR: the strongest, unless QAM's range makes that too cautious."""
    codes = offered_codes(settings)
    if settings.uses_qam and expects_reports:
        return next((code for code in codes if code.efficiency <= _FIRST_EFFICIENCY), codes[-1])
    return codes[-1]


def codes_within_capacity(settings: StreamSettings, snr_db: float) -> int:
    """How many of the offered codes, counted from the strongest, Shannon allows at this SNR. One is always left."""
    codes = offered_codes(settings)
    return sum(2**code.efficiency - 1 < 10 ** (esn0_db_of(snr_db, code, settings) / 10) for code in codes) or 1


def payload_limit(wanted_bytes: int, code: RadioCode | None) -> int:
    """`wanted_bytes`, or less where a datagram could not hold such a packet, or the parity over it, at this rate."""
    return min(wanted_bytes, max_payload_bytes(code) - REPAIR_OVERHEAD_BYTES) if code else wanted_bytes


@cache
def _best_pairs(rates: tuple[RadioCode, ...]) -> tuple[RadioCode, ...]:
    """The pairs of rate and modulation that need less SNR than every pair that carries more."""
    needs_db = {
        code.on(bits): esn0_db_for_loss(code.on(bits), _TYPICAL_BYTES, _TYPICAL_LOSS)
        for code in rates
        for bits in MODULATIONS
    }
    best: list[RadioCode] = []
    for code in sorted(needs_db, key=lambda code: (-code.efficiency, needs_db[code])):
        if not best or needs_db[code] < needs_db[best[-1]] - _LEAST_STEP_DB:
            best.append(code)
    return tuple(best)
