"""Picture order counts (8.2.1), which give the order of output."""

from .slice_header import Mark, SliceHeader


def restarts_order(header: SliceHeader) -> bool:
    """Whether every earlier picture is output before this one."""
    return header.is_idr or any(marking.operation == Mark.DROP_ALL for marking in header.markings or ())


class OrderCounter:
    """Gives each picture its order count, by any of the three types."""

    def __init__(self) -> None:
        self._restart()

    def _restart(self) -> None:
        self._reference_msb = self._reference_lsb = self._frame_num = self._frame_num_offset = 0

    def count(self, header: SliceHeader) -> int:
        """A picture's order count. Call once for each picture, in the order of decoding."""
        if header.is_idr:
            self._restart()
        if header.frame_num < self._frame_num:
            self._frame_num_offset += 1 << header.sps.frame_num_bits
        self._frame_num = header.frame_num
        frame = self._frame_num_offset + header.frame_num
        order = header.sps.order
        if order.kind == 0:
            top = self._from_lsb(header)
        elif order.kind == 1:
            top = _from_cycle(header, frame)
        else:
            top = 2 * frame - (not header.is_reference)
        count = top + min(0, order.offset_for_bottom_field + header.order_deltas[1])
        if restarts_order(header) and not header.is_idr:
            self._restart()
            self._reference_lsb = top - count
            return 0
        return count

    def _from_lsb(self, header: SliceHeader) -> int:
        """TopFieldOrderCnt under type 0 (8.2.1.1)."""
        period, step = 1 << header.sps.order.lsb_bits, header.order_lsb - self._reference_lsb
        msb = self._reference_msb + (period if step <= -period // 2 else -period if step > period // 2 else 0)
        if header.is_reference:
            self._reference_msb, self._reference_lsb = msb, header.order_lsb
        return msb + header.order_lsb


def _from_cycle(header: SliceHeader, frame: int) -> int:
    """TopFieldOrderCnt under type 1 (8.2.1.2)."""
    order = header.sps.order
    expected = 0 if header.is_reference else order.offset_for_non_reference
    if order.cycle_offsets:
        cycles, steps = divmod(max(frame - (not header.is_reference), 0), len(order.cycle_offsets))
        expected += cycles * sum(order.cycle_offsets) + sum(order.cycle_offsets[:steps])
    return expected + header.order_deltas[0]
