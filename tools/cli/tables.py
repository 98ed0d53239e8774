"""`fadecast tables`."""

import os
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ...common.errors import InputError
from .options import OverwriteFile

_TABLE_HEAD = rb'.*"command": "fadecast tables'


def command(
    families: Annotated[
        list[str] | None, typer.Argument(metavar="CODE...", help="turbo, rcpc4, rcpc6 or ldpc. Default: all.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder to write to. Default: the package's own.")
    ] = None,
    overwrite: OverwriteFile = False,
) -> None:
    """Rebuild the radio codes' error-rate tables by simulating our decoders."""
    from rich.console import Console
    from rich.progress import track

    from ...common.fec.registry import known_codes
    from ..error_tables.rebuild import rebuilt_table, table_path
    from ..outputs.file import OutputFile
    from ..outputs.signatures import begins_with

    names = [name.lower() for name in families or known_codes()]
    outputs = {}
    for name in names:
        shipped = table_path(name)
        path = _writable(out or shipped.parent) / shipped.name
        outputs[name] = path, OutputFile(path, (), overwrite or begins_with(path, _TABLE_HEAD), is_ours=out is None)
    console = Console(stderr=True)
    for name, (path, output) in outputs.items():
        text = rebuilt_table(name, partial(track, description=name, console=console, disable=not sys.stderr.isatty()))
        output.write(text.encode())
        print(f"wrote {path}")


def _writable(folder: Path) -> Path:
    """The folder, made if need be. A bad one is refused before minutes of simulation, rather than after."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot use {folder} as a folder: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write to {folder}: choose another folder with --out")
    return folder
