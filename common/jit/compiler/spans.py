"""Code for spans: indexing, pointer arithmetic, constants and bounds checks."""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_constant
from numba.core.typing.templates import signature
from numba.np.numpy_support import as_dtype

from .. import memory
from ..kinds import SpanOf, element_bytes
from ..modes import BOUNDS_CHECKED
from .calls import implements, overloads
from .datatypes import BYTE, INT32, INT64, POINTER, SpanType, StructType, llvm_scalar, narrow, scalar_type, widen


def make_span(builder: Any, address: Any, size_bytes: int) -> Any:
    """Emit a span over `size_bytes` of memory."""
    if not BOUNDS_CHECKED:
        return address
    return cgutils.make_anonymous_struct(builder, [address, address, builder.gep(address, [INT64(size_bytes)])])


def _stride_bytes(span: SpanType) -> int:
    return element_bytes(span.kind.element) * math.prod(span.kind.row_shape)


def _advance(builder: Any, span: SpanType, value: Any, index: Any) -> Any:
    """Emit `span + index`."""
    address = builder.extract_value(value, 0) if BOUNDS_CHECKED else value
    address = builder.gep(address, [builder.mul(index, INT64(_stride_bytes(span)), flags=["nsw"])])
    return builder.insert_value(value, address, 0) if BOUNDS_CHECKED else address


def locate(context: Any, builder: Any, span: SpanType, value: Any, index: Any, count: Any) -> Any:
    """Emit the address of `count` elements from `index` on, and in the checked mode the test of their bounds."""
    moved = _advance(builder, span, value, index)
    if not BOUNDS_CHECKED:
        return moved
    address, start, end = (builder.ptrtoint(builder.extract_value(moved, i), INT64) for i in range(3))
    past = builder.add(address, builder.mul(count, INT64(_stride_bytes(span))))
    outside = builder.or_(builder.icmp_signed("<", address, start), builder.icmp_signed(">", past, end))
    with cgutils.if_unlikely(builder, builder.or_(outside, builder.icmp_signed("<", count, INT64(0)))):
        message = f"kernel {context.fndesc.qualname} reached outside a {span}"
        context.call_conv.return_user_exc(builder, IndexError, (message,))
    return builder.extract_value(moved, 0)


def _tag_for_aliasing(instruction: Any, category: str) -> Any:
    """Tell LLVM that a store to a span's element never changes a struct's field, so fields can stay in registers."""
    module = instruction.module
    node = module.add_metadata([category, module.add_metadata(["fadecast"]), INT64(0)])
    instruction.set_metadata("tbaa", module.add_metadata([node, node, INT64(0)]))
    return instruction


def read(builder: Any, address: Any, llvm_type: Any, category: str = "element") -> Any:
    """Emit an unaligned load."""
    return _tag_for_aliasing(builder.load(builder.bitcast(address, llvm_type.as_pointer()), align=1), category)


def write(builder: Any, address: Any, value: Any, category: str = "element") -> None:
    """Emit an unaligned store."""
    _tag_for_aliasing(builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=1), category)


@overloads(operator.getitem, (SpanType, types.Integer), (SpanType, types.Boolean))
def _get_item(span: SpanType, _: Any) -> Any:
    element, row_shape = span.kind.element, span.kind.row_shape
    if row_shape:
        row = SpanType(SpanOf(element, row_shape[1:]))
        return signature(row, span, types.int64), lambda _, builder, values: _advance(builder, span, *values)
    is_number = isinstance(element, np.dtype)

    def emit(context: Any, builder: Any, values: Any) -> Any:
        address = locate(context, builder, span, values[0], values[1], INT64(1))
        return widen(context, builder, read(builder, address, llvm_scalar(element)), element) if is_number else address

    return signature(scalar_type(element) if is_number else StructType(element), span, types.int64), emit


