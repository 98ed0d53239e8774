"""Which missing packets a set of parity packets will rebuild, worked out without the data."""

from bisect import bisect_left
from collections.abc import Collection, Iterable


def rebuildable(missing: Collection[int], parities: Iterable[range]) -> set[int]:
    """The members of `missing` that parity over the given runs of sequence numbers determines.

    Each parity packet is matched to one unknown. An unknown without one is undetermined, and so is every unknown whose
    parity involves an undetermined one (the Dulmage-Mendelsohn decomposition). This is exact for one block; for
    overlapping blocks it fails only where the coefficients happen to cancel, about once in 256 times.

    >>> sorted(rebuildable({3, 5, 8, 9}, [range(0, 4), range(2, 6), range(6, 10)]))
    [3, 5]
    """
    unmatched = sorted(missing)
    matched: dict[int, range] = {}
    for covers in sorted(parities, key=lambda covers: covers.stop):
        oldest = bisect_left(unmatched, covers.start)
        if oldest < len(unmatched) and unmatched[oldest] in covers:
            matched[unmatched.pop(oldest)] = covers
    while unmatched and matched:
        undetermined = unmatched.pop()
        spoiled = [sequence for sequence, covers in matched.items() if undetermined in covers]
        for sequence in spoiled:
            del matched[sequence]
        unmatched += spoiled
    return set(matched)
