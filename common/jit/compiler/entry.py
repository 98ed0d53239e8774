"""Calls from Python into a kernel's machine code, by numba's calling convention. numba itself is not imported."""

import ctypes
import pickle
from collections.abc import Callable
from typing import Any

from ..cache import cached
from ..definition import Definition
from ..kinds import SCALAR_CTYPES, SPAN_WORD_COUNT, SpanOf
from ..memory import span_words
from ..struct import struct_address
from .loader import load_function, target_cpu


class _Failure(ctypes.Structure):
    """The head of numba's record of a raised exception."""

    _fields_ = (("pickled", ctypes.c_void_p), ("size_bytes", ctypes.c_int32))


_FailurePointer = ctypes.POINTER(_Failure)


def _machine_code(kernel: Definition) -> bytes:
    """The object file of a kernel and all that it calls."""

    def build() -> bytes:
        # With a warm cache, numba is never imported.
        from .link import build_object

        return build_object(kernel.name)

    return cached(f"object {kernel.name} {target_cpu()}", kernel.function, build)


def compiled(kernel: Definition) -> Callable[..., Any]:
    """A function that runs a kernel's machine code, which is compiled now unless the cache has it."""
    kinds, has_result = kernel.argument_kinds, kernel.result_kind is not None
    result_type: Any = SCALAR_CTYPES.get(kernel.result_kind) if has_result else ctypes.c_void_p
    word_types: list[Any] = [ctypes.POINTER(result_type), ctypes.POINTER(_FailurePointer)]
    for kind in kinds:
        word_types += [SCALAR_CTYPES.get(kind, ctypes.c_void_p)] * (SPAN_WORD_COUNT if type(kind) is SpanOf else 1)
    entry = ctypes.CFUNCTYPE(ctypes.c_int32, *word_types)(load_function(_machine_code(kernel), kernel.name))

    def call(*arguments: Any) -> Any:
        words: list[Any] = []
        for argument, kind in zip(arguments, kinds, strict=True):
            if type(kind) is SpanOf:
                words += span_words(argument, kind)
            elif kind in SCALAR_CTYPES:
                words.append(argument)
            else:
                words.append(struct_address(argument, kind))
        result, failure = result_type(), _FailurePointer()
        if entry(result, failure, *words) > 0:
            exception, details, _ = pickle.loads(ctypes.string_at(failure[0].pickled, failure[0].size_bytes))
            raise exception(*details)
        return result.value if has_result else None

    return call
