"""The dump of chrome://webrtc-internals, in which each statistic of the W3C's getStats() is a series of samples."""

import json
from collections import defaultdict
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from ....common.errors import InputError
from ..bandwidth import set_rate
from ..measurements import Measurements, Series, counted_loss, edges_of
from ..options import Remarks, TraceOptions
from ..streams import Candidate, choose_stream
from ..trace import Floats

Stats = dict[str, Any]  # one object's statistics, by their names in lower case


class Samples(NamedTuple):
    """One statistic over time."""

    times_s: Floats
    values: list[Any]

    def at(self, times_s: Floats) -> Floats:
        return np.interp(times_s, self.times_s, np.array(self.values, np.float64))


class Stream(NamedTuple):
    """An RTP stream's running totals of packets, and the connection that it belongs to."""

    name: str
    is_video: bool
    is_inbound: bool
    times_s: Floats
    lost: Floats
    sent: Floats
    carried_bytes: Floats | None
    connection: dict[str, Stats]


def is_webrtc(document: dict[str, Any]) -> bool:
    return "peerconnections" in document


def read_webrtc(documents: list[Any], options: TraceOptions, remarks: Remarks) -> Measurements:
    """The loss of one stream, by default the first busy video that was received, and its connection's round trips."""
    streams = [
        stream for name, connection in documents[0]["peerconnections"].items() for stream in _streams(name, connection)
    ]
    if not streams:
        raise InputError("this webrtc-internals dump holds no RTP stream: keep that page open during the call")
    most = max(np.ptp(stream.sent) for stream in streams)
    streams.sort(key=lambda stream: (not stream.is_video, np.ptp(stream.sent) < most / 10, not stream.is_inbound))
    stream = streams[choose_stream([Candidate.named(stream.name) for stream in streams], options.stream, remarks)]
    spans_s = np.diff(stream.times_s)
    edges_s = edges_of(spans_s)
    trace = Measurements(
        float(edges_s[-1]), loss=counted_loss(edges_s, np.diff(stream.lost), np.diff(stream.sent), remarks)
    )
    if stream.carried_bytes is not None:
        rates_bps = 8 * np.diff(stream.carried_bytes) / np.where(spans_s > 0, spans_s, np.nan)
        set_rate(trace, edges_s, rates_bps, False, options, remarks)
    if round_trips := _round_trips_s(stream.connection):
        samples_s = np.array(round_trips.values, np.float64)
        delays_s = Series(edges_s, round_trips.at(stream.times_s[1:]), float(samples_s.mean()))
        trace.set_delay(delays_s, True, options, remarks)
    return trace


def _samples(stats: Stats, name: str) -> Samples | None:
    """A statistic's samples. It may have begun later than its object, and older dumps time only the first and last."""
    if name not in stats or not (values := _values(stats[name])):
        return None
    stamps_ms = _values(stats["timestamp"]) if "timestamp" in stats else []
    if len(stamps_ms) >= len(values):
        return Samples(np.array(stamps_ms[-len(values) :], np.float64) / 1000, values)
    first_s, last_s = (datetime.fromisoformat(stats[name][key]).timestamp() for key in ("starttime", "endtime"))
    return Samples(np.linspace(first_s, last_s, len(values)), values)


def _values(series: dict[str, Any]) -> list[Any]:
    return json.loads(series["values"]) if isinstance(series["values"], str) else series["values"]


def _last(stats: Stats, name: str) -> str:
    """A statistic's last sample as lower-case text, or nothing."""
    samples = _samples(stats, name)
    return str(samples.values[-1]).lower() if samples else ""


def _streams(name: str, connection: dict[str, Any]) -> list[Stream]:
    """The RTP streams of one peer connection that carried any packets."""
    objects: defaultdict[str, Stats] = defaultdict(dict)
    for key, series in connection.get("stats", {}).items():
        identifier, _, statistic = key.rpartition("-")
        objects[identifier][statistic] = series
    streams = []
    for identifier, stats in objects.items():
        if not (lost := _samples(stats, "packetslost")):
            continue
        # What we sent is counted in one object, and what the far end reports of it in another.
        is_inbound = "packetsreceived" in stats and "localid" not in stats
        counts = objects.get(_last(stats, "localid"), stats)
        packets = _samples(counts, "packetsreceived" if is_inbound else "packetssent")
        if not packets or len(packets.values) < 2:
            continue
        times_s, carried = packets.times_s, _samples(counts, "bytesreceived" if is_inbound else "bytessent")
        sent = packets.at(times_s) + (lost.at(times_s) if is_inbound else 0)
        kind = _last(stats, "kind") or _last(stats, "mediatype") or "media"
        label = f"{'inbound' if is_inbound else 'outbound'} {kind} {identifier.upper()} of {name}"
        carried_bytes = carried.at(times_s) if carried else None
        if np.ptp(sent) > 0:
            stream = Stream(label, kind == "video", is_inbound, times_s, lost.at(times_s), sent, carried_bytes, objects)
            streams.append(stream)
    return streams


def _round_trips_s(connection: dict[str, Stats]) -> Samples | None:
    """The round trips of the ICE candidate pair that was selected at each time, or else the longest series of any."""
    pairs = {key: found for key, stats in connection.items() if (found := _samples(stats, "currentroundtriptime"))}
    for stats in connection.values():
        if selected := _samples(stats, "selectedcandidatepairid"):
            names = np.array([str(name).lower() for name in selected.values])
            values = np.full(len(names), np.nan)
            for name in pairs.keys() & set(names):
                values[names == name] = pairs[name].at(selected.times_s[names == name])
            if (known := ~np.isnan(values)).any():
                return Samples(selected.times_s[known], values[known].tolist())
    reported = [found for stats in connection.values() if (found := _samples(stats, "roundtriptime"))]
    return max([*pairs.values(), *reported], key=lambda samples: len(samples.values), default=None)
