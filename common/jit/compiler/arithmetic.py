"""Code for lane-by-lane arithmetic on vectors, and for sums across lanes."""

import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import signature

from .. import vector as declared
from .calls import Rule, implements, overloads
from .datatypes import INT32, INT64, VectorType, llvm_scalar, narrow, scalar_type, widen

_OPERANDS = ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType))

# Emits one operation, given the IR builder, the vector type and both operands as vectors.
_Operation = Callable[[Any, VectorType, Any, Any], Any]


def pick_lanes(builder: Any, a: Any, b: Any, lanes: Iterable[int]) -> Any:
    """Emit a shuffle: these lanes of `a` and `b`, counted as if the two lay end to end."""
    indices = [INT32(lane) for lane in lanes]
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(INT32, len(indices)), indices))


def broadcast(context: Any, builder: Any, value: Any, value_type: Any, vector: VectorType) -> Any:
    """An operand as a vector. A scalar is cast to the lanes' type and repeated."""
    if isinstance(value_type, VectorType):
        return value
    scalar = narrow(context, builder, value, value_type, vector.dtype)
    first = builder.insert_element(ir.Constant(vector.llvm, ir.Undefined), scalar, INT32(0))
    return pick_lanes(builder, first, first, [0] * vector.lanes)


def call_intrinsic(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """Emit a call to LLVM's intrinsic `llvm.NAME`, in its variant for the first value's integer vector type."""
    vector = values[0].type
    function_type = ir.FunctionType(result, [value.type for value in values])
    symbol = f"llvm.{name}.v{vector.count}i{vector.element.width}"
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, symbol), values)


def constant(llvm_vector: Any, value: int) -> Any:
    """A constant vector with `value` in every lane."""
    return ir.Constant(llvm_vector, [llvm_vector.element(value)] * llvm_vector.count)


def _binary(operation: _Operation, gives_mask: bool = False) -> Rule:
    """The rule for an operation on two vectors of one type, or on a vector and a scalar."""

    def rule(a: Any, b: Any) -> Any:
        a, b = types.unliteral(a), types.unliteral(b)
        vector, other = (a, b) if isinstance(a, VectorType) else (b, a)
        is_scalar = isinstance(other, types.Number if vector.dtype.kind == "f" else types.Integer)
        if other != vector and not is_scalar:
            return None

        def emit(context: Any, builder: Any, values: Any) -> Any:
            left = broadcast(context, builder, values[0], a, vector)
            right = broadcast(context, builder, values[1], b, vector)
            return operation(builder, vector, left, right)

        return signature(VectorType(np.bool_, vector.lanes) if gives_mask else vector, a, b), emit

    return rule


def _instruction(signed: str, unsigned: str, floating: str) -> _Operation:
    """The operation that is one LLVM instruction, chosen by the type of the lanes."""
    by_kind = {"i": signed, "u": unsigned, "b": unsigned, "f": floating}
    return lambda builder, vector, a, b: getattr(builder, by_kind[vector.dtype.kind])(a, b)


def _comparison(symbol: str) -> _Operation:
    compare = {"i": "icmp_signed", "u": "icmp_unsigned", "b": "icmp_unsigned", "f": "fcmp_ordered"}
    return lambda builder, vector, a, b: getattr(builder, compare[vector.dtype.kind])(symbol, a, b)


def _extreme(symbol: str) -> _Operation:
    """The lanewise minimum for "<", or the maximum for ">"."""
    return lambda builder, vector, a, b: builder.select(_comparison(symbol)(builder, vector, a, b), a, b)


def _sign_prefix(vector: VectorType) -> str:
    return "s" if vector.dtype.kind == "i" else "u"


def _saturating(name: str) -> _Operation:
    return lambda builder, vector, a, b: call_intrinsic(builder, f"{_sign_prefix(vector)}{name}.sat", a.type, a, b)


def _average(builder: Any, vector: VectorType, a: Any, b: Any) -> Any:
    wide = ir.VectorType(ir.IntType(16 * vector.dtype.itemsize), vector.lanes)
    rounded = builder.add(builder.add(builder.zext(a, wide), builder.zext(b, wide)), constant(wide, 1))
    return builder.trunc(builder.lshr(rounded, constant(wide, 1)), a.type)


