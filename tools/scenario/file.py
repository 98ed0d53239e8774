"""Reading and writing scenario files."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from ...channel.specs import resolve_spec, spec_file
from ...common.errors import InputError
from ...common.text import decode
from ...common.video.names import is_path
from .model import Scenario, plain_keys
from .scheme_files import scheme_files, with_files_moved

FORMAT_VERSION = 1
MAX_FILE_BYTES = 1 << 20

_NOT_SAVED = {"out", "overwrite"}  # a rerun must not replace the results that it came from
_NEED_UNITS = ("delay", "buffer")
# Outside strings and comments, typographic spaces, quotes and dashes can only mean the plain ones.
_PLAIN = str.maketrans(
    "\xa0\u2002\u2003\u2009\u202f\u3000\u201c\u201d\u201e\u2018\u2019\u201a\u2212\u2013",
    "      \"\"\"'''--",
    "\u200b\ufeff",
)
_LITERAL_OR_LOOKALIKE = re.compile(
    r"""("{3}.*?"{3}|'{3}.*?'{3}|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|#[^\n]*)|[^\x00-\x7f]""", re.S
)


def read_toml(path: Path) -> dict[str, Any]:
    """The table of a TOML file.

    The file may be in any Unicode encoding or Windows-1252, with any line ends, and with the typographic quotes and
    dashes of text that was pasted from a page.
    """
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    hint = "" if path.suffix.lower() == ".toml" else " (a video is given with --input)"
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: too large for a file of settings{hint}")
    text = decode(data).rstrip("\x1a")
    if "\x00" in text:
        raise InputError(f"{path}: not text{hint}")
    text = _LITERAL_OR_LOOKALIKE.sub(lambda match: match[1] or match[0].translate(_PLAIN), text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        advice = """; text needs quotes, as in bitrate = "384k", and Windows paths 'single' ones"""
        raise InputError(f"{path}: not valid TOML: {error}{hint or advice}") from None


def file_settings(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The settings in a file's table, with plain keys, and with paths taken from the file's `folder`."""
    values = plain_keys(table)
    version = values.pop("format_version", FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        raise InputError(f"format_version {version!r} is unknown to this Fadecast, which reads {FORMAT_VERSION}")
    for key in values.keys() & _NEED_UNITS:
        values[key] = str(values[key])  # so that a bare number is asked about
    for key in values.keys() & ("input", "out"):
        if isinstance(values[key], str) and values[key] and (key == "out" or is_path(values[key])):
            values[key] = _located(values[key], folder)
    for key in values.keys() & ("channel", "return_channel"):
        chain = values[key] if isinstance(values[key], list) else [values[key]]
        values[key] = [resolve_spec(spec, folder) if isinstance(spec, str) else spec for spec in chain]
    if isinstance(values.get("scheme"), str):
        values["scheme"] = with_files_moved(values["scheme"], lambda name: _located(name, folder))
    return values


def _located(name: str, folder: Path) -> str:
    return str(folder.absolute() / os.path.expanduser(name))  # noqa: PTH111


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    path = Path(path)
    table = read_toml(path)
    try:
        return Scenario.from_user(file_settings(table, path.parent))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def input_paths(scenario: Scenario) -> list[str]:
    """The clip, the traces and the scheme's files, as the scenario names them."""
    stages = (*scenario.channel, *scenario.return_channel)
    traces = (spec_file(stage) for stage in stages if isinstance(stage, str))
    return [*filter(None, (scenario.input, *map(str, filter(None, traces)), *scheme_files(scenario.scheme).values()))]


def scenario_text(scenario: Scenario) -> str:
    """The text of a scenario file that states every setting, and runs from any folder."""
    values = file_settings(scenario.model_dump(mode="json", by_alias=True, exclude=_NOT_SAVED), Path())
    lines = [f"# {key} is not set\n" if value is None else tomli_w.dumps({key: value}) for key, value in values.items()]
    return f"format_version = {FORMAT_VERSION}\n{''.join(lines)}"
