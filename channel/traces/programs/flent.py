"""The data files of Flent, which fills a link with TCP and pings across it."""

from typing import Any

import numpy as np

from ....common.errors import InputError
from ..bandwidth import set_rate
from ..measurements import Measurements, Series
from ..options import Remarks, TraceOptions
from ..timeline import Timeline


def is_flent(document: dict[str, Any]) -> bool:
    return {"x_values", "results"} <= document.keys()


def read_flent(documents: list[Any], options: TraceOptions, remarks: Remarks) -> Measurements:
    """The TCP rate of one direction as the capacity, and the round trips."""
    results = {name: np.array(values, np.float64) for name, values in documents[0]["results"].items()}
    results = {name: values for name, values in results.items() if not np.isnan(values).all()}
    timeline = Timeline(np.array(documents[0]["x_values"], np.float64), remarks)
    trace = Measurements(timeline.duration_s)
    way = options.direction("downlink" if any("tcp download" in name for name in results) else "uplink")
    rate = f"tcp {way.replace('link', 'load')}"
    if (rates_mbps := results.get(f"{rate} sum", results.get(rate))) is not None:
        remarks.assume(f"the capacity is the TCP rate of the {way} (column= takes uplink or downlink)")
        # The flows start late and end early, to show the idle round trip. The link was there all the same.
        means_mbps = timeline.means(rates_mbps)
        means_mbps = np.where(np.isnan(means_mbps), np.nanmean(means_mbps), means_mbps)
        set_rate(trace, timeline.edges_s, 1e6 * means_mbps, True, options, remarks)
    elif options.column:
        raise InputError(f"it holds no test of the {way}")
    if pings := sorted((name for name in results if name.startswith("ping (ms)")), key=lambda name: "icmp" not in name):
        trace.set_delay(Series.of(timeline.edges_s, timeline.means(results[pings[0]]) / 1000), True, options, remarks)
        if trace.capacity:
            remarks.warn("its round trips include the queue that the test itself built")
    if not (trace.capacity or trace.delay_s):
        raise InputError("it is Flent's, but holds neither a TCP rate nor round trips")
    return trace