@overloads(operator.setitem, (SpanType, types.Integer, types.Number), (SpanType, types.Integer, types.Boolean))
def _set_item(span: SpanType, _: Any, item: Any) -> Any:
    def emit(context: Any, builder: Any, values: Any) -> None:
        address = locate(context, builder, span, values[0], values[1], INT64(1))
        write(builder, address, narrow(context, builder, values[2], item, span.kind.element))

    return None if span.kind.row_shape else (signature(types.none, span, types.int64, item), emit)


@overloads(operator.add, (SpanType, types.Integer))
@overloads(operator.iadd, (SpanType, types.Integer))
def _add(span: SpanType, _: Any) -> Any:
    return signature(span, span, types.int64), lambda _, builder, values: _advance(builder, span, *values)


@overloads(operator.sub, (SpanType, types.Integer))
@overloads(operator.isub, (SpanType, types.Integer))
def _subtract(span: SpanType, _: Any) -> Any:
    def emit(_: Any, builder: Any, values: Any) -> Any:
        return _advance(builder, span, values[0], builder.neg(values[1]))

    return signature(span, span, types.int64), emit


@lower_constant(SpanType)
def _lower_table(context: Any, builder: Any, _: SpanType, constant: Any) -> Any:
    variable: Any = cgutils.global_constant(builder, "table", cgutils.make_bytearray(constant.tobytes()), "private")
    variable.unnamed_addr = True
    variable.align = 64
    return make_span(builder, builder.bitcast(variable, POINTER), constant.nbytes)


def dtype_of(number_class: Any) -> np.dtype[Any]:
    """The dtype that an argument such as `np.int16` names."""
    return as_dtype(number_class.instance_type)


@implements(memory.scratch)
def _scratch(number_class: Any, count: Any) -> Any:
    if not isinstance(count, types.IntegerLiteral):
        return None
    size_bytes = dtype_of(number_class).itemsize * count.literal_value

    def emit(_: Any, builder: Any, __: Any) -> Any:
        with builder.goto_entry_block():
            block = builder.alloca(ir.ArrayType(BYTE, size_bytes))
        block.align = 64
        return make_span(builder, builder.bitcast(block, POINTER), size_bytes)

    return signature(SpanType(SpanOf(dtype_of(number_class))), number_class, count), emit


@implements(memory.view)
def _view(span: SpanType, number_class: Any) -> Any:
    return signature(SpanType(SpanOf(dtype_of(number_class))), span, number_class), lambda _, __, values: values[0]


@implements(memory.copy)
def _copy(target: SpanType, source: SpanType, _: Any) -> Any:
    def emit(context: Any, builder: Any, values: Any) -> None:
        addresses = [locate(context, builder, target, span, INT64(0), values[2]) for span in values[:2]]
        cgutils.raw_memcpy(builder, addresses[0], addresses[1], values[2], _stride_bytes(target))

    return (signature(types.none, target, source, types.int64), emit) if target == source else None


@implements(memory.fill)
def _fill(target: SpanType, item: Any, _: Any) -> Any:
    element = target.kind.element

    def emit(context: Any, builder: Any, values: Any) -> None:
        address = locate(context, builder, target, values[0], INT64(0), values[2])
        value = narrow(context, builder, values[1], item, element)
        with cgutils.for_range(builder, values[2]) as loop:
            write(builder, builder.gep(address, [builder.mul(loop.index, INT64(element.itemsize))]), value)

    return None if target.kind.row_shape else (signature(types.none, target, types.unliteral(item), types.int64), emit)


@implements(memory.prefetch)
def _prefetch(span: SpanType, _: Any) -> Any:
    def emit(_: Any, builder: Any, values: Any) -> None:
        moved = _advance(builder, span, *values)
        function_type = ir.FunctionType(ir.VoidType(), [POINTER, INT32, INT32, INT32])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        # For reading, into every level of the cache, as data.
        builder.call(function, [builder.extract_value(moved, 0) if BOUNDS_CHECKED else moved, *map(INT32, (0, 3, 1))])

    return signature(types.none, span, types.int64), emit
