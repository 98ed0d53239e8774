"""Structs: named state that Python and kernels share, passed by reference.

    class Search(Struct):
        best_cost: int                  # int, float and bool are stored in place
        pixels: Bytes                   # a span, a Struct or an Array points to memory that Python assigns
        costs: Ints = inline(4, 16)     # or is stored in place too

A new struct is all zeros, apart from the keyword arguments that it is given.
"""

import ctypes
import inspect
import math
from dataclasses import dataclass
from operator import attrgetter
from typing import Annotated, Any, ClassVar, Generic, TypeVar, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from .builtin import builtin
from .kinds import SCALAR_CTYPES, SPAN_WORD_COUNT, Field, SpanOf, element_bytes
from .memory import span_words
from .pointers import copy_struct


@dataclass(frozen=True)
class _Inline:
    shape: tuple[int, ...]


def inline(*shape: int) -> Any:
    """Marks a field as stored inside its struct: an array of this shape, or with no shape a nested struct."""
    return _Inline(shape)


def kind_of(annotation: Any) -> Any:
    """The kind that an annotation stands for."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return get_args(annotation)[1]
    if origin is Array:
        return SpanOf(get_args(annotation)[0])
    if origin is tuple:
        return tuple(kind_of(item) for item in get_args(annotation))
    return annotation


def struct_address(struct: Any, kind: Any) -> int:
    """The address by which a kernel knows a struct, which must be of the class that it asks for."""
    if not isinstance(struct, kind):
        raise TypeError(f"a kernel needs a {kind.__name__}, not {struct!r:.60}")
    return struct.memory_address


def _ctype(kind: Any, inline_shape: tuple[int, ...] | None) -> Any:
    """The ctypes type that stores a field."""
    if kind in SCALAR_CTYPES:
        return SCALAR_CTYPES[kind]
    if not isinstance(kind, SpanOf):
        return ctypes.c_size_t if inline_shape is None else kind.layout
    if inline_shape is None:
        return ctypes.c_size_t * SPAN_WORD_COUNT
    is_number = isinstance(kind.element, np.dtype)
    return (np.ctypeslib.as_ctypes_type(kind.element) if is_number else kind.element.layout) * math.prod(inline_shape)


def _scalar_property(name: str) -> property:
    return property(attrgetter(f"_raw.{name}"), lambda self, value: setattr(self._raw, name, value))


def _pointer_property(name: str, kind: Any) -> property:
    """A field that points to an array or a struct, and keeps it alive."""

    def point(self: Any, target: Any) -> None:
        words = span_words(target, kind) if isinstance(kind, SpanOf) else struct_address(target, kind)
        setattr(self._raw, name, words)
        self._targets[name] = target

    return property(lambda self: self._targets[name], point)


def _inline_property(name: str, kind: Any, shape: tuple[int, ...]) -> property:
    """A field that is stored in place. Python reads it as a view of the struct's memory."""

    def view(self: Any) -> Any:
        if name not in self._targets:
            raw = getattr(self._raw, name)
            if not isinstance(kind, SpanOf):
                self._targets[name] = kind._over(raw)
            elif isinstance(kind.element, np.dtype):
                self._targets[name] = np.frombuffer(raw, kind.element).reshape(shape)
            else:
                self._targets[name] = Array(kind.element, len(raw), raw)
        return self._targets[name]

    return property(view)


class Struct:
    """The base of structs. A subclass's annotations are its fields, in the order of their memory."""

    fields: ClassVar[dict[str, Field]]
    layout: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        kinds = {name: kind_of(annotation) for name, annotation in inspect.get_annotations(cls).items()}
        shapes = {name: vars(cls)[name].shape if name in vars(cls) else None for name in kinds}
        members = [(name, _ctype(kind, shapes[name])) for name, kind in kinds.items()]
        cls.layout = type(cls.__name__, (ctypes.Structure,), {"_fields_": members})
        cls.fields = {}
        for name, kind in kinds.items():
            member, shape = getattr(cls.layout, name), shapes[name]
            cls.fields[name] = Field(kind, member.offset, member.size, shape)
            if kind in SCALAR_CTYPES:
                setattr(cls, name, _scalar_property(name))
            elif shape is None:
                setattr(cls, name, _pointer_property(name, kind))
            else:
                setattr(cls, name, _inline_property(name, kind, shape))

    def __init__(self, **values: Any) -> None:
        self._adopt(self.layout())
        for name, value in values.items():
            if name not in self.fields:
                raise TypeError(f"{type(self).__name__} has no field {name!r}")
            setattr(self, name, value)

    def _adopt(self, raw: Any) -> None:
        self._raw = raw
        self._targets: dict[str, Any] = {}  # keeps alive whatever the fields point to
        self.memory_address = ctypes.addressof(raw)

    @classmethod
    def _over(cls, raw: Any) -> Any:
        """A struct that views existing memory, such as an element of an `Array`."""
        struct = cls.__new__(cls)
        struct._adopt(raw)
        return struct


_Element = TypeVar("_Element", bound=Struct)


class Array(Generic[_Element]):
    """A contiguous array of structs, which kernels see as a span."""

    def __init__(self, element: type[_Element], count: int, raw: Any = None) -> None:
        self.element = element
        self.nbytes = count * element_bytes(element)
        self._raw = np.zeros(self.nbytes, np.uint8) if raw is None else np.frombuffer(raw, np.uint8)
        self._structs: dict[int, _Element] = {}
        self.memory_address: int = self._raw.__array_interface__["data"][0]

    def __len__(self) -> int:
        return self.nbytes // element_bytes(self.element)

    def __getitem__(self, index: int) -> _Element:
        if not 0 <= index < len(self):
            raise IndexError(index)
        if index not in self._structs:
            raw = self.element.layout.from_buffer(self._raw, index * element_bytes(self.element))
            self._structs[index] = self.element._over(raw)
        return self._structs[index]

    def column(self, name: str) -> NDArray[Any]:
        """A view of one scalar or inline field of every struct."""
        field = self.element.fields[name]
        dtype = np.dtype(SCALAR_CTYPES[field.kind]) if field.kind in SCALAR_CTYPES else field.kind.element
        rows = self._raw.reshape(len(self), -1)[:, field.offset : field.offset + field.size_bytes]
        return rows.view(dtype).reshape(len(self), *(field.inline_shape or ()))


@builtin
def assign(target: _Element, source: _Element) -> None:
    """Copy every field of one struct into another."""
    copy_struct(target, source)
