"""The folders of the demo's streams: --out for the first, and stream-N inside it for each later one."""

import re
from pathlib import Path

from ..outputs.folder import OutputFolder
from ..outputs.names import RUN_FILES
from ..results.folder import check_folder
from ..scenario.file import input_paths
from ..scenario.model import Scenario

_LATER_STREAM = re.compile(r"stream-[1-9]\d*")


def stream_folder(out: str, number: int) -> Path:
    """Streams are numbered from 1."""
    return Path(out) / f"stream-{number}" if number > 1 else Path(out)


def check_folders(scenario: Scenario) -> None:
    """Refuse now what a later stream would be refused."""
    for out in (scenario.out, *_later_folders(scenario)):
        check_folder(scenario.changed(out=out))


def clear_later_folders(scenario: Scenario) -> None:
    """With `overwrite`, remove an earlier demo's later streams, which would pass for this one's."""
    for path in _later_folders(scenario) if scenario.overwrite else ():
        OutputFolder(path, input_paths(scenario)).withdraw(RUN_FILES)


def _later_folders(scenario: Scenario) -> list[Path]:
    paths = Path(scenario.out).glob("stream-*") if scenario.out else ()
    return sorted(path for path in paths if _LATER_STREAM.fullmatch(path.name) and _is_plain_folder(path))


def _is_plain_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()
