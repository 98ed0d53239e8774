"""The control panel: what is set, what each control does to it, and the scenarios that follow from it.

A control's value is a number, a switch, or one of the names that the panel itself offered. So none can name a file.
"""

import functools
import sys
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

from ...channel.specs import nominal_condition
from ...common.errors import InputError, unknown_name
from ...common.extension import spec_of
from ...common.fec.codes import CodeFamily
from ...sender.scheme import Scheme, known_schemes, parse_scheme
from ...sender.schemes.codecs.symbol_codec import SymbolCodec
from ..scenario.build import link_of
from ..scenario.model import Scenario
from .stages import BOTTLENECK, LOSS, PERMANENT, Slider, Stage, offered_stages, summary_of

DEFAULT_SCHEMES = ("jsc", "x264")
DEFAULT_SYMBOL_RATE = 256e3  # about 260 kb/s of video at 3 dB, and at 30 dB still less than two cores can code
NO_NOISE = "none"
DISTURBANCES_S = {"fade": 3.0, "outage": 1.5}
FADE_DB = 5.0
FADE_LOSS = 0.3  # what a fade is to a channel without an SNR

_DEFAULT_NOISE = "awgn"
_OUTAGE = "outage:for=1000h"  # until it is taken out of the chain
_NO_SYMBOL_BUDGET = {"symbol_rate": None, "bandwidth_ratio": None}
_RADIOS = {
    "qam": ("symbols, on QAM", "The scheme chooses the modulation, so the bit rate follows the SNR."),
    "bpsk": ("bits, on BPSK", "One bit on each symbol, as in the papers."),
}
_SCHEME_CONTROLS = ("scheme", "against")


class FixedSettings(NamedTuple):
    """What the processes cannot change in mid-stream."""

    lanes: int
    link: str
    constant_bit_energy: bool
    counts_symbols: bool
    uses_qam: bool


