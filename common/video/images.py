"""Which files make up an image sequence."""

import glob
import re
from collections import defaultdict
from pathlib import Path

from ..errors import InputError
from .decoding import Notify

_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm"}
_NUMBER_FIELD = re.compile(r"%(\d*)d")
_LEAST_SHARE = 0.2  # of a folder's pictures, for one series of names to be its sequence; else it is an album


def image_sequence(path: Path, notify: Notify = lambda text: None) -> list[Path]:
    """The pictures in a folder, or those that match `frame%03d.png` or `*.png`, in the order of their numbers."""
    images = [file for file in path.iterdir() if file.suffix.lower() in _SUFFIXES] if path.is_dir() else _matching(path)
    images = [file for file in images if not file.name.startswith(".")]
    if not images:
        raise InputError("the folder holds no pictures" if path.is_dir() else "no such file")
    images.sort(key=lambda file: re.sub(r"\d+", lambda number: number[0].zfill(20), file.name))
    return _main_series(images, notify) if path.is_dir() else images


def _matching(pattern: Path) -> list[Path]:
    """The files that match a pattern. Of `shot7` and `shot007`, a number's field takes the one of its width."""
    wildcards = "*".join(map(glob.escape, pattern.name.split("*")))
    files = list(pattern.parent.glob(_NUMBER_FIELD.sub("[0-9]*", wildcards)))
    if not (field := _NUMBER_FIELD.search(pattern.name)):
        return files
    exact = re.compile(_NUMBER_FIELD.sub(r"(\\d+)", ".*".join(map(re.escape, pattern.name.split("*")))), re.IGNORECASE)
    chosen: dict[tuple[str, int, str], Path] = {}
    for file in files:
        if match := exact.fullmatch(file.name):
            key = file.name[: match.start(1)], int(match[1]), file.name[match.end(1) :]
            if key not in chosen or match[1] == str(key[1]).zfill(int(field[1] or 0)):
                chosen[key] = file
    return list(chosen.values())


def _main_series(images: list[Path], notify: Notify) -> list[Path]:
    """The pictures whose names differ only in their numbers, without the masks or thumbnails beside them."""
    series: defaultdict[str, list[Path]] = defaultdict(list)
    for image in images:
        series[re.sub(r"\d+", "%d", image.name.lower())].append(image)
    name = min(series, key=lambda name: (-len(series[name]), len(name)))
    if len(series) == 1 or len(series[name]) < max(2, _LEAST_SHARE * len(images)):
        return images
    first, last, others = series[name][0].name, series[name][-1].name, len(images) - len(series[name])
    notify(
        f"{first} to {last} are read, and {others} pictures named otherwise are not (a pattern such as '*.png' chooses)"
    )
    return series[name]
