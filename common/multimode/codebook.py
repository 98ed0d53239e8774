"""A codebook of designs, as `fadecast train` makes it, and its file: NumPy's .npz, holding plain arrays only."""

import hashlib
import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ..errors import InputError
from ..spec import Parameters
from ..units import Probability
from .blocks import COEFFICIENTS
from .design import CELLS_PER_SHAPE, CODES, MAX_BITS, MAX_MODES, SCALES, Design, ModeSet, Quantisers
from .mode_code import RUN_CLASSES

FORMAT_VERSION = 1
MAX_STATES = 8
MAX_GROUP_FRAMES = 100

Method = Literal["multimode", "multimode-separate", "fixed-length"]

_SETS_PER_DESIGN = 4
_FINGERPRINT_BYTES = 4
_MAX_UNPACKED_BYTES = 1 << 26
_LARGE = 1e12

_Arrays = dict[str, NDArray[Any]]


class _Column(NamedTuple):
    """The type, shape and range that an array of the file must have."""

    dtype: type[np.generic]
    row_shape: tuple[int, ...]
    lowest: float
    highest: float


# The fields of all ModeSets, one after the other: with a row for each mode, or for each set.
_OF_MODES = {
    "bits": _Column(np.uint8, (COEFFICIENTS,), 0, MAX_BITS),
    "shapes": _Column(np.uint8, (COEFFICIENTS,), 0, 255),
    "scales": _Column(np.uint8, (COEFFICIENTS,), 0, len(SCALES) - 1),
    "classes": _Column(np.uint8, (COEFFICIENTS, MAX_BITS), 0, len(CODES) - 1),
    "channel_errors": _Column(np.float32, (), 0, _LARGE),
    "populations": _Column(np.int64, (), 1, _LARGE),
}
_OF_SETS = {
    "run_counts": _Column(np.int64, (RUN_CLASSES,), 1, _LARGE),
    "weights": _Column(np.float32, (COEFFICIENTS,), 0, MAX_GROUP_FRAMES),
    "lifetime": _Column(np.float32, (), 0, MAX_GROUP_FRAMES),
}
_OF_SHAPES = {
    "levels": _Column(np.float32, (CELLS_PER_SHAPE,), -1e4, 1e4),
    "probabilities": _Column(np.float32, (CELLS_PER_SHAPE,), 1e-30, 1),
}
_MODE_COUNTS = _Column(np.uint8, (), 1, MAX_MODES)


class Recipe(Parameters):
    """What a codebook was trained for."""

    method: Method
    command: str
    group_frames: int = Field(ge=2, le=MAX_GROUP_FRAMES)
    error_rates: tuple[Probability, ...] = Field(min_length=1, max_length=MAX_STATES)
    shares: tuple[Probability, ...]
    lambdas: tuple[float, ...] = Field(alias="prices", min_length=2, max_length=64)


@dataclass(frozen=True, eq=False)
class Codebook:
    """The trained designs, in ladders. A ladder is a list with one design for each lambda, rising.

    The first ladder is for all of the channel's states together. Any others are for one state each.
    """

    recipe: Recipe
    quantisers: Quantisers
    ladders: list[list[Design]]

    @cached_property
    def designs(self) -> list[Design]:
        return [design for ladder in self.ladders for design in ladder]

    @cached_property
    def fingerprint(self) -> str:
        """A short hash of the designs alone, whichever command made them."""
        digest = hashlib.sha256()
        for array in self._arrays().values():
            digest.update(array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes())
        return digest.digest()[:_FINGERPRINT_BYTES].hex()

    def serialize(self) -> bytes:
        file = io.BytesIO()
        recipe = json.dumps({"format_version": FORMAT_VERSION, **self.recipe.model_dump(by_alias=True)})
        arrays: dict[str, Any] = {"recipe": np.frombuffer(recipe.encode(), np.uint8), **self._arrays()}
        np.savez_compressed(file, **arrays)
        return file.getvalue()

    def _arrays(self) -> _Arrays:
        sets = [modes for design in self.designs for modes in design.sets]
        return {
            **{
                name: np.concatenate([getattr(modes, name) for modes in sets]).astype(column.dtype)
                for name, column in _OF_MODES.items()
            },
            **{name: np.array([getattr(modes, name) for modes in sets], kind.dtype) for name, kind in _OF_SETS.items()},
            **{name: getattr(self.quantisers, name) for name in _OF_SHAPES},
            "mode_counts": np.array([len(modes) for modes in sets], np.uint8),
            "state_costs": np.array([design.state_costs for design in self.designs], np.float32),
        }