@dataclass(frozen=True)
class Panel:
    """The state of the page's controls, from which each lane's scenario follows."""

    base: Scenario  # all but the channel and the scheme
    stages: tuple[Stage, ...]
    schemes: tuple[str, ...]  # the one shown, and the one that it is compared with
    compare: bool
    stage_offers: Mapping[str, Stage]
    scheme_offers: tuple[str, ...]
    disturbance: str | None = None

    @classmethod
    def of(cls, scenario: Scenario, compare: bool = False, against: str | None = None) -> Self:
        """The panel at the start. What the command line gave stays on offer, options and files included."""
        given: list[Stage] = []
        for spec in scenario.channel:
            given.append(Stage.of_spec(spec_of(spec), given))
        stages = [stage for stage in given if stage.name != "clean"]
        offers = offered_stages() | {stage.id: stage for stage in stages if stage.id not in PERMANENT}
        stages += [Stage(name, name) for name in PERMANENT if all(stage.id != name for stage in given)]
        first = spec_of(scenario.scheme)
        schemes = (first, against or next(name for name in reversed(DEFAULT_SCHEMES) if name != first))
        for scheme in schemes:
            parse_scheme(scheme)
        scheme_offers = tuple(sorted({*known_schemes(), *schemes}))
        return cls(scenario, tuple(stages), schemes, compare or against is not None, offers, scheme_offers)

    @property
    def scenario(self) -> Scenario:
        """The settings as they stand, for the first scheme, and without a passing disturbance."""
        return self.base.changed(channel=_chain(self.stages), scheme=self.schemes[0])

    @functools.cached_property
    def fixed_settings(self) -> FixedSettings:
        scenario = self.scenario
        condition, counts_symbols = nominal_condition(scenario.channel), scenario.has_symbol_budget
        uses_qam = counts_symbols and not condition.hard_decisions
        return FixedSettings(
            1 + self.compare, link_of(scenario), condition.constant_bit_energy, counts_symbols, uses_qam
        )

    def lanes(self) -> list[Scenario]:
        """What is streamed now, for each scheme that is shown."""
        scenario = self.scenario
        if self.compare:  # the stock encoders have one thread, so ours gets no more unasked
            scenario = scenario.changed(threads=scenario.threads or 1)
        if self.disturbance == "outage":
            scenario = scenario.changed(
                channel=[*scenario.channel, _OUTAGE], return_channel=[*scenario.return_channel, _OUTAGE]
            )
        elif self.disturbance == "fade":
            scenario = scenario.changed(channel=self._faded_chain())
        return [scenario.changed(scheme=scheme) for scheme in self.schemes[: 1 + self.compare]]

    def changed(self, control: str, value: object) -> Self:
        """The panel with one control set. An unknown control, or a value that its option refuses, raises InputError."""
        stage_id, _, key = control.partition(".")
        match control:
            case "bitrate":
                base = self.base.changed(**_NO_SYMBOL_BUDGET, bitrate=_number(value))
                return replace(self, base=base)._with_usable_schemes()
            case "symbol_rate" | "bandwidth_ratio" if self.base.has_symbol_budget:
                return replace(self, base=self.base.changed(**{control: _number(value)}))
            case "radio":
                return self._with_budget(_choice("radio", value, _RADIOS) == "qam")
            case "delay":
                return replace(self, base=self.base.changed(delay=_number(value)))
            case "scheme" | "against":
                return self._with_scheme(_SCHEME_CONTROLS.index(control), _choice("scheme", value, self.scheme_offers))
            case "compare" if isinstance(value, bool):
                return replace(self, compare=value)._with_usable_schemes()
            case "noise":
                return self._with_noise(_choice("link", value, [NO_NOISE, *self._offers(radio=True)]))
            case "add":
                added = self.stage_offers[_choice("channel", value, self._addable())]
                return replace(self, stages=(*self.stages, added))
            case "remove":
                removed = _choice("channel", value, [stage.id for stage in self._extras()])
                return replace(self, stages=tuple(stage for stage in self.stages if stage.id != removed))
            case "disturb":
                return replace(self, disturbance=_choice("disturbance", value, DISTURBANCES_S))
            case _ if any(stage.id == stage_id for stage in self.stages):
                stages = (s.with_value(key, _number(value)) if s.id == stage_id else s for s in self.stages)
                return replace(self, stages=tuple(stages))
        raise InputError(f"the control {control!r} cannot be set to {value!r}")

    def describe(self) -> dict[str, Any]:
        """All that the page needs to draw the controls."""
        noise, by_id = self._noise(), {stage.id: stage for stage in self.stages}
        delay = Slider("delay", "Delay", "The channel's delay, each way.", "s", 0, 0.3, 0.005, self.base.delay_s)
        return {
            "schemes": self.schemes,
            "scheme_choices": [_scheme_choice(spec) for spec in self.scheme_offers],
            "compare": self.compare,
            "bitrate": asdict(self._budget_slider()),
            "radio": "qam" if self.base.has_symbol_budget else "bpsk",
            "radio_choices": [{"value": key, "label": label, "hint": hint} for key, (label, hint) in _RADIOS.items()],
            "link": self.fixed_settings.link,
            "snr_name": "Eb/N0" if self.fixed_settings.constant_bit_energy else "Es/N0",
            "noise": noise.id if noise else NO_NOISE,
            "noise_choices": [
                {"value": NO_NOISE, "label": "packets, no noise", "hint": "Packets arrive whole, or not at all."},
                *(_stage_choice(stage, "radio, ") for stage in self._offers(radio=True).values()),
            ],
            "sliders": [*_sliders(noise), *_sliders(by_id[LOSS]), *_sliders(by_id[BOTTLENECK]), asdict(delay)],
            "extras": [_stage_choice(stage) | {"sliders": _sliders(stage)} for stage in self._extras()],
            "extra_choices": [_stage_choice(self.stage_offers[stage_id]) for stage_id in self._addable()],
            "disturbance": self.disturbance,
        }

    def _budget_slider(self) -> Slider:
        base = self.base
        if base.bandwidth_ratio:
            hint = "Channel symbols for each sample of the source."
            return Slider("bandwidth_ratio", "Ratio", hint, "ratio", 0.002, 0.2, 0.002, base.bandwidth_ratio)
        if base.symbol_rate:
            hint = "Complex channel symbols a second, for all that the sender emits."
            return Slider("symbol_rate", "Symbols", hint, "symbols", 64e3, 1e6, 1, base.symbol_rate)
        return Slider("bitrate", "Bitrate", "All that the sender emits.", "bps", 64e3, 4e6, 1, base.bitrate_bps)

    def _with_budget(self, in_symbols: bool) -> Self:
        if in_symbols == self.base.has_symbol_budget:
            return self
        changes = {"symbol_rate": DEFAULT_SYMBOL_RATE} if in_symbols else _NO_SYMBOL_BUDGET
        code = None if self.base.code in tuple(CodeFamily) else self.base.code  # a user's serves either budget
        base = self.base.changed(**changes, bitrate=None, code=code, mcs=None)
        return replace(self, base=base)._with_usable_schemes()

    def _noise(self) -> Stage | None:
        return next((stage for stage in self.stages if stage.is_radio), None)

    def _extras(self) -> list[Stage]:
        noise = self._noise()
        return [stage for stage in self.stages if stage.id not in PERMANENT and stage is not noise]

    def _offers(self, radio: bool) -> dict[str, Stage]:
        return {stage_id: stage for stage_id, stage in self.stage_offers.items() if stage.is_radio == radio}

    def _addable(self) -> list[str]:
        return sorted(self._offers(radio=False).keys() - {stage.id for stage in self.stages})

    def _faded_chain(self) -> list[str]:
        noise = self._noise()
        if not noise or not (key := noise.snr_key):
            return [*_chain(self.stages), f"{LOSS}:rate={FADE_LOSS}"]
        faded = noise.with_value(key, (noise.value(key) or 0.0) - FADE_DB)
        return _chain([faded if stage is noise else stage for stage in self.stages])

    def _with_noise(self, stage_id: str) -> Self:
        """The panel with another radio model, or none. The SNR carries over from one model to the next."""
        stages = [stage for stage in self.stages if not stage.is_radio]
        if stage_id != NO_NOISE:
            old, new = self._noise(), self.stage_offers[stage_id]
            if old and (key := old.snr_key) and (replaced := new.snr_key):
                kept = {other: text for other, text in new.arguments.items() if not other.startswith(replaced)}
                new = replace(new, arguments={key: old.arguments[key]} | kept)
            stages.append(new)
        packets = {**_NO_SYMBOL_BUDGET, "mcs": None} if stage_id == NO_NOISE else {}
        base = self.base.changed(link="auto", power="auto", **packets)
        return replace(self, base=base, stages=tuple(stages))._with_usable_schemes()

    def _with_scheme(self, lane: int, spec: str) -> Self:
        """The panel with another scheme in a lane. The link and the budget change too, if the scheme needs that."""
        panel, link, scheme = self, self.fixed_settings.link, parse_scheme(spec)
        if link not in scheme.links:
            panel = self._with_noise(NO_NOISE if link == "radio" else _DEFAULT_NOISE)
        if isinstance(scheme, SymbolCodec):
            panel = panel._with_budget(in_symbols=True)
            panel = replace(panel, base=panel.base.changed(bitrate=None))
        return replace(panel, schemes=(*panel.schemes[:lane], spec, *panel.schemes[lane + 1 :]))

    def _with_usable_schemes(self) -> Self:
        """The panel with the default scheme in place of any that cannot run on its link or budget."""

        def is_usable(scheme: Scheme) -> bool:
            has_budget = self.base.has_symbol_budget or not isinstance(scheme, SymbolCodec)
            return has_budget and self.fixed_settings.link in scheme.links

        pairs = zip(self.schemes, DEFAULT_SCHEMES, strict=True)
        return replace(self, schemes=tuple(spec if is_usable(parse_scheme(spec)) else other for spec, other in pairs))


def _chain(stages: Collection[Stage]) -> list[str]:
    return [stage.spec for stage in stages if not stage.is_idle] or ["clean"]


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= sys.float_info.max:
        raise InputError(f"a number is needed, not {value!r}")
    return float(value)


def _choice(kind: str, value: object, offered: Collection[str]) -> str:
    if not isinstance(value, str) or value not in offered:
        raise unknown_name(kind, str(value), offered)
    return value


def _sliders(stage: Stage | None) -> list[dict[str, Any]]:
    return [asdict(slider) for slider in stage.sliders()] if stage else []


def _stage_choice(stage: Stage, prefix: str = "") -> dict[str, Any]:
    return {"value": stage.id, "label": prefix + stage.title, "hint": stage.hint}


@functools.cache
def _scheme_choice(spec: str) -> dict[str, Any]:
    scheme = type(parse_scheme(spec))
    only = f" ({scheme.links[0]} link)" if len(scheme.links) == 1 else ""
    return {"value": spec, "label": spec + only, "hint": summary_of(scheme), "analog": issubclass(scheme, SymbolCodec)}
