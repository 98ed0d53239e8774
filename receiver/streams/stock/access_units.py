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

    def excludes(self, start: SliceStart, has_moved_on: bool) -> bool:
        """Whether a slice belongs to a later frame. `has_moved_on`: its timestamp, or a marker before it, says so."""
        if not self.slice_starts:
            return start.first_mb == 0
        if start.frame_num != self.slice_starts[0].frame_num or start in self.slice_starts:
            return True
        # Frames that are not references share a frame_num, and this one may have lost its first slice.
        return has_moved_on and start.first_mb == 0 and start.part == self.slice_starts[-1].part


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
        frame = AccessUnit(start, start, self._sequence)
        # Only the next slice tells whose these are: GStreamer repeats parameter sets between a key frame's slices.
        undecided: list[Unit] = []
        for unit in units_from(self._store, start):
            slice_start = SliceStart.parse(unit.data, self._sequence) if unit.is_slice else None
            if frame.first_slice and self._is_later(frame, unit, slice_start, (undecided or frame.units)[-1]):
                return self._conclude(frame, following=(undecided or [unit])[0])
            if unit.kind == NalType.SPS and unit.is_whole:
                self._note_parameter_set(unit.data)
            if frame.first_slice and not unit.is_slice and (undecided or unit.kind in _OPENING_KINDS):
                undecided.append(unit)
                continue
            if frame.first_slice is None:
                frame.sequence = self._sequence
            elif unit.is_slice and frame.units[-1].marker and not frame.sequence.has_fields:
                self._markers_end_frames = False
            for between in undecided:
                frame.add(between, None)
            undecided.clear()
            frame.add(unit, slice_start)
        return self._conclude(frame, following=None)

    def _is_later(self, frame: AccessUnit, unit: Unit, start: SliceStart | None, previous: Unit) -> bool:
        """Whether a unit, which is the next in hand after `previous`, belongs to a later frame."""
        last = frame.units[-1]
        has_moved_on = unit.timestamp != last.timestamp or (last.marker and self._markers_end_frames is not False)
        if has_moved_on and unit.first_sequence > previous.end.sequence:
            return True
        return start is not None and frame.excludes(start, has_moved_on)

    def _conclude(self, frame: AccessUnit, following: Unit | None) -> AccessUnit:
        """Settle whether the frame is whole and over. `following` is the next frame's first unit, if it has come."""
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
        return frame

    def _note_parameter_set(self, nal: bytes) -> None:
        if nal and nal_type(nal) == NalType.SPS:
            with contextlib.suppress(DamagedStream):
                self._sequence = SequenceInfo.parse(nal)