def read_codebook(path: Path) -> Codebook:
    """The codebook in a file. Kernels index by what it says, so every value is checked. Raises InputError."""
    try:
        return _assemble(_read_arrays(path))
    except OSError as error:
        raise InputError(f"cannot read the design {path}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError, MemoryError):
        raise InputError(f"{path} is not a design from `fadecast train`, or is damaged") from None


def _read_arrays(path: Path) -> _Arrays:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InputError("it is too large to be a design")
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
        }


def _assemble(arrays: _Arrays) -> Codebook:
    """The codebook that these arrays hold. Raises InputError or KeyError if they do not fit together."""
    recipe = _recipe(arrays["recipe"].tobytes())
    lambda_count, states = len(recipe.lambdas), len(recipe.error_rates)
    costs = _checked(arrays, "state_costs", _Column(np.float32, (states,), 0, _LARGE))
    quantisers = Quantisers(*(_checked(arrays, name, column) for name, column in _OF_SHAPES.items()))
    sets = _mode_sets(arrays, _SETS_PER_DESIGN * len(costs))
    if len(costs) not in (lambda_count, lambda_count * (1 + states)):
        raise InputError("it lacks a design for some lambda")
    if not arrays["shapes"].max() < len(quantisers.levels) == len(quantisers.probabilities):
        raise InputError("it lacks some of its quantisers")
    designs = [
        Design(recipe.lambdas[number % lambda_count], tuple(sets[_SETS_PER_DESIGN * number :][:_SETS_PER_DESIGN]), row)
        for number, row in enumerate(costs)
    ]
    return Codebook(
        recipe, quantisers, [designs[start : start + lambda_count] for start in range(0, len(designs), lambda_count)]
    )


def _recipe(text: bytes) -> Recipe:
    values = json.loads(text)
    version = values.pop("format_version", None) if isinstance(values, dict) else None
    if version != FORMAT_VERSION:
        raise InputError(f"it is in format {version}, and this Fadecast reads format {FORMAT_VERSION}")
    recipe = Recipe.from_user(values)
    if len(recipe.shares) != len(recipe.error_rates) or not sum(recipe.shares):
        raise InputError("it needs a share for each state")
    if not all(low < high for low, high in pairwise((1 / _LARGE, *recipe.lambdas, _LARGE))):
        raise InputError("its lambdas must rise")
    return recipe


def _mode_sets(arrays: _Arrays, count: int) -> list[ModeSet]:
    edges = [0, *np.cumsum(_checked(arrays, "mode_counts", _MODE_COUNTS, count)).tolist()]
    of_modes = {name: _checked(arrays, name, column, edges[-1]) for name, column in _OF_MODES.items()}
    of_sets = {name: _checked(arrays, name, column, count) for name, column in _OF_SETS.items()}
    return [
        ModeSet(
            **{name: array[start:end] for name, array in of_modes.items()},  # pyright: ignore[reportArgumentType]
            **{name: array[number] for name, array in of_sets.items()},
        )
        for number, (start, end) in enumerate(pairwise(edges))
    ]


def _checked(arrays: _Arrays, name: str, column: _Column, rows: int | None = None) -> NDArray[Any]:
    """The array of this name, if its type, shape and values are as `column` demands."""
    array = arrays[name]
    fits = array.dtype == column.dtype and array.ndim > 0 and array.shape == (rows or len(array), *column.row_shape)
    if not (fits and column.lowest <= array.min() and array.max() <= column.highest):
        raise InputError(f"its table {name!r} is damaged")
    return np.ascontiguousarray(array)
