"""What is known of a kernel before it runs: its function, its name and its signature."""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar

from .struct import kind_of


class Definition:
    """A kernel as its callers, the compiler and the interpreter read it."""

    by_name: ClassVar[dict[str, "Definition"]] = {}

    def __init__(self, function: Callable[..., Any], inlined: bool) -> None:
        self.function = function
        self.inlined = inlined
        annotations = inspect.get_annotations(function)
        self.result_kind = kind_of(annotations.pop("return"))
        self.argument_kinds = [kind_of(annotation) for annotation in annotations.values()]
        self.name = f"{function.__module__}.{function.__qualname__}"
        while self.name in self.by_name:  # made by a factory
            self.name += "_"
        self.by_name[self.name] = self
