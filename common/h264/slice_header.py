"""The slice header (7.3.3)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple, Self

from .header_bits import DamagedStream, HeaderReader, HeaderWriter, UnsupportedStream
from .macroblock import FILTER_ALL_EDGES, FILTER_NO_EDGES
from .nal import NalType, nal_type
from .parameter_sets import MAX_QP, MAX_REFERENCES, PictureParameters, SequenceParameters

_P_SLICE, _B_SLICE, _I_SLICE = 0, 1, 2
_END_OF_REORDERING = 3
_MAX_COMMANDS = 66


class Reorder(IntEnum):
    """modification_of_pic_nums_idc: a command that reorders the reference list (table 7-7)."""

    SUBTRACT = 0
    ADD = 1
    LONG_TERM = 2


class Mark(IntEnum):
    """memory_management_control_operation: a command that marks a reference picture (table 7-9)."""

    DROP_SHORT_TERM = 1
    DROP_LONG_TERM = 2
    MAKE_LONG_TERM = 3
    LIMIT_LONG_TERM = 4
    DROP_ALL = 5
    CURRENT_LONG_TERM = 6


_NAMES_SHORT_TERM = (Mark.DROP_SHORT_TERM, Mark.MAKE_LONG_TERM)
_NAMES_NO_INDEX = (Mark.DROP_SHORT_TERM, Mark.DROP_ALL)


class Marking(NamedTuple):
    """One memory management control operation."""

    operation: Mark
    distance: int = 0  # back from the current picture, to a short-term one
    long_term_index: int = 0


@dataclass(slots=True)
class SliceHeader:
    """A slice header, with the parameter sets that it refers to."""

    sps: SequenceParameters
    pps: PictureParameters
    first_mb: int
    is_intra: bool
    is_idr: bool
    frame_num: int
    is_reference: bool = True
    idr_id: int = 0
    order_lsb: int = 0
    order_deltas: tuple[int, int] = (0, 0)
    is_redundant: bool = False
    reference_count: int = 1
    reordering: tuple[tuple[Reorder, int], ...] = ()
    markings: tuple[Marking, ...] | None = None  # None for the sliding window
    qp: int = 26
    filter_mode: int = FILTER_ALL_EDGES
    alpha_offset: int = 0
    beta_offset: int = 0
    cabac_init_idc: int = 0
    qp_position: int = field(default=0, compare=False)  # the bit at which `parse` found slice_qp_delta

    @property
    def picture_key(self) -> tuple[int, ...]:
        """A value that all slices of a picture share, and that differs in the next picture (7.4.1.2.4)."""
        return (self.frame_num, self.is_reference, self.is_idr, self.idr_id, self.order_lsb, *self.order_deltas)

    @classmethod
    def parse(
        cls,
        nal: bytes,
        reader: HeaderReader,
        sequences: Mapping[int, SequenceParameters],
        pictures: Mapping[int, PictureParameters],
    ) -> Self:
        """Read the header of `nal` from `reader`, given the SPSs and PPSs by their ids."""
        first_mb, kind, pps = reader.unsigned(), reader.unsigned(9) % 5, pictures.get(reader.unsigned(255))
        if kind not in (_P_SLICE, _I_SLICE):
            raise UnsupportedStream("B slices" if kind == _B_SLICE else "switching slices")
        if pps is None or pps.sps_id not in sequences:
            raise DamagedStream("a slice came without its parameter sets")
        sps = sequences[pps.sps_id]
        if first_mb >= sps.mb_count:
            raise DamagedStream("a slice starts outside the picture")
        is_idr = nal_type(nal) == NalType.IDR_SLICE
        header = cls(sps, pps, first_mb, kind == _I_SLICE, is_idr, reader.bits(sps.frame_num_bits), nal[0] >> 5 != 0)
        if is_idr:
            header.idr_id = reader.unsigned(65535)
        if sps.order.kind != 2:
            header._parse_order(reader)
        header.is_redundant = pps.has_redundant_count and reader.unsigned(127) > 0
        if not header.is_intra:
            header._parse_reference_list(reader)
        if header.is_reference:
            header._parse_markings(reader)
        if pps.cabac and not header.is_intra:
            header.cabac_init_idc = reader.unsigned(2)
        header.qp_position = reader.position
        header.qp = pps.initial_qp + reader.signed(MAX_QP)
        if not 0 <= header.qp <= MAX_QP:
            raise DamagedStream("a slice's QP is out of range")
        if pps.has_deblocking_control:
            header.filter_mode = reader.unsigned(2)
            if header.filter_mode != FILTER_NO_EDGES:
                header.alpha_offset, header.beta_offset = 2 * reader.signed(6), 2 * reader.signed(6)
        return header

    def _parse_order(self, reader: HeaderReader) -> None:
        order, has_bottom = self.sps.order, self.pps.has_bottom_field_order
        if order.kind == 0:
            self.order_lsb = reader.bits(order.lsb_bits)
            self.order_deltas = (0, reader.signed() if has_bottom else 0)
        elif not order.deltas_always_zero:
            self.order_deltas = (reader.signed(), reader.signed() if has_bottom else 0)

    def _parse_reference_list(self, reader: HeaderReader) -> None:
        self.reference_count = reader.unsigned() + 1 if reader.flag() else self.pps.reference_count
        if self.reference_count > MAX_REFERENCES:
            raise DamagedStream("a slice has too many references")
        if reader.flag():
            while (command := reader.unsigned(_END_OF_REORDERING)) != _END_OF_REORDERING:
                if len(self.reordering) == self.reference_count:
                    raise DamagedStream("a slice reorders more references than it has")
                self.reordering += ((Reorder(command), reader.unsigned()),)

    def _parse_markings(self, reader: HeaderReader) -> None:
        if self.is_idr:
            reader.flag()  # no_output_of_prior_pics_flag
            self.markings = (Marking(Mark.CURRENT_LONG_TERM),) if reader.flag() else ()
        elif reader.flag():
            self.markings = ()
            while operation := reader.unsigned(Mark.CURRENT_LONG_TERM):
                if len(self.markings) == _MAX_COMMANDS:
                    raise DamagedStream("a slice marks too many references")
                distance = reader.unsigned() + 1 if operation in _NAMES_SHORT_TERM else 0
                index = 0 if operation in _NAMES_NO_INDEX else reader.unsigned(32)
                self.markings += (Marking(Mark(operation), distance, index),)

    def write_middle(self) -> HeaderWriter:
        """The fields between first_mb_in_slice and slice_qp_delta, which all slices of our encoder's picture share."""
        writer = HeaderWriter()
        writer.unsigned(_I_SLICE if self.is_intra else _P_SLICE)
        writer.unsigned(self.pps.id)
        writer.bits(self.frame_num, self.sps.frame_num_bits)
        if self.is_idr:
            writer.unsigned(self.idr_id)
        if self.sps.order.kind == 1 and not self.sps.order.deltas_always_zero:
            writer.signed(self.order_deltas[0])
        if not self.is_intra:
            self._write_reference_list(writer)
        if self.is_reference:
            self._write_markings(writer)
        if self.pps.cabac and not self.is_intra:
            writer.unsigned(self.cabac_init_idc)
        return writer

    def _write_reference_list(self, writer: HeaderWriter) -> None:
        writer.flags(self.reference_count != self.pps.reference_count)
        if self.reference_count != self.pps.reference_count:
            writer.unsigned(self.reference_count - 1)
        writer.flags(bool(self.reordering))
        for command, value in self.reordering:
            writer.unsigned(command)
            writer.unsigned(value)
        if self.reordering:
            writer.unsigned(_END_OF_REORDERING)

    def _write_markings(self, writer: HeaderWriter) -> None:
        if self.is_idr:
            writer.flags(False, bool(self.markings))  # earlier pictures are output; whether this one is long-term
            return
        writer.flags(self.markings is not None)
        if self.markings is None:
            return
        for operation, distance, index in self.markings:
            writer.unsigned(operation)
            if operation in _NAMES_SHORT_TERM:
                writer.unsigned(distance - 1)
            if operation not in _NAMES_NO_INDEX:
                writer.unsigned(index)
        writer.unsigned(0)