for _name, _instructions in {
    "add": ("add", "add", "fadd"),
    "sub": ("sub", "sub", "fsub"),
    "mul": ("mul", "mul", "fmul"),
    "truediv": ("sdiv", "udiv", "fdiv"),
    "and": ("and_", "and_", ""),
    "or": ("or_", "or_", ""),
    "xor": ("xor", "xor", ""),
    "lshift": ("shl", "shl", ""),
    "rshift": ("ashr", "lshr", ""),
}.items():
    for _operator in (f"__{_name}__", f"__i{_name}__"):
        overloads(getattr(operator, _operator), *_OPERANDS)(_binary(_instruction(*_instructions)))

for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    overloads(getattr(operator, _name), *_OPERANDS)(_binary(_comparison(_symbol), gives_mask=True))

implements(declared.minimum)(_binary(_extreme("<")))
implements(declared.maximum)(_binary(_extreme(">")))
implements(declared.add_saturated)(_binary(_saturating("add")))
implements(declared.subtract_saturated)(_binary(_saturating("sub")))
implements(declared.average)(_binary(_average))


def _negate(builder: Any, vector: VectorType, value: Any) -> Any:
    return builder.fneg(value) if vector.dtype.kind == "f" else builder.sub(constant(vector.llvm, 0), value)


@overloads(operator.neg, (VectorType,))
def _negative(vector: VectorType) -> Any:
    return signature(vector, vector), lambda _, builder, values: _negate(builder, vector, values[0])


@overloads(operator.invert, (VectorType,))
def _invert(vector: VectorType) -> Any:
    return signature(vector, vector), lambda _, builder, values: builder.not_(values[0])


@overloads(abs, (VectorType,))
def _absolute(vector: VectorType) -> Any:
    def emit(_: Any, builder: Any, values: Any) -> Any:
        return _extreme(">")(builder, vector, values[0], _negate(builder, vector, values[0]))

    return None if vector.dtype.kind == "u" else (signature(vector, vector), emit)


@implements(declared.select)
def _select(mask: VectorType, vector: VectorType, other: Any) -> Any:
    def emit(context: Any, builder: Any, values: Any) -> Any:
        return builder.select(values[0], values[1], broadcast(context, builder, values[2], other, vector))

    fits = mask == VectorType(np.bool_, vector.lanes) and (other == vector or isinstance(other, types.Number))
    return (signature(vector, mask, vector, types.unliteral(other)), emit) if fits else None


@implements(declared.mask_bits)
def _mask_bits(mask: VectorType) -> Any:
    def emit(_: Any, builder: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.lanes)), INT64)

    return (signature(types.int64, mask), emit) if mask.dtype.kind == "b" else None


@implements(declared.total)
def _total(vector: VectorType) -> Any:
    def sum_floats(context: Any, builder: Any, values: Any) -> Any:
        value, lanes = values[0], vector.lanes
        while lanes > 1:
            lanes //= 2
            value = builder.fadd(*(pick_lanes(builder, value, value, range(at, at + lanes)) for at in (0, lanes)))
        return widen(context, builder, builder.extract_element(value, INT32(0)), vector.dtype)

    def sum_integers(_: Any, builder: Any, values: Any) -> Any:
        extend = builder.sext if vector.dtype.kind == "i" else builder.zext
        wide = extend(values[0], ir.VectorType(INT32, vector.lanes)) if vector.dtype.itemsize < 4 else values[0]
        return builder.sext(call_intrinsic(builder, "vector.reduce.add", wide.type.element, wide), INT64)

    return signature(scalar_type(vector.dtype), vector), sum_floats if vector.dtype.kind == "f" else sum_integers


def _extreme_lane(name: str) -> Rule:
    """The rule for the "min" or "max" across a vector's lanes."""

    def rule(vector: VectorType) -> Any:
        def emit(context: Any, builder: Any, values: Any) -> Any:
            reduction = f"vector.reduce.{_sign_prefix(vector)}{name}"
            lane = call_intrinsic(builder, reduction, llvm_scalar(vector.dtype), *values)
            return widen(context, builder, lane, vector.dtype)

        return None if vector.dtype.kind == "f" else (signature(types.int64, vector), emit)

    return rule


implements(declared.largest)(_extreme_lane("max"))
implements(declared.smallest)(_extreme_lane("min"))
