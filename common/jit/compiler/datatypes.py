"""The numba types of spans, structs and vectors, and of the constants that kernels name."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype
from numba.core import types
from numba.core.datamodel import models
from numba.core.imputils import lower_constant
from numba.core.registry import cpu_target
from numba.core.typing.typeof import typeof_impl
from numba.extending import register_model

from ..kinds import SpanOf
from ..memory import Table
from ..modes import BOUNDS_CHECKED
from ..vector import Pattern, VectorOf

TARGET: Any = cpu_target
BYTE: Any = ir.IntType(8)
INT32: Any = ir.IntType(32)
INT64: Any = ir.IntType(64)
POINTER: Any = BYTE.as_pointer()

# Emits the code of an operation, given numba's context, the IR builder and the arguments' values.
Emit = Callable[[Any, Any, Any], Any]


class SpanType(types.Type):
    """A span: one pointer, or three when bounds are checked."""

    def __init__(self, kind: SpanOf) -> None:
        self.kind = kind
        element = kind.element if isinstance(kind.element, np.dtype) else StructType(kind.element)
        super().__init__(f"span({element}, {kind.row_shape})")


class StructType(types.Type):
    """A pointer to a `Struct` of one class."""

    def __init__(self, struct: Any) -> None:
        self.struct = struct
        super().__init__(f"{struct.__module__}.{struct.__qualname__}")


class VectorType(types.Type):
    """A `Vector`, which LLVM holds by value."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        self.lanes = lanes
        self.llvm: Any = ir.VectorType(llvm_scalar(self.dtype), lanes)
        super().__init__(f"{self.dtype}x{lanes}")


class PatternType(types.Dummy):
    """A `Pattern`. Its lanes are part of the type, since LLVM needs them as constants."""

    def __init__(self, lanes: tuple[int, ...]) -> None:
        self.lanes = lanes
        super().__init__(f"pattern{lanes}")


def llvm_scalar(dtype: np.dtype[Any]) -> Any:
    if dtype.kind == "f":
        return ir.FloatType() if dtype.itemsize == 4 else ir.DoubleType()
    return ir.IntType(1 if dtype.kind == "b" else 8 * dtype.itemsize)


def scalar_type(dtype: np.dtype[Any]) -> Any:
    """The type as which an element reads: 64 bits, which spares kernels NumPy's rules for mixing widths and signs."""
    return types.float64 if dtype.kind == "f" else types.int64


def widen(context: Any, builder: Any, value: Any, dtype: np.dtype[Any]) -> Any:
    """Emit the cast of an element, just loaded, to its `scalar_type`."""
    return context.cast(builder, value, from_dtype(dtype), scalar_type(dtype))


def narrow(context: Any, builder: Any, value: Any, value_type: Any, dtype: np.dtype[Any]) -> Any:
    """Emit the cast of a scalar to an element's type, for storing."""
    return context.cast(builder, value, types.unliteral(value_type), from_dtype(dtype))


def numba_type(kind: Any) -> Any:
    """The numba type of a kind other than a tuple or a bare Vector, which only signatures have."""
    if isinstance(kind, SpanOf):
        return SpanType(kind)
    if isinstance(kind, VectorOf):
        return VectorType(kind.dtype, kind.lanes)
    scalars = {int: types.int64, float: types.float64, bool: types.boolean, None: types.none}
    return scalars[kind] if kind in scalars else StructType(kind)


def _register_primitive(numba_class: type, llvm_type: Callable[[Any], Any]) -> None:
    register_model(numba_class)(lambda manager, instance: models.PrimitiveModel(manager, instance, llvm_type(instance)))


_register_primitive(VectorType, lambda vector: vector.llvm)
_register_primitive(StructType, lambda _: POINTER)
register_model(PatternType)(models.OpaqueModel)

if BOUNDS_CHECKED:
    _CHECKED_MEMBERS = [(name, types.voidptr) for name in ("address", "start", "end")]
    register_model(SpanType)(lambda manager, span: models.StructModel(manager, span, _CHECKED_MEMBERS))
else:
    _register_primitive(SpanType, lambda _: POINTER)


@typeof_impl.register(Table)
def _type_of_table(constant: Table, _: Any) -> SpanType:
    return SpanType(SpanOf(constant.dtype, constant.shape[1:]))


@typeof_impl.register(Pattern)
def _type_of_pattern(pattern: Pattern, _: Any) -> PatternType:
    return PatternType(pattern.lanes)


@lower_constant(PatternType)
def _lower_pattern(context: Any, *_: Any) -> Any:
    return context.get_dummy_value()
