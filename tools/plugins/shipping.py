"""Sending objects of users' classes to other processes and machines."""

import contextlib
import io
import pickle
import sys
import threading
from typing import Any

import cloudpickle

from ...common.errors import InputError
from ...common.extension import is_users

_REGISTRY = threading.Lock()  # cloudpickle's is global, and the demo starts its lanes from several threads


class _Pickler(cloudpickle.Pickler):
    """Pickles the module of each user's object by value, unless it is installed."""

    def __init__(self, file: io.BytesIO, cleanup: contextlib.ExitStack) -> None:
        super().__init__(file)
        self._cleanup = cleanup

    def reducer_override(self, obj: Any) -> Any:
        module = sys.modules.get(type(obj).__module__) if is_users(obj) else None
        is_loose = module and "site-packages" not in str(getattr(module, "__file__", ""))
        if module and is_loose and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self._cleanup.callback(cloudpickle.unregister_pickle_by_value, module)
        return super().reducer_override(obj)


def pickled(value: object) -> bytes:
    """The value pickled with users' classes by value, since another process cannot import a script or a notebook."""
    file = io.BytesIO()
    try:
        with _REGISTRY, contextlib.ExitStack() as cleanup:
            _Pickler(file, cleanup).dump(value)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"a class of yours cannot be sent to the workers: {error}") from None
    return file.getvalue()
