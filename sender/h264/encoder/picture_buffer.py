"""The pictures that both ends hold for reference (8.2.5), and the slice header's commands that manage them (7.3.3).

Pictures are numbered from 0 in the order of coding. A picture that is to be kept for long goes into one of two
long-term slots. The receiver may lose the frame that says so, so the slot is not used until that frame is
acknowledged, and meanwhile the other slot still holds the picture that was kept before.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ....common.h264.picture import Picture
from ....common.h264.slice_header import Mark, Marking, Reorder
from ....common.jit.memory import Bytes
from .reference import new_grids

LONG_TERM_SLOTS = 2


@dataclass
class HeldPicture:
    """A reference picture, with its half samples once a frame has needed them."""

    picture: Picture
    grids: Bytes | None = None


class _LongTerm(NamedTuple):
    number: int
    slot: int
    marked_by: int  # the picture whose headers put it there


class PictureBuffer:
    """Holds the `recent_count` last pictures, and with `keeps` one older one."""

    def __init__(self, recent_count: int, keeps: bool) -> None:
        self._recent_count = recent_count
        self.capacity = recent_count + (LONG_TERM_SLOTS if keeps else 0)
        self._pictures: dict[int, HeldPicture] = {}
        self._short_term: list[int] = []  # as a decoder has them, oldest first; it may hold more than we use
        self._kept: _LongTerm | None = None
        self._pending: _LongTerm | None = None
        self._used_slots: set[int] = set()
        self._spare_grids: list[Bytes] = []

    def __getitem__(self, number: int) -> HeldPicture:
        return self._pictures[number]

    @property
    def usable(self) -> list[int]:
        """The pictures that the next one may predict from, newest first."""
        numbers = [number for number in reversed(self._short_term) if number in self._pictures]
        return sorted([*numbers, self._kept.number], reverse=True) if self._kept else numbers

    @property
    def kept(self) -> int | None:
        """The long-term picture that may be predicted from."""
        return self._kept.number if self._kept else None

    @property
    def pending(self) -> int | None:
        """The picture that has been made long-term by a frame that is not yet acknowledged."""
        return self._pending.number if self._pending else None

    def unused_grids(self, picture: Picture) -> Bytes:
        """Memory for a picture's half samples, recycled if possible."""
        return self._spare_grids.pop() if self._spare_grids else new_grids(picture)

    def release_grids(self, needed: Sequence[int]) -> None:
        """Take back the half samples of recent pictures that are not `needed`. They are four times a picture's luma."""
        for number, held in self._pictures.items():
            if held.grids is not None and number not in needed and number != self.kept:
                self._spare_grids.append(held.grids)
                held.grids = None

    def reordering(self, current: int, numbers: Sequence[int]) -> tuple[tuple[Reorder, int], ...]:
        """The commands that give picture `current` this list, whichever other pictures a receiver holds."""
        if all(number == current - age != self.kept for age, number in enumerate(numbers, 1)):
            return ()
        commands, last = [], current
        for number in numbers:
            if self._kept and number == self._kept.number:
                commands.append((Reorder.LONG_TERM, self._kept.slot))
            else:
                commands.append((Reorder.SUBTRACT if number < last else Reorder.ADD, abs(last - number) - 1))
                last = number
        return tuple(commands)

    def markings(self, current: int, keep: int) -> tuple[Marking, ...]:
        """The commands by which picture `current` makes a recent picture long-term. They suspend the sliding window."""
        if self.capacity == self._recent_count or keep not in self.usable or keep == self.kept:
            raise ValueError(f"picture {keep} cannot be kept: it is not a recent one, or the encoder keeps none")
        stale = [number for number in self._short_term if current - number >= self._recent_count and number != keep]
        return (
            *(Marking(Mark.DROP_SHORT_TERM, current - number) for number in stale),
            Marking(Mark.LIMIT_LONG_TERM, long_term_index=LONG_TERM_SLOTS),
            Marking(Mark.MAKE_LONG_TERM, current - keep, self._free_slot()),
        )

    def _free_slot(self) -> int:
        return 1 - self._kept.slot if self._kept else 0

    def acknowledge(self, number: int) -> None:
        """Note that the receiver has a slice of this picture, and so has carried out its markings."""
        if self._pending and self._pending.marked_by == number:
            self._kept, self._pending = self._pending, None

    def add(self, current: int, picture: Picture, is_key: bool, keep: int | None) -> None:
        """Follow what a decoder does once it has picture `current`."""
        if is_key:
            self._short_term, self._kept, self._pending, self._used_slots = [], None, None, set()
        elif keep is not None:
            self._pending = _LongTerm(keep, self._free_slot(), current)
            self._used_slots.add(self._pending.slot)
            self._short_term = [n for n in self._short_term if n != keep and current - n < self._recent_count]
        self._short_term = [*self._short_term, current][len(self._used_slots) - self.capacity :]
        self._pictures[current] = HeldPicture(picture)
        wanted = {self.kept, self.pending, *(n for n in self._short_term if current - n < self._recent_count)}
        for number in self._pictures.keys() - wanted:
            if (grids := self._pictures.pop(number).grids) is not None:
                self._spare_grids.append(grids)
