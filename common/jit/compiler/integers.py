"""Code for the bit tricks on integers."""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.typing.templates import signature

from .. import integer
from .calls import implements
from .datatypes import INT64, SpanType
from .spans import locate, read, write

_DEFINED_FOR_ZERO = ir.IntType(1)(0)
_UNARY = signature(types.int64, types.int64)
_BINARY = signature(types.int64, types.int64, types.int64)


@implements(integer.bit_length)
def _bit_length(_: Any) -> Any:
    return _UNARY, lambda _, builder, values: builder.sub(INT64(64), builder.ctlz(values[0], _DEFINED_FOR_ZERO))


@implements(integer.trailing_zeros)
def _trailing_zeros(_: Any) -> Any:
    return _UNARY, lambda _, builder, values: builder.cttz(values[0], _DEFINED_FOR_ZERO)


@implements(integer.count_ones)
def _count_ones(_: Any) -> Any:
    return _UNARY, lambda _, builder, values: builder.ctpop(values[0])


@implements(integer.shift_right_unsigned)
def _shift_right_unsigned(*_: Any) -> Any:
    return _BINARY, lambda _, builder, values: builder.lshr(*values)


@implements(integer.wrapping_add)
def _wrapping_add(*_: Any) -> Any:
    return _BINARY, lambda _, builder, values: builder.add(*values)


@implements(integer.wrapping_multiply)
def _wrapping_multiply(*_: Any) -> Any:
    return _BINARY, lambda _, builder, values: builder.mul(*values)


@implements(integer.load_big_endian)
def _load_big_endian(span: SpanType, _: Any) -> Any:
    def emit(context: Any, builder: Any, values: Any) -> Any:
        return builder.bswap(read(builder, locate(context, builder, span, values[0], values[1], INT64(8)), INT64))

    return signature(types.int64, span, types.int64), emit


@implements(integer.store_big_endian)
def _store_big_endian(span: SpanType, *_: Any) -> Any:
    def emit(context: Any, builder: Any, values: Any) -> None:
        write(builder, locate(context, builder, span, values[0], values[1], INT64(8)), builder.bswap(values[2]))

    return signature(types.none, span, types.int64, types.int64), emit
