"""`fadecast tables`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from ...common.errors import InputError


def command(
    families: Annotated[list[str] | None, typer.Argument(help="turbo, rcpc4 or rcpc6. Default: all three.")] = None,
    out: Annotated[Path | None, typer.Option(help="The folder to write to. Default: the package's own.")] = None,
) -> None:
    """Rebuild the radio codes' error-rate tables by simulating our decoders."""
    from rich.console import Console
    from rich.progress import track

    from ...common.fec.registry import block_code, known_codes
    from ..error_tables.build import curves_of, table_text

    names = [name.lower() for name in families or known_codes()]
    for name in names:
        _writable(out or block_code(name).table_path.parent)
    console = Console(stderr=True)
    for name in dict.fromkeys(names):
        curves = track(list(curves_of(name)), name, console=console, disable=not sys.stderr.isatty())
        text = table_text(name, {curve: curve.levels_db() for curve in curves}, f"fadecast tables {name}")
        shipped = block_code(name).table_path
        path = out / shipped.name if out else shipped
        draft = path.with_suffix(".part")  # a running sender never reads half a table
        draft.write_text(text, "utf-8")
        draft.replace(path)
        print(f"wrote {path}")


def _writable(folder: Path) -> Path:
    """Checked before minutes of simulation, rather than after."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot use {folder} as a folder: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write to {folder}: choose another folder with --out")
    return folder
