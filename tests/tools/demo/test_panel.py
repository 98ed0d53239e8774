import random
from typing import ClassVar

import pytest

from fadecast.channel.model import ChannelModel, setting
from fadecast.channel.specs import nominal_condition, parse_model, spec_file
from fadecast.common.errors import InputError
from fadecast.sender.scheme import known_schemes, parse_scheme
from fadecast.tools.demo import stages
from fadecast.tools.demo.panel import Panel
from fadecast.tools.scenario.model import Scenario


def panel_of(*changes, **settings):
    panel = Panel.of(Scenario(**settings))
    for control, value in changes:
        panel = panel.changed(control, value)
    return panel


def test_compared_schemes_get_the_same_effort_and_threads():
    lanes = panel_of(("compare", True)).lanes()
    assert [(lane.effort, lane.threads) for lane in lanes] == [("auto", 1)] * 2


def sliders_of(panel):
    described = panel.describe()
    extras = [slider for extra in described["extras"] for slider in extra["sliders"]]
    return {slider["control"]: slider for slider in (described["bitrate"], *described["sliders"], *extras)}


def test_the_main_controls_become_options_and_need_no_restart():
    start = panel_of(channel="awgn:ebn0=3")
    changes = {"awgn.ebn0": 1.5, "loss.burst": 3, "loss.rate": 0.1, "bottleneck.rate": 5e5, "delay": 0.04}
    panel = panel_of(*changes.items(), ("bitrate", 2e5), ("scheme", "x264"), channel="awgn:ebn0=3")
    chain = ["awgn:ebn0=1.5", "bottleneck:rate=500000", "loss:burst=3,rate=0.1"]
    assert panel.lanes() == [Scenario(channel=chain, delay="40ms", bitrate="200k", scheme="x264")]
    assert panel.fixed_settings == start.fixed_settings
    assert {control: slider["value"] for control, slider in sliders_of(panel).items()} == changes | {"bitrate": 2e5}


def test_the_end_of_a_slider_takes_its_model_out_of_the_chain():
    panel = panel_of(("loss.rate", 0), ("bottleneck.rate", 8e6), channel=["loss:rate=5%,burst=2", "bottleneck:rate=1M"])
    assert panel.scenario.channel == ("clean",)
    assert panel.changed("loss.rate", 0.2).scenario.channel == ("loss:burst=2,rate=0.2",)


def test_a_given_chain_is_kept_until_a_slider_replaces_its_schedule():
    chain = ("loss:rate=1%", "awgn:esn0=4,esn0@3s=1,csi=true", "loss:rate=2%", "bottleneck:rate=8M")
    assert panel_of(channel=chain).scenario.channel == chain
    moved = panel_of(("awgn.esn0", 2), ("loss2.rate", 0.3), channel=chain)
    assert moved.scenario.channel[1:3] == ("awgn:csi=true,esn0=2", "loss:rate=0.3")


def test_everything_on_offer_can_be_chosen_and_every_slider_moved():
    described = panel_of().describe()
    assert {choice["value"] for choice in described["scheme_choices"]} == known_schemes().keys()
    assert {"awgn", "bsc", "markov", "rayleigh"} < {choice["value"] for choice in described["noise_choices"]}
    for control, choices in ("noise", "noise_choices"), ("add", "extra_choices"), ("against", "scheme_choices"):
        for choice in described[choices]:
            panel = panel_of(("compare", True), (control, choice["value"]))
            assert all(panel.fixed_settings.link in parse_scheme(lane.scheme).links for lane in panel.lanes())
            for name, slider in sliders_of(panel).items():
                middle = (slider["low"] + slider["high"]) / 2
                assert sliders_of(panel.changed(name, middle))[name]["value"] == pytest.approx(middle)


def test_a_new_model_appears_by_itself():
    class Stall(ChannelModel):
        """Holds packets up."""

        name: ClassVar[str] = "stall"
        for_s: float = setting("How long.", 0.1, alias="for", slider=(0, 2, 0.1))

        def apply(self, packet, state):
            pass

    try:
        panel = panel_of()
        assert {"value": "stall", "label": "stall", "hint": "Holds packets up."} in panel.describe()["extra_choices"]
        assert sliders_of(panel.changed("add", "stall"))["stall.for"]["unit"] == "s"
    finally:
        del Stall.name  # which takes it out of the registry
    assert "stall" not in stages.offered_stages()


