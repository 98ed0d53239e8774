"""Spans and structs as plain kernels see them: addresses in the very memory that compiled kernels would use."""

import ctypes
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .kinds import SCALAR_CTYPES, SpanOf, element_bytes

_SpanWords = ctypes.c_size_t * 3


def wrapped(number: int) -> int:
    """An integer as 64 bits hold it, in two's complement."""
    return (number + 2**63) % 2**64 - 2**63


@functools.cache
def _describe(kind: SpanOf) -> tuple[int, Any]:
    """The bytes from one index to the next, and the ctypes type of an element that is a number."""
    is_number = isinstance(kind.element, np.dtype) and not kind.row_shape
    stride_bytes = element_bytes(kind.element) * math.prod(kind.row_shape)
    return stride_bytes, np.ctypeslib.as_ctypes_type(kind.element) if is_number else None


class SpanPointer:
    """A span: an address, within an array that reaches from `start` to `end`."""

    __slots__ = ("_number_type", "_stride_bytes", "address", "end", "kind", "start")

    def __init__(self, kind: SpanOf, address: int, start: int, end: int) -> None:
        self.kind, self.address, self.start, self.end = kind, address, start, end
        self._stride_bytes, self._number_type = _describe(kind)

    @classmethod
    def to_array(cls, array: NDArray[Any]) -> "SpanPointer":
        """A pointer to an array's first element. The caller must keep the array alive."""
        start = array.__array_interface__["data"][0]
        return cls(SpanOf(array.dtype, array.shape[1:]), start, start, start + array.nbytes)

    def locate(self, index: int, count: int) -> int:
        """The address of `count` elements from `index` on, which must lie inside the array."""
        address = self.address + index * self._stride_bytes
        if not self.start <= address <= address + count * self._stride_bytes <= self.end:
            raise IndexError(f"a kernel reached outside a span: {count} at index {index} of {self!r}")
        return address

    def read(self, index: int, count: int) -> NDArray[Any]:
        """A copy of `count` numbers."""
        return np.frombuffer(ctypes.string_at(self.locate(index, count), count * self._stride_bytes), self.kind.element)

    def write(self, index: int, numbers: NDArray[Any]) -> None:
        if numbers.dtype != self.kind.element:
            raise TypeError(f"cannot store {numbers.dtype} in a span of {self.kind.element}")
        ctypes.memmove(self.locate(index, len(numbers)), numbers.tobytes(), numbers.nbytes)

    def __add__(self, offset: int) -> "SpanPointer":
        return SpanPointer(self.kind, self.address + offset * self._stride_bytes, self.start, self.end)

    def __sub__(self, offset: int) -> "SpanPointer":
        return self + -offset

    def __getitem__(self, index: int) -> Any:
        if self._number_type:
            return self._number_type.from_address(self.locate(index, 1)).value
        if self.kind.row_shape:
            row = SpanOf(self.kind.element, self.kind.row_shape[1:])
            return SpanPointer(row, self.address + index * self._stride_bytes, self.start, self.end)
        return StructPointer(self.kind.element, self.locate(index, 1))

    def __setitem__(self, index: int, value: float) -> None:
        number = value if self.kind.element.kind == "f" else int(value)
        self._number_type.from_address(self.locate(index, 1)).value = number  # ctypes wraps it around

    def __repr__(self) -> str:
        first, end = ((bound - self.address) // self._stride_bytes for bound in (self.start, self.end))
        shown = f" {self.read(0, min(end, 16))}" if self._number_type and first <= 0 < end else ""
        return f"<span of {self.kind.element}, indices {first} to {end - 1}{shown}>"


class StructPointer:
    """A struct: its attributes are the fields at an address."""

    __slots__ = ("_address", "_struct")

    def __init__(self, struct: Any, address: int) -> None:
        if not address:
            raise ValueError(f"a kernel used a {struct.__name__} that was never assigned")
        object.__setattr__(self, "_struct", struct)
        object.__setattr__(self, "_address", address)

    def __getattr__(self, name: str) -> Any:
        if name not in self._struct.fields:
            raise AttributeError(f"{self._struct.__name__} has no field {name!r}")
        field = self._struct.fields[name]
        kind, address = field.kind, self._address + field.offset
        if not isinstance(kind, SpanOf):
            if kind in SCALAR_CTYPES:
                return SCALAR_CTYPES[kind].from_address(address).value
            is_pointer = field.inline_shape is None
            return StructPointer(kind, ctypes.c_size_t.from_address(address).value if is_pointer else address)
        if field.inline_shape is None:
            return SpanPointer(kind, *_SpanWords.from_address(address))
        return SpanPointer(SpanOf(kind.element, field.inline_shape[1:]), address, address, address + field.size_bytes)

    def __setattr__(self, name: str, value: Any) -> None:
        field = self._struct.fields[name]
        kind, address = field.kind, self._address + field.offset
        if field.inline_shape is not None:
            raise TypeError(f"{name} is stored in place, so it cannot be assigned")
        if isinstance(kind, SpanOf):
            _SpanWords.from_address(address)[:] = value.address, value.start, value.end
        elif kind in SCALAR_CTYPES:
            SCALAR_CTYPES[kind].from_address(address).value = kind(value)
        else:
            ctypes.c_size_t.from_address(address).value = value._address

    def __repr__(self) -> str:
        scalars = [name for name, field in self._struct.fields.items() if field.kind in SCALAR_CTYPES]
        return f"{self._struct.__name__}({', '.join(f'{name}={getattr(self, name)}' for name in scalars)})"


def pointer(span: Any) -> SpanPointer:
    """A builtin's span argument as a pointer. Raises TypeError if Python called the builtin, rather than a kernel."""
    if not isinstance(span, SpanPointer):
        raise TypeError(f"only a kernel's spans can be used here, not {span!r:.60}")
    return span


def copy_struct(target: Any, source: Any) -> None:
    """Copy all the bytes of one `StructPointer`'s struct over another's."""
    ctypes.memmove(target._address, source._address, element_bytes(target._struct))
