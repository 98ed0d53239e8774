"""Finding the standard test sequences in a folder, under the names that they usually have."""

import re
from pathlib import Path

from ...common.errors import InputError

WHERE_TO_FIND = 'Xiph\'s "derf" collection, https://media.xiph.org/video/derf/'

_OTHER_NAMES = {
    "hall": ("hallmonitor", "hallobjects"),
    "missamerica": ("missam", "missa"),
    "motherdaughter": ("motheranddaughter", "mthrdotr", "mother"),
    "coastguard": ("coast",),
    "grandma": ("grandmother",),
}
_SIZES = {"qcif": "qcif|176x144", "cif": "cif|352x288", "sif": "sif|352x240", "4cif": "4cif|704x576"}
_SUFFIXES = (".y4m", ".yuv", ".cif", ".qcif", ".sif", ".mkv", ".avi", ".mov", ".mp4", ".webm", ".264", ".h264")
_DETAILS = r"\d+fps|\d+hz|\d+f(?:rames)?|(?:yuv|i|p)?420p?|8bit|\d+"
_FOLDER_DEPTH = 2


class Clips:
    """The clips in a folder. A sequence such as `foreman_cif` is also found as `Foreman_352x288_30.yuv`."""

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder, and --clips names one")
        self.folder = folder
        found = (path for depth in range(_FOLDER_DEPTH) for path in folder.glob("*/" * depth + "*"))
        self._files = [p for p in found if p.suffix.lower() in _SUFFIXES and not p.name.startswith(".") and p.is_file()]

    def path(self, sequence: str) -> Path | None:
        """The sequence's file, or None.

        Among several, a whole clip is preferred to an excerpt, then one that states its size, and then the largest
        file, which is the longest or the least compressed.
        """
        name, _, size = sequence.rpartition("_")
        name = re.sub(r"[\W_]", "", name or size).lower()
        spellings = "|".join("[-_ .]?".join(spelling) for spelling in (name, *_OTHER_NAMES.get(name, ())))
        pattern = rf"(?:{spellings})(?:[-_ .]?({_SIZES.get(size, re.escape(size))})|[-_ .](?:{_DETAILS})(?![a-z0-9]))*"
        ranked = []
        for file in self._files:
            stem = file.name.lower() if file.suffix.lower()[1:] in _SIZES else file.stem.lower()
            if match := re.fullmatch(pattern, stem):
                is_excerpt = bool(re.search(r"\d+f(rames)?\b", stem))
                ranked.append((not is_excerpt, bool(match[1]), file.stat().st_size, file.absolute()))
        return max(ranked)[-1] if ranked else None


def size_of(sequence: str) -> str:
    """The size in a sequence's name: `cif` of `foreman_cif`."""
    return sequence.rpartition("_")[2]
