import json
import math

import pytest

from fadecast.common.fec import bpsk, tables
from fadecast.common.fec.codes import CodeFamily, RadioCode
from fadecast.common.fec.registry import block_code
from fadecast.tools.cli.main import main
from fadecast.tools.error_tables import build as error_tables
from fadecast.tools.error_tables.build import Curve, Point, fit_levels_db


def shipped(family):
    return json.loads(block_code(family).table_path.read_text())


def test_the_fit_recovers_and_extends_the_uncoded_curve():
    points = [Point(esn0_db, bpsk.uncoded_bit_error_rate(esn0_db), 100) for esn0_db in range(-6, 7)]
    margins = (1.0, 2.0, 5.0)
    assert fit_levels_db(points, margins) == pytest.approx([10 * math.log10(z**2 / 2) for z in margins], abs=0.01)


def test_a_shipped_turbo_curve_can_be_simulated_again():
    curve = Curve(RadioCode(CodeFamily.TURBO, 16), False, 640)
    expected_db = shipped(CodeFamily.TURBO)["losses"][tables.curve_name(*curve)]
    assert curve.levels_db(effort=0.5)[:7] == pytest.approx(expected_db[:7], abs=0.1)


def test_the_command_writes_a_table_like_the_shipped_one(tmp_path, monkeypatch):
    curves = [Curve(RadioCode(CodeFamily.RCPC4, 14), True, bits) for bits in (96, None)]
    monkeypatch.setattr(error_tables, "curves_of", lambda family: iter(curves))
    assert main(["tables", "rcpc4", "--out", str(tmp_path / "new")]) == 0
    (path,) = (tmp_path / "new").iterdir()
    written, expected = json.loads(path.read_text()), shipped(CodeFamily.RCPC4)
    for section, curve in zip(("losses", "bit_errors"), curves, strict=True):
        name = tables.curve_name(*curve)
        assert written.pop(section)[name][:8] == pytest.approx(expected.pop(section)[name][:8], abs=0.2)
    assert written == expected


def test_bad_arguments_get_one_line(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["tables", "trubo"]) == 2
    assert main(["tables", "--out", str(tmp_path / "file")]) == 2
    first, second = capsys.readouterr().err.splitlines()
    assert "did you mean 'turbo'" in first
    assert "as a folder" in second
