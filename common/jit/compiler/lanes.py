"""Code for moving vectors: loads, stores, conversions and shuffles."""

import operator
from typing import Any

import numpy as np
from numba.core import types
from numba.core.typing.templates import signature

from .. import vector as declared
from .arithmetic import broadcast, call_intrinsic, constant, pick_lanes
from .calls import implements, overloads
from .datatypes import INT64, PatternType, SpanType, VectorType, scalar_type, widen
from .spans import dtype_of, locate, read, write


@implements(declared.load)
def _load(span: SpanType, _: Any, lanes: Any) -> Any:
    if not isinstance(lanes, types.IntegerLiteral) or span.kind.row_shape:
        return None
    vector = VectorType(span.kind.element, lanes.literal_value)

    def emit(context: Any, builder: Any, values: Any) -> Any:
        return read(builder, locate(context, builder, span, values[0], values[1], INT64(vector.lanes)), vector.llvm)

    return signature(vector, span, types.int64, lanes), emit


@implements(declared.store)
def _store(span: SpanType, _: Any, vector: VectorType) -> Any:
    def emit(context: Any, builder: Any, values: Any) -> None:
        write(builder, locate(context, builder, span, values[0], values[1], INT64(vector.lanes)), values[2])

    fits = vector.dtype == span.kind.element and not span.kind.row_shape
    return (signature(types.none, span, types.int64, vector), emit) if fits else None


@implements(declared.splat)
def _splat(number_class: Any, item: Any, lanes: Any) -> Any:
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = VectorType(dtype_of(number_class), lanes.literal_value)
    sig = signature(vector, number_class, types.unliteral(item), lanes)
    return sig, lambda context, builder, values: broadcast(context, builder, values[1], item, vector)


def _cast_instruction(source: np.dtype[Any], target: np.dtype[Any]) -> str:
    """The name of the LLVM instruction that converts lanes from one type to another."""
    grows = target.itemsize > source.itemsize or source.kind == "b"
    if source.kind == "f":
        return {"f": "fpext" if grows else "fptrunc", "i": "fptosi", "u": "fptoui"}[target.kind]
    if target.kind == "f":
        return "sitofp" if source.kind == "i" else "uitofp"
    if grows:
        return "sext" if source.kind == "i" else "zext"
    return "trunc"  # llvmlite emits nothing when the widths are equal


@implements(declared.convert)
def _convert(vector: VectorType, number_class: Any) -> Any:
    result = VectorType(dtype_of(number_class), vector.lanes)
    instruction = _cast_instruction(vector.dtype, result.dtype)
    sig = signature(result, vector, number_class)
    return sig, lambda _, builder, values: getattr(builder, instruction)(values[0], result.llvm)


@implements(declared.saturate)
def _saturate(vector: VectorType, number_class: Any) -> Any:
    result = VectorType(dtype_of(number_class), vector.lanes)
    limits = np.iinfo(result.dtype)

    def emit(_: Any, builder: Any, values: Any) -> Any:
        value = call_intrinsic(builder, "smax", vector.llvm, values[0], constant(vector.llvm, limits.min))
        value = call_intrinsic(builder, "smin", vector.llvm, value, constant(vector.llvm, limits.max))
        return builder.trunc(value, result.llvm)

    return (signature(result, vector, number_class), emit) if vector.dtype.kind == "i" else None


@implements(declared.reinterpret)
def _reinterpret(vector: VectorType, number_class: Any) -> Any:
    dtype = dtype_of(number_class)
    result = VectorType(dtype, vector.lanes * vector.dtype.itemsize // dtype.itemsize)
    return signature(result, vector, number_class), lambda _, builder, values: builder.bitcast(values[0], result.llvm)


def _rearrange(lanes: Any, vector: VectorType, *other_types: Any) -> Any:
    """A shuffle of the first argument's lanes, which go on into the second's if that is a vector too."""
    sig = signature(VectorType(vector.dtype, len(lanes)), vector, *other_types)
    second = 1 if other_types == (vector,) else 0
    return sig, lambda _, builder, values: pick_lanes(builder, values[0], values[second], lanes)


@implements(declared.shuffle)
def _shuffle(vector: VectorType, pattern: PatternType) -> Any:
    return _rearrange(pattern.lanes, vector, pattern) if max(pattern.lanes) < vector.lanes else None


@implements(declared.concatenate)
def _concatenate(low: VectorType, high: VectorType) -> Any:
    return _rearrange(range(2 * low.lanes), low, high) if low == high else None


@implements(declared.low_half)
def _low_half(vector: VectorType) -> Any:
    return _rearrange(range(vector.lanes // 2), vector)


@implements(declared.high_half)
def _high_half(vector: VectorType) -> Any:
    return _rearrange(range(vector.lanes // 2, vector.lanes), vector)


@overloads(operator.getitem, (VectorType, types.Integer))
def _get_lane(vector: VectorType, _: Any) -> Any:
    sig = signature(scalar_type(vector.dtype), vector, types.int64)
    return sig, lambda context, builder, values: widen(context, builder, builder.extract_element(*values), vector.dtype)
