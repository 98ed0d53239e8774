"""The `fadecast` command.

Each module here that defines a function `command` is the subcommand of that name, written as for typer, and is
imported only when it is needed.
"""

import importlib
import io
import os
import pkgutil
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from ...common.errors import FadecastError, InputError, UsersCodeError, unknown_name
from ..environment.threads import SINGLE_THREADED

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130
_HELP_COLUMNS = 110
_FIRST_IN_HELP = ("run", "simulate", "demo", "send", "channel", "receive")


def command_names() -> list[str]:
    folder = Path(__file__).parent
    modules = [module.name for module in pkgutil.iter_modules([str(folder)]) if not module.ispkg]
    names = [name for name in modules if re.search(r"^def command\(", (folder / f"{name}.py").read_text("utf-8"), re.M)]
    return [name for name in _FIRST_IN_HELP if name in names] + [name for name in names if name not in _FIRST_IN_HELP]


def _load(name: str) -> Callable[..., None]:
    return importlib.import_module(f"{__package__}.{name}").command


def _dispatch(arguments: list[str]) -> int:
    import typer

    from .help import OVERVIEW, GroupedCommand

    if arguments[0] == "help":
        arguments = [*arguments[1:2], "--help"]
    first, names = arguments[0], command_names()
    if first == "--version":
        from ..environment.version import version

        print(f"fadecast {version()}")
        return 0
    if first not in names and not first.startswith("-"):
        raise unknown_name("command", first, names)
    settings = {"help_option_names": ["-h", "--help"], "max_content_width": _HELP_COLUMNS}
    app = typer.Typer(add_completion=False, rich_markup_mode=None, context_settings=settings)
    app.callback(help="Live joint source-channel video coding over an emulated channel.", epilog=OVERVIEW)(lambda: None)
    for name in [first] if first in names else names:
        command = _load(name)
        app.command(name, cls=GroupedCommand, short_help=(command.__doc__ or "").partition("\n")[0])(command)
    try:
        return typer.main.get_command(app).main(arguments, "fadecast", standalone_mode=False) or 0
    except typer.TyperException as error:
        raise InputError(error.format_message()) from None


def _fail(reason: object, status: int) -> int:
    print("fadecast:", " ".join(str(reason).splitlines()), file=sys.stderr)
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    os.environ.update(SINGLE_THREADED | os.environ)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # users' names may not fit the terminal's encoding
    try:
        return _dispatch(list(sys.argv[1:] if arguments is None else arguments) or ["--help"])
    except InputError as error:
        return _fail(error, EXIT_BAD_INPUT)
    except FadecastError as error:
        if isinstance(error, UsersCodeError):
            print(error.trace, end="", file=sys.stderr)
        return _fail(error, EXIT_FAILED)
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error, EXIT_FAILED)
    except MemoryError:
        return _fail("out of memory", EXIT_FAILED)
