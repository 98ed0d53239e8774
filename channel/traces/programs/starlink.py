"""A Starlink dish's answer to get_history: a ring buffer with one sample a second."""

from typing import Any

import numpy as np

from ....common.errors import InputError
from ..bandwidth import set_rate
from ..measurements import Measurements, Series, edges_of
from ..options import Remarks, TraceOptions
from ..trace import Floats


def is_starlink(document: dict[str, Any]) -> bool:
    return "dishgethistory" in document


def read_starlink(documents: list[Any], options: TraceOptions, remarks: Remarks) -> Measurements:
    """The loss and round trips of the dish's own pings."""
    history = documents[0]["dishgethistory"]
    written = int(history["current"])

    def oldest_first(key: str) -> Floats:
        ring = np.array(history[key], np.float64)
        return np.roll(ring, -(written % len(ring))) if written > len(ring) else ring[:written]

    loss_rates = oldest_first("poppingdroprate")
    if ((loss_rates < 0) | (loss_rates > 1)).any():
        raise InputError("its drop rates do not lie between 0 and 1")
    edges_s = edges_of(np.ones(len(loss_rates)))
    trace = Measurements(float(edges_s[-1]), loss=Series.of(edges_s, loss_rates))
    set_rate(trace, edges_s, oldest_first(f"{options.direction('downlink')}throughputbps"), False, options, remarks)
    if (loss_rates < 1).any():  # a second without any answer repeats an old latency
        round_trips_s = np.where(loss_rates < 1, oldest_first("poppinglatencyms") / 1000, np.nan)
        trace.set_delay(Series.of(edges_s, round_trips_s), True, options, remarks)
    return trace