def test_the_link_and_the_scheme_follow_each_other():
    radio = panel_of(("noise", "rayleigh"), channel="awgn:ebn0=3")
    assert radio.scenario.channel == ("rayleigh:ebn0=3,doppler=1",)
    packets = radio.changed("scheme", "thresholds")
    assert (packets.fixed_settings.link, packets.scenario.channel) == ("packet", ("clean",))
    back = packets.changed("noise", "awgn")
    assert (back.fixed_settings.link, back.scenario.scheme) == ("radio", "jsc")


def test_disturbances_are_streamed_but_not_saved():
    fade = panel_of(("disturb", "fade"), channel="awgn:esn0=2")
    assert (fade.lanes()[0].channel, fade.scenario.channel) == (("awgn:esn0=-3",), ("awgn:esn0=2",))
    assert nominal_condition(panel_of(("disturb", "fade")).lanes()[0].channel).loss_rate == pytest.approx(0.3)
    cut = panel_of(("disturb", "outage")).lanes()[0]
    assert [parse_model(chain[-1]).condition(600.0, None).loss_rate for chain in (cut.channel, cut.return_channel)] == [
        1,
        1,
    ]


@pytest.mark.parametrize(
    ("control", "value", "cause"),
    [
        ("loss.rate", 1.5, "above 1"),
        ("loss.rate", "0.1,burst=3", "a number is needed"),
        ("loss.rate", float("nan"), "a number is needed"),
        ("loss.rate", 10**400, "a number is needed"),
        ("loss.file", 1, "no slider"),
        ("bitrate", 384, "did you mean 384k"),
        ("delay", -1, "negative"),
        ("compare", "yes", "cannot be set"),
        ("input", "clip.mp4", "cannot be set"),
        ("out", "folder", "cannot be set"),
        ("add", "trace", "unknown channel"),
        ("add", "trace:losses.txt", "unknown channel"),
        ("noise", "trace:snr.csv", "unknown link"),
        ("scheme", "visibility:stream=clip.h264", "unknown scheme"),
        ("remove", "loss", "unknown channel"),
    ],
)
def test_bad_values_and_file_names_are_refused(control, value, cause):
    with pytest.raises(InputError, match=cause):
        panel_of((control, value))


def test_no_series_of_controls_reaches_a_file_but_the_given_one(tmp_path):
    trace = tmp_path / "link.trace"
    trace.write_text("".join(f"{ms}\n" for ms in range(1, 200, 3)))
    panel, rng = panel_of(channel=f"trace:{trace}"), random.Random(0)
    assert panel.describe()["extras"][0]["label"] == "trace: link.trace"
    controls = ["add", "remove", "noise", "scheme", "compare", "disturb", "trace.file", "trace.scale", "loss.rate", ""]
    values = [None, True, [], {}, -1, 0.3, 1e300, "", "trace", "trace:x", "bsc", "none", "jitter", "fade", "x264"]
    files = set()
    for _ in range(600):
        try:
            panel = panel.changed(rng.choice(controls), rng.choice(values))
        except InputError:
            continue
        panel.describe()
        files |= {spec_file(spec) for lane in panel.lanes() for spec in lane.channel}
    assert files == {None, trace}


def test_the_budget_is_in_symbols_or_in_bits():
    panel = panel_of(("radio", "qam"), ("symbol_rate", 4e5), ("awgn.esn0", 30), channel="awgn:esn0=3", bitrate="200k")
    (lane,) = panel.lanes()
    assert (lane.symbol_rate, lane.ceiling_bps, lane.code_family) == (4e5, None, "ldpc")
    assert (sliders_of(panel)["symbol_rate"]["value"], sliders_of(panel)["awgn.esn0"]["high"]) == (4e5, 30)
    for control in (("radio", "bpsk"), ("noise", "none"), ("bitrate", 2e5)):
        changed = panel.changed(*control)
        assert (changed.scenario.has_symbol_budget, changed.scenario.code_family) == (False, "turbo")
        assert changed.fixed_settings != panel.fixed_settings
