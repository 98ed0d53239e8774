"""The modulation and coding schemes of 3GPP TS 38.214, 5.1.3.1."""

from ..codes import CodeFamily, RadioCode

RATE_DENOMINATOR = 1024


def _rows(bits_per_symbol: int, *numerators: float) -> list[RadioCode]:
    return [RadioCode(CodeFamily.LDPC, RATE_DENOMINATOR, numerator, bits_per_symbol) for numerator in numerators]


# Table 5.1.3.1-2, by index.
MCS_TABLE = (
    *_rows(2, 120, 193, 308, 449, 602),
    *_rows(4, 378, 434, 490, 553, 616, 658),
    *_rows(6, 466, 517, 567, 616, 666, 719, 772, 822, 873),
    *_rows(8, 682.5, 711, 754, 797, 841, 885, 916.5, 948),
)
# Its steps on QPSK are about 2 dB apart. These rows of table 5.1.3.1-1 lie between them.
_FINER_ROWS = _rows(2, 157, 251, 379, 526, 679)

QAM_RATES = tuple(sorted((*MCS_TABLE, *_FINER_ROWS), key=lambda code: -code.efficiency))
# A rate's place here names it on the wire, so this must never change.
RATES = tuple(sorted({code.on(1) for code in QAM_RATES}, key=lambda code: -code.rate))
