"""The metrics that srsUE, the modem of srsRAN, prints on its console."""

import re

import numpy as np

from ....common.errors import InputError
from ..cells import is_clock_time, parse_clock_time
from ..measurements import Measurements
from ..options import Remarks, TraceOptions
from ..quantities import MEASURABLE_SNR_DB, snr_series
from ..timeline import DEFAULT_STEP_S, Timeline

_HEADER = re.compile(r"rsrp +pl +cfo *\| *mcs +snr ")
# The downlink's MCS and SNR follow the first of two bars.
_ROW = re.compile(r"^(?:\[([^\]\n]{8,40})\])?[^|\n]*\| *\d+ +(-?\d{1,3}(?:\.\d+)?) [^|\n]*\|", re.M)


def is_srsue(head: str) -> bool:
    return _HEADER.search(head) is not None


def read_srsue(text: str, options: TraceOptions, remarks: Remarks) -> Measurements:
    """The downlink's SNR. Its block errors are left aside, since they are counted before HARQ."""
    rows = [row for row in _ROW.findall(text) if MEASURABLE_SNR_DB[0] <= float(row[1]) <= MEASURABLE_SNR_DB[1]]
    if not rows:
        raise InputError("it seems to be srsUE's console, but holds no SNR")
    if not options.step_s and all(is_clock_time(stamp) for stamp, _ in rows):
        times_s = np.array([parse_clock_time(stamp) for stamp, _ in rows])
    else:
        times_s = np.arange(len(rows), dtype=np.float64) * (options.step_s or DEFAULT_STEP_S)
    remarks.assume("the downlink's SNR is replayed, and its rates and block errors are not")
    timeline = Timeline(times_s, remarks)
    levels_db = timeline.means(np.array([float(level) for _, level in rows]))
    return Measurements(timeline.duration_s, snr_db=snr_series(timeline.edges_s, levels_db, False, options, remarks))
