"""The models of the channel as the page sees them: stages with sliders, found in the registry."""

import contextlib
import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from ...channel.model import ChannelModel
from ...channel.schedule import Scheduled
from ...channel.specs import known_models, parse_model, spec_file
from ...common.errors import InputError
from ...common.spec import parse_arguments, split_spec

LOSS, BOTTLENECK = "loss", "bottleneck"
PERMANENT = (BOTTLENECK, LOSS)  # always on the page, and out of the chain while they have no rate

_UNITS = ("db", "s", "bps", "hz")
_NOT_OFFERED = ("clean", "outage")  # one does nothing, and the other has its button
# Where a newly added model starts.
_STARTS = {"esn0": 6.0, "doppler": 1.0, "ber": 0.02}
_START_SHARE = 0.2  # where on its slider a required setting starts, unless _STARTS says
_LABELS = {
    "esn0": "SNR, Es/N0",
    "ebn0": "SNR, Eb/N0",
    "ber": "Bit errors",
    "rician.k": "K factor",
    "loss.rate": "Loss",
    "loss.burst": "Burst length",
    "bottleneck.rate": "Capacity",
}


class Off(NamedTuple):
    """The end of a slider at which its setting is left out."""

    value: float
    text: str


_OFF = {"loss.rate": Off(0, "none"), "loss.burst": Off(1, "random"), "bottleneck.rate": Off(8e6, "no limit")}


@dataclass(frozen=True)
class Slider:
    """A slider on the page, for the budget, the delay or one setting of a channel model."""

    control: str
    label: str
    hint: str
    unit: str  # a key of UNITS in page/elements.js, or "" for a plain number
    low: float
    high: float
    step: float
    value: float | None  # None where it is not set
    off: Off | None = None


class _Setting(NamedTuple):
    """A numeric setting of a channel model, with the span of its slider."""

    field_name: str
    hint: str
    required: bool
    span: tuple[float, float, float]

    @property
    def unit(self) -> str:
        suffix = self.field_name.rpartition("_")[2]
        return suffix if suffix in _UNITS else "share" if self.span[1] <= 1 else ""


@functools.cache
def _settings(name: str) -> dict[str, _Setting]:
    """Those of a model's settings that have a slider, by their keys."""
    found = {}
    for field_name, info in known_models()[name].model_fields.items():
        extra: Any = info.json_schema_extra or {}
        if span := extra.get("slider"):
            found[info.alias or field_name] = _Setting(field_name, info.description or "", info.is_required(), span)
    return found


def summary_of(kind: type) -> str:
    """The first paragraph of a class's docstring, as the page's hint."""
    return " ".join((kind.__doc__ or "").split("\n\n")[0].replace("`", "").split())


@dataclass(frozen=True)
class Stage:
    """One model in the channel's chain, with its settings as text."""

    id: str  # the model's name, with a number from its second use on
    name: str
    arguments: Mapping[str, str] = field(default_factory=dict)
    file_spec: str | None = None  # of a model that reads a file, which the page cannot alter

    @classmethod
    def of_spec(cls, spec: str, earlier: list[Self]) -> Self:
        parse_model(spec)
        name, text = split_spec(spec)
        uses = sum(stage.name == name for stage in earlier)
        stage_id = f"{name}{uses + 1}" if uses else name
        return cls(stage_id, name, file_spec=spec) if spec_file(spec) else cls(stage_id, name, parse_arguments(text))

    @property
    def spec(self) -> str:
        arguments = ",".join(f"{key}={value}" for key, value in self.arguments.items())
        return self.file_spec or f"{self.name}:{arguments}".removesuffix(":")

    @property
    def is_idle(self) -> bool:
        return self.name in PERMANENT and not any(key.startswith("rate") for key in self.arguments)

    @functools.cached_property
    def is_radio(self) -> bool:
        return self._model().nominal().link == "radio"

    @property
    def snr_key(self) -> str | None:
        return next((key for key in ("esn0", "ebn0") if key in self.arguments), None)

    @property
    def title(self) -> str:
        file = self.file_spec and spec_file(self.file_spec)
        return f"{self.name}: {file.name}" if file else self.name

    @functools.cached_property
    def hint(self) -> str:
        return summary_of(known_models()[self.name])

    def value(self, key: str) -> float | None:
        if key == "rate" and self.is_idle:
            return None
        return getattr(self._model(), _settings(self.name)[key].field_name)

    def with_value(self, key: str, value: float) -> Self:
        """The stage with a setting changed, in place of any schedule. A value that is refused raises InputError."""
        setting = None if self.file_spec else _settings(self.name).get(key)
        if setting is None:
            raise InputError(f"channel {self.name} has no slider for {key!r}")
        stage = self._written(key, value)
        stage._model()
        return stage

    def sliders(self) -> Iterator[Slider]:
        """The stage's sliders. A setting that excludes one that is set, as ebn0 does esn0, has none."""
        for key, setting in {} if self.file_spec else _settings(self.name).items():
            low, high, step = setting.span
            with contextlib.suppress(InputError):
                if (value := self.value(key)) is None:
                    self.with_value(key, high)
                label = _LABELS.get(f"{self.name}.{key}") or _LABELS.get(key) or key.capitalize()
                off = _OFF.get(f"{self.name}.{key}")
                yield Slider(f"{self.id}.{key}", label, setting.hint, setting.unit, low, high, step, value, off)

    def _written(self, key: str, value: float) -> Self:
        arguments = {other: text for other, text in self.arguments.items() if other.partition("@")[0].strip() != key}
        off = _OFF.get(f"{self.name}.{key}")
        if not off or value != off.value:
            arguments[key] = f"{value:.10g}{'s' * (_settings(self.name)[key].unit == 's')}"
        return replace(self, arguments=arguments)

    def _model(self) -> ChannelModel:
        """The stage's model, with an idle stage's rate at the harmless end and a schedule at its start."""
        resting = {"rate": f"{_OFF[f'{self.name}.rate'].value}"} if self.is_idle else {}
        model = parse_model(replace(self, arguments={**self.arguments, **resting}).spec)
        return model.models[0] if isinstance(model, Scheduled) else model


def offered_stages() -> dict[str, Stage]:
    """Each model that numbers alone can set up, and so none that reads a file."""
    offers = {}
    for name in sorted(known_models().keys() - {*PERMANENT, *_NOT_OFFERED}):
        stage = Stage(name, name)
        for key, setting in _settings(name).items():
            low, high, _ = setting.span
            if setting.required or key in _STARTS:
                stage = stage._written(key, _STARTS.get(key, low + _START_SHARE * (high - low)))
        with contextlib.suppress(InputError):
            parse_model(stage.spec)
            offers[name] = stage
    return offers
