"""Calls from a kernel: to a builtin, to an operator on our types, or to another kernel.

Each is compiled by a *rule*: a function that takes the numba types of the call's arguments, and returns the call's
signature and a function that emits its LLVM code. A rule returns None for types that do not fit, which numba reports as
a typing error.
"""

from collections.abc import Callable
from typing import Any

from numba.core import cgutils, types
from numba.core.datamodel import models
from numba.core.errors import TypingError
from numba.core.imputils import lower_builtin, lower_constant
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.core.typing.typeof import typeof_impl
from numba.extending import register_model

from ..builtin import Builtin
from ..definition import Definition
from ..modes import BOUNDS_CHECKED
from ..vector import Vector
from .datatypes import TARGET, Emit, VectorType, numba_type

Rule = Callable[..., tuple[Any, Emit] | None]

_builtin_rules: dict[Any, Rule] = {}
_lowered: set[Any] = set()  # the callees and argument types whose lowering numba has been given
# Kernels with bare Vector arguments have one symbol for each vector type: name@int16x16.
SPECIALISATION_MARK = "@"


class CalleeType(types.Callable, types.Dummy):
    """The numba type of a builtin or a kernel that a kernel names."""

    def __init__(self, name: str, rule: Rule) -> None:
        self.rule = rule
        super().__init__(name)

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        if kws:
            raise TypingError(f"{self.name} takes no keyword arguments in a kernel")
        match = self.rule(*args)
        return match and match[0]

    def get_call_signatures(self) -> Any:
        return [], False

    def get_impl_key(self, sig: Any) -> Any:
        key = (self.name, sig.args)
        if key not in _lowered:
            _lowered.add(key)
            TARGET.target_context.insert_func_defn([(_lowering(self.rule), key, sig.args)])
        return key


register_model(CalleeType)(models.OpaqueModel)
lower_constant(CalleeType)(lambda context, *_: context.get_dummy_value())


def _lowering(rule: Any) -> Callable[..., Any]:
    """A rule's code, in the form that numba's lowering calls."""

    def lower(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        result = rule(*sig.args)[1](context, builder, values)
        return context.get_dummy_value() if result is None else result

    return lower


def implements(declaration: Any) -> Callable[[Rule], Rule]:
    """Make a rule the implementation of a builtin."""
    return lambda rule: _builtin_rules.setdefault(declaration, rule)


def overloads(operator: Any, *operand_classes: tuple[Any, ...]) -> Callable[[Rule], Rule]:
    """Make a rule the implementation of a Python operator, for each of these tuples of numba type classes."""

    def register(rule: Rule) -> Rule:
        class Template(AbstractTemplate):
            key = operator

            def generic(self, args: Any, kws: Any) -> Any:
                fits = any(
                    len(args) == len(classes) and all(map(isinstance, args, classes)) for classes in operand_classes
                )
                match = rule(*map(types.unliteral, args)) if fits else None
                return match and match[0]

        infer_global(operator)(Template)  # pyright: ignore[reportOptionalCall]
        for classes in operand_classes:
            lower_builtin(operator, *classes)(_lowering(rule))
        return rule

    return register


def kernel_signature(callee: Definition, vector: VectorType | None) -> Any:
    """A kernel's numba signature, with `vector` in place of each bare Vector."""

    def resolve(kind: Any) -> Any:
        if isinstance(kind, tuple):
            return types.Tuple([resolve(item) for item in kind])
        return vector if kind is Vector else numba_type(kind)

    return signature(resolve(callee.result_kind), *map(resolve, callee.argument_kinds))


def _call_kernel(callee: Definition, argument_types: tuple[Any, ...]) -> tuple[Any, Emit] | None:
    """The rule for a call to another kernel. It emits only the callee's symbol, which `link` resolves later."""
    if len(argument_types) != len(callee.argument_kinds):
        return None
    vectors = (given for given, kind in zip(argument_types, callee.argument_kinds, strict=True) if kind is Vector)
    vector = next(vectors, None)
    sig = kernel_signature(callee, vector)
    for given, wanted in zip(argument_types, sig.args, strict=True):
        loses_fraction = isinstance(given, types.Float) and not isinstance(wanted, types.Float)
        if loses_fraction or TARGET.typing_context.can_convert(given, wanted) is None:
            raise TypingError(f"{callee.name} takes {sig.args}, not {argument_types}")
    symbol = callee.name + (f"{SPECIALISATION_MARK}{vector}" if vector else "")

    def emit(context: Any, builder: Any, values: Any) -> Any:
        convention = context.call_conv
        function = cgutils.get_or_insert_function(
            builder.module, convention.get_function_type(sig.return_type, sig.args), symbol
        )
        status, result = convention.call_function(builder, function, sig.return_type, sig.args, values)
        if BOUNDS_CHECKED:  # otherwise kernels cannot fail
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
        return result

    return sig, emit


@typeof_impl.register(Definition)
def _type_of_kernel(callee: Definition, _: Any) -> CalleeType:
    return CalleeType(callee.name, lambda *argument_types: _call_kernel(callee, argument_types))


@typeof_impl.register(Builtin)
def _type_of_builtin(callee: Builtin, _: Any) -> CalleeType:
    return CalleeType(callee.name, _builtin_rules[callee])
