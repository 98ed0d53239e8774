import fadecast


def test_a_record_replays_a_run_on_qam_exactly(tmp_path):
    options = {"size": "96x64", "frames": 15, "symbol_rate": "60k"}
    first = fadecast.simulate(**options, channel="rician:esn0=14,k=2", out=tmp_path / "first")
    fadecast.simulate(**options, channel=f"trace:{tmp_path / 'first/channel.csv'}", seed=0, out=tmp_path / "again")
    assert any("QAM" in name for name in first["code_rates"])
    for name in ("received.y4m", "packets.csv"):
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "again" / name).read_bytes()
