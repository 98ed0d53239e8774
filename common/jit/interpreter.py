"""Runs kernels as plain Python, so that breakpoints, tracebacks and coverage work inside them.

Two things make a kernel's own function compute what its machine code does. Its arrays, tables and structs become
pointers. And a left shift drops the bits beyond 64, for which its file is read again, with each `<<` wrapped in a call
and every line where it was.
"""

import ast
import functools
import linecache
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .definition import Definition
from .kinds import SpanOf
from .memory import Table, scratch_stack, span_words
from .pointers import SpanPointer, StructPointer, wrapped
from .struct import Struct, struct_address


def _wrap_integer(value: Any) -> Any:
    return wrapped(value) if type(value) is int else value


class _WrapShifts(ast.NodeTransformer):
    """Turns `a << b` into `_wrap_integer(a << b)`."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if not isinstance(node.op, ast.LShift):
            return node
        return ast.copy_location(ast.Call(ast.Name(_wrap_integer.__name__, ast.Load()), [node], []), node)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        if not (isinstance(node.op, ast.LShift) and isinstance(node.target, ast.Name)):  # a store wraps by itself
            return self.generic_visit(node)
        operation = ast.copy_location(ast.BinOp(ast.Name(node.target.id, ast.Load()), node.op, node.value), node)
        return ast.copy_location(ast.Assign([node.target], self.visit_BinOp(operation)), node)


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    """The code of every function that is defined inside `code`, at any depth."""
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _nested_code(constant)


@functools.cache
def _wrapping_code(file_name: str) -> dict[tuple[str, int], CodeType]:
    """The code of each function in a file, by name and first line, with left shifts that wrap around."""
    tree = _WrapShifts().visit(ast.parse("".join(linecache.getlines(file_name))))
    module = compile(ast.fix_missing_locations(tree), file_name, "exec")
    return {(code.co_name, code.co_firstlineno): code for code in _nested_code(module)}


def _as_constant(value: Any, names: tuple[str, ...]) -> Any:
    """A global as a kernel sees it. Of a module, it sees the attributes among `names`."""
    if isinstance(value, Table):
        return SpanPointer.to_array(value)
    if isinstance(value, np.generic):
        return value.item()
    if type(value) is tuple:
        return tuple(_as_constant(item, names) for item in value)
    if isinstance(value, ModuleType) and any(isinstance(vars(value).get(name), Table) for name in names):
        return SimpleNamespace(**_with_constants(vars(value), names))
    return value


def _with_constants(namespace: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """A copy of `namespace` in which `names` are as a kernel sees them."""
    return namespace | {name: _as_constant(namespace[name], names) for name in names if name in namespace}


def _as_kind(value: Any, kind: Any) -> Any:
    """An argument or a result, as its annotation asks for it."""
    if kind is int:
        return wrapped(int(value))
    if kind is float or kind is bool:
        return kind(value)
    if isinstance(kind, tuple):
        return tuple(map(_as_kind, value, kind))
    if isinstance(kind, SpanOf) and not isinstance(value, SpanPointer):
        return SpanPointer(kind, *span_words(value, kind))
    if isinstance(kind, type) and issubclass(kind, Struct) and not isinstance(value, StructPointer):
        return StructPointer(kind, struct_address(value, kind))
    return value


def interpreted(kernel: Definition) -> Callable[..., Any]:
    """A function that runs a kernel as plain Python."""
    written: Any = kernel.function
    code = _wrapping_code(written.__code__.co_filename)[written.__code__.co_name, written.__code__.co_firstlineno]
    namespace = _with_constants(written.__globals__, code.co_names) | {_wrap_integer.__name__: _wrap_integer}
    closure = tuple(CellType(_as_constant(cell.cell_contents, code.co_names)) for cell in written.__closure__ or ())
    function = FunctionType(code, namespace, closure=closure)

    def call(*arguments: Any) -> Any:
        __tracebackhide__ = True  # pytest leaves this frame out
        given = [_as_kind(argument, kind) for argument, kind in zip(arguments, kernel.argument_kinds, strict=True)]
        depth = len(scratch_stack.arrays)
        with np.errstate(all="ignore"):
            result = function(*given)
        # After an exception the scratch memory stays, for the debugger to look at.
        if not kernel.inlined:
            del scratch_stack.arrays[depth:]
        return _as_kind(result, kernel.result_kind)

    return call
