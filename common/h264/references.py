"""Reference pictures: their lists (8.2.4) and their marking (8.2.5)."""

from typing import NamedTuple

from .picture import Picture
from .reference_filter import next_reference
from .slice_header import Mark, Marking, Reorder, SliceHeader

_MAX_FILTERED_GAP = 15  # frames: the filter has all but settled by then, and this bounds the work that damage can cause
_MAX_AGE = 110  # leaves room in a signed byte for 16 pictures that old


class Reference(NamedTuple):
    """A stored picture. It is short-term unless it has an index."""

    picture: Picture
    frame_num: int
    long_term_index: int | None = None


def _age(reference: Reference, header: SliceHeader) -> int | None:
    """How many frame numbers ago a short-term reference was decoded."""
    return _frames_since(reference, header) if reference.long_term_index is None else None


def _frames_since(reference: Reference, header: SliceHeader) -> int:
    return (header.frame_num - reference.frame_num) % (1 << header.sps.frame_num_bits)


def _slide(held: list[Reference], limit: int) -> tuple[Reference, ...]:
    """The sliding window (8.2.5.3): drop the oldest short-term references, or failing that any, down to `limit`."""
    while len(held) > limit:
        del held[next((at for at, old in enumerate(held[:-1]) if old.long_term_index is None), 0)]
    return tuple(held)


class References(NamedTuple):
    """The stored reference pictures.

    After a loss they may differ from the encoder's, but the last is always the newest picture, or its stand-in.
    """

    held: tuple[Reference, ...] = ()  # oldest first
    last_frame_num: int = 0

    def newest(self, default: Picture) -> Picture:
        """The picture that was stored last."""
        return self.held[-1].picture if self.held else default

    def with_gap_filled(self, header: SliceHeader, stand_in: Picture) -> "References":
        """The references once `stand_in` has replaced every frame that is missing before `header`'s (8.2.5.2)."""
        period, limit = 1 << header.sps.frame_num_bits, header.sps.max_references
        missing = (header.frame_num - self.last_frame_num - 1) % period
        if header.is_idr or (missing == 0 and self.held):
            return self
        ages = range(min(max(missing, 1), limit), 0, -1)
        reference = self.newest(stand_in)
        for _ in range(min(max(missing, 1), _MAX_FILTERED_GAP)):  # a filtered reference moves on with each of them
            reference = next_reference(header, stand_in, reference)
        fillers = [Reference(reference, (header.frame_num - age) % period) for age in ages]
        return References(_slide([*self.held, *fillers], limit), fillers[-1].frame_num)

    def list_for(self, header: SliceHeader) -> list[int]:
        """A slice's reference list (8.2.4), as positions in `held`.

        For a picture that a loss has kept out of the store, the list has the one nearest in age, or else the newest.
        """
        if len(self.held) == 1:
            return [0] * header.reference_count
        ages = [_age(reference, header) for reference in self.held]
        indices = [reference.long_term_index for reference in self.held]
        order = sorted(range(len(ages)), key=lambda at: (ages[at] is None, ages[at], indices[at]))
        order = order[: header.reference_count]
        age, period = 0, 1 << header.sps.frame_num_bits
        for place, (command, value) in enumerate(header.reordering):
            if command == Reorder.LONG_TERM:
                chosen = indices.index(value) if value in indices else len(indices) - 1
            else:
                age = (age + (value + 1) * (1 if command == Reorder.SUBTRACT else -1)) % period
                chosen = ages.index(age) if age in ages else self._nearest_in_age(age, header)
            order[place:] = [chosen, *(at for at in order[place:] if at != chosen)]
        return (order + order[:1] * header.reference_count)[: header.reference_count]

    def _nearest_in_age(self, age: int, header: SliceHeader) -> int:
        misses = [abs(_frames_since(reference, header) - age) for reference in self.held]
        return misses.index(min(misses))

    def identity_of_each(self, header: SliceHeader) -> list[int]:
        """Each held picture's `Macroblock.reference_picture`: its age in frames, raised where two would be equal."""
        identities: list[int] = []
        for reference in reversed(self.held):
            identity = min(_frames_since(reference, header) or _MAX_AGE, _MAX_AGE)
            while identity in identities:
                identity += 1
            identities.append(identity)
        return identities[::-1]

    def after(self, header: SliceHeader, picture: Picture) -> "References":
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
        return References(_slide([*held, current], header.sps.max_references), current.frame_num)


def _apply(marking: Marking, held: list[Reference], header: SliceHeader) -> list[Reference]:
    """The references that are left after one memory management control operation (8.2.5.4)."""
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
