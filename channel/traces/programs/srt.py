"""The statistics of SRT's tools (srt-live-transmit, srt-xtransmit), as CSV or as JSON, from either end."""

import re

import numpy as np

from ....common.errors import InputError
from ..bandwidth import set_rate
from ..measurements import Measurements, Series, counted_loss, edges_of
from ..options import Remarks, TraceOptions
from ..quantities import is_running_total
from ..streams import Candidate, choose_stream
from ..table import Table
from ..timeline import typical_step
from ..trace import Floats

# Each counter's heading in the CSV, and its key in the JSON.
_HEADINGS = {
    "time_ms": ("time", "mstimestamp"),
    "socket": ("socketid", "sid"),
    "rtt_ms": ("msrtt", "link.rtt"),
    "sent": ("pktsent", "send.packets"),
    "send_lost": ("pktsndloss", "send.packetslost"),
    "sent_again": ("pktretrans", "send.packetsretransmitted"),
    "sent_bytes": ("bytesent", "send.bytes"),
    "received": ("pktrecv", "recv.packets"),
    "received_once": ("pktrecvunique", "recv.packetsunique"),
    "lost": ("pktrcvloss", "recv.packetslost"),
    "given_up": ("pktrcvdrop", "recv.packetsdropped"),
    "received_again": ("pktrcvretrans", "recv.packetsretransmitted"),
    "received_bytes": ("byterecv", "recv.bytes"),
}
_COUNTERS = [key for key in _HEADINGS if key not in ("time_ms", "socket", "rtt_ms")]


def _columns(table: Table) -> dict[str, int]:
    """The column of each key of _HEADINGS that the table has."""
    names = [re.sub(r"[\s_-]", "", name.lower()) for name in table.names]
    return {key: names.index(name) for key, either in _HEADINGS.items() for name in either if name in names}


def is_srt(table: Table) -> bool:
    found = {key for key, column in _columns(table).items() if table.sampled(column)}
    return {"time_ms", "rtt_ms"} <= found and ({"sent", "send_lost"} <= found or {"received", "lost"} <= found)


def read_srt(table: Table, options: TraceOptions, remarks: Remarks) -> Measurements:
    """The loss before retransmission, and the round trips. Each row tells of the time since the one before."""
    if not is_srt(table):
        raise InputError("it lacks SRT's columns Time, msRTT, and pktRcvLoss or pktSndLoss")
    columns = {key: column for key, column in _columns(table).items() if table.sampled(column)}
    values = table.read(list(columns.values()))
    whole = ~np.isnan(values).any(axis=0)
    if not whole.all():
        remarks.warn(f"{np.count_nonzero(~whole)} rows are incomplete, and are left out")
    values = values[:, whole]
    if not values.size:
        raise InputError("it holds no whole row of SRT's statistics")
    found = dict(zip(columns, values, strict=True))
    rows = _one_socket({key: found.get(key, np.zeros(values.shape[1])) for key in _HEADINGS}, options, remarks)
    spans_s = np.diff(rows["time_ms"], prepend=np.nan) / 1000
    spans_s[~(spans_s >= 0)] = typical_step(rows["time_ms"] / 1000)
    edges_s = edges_of(spans_s)
    if rows["sent"].sum() > rows["received"].sum():  # the sender's log
        lost, originals, carried_bytes = rows["send_lost"], rows["sent"] - rows["sent_again"], rows["sent_bytes"]
    else:
        lost, carried_bytes = rows["lost"], rows["received_bytes"]
        first_time = rows["received"] - rows["received_again"]
        originals = rows["received_once"] + rows["given_up"] if "received_once" in found else first_time + lost
    remarks.assume("the loss is that before SRT's retransmissions")
    trace = Measurements(float(edges_s[-1]), loss=counted_loss(edges_s, lost, originals, remarks))
    if carried_bytes.any():
        set_rate(trace, edges_s, 8 * carried_bytes / np.where(spans_s > 0, spans_s, np.nan), False, options, remarks)
    trace.set_delay(Series.of(edges_s, rows["rtt_ms"] / 1000), True, options, remarks)
    return trace


def _one_socket(rows: dict[str, Floats], options: TraceOptions, remarks: Remarks) -> dict[str, Floats]:
    """The rows of one connection, with each row's own counts even if the log has running totals (-fullstats)."""
    packets = rows["sent"] + rows["received"]
    sockets, groups = np.unique(rows["socket"], return_inverse=True)
    order = np.argsort(-np.bincount(groups, packets), kind="stable")
    candidates = [Candidate.named(f"socket {sockets[index]:.0f}") for index in order]
    chosen = order[choose_stream(candidates, options.stream, remarks)]
    rows = {key: column[groups == chosen] for key, column in rows.items()}
    if is_running_total(packets[groups == chosen]):
        remarks.assume("its counts only grow, so they are running totals")
        rows |= {key: np.diff(rows[key], prepend=0) for key in _COUNTERS}
    return rows
