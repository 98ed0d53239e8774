"""`--plugin FILE`. This is the only place where code is loaded, and only the command line leads here."""

import logging
import re
import sys
import types
from collections.abc import Collection, Mapping
from pathlib import Path

from ...channel.model import ChannelModel
from ...channel.specs import known_models
from ...common.errors import FadecastError, InputError
from ...common.extension import Extension, is_built_in, name_of, raised_by
from ...sender.scheme import Scheme, known_schemes
from .channel_code import BUILT_IN_CODES, ChannelCode
from .controller import BUILT_IN_CONTROLLERS, CongestionController

_MODULE_PREFIX = "_fadecast_plugin_"  # so that a file named code.py hides no library

_LOG = logging.getLogger("fadecast")


def load_plugin(path: Path) -> list[type[Extension]]:
    """Run a plugin's file, and return the classes in it that have a `name`."""
    built_in = _built_in_names()
    contents = vars(_run_as_module(path)).values()
    named = [
        kind for kind in contents if isinstance(kind, type) and issubclass(kind, Extension) and "name" in vars(kind)
    ]
    if not named:
        raise InputError(f'plugin {path} has no codec, policy, code, controller or channel model with a name = "..."')
    for kind in named:
        name = name_of(kind).lower()
        if any(issubclass(kind, base) and name in names for base, names in built_in.items()):
            clash = "plugin %s: %s is named %r, like a built-in one, so only one of the two can be used; rename it"
            _LOG.warning(clash, path, kind.__name__, name)
    return named


def _built_in_names() -> dict[type, Collection[str]]:
    """The names that are taken, by the base class whose specs they are."""

    def ours(classes: Mapping[str, type]) -> list[str]:
        return [name for name, kind in classes.items() if is_built_in(kind)]

    return {
        Scheme: ours(known_schemes()),
        ChannelModel: ours(known_models()),
        ChannelCode: BUILT_IN_CODES,
        CongestionController: BUILT_IN_CONTROLLERS,
    }


def _run_as_module(path: Path) -> types.ModuleType:
    """The module that the file defines. It may import the files beside it."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"plugin {path}: {error.strerror}") from None
    file, name = str(path.resolve()), _MODULE_PREFIX + re.sub(r"\W", "_", path.stem)
    while name in sys.modules and sys.modules[name].__file__ != file:
        name += "_"
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = file
    if (folder := str(Path(file).parent)) not in sys.path:
        sys.path.append(folder)
    try:
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))  # an import would leave a __pycache__
    except SyntaxError as error:
        raise InputError(f"plugin {path}: not valid Python, at line {error.lineno or 1}: {error.msg}") from None
    except FadecastError:
        raise
    except Exception as error:
        raise raised_by(f"plugin {path}", error) from error
    return module
