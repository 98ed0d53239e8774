"""The turbo code's internal interleaver (3GPP TS 25.212, 4.2.3.2.3)."""

import math
from functools import cache, lru_cache
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

MIN_TURBO_BITS = 40
MAX_TURBO_BITS = 5114

_PRIMES = [n for n in range(7, 258) if all(n % divisor for divisor in range(2, math.isqrt(n) + 1))]
_SQUARE_53 = range(481, 531)  # these sizes have 10 rows of 53 columns

# Table 3, the inter-row permutations
_ROWS_5 = (4, 3, 2, 1, 0)
_ROWS_10 = (9, 8, 7, 6, 5, 4, 3, 2, 1, 0)
_ROWS_20 = (19, 9, 14, 4, 0, 2, 5, 7, 12, 18, 10, 8, 13, 17, 3, 1, 16, 6, 15, 11)
_ROWS_20_ALTERNATIVE = (19, 9, 14, 4, 0, 2, 5, 7, 12, 18, 16, 13, 17, 15, 3, 1, 6, 11, 8, 10)


@lru_cache(maxsize=1024)  # room for every whole number of bytes: 3 MB
def interleaver(block_bits: int) -> NDArray[np.uint16]:
    """The permutation for which `interleaved[i] = bits[permutation[i]]`.

    >>> interleaver(40)[:5].tolist()
    [39, 25, 17, 9, 1]
    """
    if not MIN_TURBO_BITS <= block_bits <= MAX_TURBO_BITS:
        raise ValueError(f"a turbo block has {MIN_TURBO_BITS} to {MAX_TURBO_BITS} bits, not {block_bits}")
    row_order = _row_order(block_bits)
    prime, columns = _prime_and_columns(block_bits, len(row_order))
    matrix = _permuted_matrix(row_order, prime, columns)
    if columns == prime + 1 and block_bits == matrix.size:
        matrix = matrix.copy()
        matrix[[0, prime], 0] = matrix[[prime, 0], 0]
    return matrix[matrix < block_bits]


def _row_order(block_bits: int) -> tuple[int, ...]:
    if block_bits < 160:
        return _ROWS_5
    if block_bits <= 200 or block_bits in _SQUARE_53:
        return _ROWS_10
    return _ROWS_20_ALTERNATIVE if 2281 <= block_bits <= 2480 or 3161 <= block_bits <= 3210 else _ROWS_20


def _prime_and_columns(block_bits: int, rows: int) -> tuple[int, int]:
    if block_bits in _SQUARE_53:
        return 53, 53
    prime = next(prime for prime in _PRIMES if block_bits <= rows * (prime + 1))
    return prime, max(prime - 1, -(-block_bits // rows))


@cache
def _permuted_matrix(row_order: tuple[int, ...], prime: int, columns: int) -> NDArray[np.uint16]:
    """The input positions after both permutations, as [column, row]: the order in which they are read out."""
    strides = [1, *islice((q for q in _PRIMES if math.gcd(q, prime - 1) == 1), len(row_order) - 1)]
    within_row = np.empty((columns, len(row_order)), np.int64)
    within_row[: prime - 1] = _base_sequence(prime)[np.outer(np.arange(prime - 1), strides) % (prime - 1)]
    within_row[prime - 1 : prime] = 0
    within_row[prime:] = prime
    if columns == prime - 1:
        within_row -= 1
    return (within_row + columns * np.array(row_order)).astype(np.uint16)


@cache
def _base_sequence(prime: int) -> NDArray[np.int64]:
    """The powers of the smallest primitive root, which is the one that table 2 lists."""
    candidates = ([pow(root, exponent, prime) for exponent in range(prime - 1)] for root in count(2))
    return np.array(next(powers for powers in candidates if len(set(powers)) == prime - 1))
