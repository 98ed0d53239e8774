"""The Shannon bound of a sweep over SNR: the same encoder on a clean link, at the capacity of the symbols.

No headers or codes are charged, and nothing is lost. It bounds what channel coding can do for that encoder; analog
transmission and other encoders may pass it.
"""

from collections.abc import Sequence

from ...channel.radio.snr import NoisyModel
from ...channel.specs import parse_model, spec_file
from ...common.extension import spec_of
from ...common.video.frame import VideoFormat
from ..scenario.build import scheme_of, symbol_rate_of
from ..scenario.fields import MAX_BITRATE_BPS, MIN_BITRATE_BPS
from ..scenario.model import Scenario

BOUND = "shannon_psnr_y"  # the figure's name, and that of the metric which asks for it
_PREFERRED_SCHEME = "jsc"


def bounded(scenarios: Sequence[Scenario]) -> list[bool]:
    """For each of a sweep's points, whether it also measures the bound. Those of one scheme do, if the SNR varies."""
    capacities = list(map(_capacity, scenarios))
    if len(set(capacities) - {None}) < 2:
        return [False] * len(scenarios)
    schemes = [
        spec_of(scenario.scheme).partition(":")[0] if capacity and "packet" in scheme_of(scenario).links else None
        for scenario, capacity in zip(scenarios, capacities, strict=True)
    ]
    chosen = _PREFERRED_SCHEME if _PREFERRED_SCHEME in schemes else next(filter(None, schemes), "")
    return [scheme == chosen for scheme in schemes]


def at_capacity(scenario: Scenario, video: VideoFormat) -> Scenario:
    """The scenario whose PSNR is the bound."""
    bitrate_bps = (symbol_rate_of(scenario, video) or 0.0) * (_capacity(scenario) or 0.0)
    radio = dict.fromkeys(("symbol_rate", "bandwidth_ratio", "code", "mcs", "fec_rate"))
    return scenario.changed(
        **radio,
        bitrate=min(max(bitrate_bps, MIN_BITRATE_BPS), MAX_BITRATE_BPS),
        accounting="payload",
        link="packet",
        congestion="delay",
        channel="clean",
        return_channel="clean",
        intact_first_frame=True,
        runs=1,
    )


def _capacity(scenario: Scenario) -> float | None:
    """The channel's capacity in bits per symbol. None without a symbol budget, or without noise of a steady Es/N0."""
    stages = scenario.channel if scenario.has_symbol_budget else ()
    models = [parse_model(stage) for stage in stages if not (isinstance(stage, str) and spec_file(stage))]
    noises = [model for model in models if isinstance(model, NoisyModel) and model.esn0_db is not None]
    return min((model.capacity() for model in noises), default=None)
