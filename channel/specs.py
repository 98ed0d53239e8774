"""From specs such as `loss:rate=0.1,burst=3` to models, and what a chain of them implies."""

import re
from collections.abc import Iterable
from pathlib import Path

from ..common.errors import InputError, unknown_name
from ..common.spec import named_subclasses, parse_arguments, split_spec
from .condition import Condition, in_series
from .model import ChannelModel
from .schedule import build_model

ModelOrSpec = ChannelModel | str

_TRACE = "trace"
_TRAILING_OPTIONS = re.compile(r"(?:,\s*[A-Za-z_-]+\s*=[^,]*)*,?$")


def known_models() -> dict[str, type[ChannelModel]]:
    """The channel models by name: those in models/, and any that a user has defined."""
    return named_subclasses(ChannelModel, f"{__package__}.models")


def parse_model(spec: ModelOrSpec) -> ChannelModel:
    """The model that a spec names. A trace is read here, so that a bad file is refused before anything starts."""
    if isinstance(spec, ChannelModel):
        return spec
    name, text = split_spec(spec)
    models = known_models()
    if name not in models:
        raise unknown_name("channel", name, models)
    try:
        if name == _TRACE:
            return models[name].from_user(trace_arguments(text))
        return build_model(models[name], parse_arguments(text))
    except InputError as error:
        raise InputError(f"channel {name}: {error}") from None


def trace_arguments(text: str) -> dict[str, str | Path]:
    """The settings in what follows `trace:`."""
    file, options = _split_file(text, Path())
    return {**parse_arguments(options), "file": file}


def nominal_condition(chain: Iterable[ModelOrSpec]) -> Condition:
    """The kind of link that a chain makes, and its state at the start (for random fading, its mean state)."""
    return in_series(parse_model(spec).nominal() for spec in chain)


def spec_file(spec: str) -> Path | None:
    """The file that a spec would read, if any. Nothing is opened."""
    name, text = split_spec(spec)
    return _split_file(text, Path())[0] if name == _TRACE else None


def resolve_spec(spec: str, folder: Path) -> str:
    """The same spec, with a file name that is relative to `folder` made absolute."""
    name, text = split_spec(spec)
    if name != _TRACE:
        return spec
    file, options = _split_file(text, folder)
    return f"{_TRACE}:{file.absolute()}{options}"


def _split_file(text: str, folder: Path) -> tuple[Path, str]:
    """Splits `FILE,key=value,...`. The file's name may hold any character: the longest name that exists wins."""
    text = text.removeprefix("file=")
    options = _TRAILING_OPTIONS.search(text)
    shortest = options.start() if options else len(text)
    if not text[:shortest].strip():
        raise InputError("a trace needs a file, as in trace:FILE")
    ends = [end for end in range(len(text), shortest, -1) if text[end : end + 1] in ("", ",")]
    end = next((end for end in ends if _exists(folder / _expand(text[:end]))), shortest)
    return folder / _expand(text[:end]), text[end:]


def _expand(name: str) -> Path:
    """A shell leaves the tilde of `trace:~/file` alone."""
    return Path(name).expanduser() if name.startswith("~/") else Path(name)


def _exists(file: Path) -> bool:
    try:
        return file.is_file()
    except OSError:
        return False
