"""The files that a scenario reads, known by their content so that they can be recognised and sent elsewhere."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from ...channel.specs import ModelOrSpec, spec_file
from ...common.errors import FadecastError, InputError
from ...common.video.arrays import FrameArray
from ...common.video.names import is_path
from ...sender.scheme import parse_scheme
from ..scenario.model import Scenario
from ..scenario.scheme_files import scheme_files


@dataclass(frozen=True)
class Input:
    """A clip, a sequence of images, a trace or a scheme's file."""

    path: str  # as the scenario has it
    name: str  # what to open among its files: a file's name, a pattern, or nothing for the folder itself
    files: tuple[str, ...]
    digest: str  # covers names too, which can state a size or a format
    stamps: tuple[tuple[int, int], ...]

    def check_unchanged(self) -> None:
        """Raise if a file has changed, since its runs must not be stored under the old content's digest."""
        if _stamps(self.files) != self.stamps:
            raise FadecastError(f"{self.path} changed while the sweep was running")


def read_input(name: str) -> Input:
    """Find the files that `name` stands for, and take their digest."""
    from ...common.video.images import image_sequence

    if isinstance(name, FrameArray):
        return replace(read_input(name.file), path=name)
    path = Path(name)
    try:
        if not is_path(name) or (path.exists() and not (path.is_file() or path.is_dir())):
            raise InputError("a sweep reads its input many times, so it must be a file")
        files = [path] if path.is_file() else image_sequence(path)
        opened = "" if path.is_dir() else path.name
        stamps, digest = _stamps(files), hashlib.sha256(ascii(opened).encode())
        for file in files:
            with file.open("rb") as content:
                digest.update(ascii(file.name).encode() + hashlib.file_digest(content, "sha256").digest())
    except (InputError, OSError) as error:
        raise InputError(f"{name}: {error.strerror if isinstance(error, OSError) else error}") from None
    return Input(name, opened, tuple(map(str, files)), digest.hexdigest(), stamps)


def _stamps(files: Iterable[str | Path]) -> tuple[tuple[int, int], ...]:
    return tuple((status.st_size, status.st_mtime_ns) for status in (Path(file).stat() for file in files))


def relocated(scenario: Scenario, paths: dict[str, str]) -> Scenario:
    """The same scenario, with each of its inputs at the path that `paths` gives for it."""

    def moved(stage: ModelOrSpec) -> ModelOrSpec:
        file = spec_file(stage) if isinstance(stage, str) else None
        return str(stage).replace(str(file), paths[str(file)], 1) if file else stage

    scheme = scenario.scheme
    if files := scheme_files(scheme):
        parsed = parse_scheme(scheme) if isinstance(scheme, str) else scheme
        scheme = parsed.model_copy(update={option: paths[file] for option, file in files.items()})
    return scenario.model_copy(
        update={
            "scheme": scheme,
            "input": scenario.input and paths[scenario.input],
            "channel": tuple(map(moved, scenario.channel)),
            "return_channel": tuple(map(moved, scenario.return_channel)),
        }
    )
