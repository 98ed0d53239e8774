"""What makes two points the same: their settings, the content of their files, and the code that would run them."""

import functools
import hashlib
import importlib.metadata
import inspect
import json
import uuid
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path

import cloudpickle
from pydantic import BaseModel

from ...common.extension import is_built_in
from ..scenario.model import Scenario
from .inputs import Input, relocated

_PACKAGE_ROOT = Path(__file__).resolve().parents[2]
# The code that can change a run's figures. An edit to the command line or to a report keeps the stored runs.
_CODE_THAT_COUNTS = (
    "channel",
    "common",
    "receiver",
    "sender",
    "tools/api",
    "tools/error_tables",
    "tools/observation",
    "tools/plugins",
    "tools/results",
    "tools/scenario",
    "tools/sweep/bound.py",
    "tools/sweep/measure.py",
    "tools/virtual",
)
_LIBRARIES = ("av", "numpy")  # x264, VMAF and the random generators


def library_versions() -> dict[str, str]:
    return {name: importlib.metadata.version(name) for name in _LIBRARIES}


@functools.cache
def code_digest() -> str:
    """A digest of the code and libraries that shape a run. Unlike a version, it notices an edit to a checkout."""
    digest = hashlib.sha256(json.dumps(library_versions()).encode())
    for part in map(_PACKAGE_ROOT.joinpath, _CODE_THAT_COUNTS):
        for file in sorted([part, *part.rglob("*")], key=Path.as_posix):
            if file.suffix in (".py", ".json", ".csv", ".npz"):
                digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def point_key(scenario: Scenario, inputs: Iterable[Input], metrics: Sequence[str]) -> str:
    """The digest under which a point's runs are stored.

    The number of runs is left out, so that asking for more keeps those that are done.
    """
    portable = relocated(scenario, {given.path: given.digest for given in inputs}).model_copy(update={"runs": 1})
    # Under a symbol budget, a default that is written out means something else than one that is left unset.
    in_force = [scenario.code_family, scenario.ceiling_bps]
    described = [code_digest(), sorted({*metrics} - {"psnr"}), portable, in_force]
    return hashlib.sha256(json.dumps(described, default=_described).encode()).hexdigest()[:32]


def _described(value: object) -> object:
    """A form that JSON can hold, for hashing."""
    if isinstance(value, BaseModel):
        kinds = [kind for kind in type(value).__mro__ if issubclass(kind, BaseModel) and kind is not BaseModel]
        return [*map(_class_identity, kinds), {name: getattr(value, name) for name in type(value).model_fields}]
    if isinstance(value, Fraction | Path):
        return str(value)
    return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()


def _class_identity(kind: type) -> str:
    """Text that changes when the class does.

    A user's class counts with its whole file. One without a file, as in a notebook, gets a random identity, so its runs
    are never reused.
    """
    if is_built_in(kind):
        return kind.__qualname__
    try:
        return f"{kind.__qualname__} {hashlib.sha256(Path(inspect.getfile(kind)).read_bytes()).hexdigest()}"
    except (OSError, TypeError):
        return uuid.uuid4().hex
