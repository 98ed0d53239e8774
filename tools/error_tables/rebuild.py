"""Rebuilds any code's table: a block code's has a curve for each rate and size, and the LDPC code's is one formula."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ...common.fec.block_code import BlockCode
from ...common.fec.ldpc.waterfall import TABLE_PATH
from ...common.fec.registry import channel_code
from . import build, waterfall


def table_path(family: str) -> Path:
    """Where the code reads its table."""
    code = channel_code(family)
    return code.table_path if isinstance(code, BlockCode) else TABLE_PATH


def rebuilt_table(family: str, track: Callable[[Sequence[Any]], Iterable[Any]] = iter) -> str:
    """The text of the table's file. `track` is given the steps of the work, and yields them."""
    command = f"fadecast tables {family}"
    if isinstance(channel_code(family), BlockCode):
        curves = track(list(build.curves_of(family)))
        return build.table_text(family, {curve: curve.levels_db() for curve in curves}, command)
    return waterfall.waterfall_text(waterfall.fit_waterfall(track(range(waterfall.TRIALS))), command)
