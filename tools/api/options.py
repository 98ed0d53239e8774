"""Turning a program's arguments into a scenario, and a run's notices into log messages."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.events import Notice
from ...common.video.arrays import FrameArray, is_frames
from ..results.observer import Watcher
from ..scenario.file import load_scenario
from ..scenario.model import Scenario

File = str | os.PathLike[str] | None

_LOG = logging.getLogger("fadecast")


class Notices(Watcher):
    """Logs each notice once."""

    def __init__(self) -> None:
        self._logged: set[str] = set()

    def event(self, event: object) -> None:
        if isinstance(event, Notice):
            self.log(event.text)

    def log(self, text: str) -> None:
        if text not in self._logged:
            self._logged.add(text)
            _LOG.warning("%s", text)


def scenario_of(file: File, options: Mapping[str, Any]) -> Scenario:
    """The file's scenario with the options laid over it. An `out` that cannot be used is refused here."""
    from ..results.folder import check_folder

    check_file(file)
    scenario = (load_scenario(file) if file else Scenario.from_user({})).changed(**without_numpy(options))
    check_folder(scenario, Path(file) if file else None)
    return scenario


def check_file(file: object) -> None:
    """Refuse a first argument that is not a path, such as frames that were meant for `transmit`."""
    if not isinstance(file, str | os.PathLike | None):
        raise InputError("the first argument is a file of settings: pass frames as input=frames, or to transmit")


def without_numpy(value: Any, key: str = "") -> Any:
    """The value with NumPy's numbers and arrays as Python's. Frames under the key `input` become one clip."""
    if key == "input" and is_frames(value):
        try:
            return FrameArray.of(value)
        except InputError as error:
            raise InputError(f"input: {error}") from None
    if isinstance(value, Mapping):
        return {name: without_numpy(item, name) for name, item in value.items()}
    if isinstance(value, np.floating):
        return float(str(value))  # as it was written: a float32's 0.1 is not 0.10000000149
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return without_numpy(value[()])
    if isinstance(value, np.generic):
        return value.item()
    if type(value) is tuple:
        return tuple(without_numpy(item, key) for item in value)
    return [without_numpy(item, key) for item in value] if isinstance(value, list | np.ndarray) else value
