"""AlphaRTC's and Sabre's JSON: lists of steps, each with a duration in ms and a capacity in kb/s."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...common.errors import InputError
from .bandwidth import stepped_capacity
from .measurements import Measurements, Series
from .options import Format, Remarks, TraceOptions
from .trace import Floats

_LARGEST = 1e15


class Keys(NamedTuple):
    """What a format calls the parts of a step."""

    duration: str
    capacity: str
    round_trip: str


_KEYS: dict[Format, Keys] = {
    "alphartc": Keys("duration", "capacity", "rtt"),
    "sabre": Keys("duration_ms", "bandwidth_kbps", "latency_ms"),
}


def has_steps(document: Any) -> bool:
    """Whether a JSON document is in one of the two formats."""
    if isinstance(document, dict):
        return bool(document.keys() & {"uplink", "downlink", "trace_pattern"})
    return isinstance(document[0], dict) and any(keys.duration in document[0] for keys in _KEYS.values())


def read_steps(document: Any, options: TraceOptions, remarks: Remarks) -> tuple[Format, Measurements]:
    """The trace, and which of the two formats it is in."""
    steps = _steps(document, options, remarks)
    name: Format = "sabre" if _KEYS["sabre"].duration in steps[0] else "alphartc"
    keys = _KEYS[name]
    durations_s = _column(steps, keys.duration) / 1000
    rates_bps = _column(steps, keys.capacity) * 1000
    if not durations_s.any():
        raise InputError("all its steps have zero duration")
    remarks.assume(f"{keys.duration} is in ms and {keys.capacity} in kb/s")
    edges_s = np.concatenate(([0.0], np.cumsum(durations_s)))
    loss_rates, delays_s = _column(steps, "loss", 0.0), _column(steps, keys.round_trip, 0.0) / 2000
    if loss_rates.max() > 1:
        raise InputError(f"loss is a probability between 0 and 1, unlike {loss_rates.max():g}")
    if _column(steps, "jitter", 0.0).any():
        remarks.warn("its jitter is not replayed: chain the model jitter:mean= for that")
    trace = Measurements(float(edges_s[-1]), stepped_capacity(edges_s, rates_bps * options.scale, remarks))
    if delays_s.any():
        remarks.assume(f"{keys.round_trip} is a round trip: half of it is added to the delay")
        trace.delay_s = Series.of(edges_s, delays_s)
    if delays_s.any() or any("loss" in step for step in steps):
        trace.loss = Series.of(edges_s, loss_rates)
    return name, trace


def _steps(document: Any, options: TraceOptions, remarks: Remarks) -> list[dict[str, Any]]:
    steps = document
    if isinstance(document, dict):
        links = {name: link.get("trace_pattern") for name, link in document.items() if isinstance(link, dict)}
        filled = [name for name in ("uplink", "downlink") if links.get(name)]
        chosen = options.column.lower() if options.column else next(iter(filled), "uplink")
        if len(filled) > 1 and not options.column:
            remarks.assume("the uplink is used (column=downlink takes the other)")
        steps = links.get(chosen, document.get("trace_pattern"))
    if not isinstance(steps, list) or not steps or not all(isinstance(step, dict) for step in steps):
        raise InputError("it holds neither AlphaRTC's uplink.trace_pattern nor Sabre's list of steps")
    return steps


def _column(steps: list[dict[str, Any]], key: str, default: float | None = None) -> Floats:
    values = []
    for number, step in enumerate(steps, 1):
        value = default if step.get(key) in (None, "") else step[key]
        if value is None:
            raise InputError(f"step {number} has no {key}")
        try:
            values.append(float(value))
        except (TypeError, ValueError, OverflowError):
            values.append(math.nan)
        if not 0 <= values[-1] < _LARGEST:
            raise InputError(f"step {number}: {key} must be a number, zero or more, not {value!r:.40}")
    return np.array(values)
