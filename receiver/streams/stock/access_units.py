"""Groups NAL units into frames by what they hold (H.264, 7.4.1.2.3), since timestamps and markers are often wrong.

Those two decide only across a gap, where the units that would have told may be lost.
"""

import contextlib
from dataclasses import dataclass, field

from ....common.h264.header_bits import DamagedStream
from ....common.h264.nal import NalType, nal_type
from ...decoding import ReceivedFrame
from ...packet_store import PacketStore
from .headers import SequenceInfo, SliceStart
from .nal_units import Position, Unit, units_from

_OPENING_KINDS = frozenset({NalType.SEI, NalType.SPS, NalType.PPS, NalType.DELIMITER})


@dataclass(slots=True)
class AccessUnit:
    """What is in hand of one frame, with the parameter sets and other units that lead it. Two fields are one frame."""

    start: Position  # where the frame before it ended
    end: Position
    sequence: SequenceInfo
    units: list[Unit] = field(default_factory=list)
    first_slice: Unit | None = None
    slice_starts: list[SliceStart] = field(default_factory=list)
    missing_before: int = 0  # packets, ahead of its first slice
    has_start: bool = True
    has_rest: bool = True
    is_followed: bool = False  # the next frame has begun
    is_over: bool = False  # that, or a marker has ended it

    @property
    def received(self) -> ReceivedFrame:
        """Each unit as a payload of its own, which is empty if it is not whole."""
        units = [(unit.first_sequence, unit.data if unit.is_whole else b"") for unit in self.units]
        return ReceivedFrame(units, self.has_start, self.has_rest)

    def add(self, unit: Unit, start: SliceStart | None) -> None:
        missing = unit.first_sequence - self.end.sequence
        if self.first_slice is None:
            self.missing_before += missing
            self.first_slice = unit if unit.is_slice else None
        self.has_start &= bool(self.units) or not missing
        self.has_rest &= unit.is_whole and not (missing and self.units)
        self.slice_starts += [start] if start else []
        self.units.append(unit)
        self.end = unit.end

    def ends_before(self, unit: Unit, start: SliceStart | None) -> bool:
        """Whether this unit belongs to a later frame."""
        if self.first_slice is None:
            return False
        last = self.units[-1]
        if unit.first_sequence > self.end.sequence and (unit.timestamp != last.timestamp or last.marker):
            return True
        if start and self.slice_starts:
            return start.frame_num != self.slice_starts[0].frame_num or start in self.slice_starts
        if start:  # the frame so far has no slice's header
            return start.first_mb == 0
        return bool(unit.data) and unit.kind in _OPENING_KINDS


class AccessUnitReader:
    """Reads frames from the packets in hand. A frame may be read again once more has arrived."""

    def __init__(self, store: PacketStore, parameter_sets: tuple[bytes, ...]) -> None:
        self.has_ended = False  # the stream, and with it its last frame
        self._store = store
        self._sequence = SequenceInfo()
        self._markers_end_frames: bool | None = None  # some senders mark every slice
        for nal in parameter_sets:
            self._note_parameter_set(nal)

    def read(self, start: Position) -> AccessUnit:
        """The frame that follows `start`, which may hold nothing yet."""
        frame, following = AccessUnit(start, start, self._sequence), None
        opening: list[Unit] = []  # between a first field and what may be its second
        for unit in units_from(self._store, start):
            slice_start = SliceStart.parse(unit.data, self._sequence) if unit.is_slice else None
            if frame.ends_before(unit, slice_start):
                following = following or unit
                if not (frame.sequence.has_fields and not unit.is_slice and unit.kind != NalType.SPS):
                    break
                opening.append(unit)
                continue
            if unit.is_slice and frame.first_slice and frame.units[-1].marker and not frame.sequence.has_fields:
                self._markers_end_frames = False
            if unit.kind == NalType.SPS and unit.is_whole:
                frame.sequence = self._note_parameter_set(unit.data)
            for skipped in opening:
                frame.add(skipped, None)
            frame.add(unit, slice_start)
            opening, following = [], None
        else:
            following = None
        self._conclude(frame, following)
        return frame

    def _conclude(self, frame: AccessUnit, following: Unit | None) -> None:
        is_marked = frame.first_slice is not None and frame.units[-1].marker
        if following and is_marked and self._markers_end_frames is None:
            self._markers_end_frames = True
        is_marked &= self._markers_end_frames is not False
        frame.is_followed = following is not None
        frame.is_over = frame.is_followed or (is_marked and bool(self._markers_end_frames))
        if following:
            frame.has_rest &= is_marked or following.first_sequence <= frame.end.sequence
        else:
            frame.has_rest &= is_marked or (self.has_ended and not self._markers_end_frames)

    def _note_parameter_set(self, nal: bytes) -> SequenceInfo:
        if nal and nal_type(nal) == NalType.SPS:
            with contextlib.suppress(DamagedStream):
                self._sequence = SequenceInfo.parse(nal)
        return self._sequence
