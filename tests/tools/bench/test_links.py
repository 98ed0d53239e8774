import json

import pytest

from fadecast.tools.bench.links import STANDARD_FILE, comparison_plan
from fadecast.tools.cli.main import main
from support.material import shared_file
from support.sweeps import tiny_clip, use_inline_pool

SWEEP = """
baseline = "x264"
bitrate = "60k"
loop = true
frames = 20
metrics = []
clip = [{ label = "ramp", input = "ramp.mkv" }, { label = "absent", input = "absent.mkv" }]
network = [{ label = "calm", channel = "clean" }, { label = "rough", channel = "trace:losses.txt,lost=1" }]
scheme = ["x264", "vp9", "x264:profile=baseline,conceal=yes"]
"""


@pytest.fixture
def bench(tmp_path, monkeypatch, capsys):
    pool = use_inline_pool(monkeypatch)
    monkeypatch.chdir(tmp_path)
    for name in ("clips", "traces/patterns"):
        (tmp_path / name).mkdir(parents=True)
    tiny_clip(tmp_path / "clips/ramp.mkv")
    (tmp_path / "traces/patterns/losses.txt").write_text("0\n0\n0\n1\n0\n" * 20)
    (tmp_path / "mine.toml").write_text(SWEEP)

    def run(*options):
        pool.runs.clear()
        status = main(["bench", "--only", "links", "--clips", "clips", "--sweep", "mine.toml", *options])
        return status, capsys.readouterr(), len(pool.runs)

    return run


@pytest.mark.parametrize("quick", [False, True])
def test_the_standard_comparison_is_whole_and_spares_nothing(quick):
    notices = []
    points = comparison_plan(STANDARD_FILE, shared_file("data/clips"), quick, {}, notices.append).points
    assert (len(points), notices) == (6 * 8 * 5, [])
    for scenario in (point.scenario for point in points):
        assert (scenario.accounting, scenario.intact_first_frame) == ("ip", False)
        assert scenario.return_channel[0].partition(":")[0] == scenario.channel[0].partition(":")[0]


def test_leads_are_the_mean_and_the_worst_of_the_cells(bench):
    status, printed, runs = bench("--json")
    assert (status, runs) == (0, 6)
    assert "absent.mkv is not under clips" in printed.err
    links = json.loads(printed.out)["links"]
    psnr = {(cell["at"]["network"], cell["at"]["scheme"]): cell["psnr_yuv"] for cell in links["cells"]}
    rivals = ("vp9", "x264:profile=baseline,conceal=yes")
    gaps = {path: psnr[path, "x264"] - max(psnr[path, rival] for rival in rivals) for path in ("calm", "rough")}
    lead = next(lead for lead in links["leads"] if lead["rival"] == "the best of them")
    assert (lead["mean_db"], lead["worst_db"]) == pytest.approx((sum(gaps.values()) / 2, min(gaps.values())))
    assert lead["worst_cell"] == f"ramp, {min(gaps, key=gaps.get)}"
    status, printed, runs = bench()
    assert (runs, f"{psnr['rough', 'vp9']:.2f}" in printed.out) == (0, True)


def test_a_part_runs_beside_earlier_results_of_the_same_settings(bench):
    bench("--pick", "vp9", "--out", "peers")
    _, printed, runs = bench("--pick", "x264,rough", "--beside", "peers")
    assert (runs, "vp9" in printed.out, "calm" in printed.out) == (1, True, False)
    assert "vp9" not in bench("--pick", "x264,rough", "--beside", "peers", "--frames", "10")[1].out


def test_mistakes_are_named(bench, tmp_path):
    assert "did you mean 'rough'" in bench("--pick", "ruogh")[1].err.replace("Did", "did")
    (tmp_path / "clips/ramp.mkv").unlink()
    assert "holds the files of no clip" in bench()[1].err
