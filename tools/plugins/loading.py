"""`--plugin FILE`. This is the only place where code is loaded, and only the command line leads here."""

import re
import sys
import types
from pathlib import Path

from ...common.errors import FadecastError, InputError
from ...common.extension import Extension, raised_by

_MODULE_PREFIX = "_fadecast_plugin_"  # so that a file named code.py hides no library


def load_plugin(path: Path) -> list[type[Extension]]:
    """Runs a file as a module, which may import its neighbours, and returns the named classes that it holds."""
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
    kinds = [kind for kind in vars(module).values() if isinstance(kind, type) and issubclass(kind, Extension)]
    if named := [kind for kind in kinds if "name" in vars(kind)]:
        return named
    raise InputError(f'plugin {path} has no codec, policy, code, controller or channel model with a name = "..."')
