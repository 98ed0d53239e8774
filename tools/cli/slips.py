"""Common slips on the command line, for which the usual error would not say what was meant."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...channel.specs import known_models
from ...common.errors import InputError
from ...common.spec import split_spec
from ...sender.scheme import known_schemes
from ..scenario.file import load_scenario, read_toml
from ..scenario.model import Scenario, plain_keys

_CHAINS = ("channel", "return_channel")
_LISTS_OF_A_SCENARIO = (*_CHAINS, "size")


def scenario_argument(file: Path) -> Scenario:
    """The scenario in a command's argument, which by a slip may be a sweep file, or the rest of a spec with a space."""
    try:
        return load_scenario(file)
    except InputError:
        if _is_file(file) and _is_sweep(read_toml(file)):
            raise InputError(f"{file} describes a sweep: run it with `fadecast sweep`") from None
        if not _is_file(file) and "=" in file.name and file.suffix.lower() != ".toml":
            raise InputError(f"{file} stands alone: write a spec without spaces, as in loss:rate=10%,burst=3") from None
        raise


def refuse_files_as_specs(flags: Mapping[str, Any]) -> None:
    """Refuse a trace that lacks `trace:`, and a scheme of one's own that lacks `--plugin`."""
    for spec in (spec for key in _CHAINS for spec in flags.get(key, ())):
        if _is_file(spec) and split_spec(spec)[0] not in known_models():
            raise InputError(f"{spec} is a file: to replay it as a channel, write trace:{spec}")
    name = flags.get("scheme", "").partition(":")[0]
    plugin = f"{name.removesuffix('.py')}.py"
    if name and _is_file(plugin) and split_spec(name)[0] not in known_schemes():
        raise InputError(f"unknown scheme {name!r}: give --plugin {plugin}, and as --scheme the `name` of its class")


def _is_sweep(table: Mapping[str, Any]) -> bool:
    return any(
        key == "variables" or (isinstance(value, list) and key not in _LISTS_OF_A_SCENARIO)
        for key, value in plain_keys(table).items()
    )


def _is_file(name: str | Path) -> bool:
    with contextlib.suppress(OSError):  # a spec can be longer than any file's name
        return Path(name).is_file()
    return False
