"""The JSON of irtt, which lists each probe's round trip."""

from typing import Any

import numpy as np

from ..measurements import Measurements, Series, edges_of
from ..options import Remarks, TraceOptions


def is_irtt(document: dict[str, Any]) -> bool:
    return "round_trips" in document


def read_irtt(documents: list[Any], options: TraceOptions, remarks: Remarks) -> Measurements:
    """Loss and round trips. Its one-way delays are left aside, since they need clocks that agree."""
    probes = [probe for document in documents for probe in document["round_trips"]]
    lost = np.array([str(probe["lost"]).lower() != "false" for probe in probes], np.float64)
    round_trips_ns = np.array([probe.get("delay", {}).get("rtt") for probe in probes], np.float64)
    duration_s = sum(document["stats"]["duration"] for document in documents) / 1e9
    edges_s = edges_of(np.full(len(probes), duration_s / max(len(probes), 1)))
    trace = Measurements(float(edges_s[-1]), loss=Series.of(edges_s, lost))
    if not lost.all():
        trace.set_delay(Series.of(edges_s, round_trips_ns / 1e9), True, options, remarks)
    return trace
