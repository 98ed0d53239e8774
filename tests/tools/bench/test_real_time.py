from fadecast.tools.bench.real_time import measure_live
from fadecast.tools.scenario.model import Scenario
from fadecast.tools.virtual.simulation import simulate


def test_a_live_run_is_set_beside_its_simulation():
    scenario = Scenario.from_user({"size": "64x48", "frames": 5})
    figures = {figure.name: figure for figure in measure_live(scenario, busy_loops=1)}
    assert figures["live: luma PSNR"].peer_value == simulate(scenario)["psnr_y"]
    assert 0 <= figures["live: dropped frames"].value <= figures["live: late frames"].value <= 100
