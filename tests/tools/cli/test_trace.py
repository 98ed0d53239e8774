"""`trace`."""

import json

from fadecast.tools.cli.main import main


def test_the_command_prints_json_and_draws(tmp_path, capsys):
    (tmp_path / "trace").write_text("0 2\n1 4\n")
    file = str(tmp_path / "trace")
    assert main(["trace", file, "unit=kB/s", "--json", "--out", str(tmp_path / "plot.svg")]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["format"], summary["duration_s"], summary["mean_kbps"]) == ("bandwidth", 2, 24)
    assert "capacity (kb/s)" in (tmp_path / "plot.svg").read_text()
    assert main(["trace", file, "--plot"]) == 0
    assert " 4000 " in capsys.readouterr().out
    assert main(["trace", file + "x"]) == 2
