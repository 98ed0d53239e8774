"""The kernel decorator."""

import ctypes
import functools
import inspect
import pickle
import threading
from collections.abc import Callable
from typing import Any, ClassVar, ParamSpec, TypeVar, cast

from .cache import machine_code
from .loader import load_function
from .memory import SpanOf, span_words
from .struct import SCALAR_CTYPES, SPAN_WORD_COUNT, kind_of

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_loading = threading.Lock()


class _Failure(ctypes.Structure):
    """The head of numba's record of a raised exception."""

    _fields_ = (("pickled", ctypes.c_void_p), ("size_bytes", ctypes.c_int32))


_FailurePointer = ctypes.POINTER(_Failure)


class Kernel:
    by_name: ClassVar[dict[str, "Kernel"]] = {}

    def __init__(self, function: Callable[..., Any], inlined: bool) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.inlined = inlined
        annotations = inspect.get_annotations(function)
        self.result_kind = kind_of(annotations.pop("return"))
        self.argument_kinds = [kind_of(annotation) for annotation in annotations.values()]
        self.name = f"{function.__module__}.{function.__qualname__}"
        while self.name in self.by_name:  # made by a factory
            self.name += "_"
        self.by_name[self.name] = self
        self._result_type: Any = ctypes.c_void_p if self.result_kind is None else SCALAR_CTYPES.get(self.result_kind)
        self._entry: Any = None

    def load(self) -> Any:
        with _loading:
            if self._entry is None:
                words: list[Any] = [ctypes.POINTER(self._result_type), ctypes.POINTER(_FailurePointer)]
                for kind in self.argument_kinds:
                    count = SPAN_WORD_COUNT if isinstance(kind, SpanOf) else 1
                    words += [SCALAR_CTYPES.get(kind, ctypes.c_void_p)] * count
                address = load_function(machine_code(self.name, self.function), self.name)
                self._entry = ctypes.CFUNCTYPE(ctypes.c_int32, *words)(address)
        return self._entry

    def __call__(self, *arguments: Any) -> Any:
        entry = self._entry or self.load()
        words: list[Any] = []
        for argument, kind in zip(arguments, self.argument_kinds, strict=True):
            if type(kind) is SpanOf:
                words += span_words(argument, kind)
            elif kind in SCALAR_CTYPES:
                words.append(argument)
            elif isinstance(argument, kind):
                words.append(argument.memory_address)
            else:
                raise TypeError(f"{self.name} needs a {kind.__name__}, not {argument!r:.60}")
        result, failure = self._result_type(), _FailurePointer()
        if entry(result, failure, *words) > 0:
            exception, details, _ = pickle.loads(ctypes.string_at(failure[0].pickled, failure[0].size_bytes))
            raise exception(*details)
        return None if self.result_kind is None else result.value


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile a function for the one signature that its annotations give.

    Other kernels can call it, and so can Python, without the GIL, unless it takes or returns vectors or tuples.
    """
    return cast(Any, Kernel(function, inlined=False))


def inlined(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A kernel that is always expanded in its callers, where constant arguments specialise it."""
    return cast(Any, Kernel(function, inlined=True))


def warm_up(*kernels: Any) -> None:
    """Load kernels now, compiling them if need be, rather than at their first call."""
    for entry in kernels:
        entry.load()
