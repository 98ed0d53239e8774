"""The specs that name channel models, and what a chain of them implies."""

from pathlib import Path

import pytest

from fadecast.channel.specs import known_models, nominal_condition, parse_model, resolve_spec, spec_file
from fadecast.common.errors import InputError


def test_what_a_chain_implies():
    packet = nominal_condition(["loss:rate=0.1", "gemodel:p=0.1,r=0.4", "bottleneck:rate=1M"])
    assert (packet.link, packet.loss_rate, packet.capacity_bps) == ("packet", pytest.approx(0.28), 1e6)
    soft = nominal_condition(["awgn:ebn0=2,ebn0@1s=0"])
    assert (soft.link, soft.snr_db, soft.constant_bit_energy, soft.hard_decisions) == ("radio", 2, True, False)
    hard = nominal_condition(["bsc:ber=0.0786496"])
    assert (hard.snr_db, hard.constant_bit_energy, hard.hard_decisions) == (pytest.approx(0, abs=1e-4), False, True)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("awng", "did you mean 'awgn'"),
        ("awgn", "either esn0"),
        ("awgn:ebn0=1,esn0=1", "either esn0"),
        ("loss:rate=10", "did you mean 10%"),
        ("loss:rat=0.1", "did you mean 'rate'"),
        ("loss:rate=0.8,burst=2", "at least 4"),
        ("loss:rate=0,rate@3=0.1", "needs a unit"),
        ("loss:rate=0,rate@3s=0.1,rate@3000ms=0", "twice"),
        ("bottleneck:rate=1M,queue=big", "100packets"),
        ("outage:for=2s,every=1s", "never ends"),
        ("rayleigh:esn0=1,doppler=5,block=1ms", "not both"),
        ("markov:ber=0/0.1,matrix=0.5/0.1/0.5/0.5", "adds up to 1"),
        ("markov:ber=0/0.1,share=1", "2 values"),
        ("trace", "needs a file"),
        ("trace:no such file", "cannot read no such file"),
    ],
)
def test_a_bad_spec_names_its_cause(spec, cause):
    with pytest.raises(InputError, match=cause):
        parse_model(spec)


def test_every_model_describes_its_settings():
    shipped = [model for model in known_models().values() if model.__module__.startswith("fadecast")]
    assert known_models()["awgn"] in shipped
    for model in shipped:
        schema = model.model_json_schema()
        assert schema["description"]
        assert all(field["description"] for field in schema["properties"].values())
    assert known_models()["loss"].model_json_schema()["properties"]["rate"]["slider"] == [0, 0.5, 0.005]


@pytest.mark.parametrize("name", ["a b.txt", "12:30, drive", "x,lost=0", "loss=3%", "трасса"])
def test_a_trace_may_have_any_name(name, tmp_path):
    (tmp_path / name).write_text("0001")
    for options, loss_rate in [("", 0.25), (",lost=0, loop=false", 0.75)]:
        spec = resolve_spec(f"trace:{name}{options}", tmp_path)
        assert spec_file(spec) == tmp_path / name
        assert nominal_condition([spec]).loss_rate == loss_rate


def test_only_a_trace_names_a_file():
    assert spec_file("TRACE:/missing,unit=kbps") == Path("/missing")
    assert spec_file("loss:rate=0.1") is None
    assert resolve_spec("loss:rate=0.1", Path("/folder")) == "loss:rate=0.1"
