"""Reference pictures: their lists (8.2.4) and their marking (8.2.5)."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from .picture import Picture
from .reference_filter import next_reference
from .slice_header import Mark, Marking, Reorder, SliceHeader

_MAX_FILTERED_GAP = 15  # the longest gap in our own streams; it bounds the work that a damaged one can cause


class Reference(NamedTuple):
    picture: Picture
    frame_num: int
    long_term_index: int | None = None


def _age(reference: Reference, header: SliceHeader) -> int | None:
    """How many frame numbers ago a short-term reference was decoded."""
    if reference.long_term_index is not None:
        return None
    return (header.frame_num - reference.frame_num) % (1 << header.sps.frame_num_bits)


def _slide(held: list[Reference], limit: int) -> tuple[Reference, ...]:
    """8.2.5.3: drop the oldest short-term references, and from a damaged stream any others, down to `limit`."""
    while len(held) > limit:
        del held[next((at for at, old in enumerate(held[:-1]) if old.long_term_index is None), 0)]
    return tuple(held)


@dataclass(frozen=True)
class References:
    held: tuple[Reference, ...] = ()  # oldest first
    last_frame_num: int = 0

    def newest(self, default: Picture) -> Picture:
        return self.held[-1].picture if self.held else default

    def with_gap_filled(self, header: SliceHeader, stand_in: Picture) -> Self:
        """8.2.5.2, where `stand_in` takes the place of every frame that is missing before `header`'s."""
        period, limit = 1 << header.sps.frame_num_bits, header.sps.max_references
        missing = (header.frame_num - self.last_frame_num - 1) % period
        if header.is_idr or (missing == 0 and self.held):
            return self
        ages = range(min(max(missing, 1), limit), 0, -1)
        reference = self.newest(stand_in)
        for _ in range(min(max(missing, 1), _MAX_FILTERED_GAP)):  # a filtered reference moves on with each of them
            reference = next_reference(header, stand_in, reference)
        fillers = [Reference(reference, (header.frame_num - age) % period) for age in ages]
        return type(self)(_slide([*self.held, *fillers], limit), fillers[-1].frame_num)

    def list_for(self, header: SliceHeader) -> list[int]:
        """A slice's reference list, as positions in `held`. Entries that the stream has lost repeat the first."""
        ages = [_age(reference, header) for reference in self.held]
        indices = [reference.long_term_index for reference in self.held]
        order = sorted(range(len(ages)), key=lambda at: (ages[at] is None, ages[at], indices[at]))
        order = order[: header.reference_count]
        age = 0
        for place, (command, value) in enumerate(header.reordering):
            if command == Reorder.LONG_TERM:
                chosen = indices.index(value) if value in indices else order[0]
            else:
                age = (age + (value + 1) * (1 if command == Reorder.SUBTRACT else -1)) % (
                    1 << header.sps.frame_num_bits
                )
                chosen = ages.index(age) if age in ages else order[0]
            order[place:] = [chosen, *(at for at in order[place:] if at != chosen)]
        return (order + order[:1] * header.reference_count)[: header.reference_count]

    def after(self, header: SliceHeader, picture: Picture) -> Self:
        """The references once a picture is decoded."""
        if not header.is_reference:
            return self
        held, current = [] if header.is_idr else list(self.held), Reference(picture, header.frame_num)
        for marking in header.markings or ():
            held = _apply(marking, held, header)
            if marking.operation == Mark.CURRENT_LONG_TERM:
                current = current._replace(long_term_index=marking.long_term_index)
            elif marking.operation == Mark.DROP_ALL:
                current = current._replace(frame_num=0)
        return type(self)(_slide([*held, current], header.sps.max_references), current.frame_num)


def _apply(marking: Marking, held: list[Reference], header: SliceHeader) -> list[Reference]:
    """8.2.5.4."""
    operation, distance, index = marking
    if operation == Mark.DROP_ALL:
        return []
    if operation == Mark.DROP_SHORT_TERM:
        return [old for old in held if _age(old, header) != distance]
    if operation == Mark.LIMIT_LONG_TERM:
        return [old for old in held if old.long_term_index is None or old.long_term_index < index]
    held = [old for old in held if old.long_term_index != index]
    if operation == Mark.MAKE_LONG_TERM:
        return [old._replace(long_term_index=index) if _age(old, header) == distance else old for old in held]
    return held
