"""The output of iperf3, as text or JSON, from either end. iperf 2's text is read too."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ....common.errors import InputError
from ..bandwidth import set_rate
from ..measurements import Measurements, counted_loss, edges_of
from ..options import Remarks, TraceOptions
from ..trace import Floats, time_average

OVERFLOWING_LOSS = 0.25  # more than a working link loses at random: a third more was offered than it carries
DOUBTFUL_LOSS = 0.05  # from here on, it could be either
STEADY_SPREAD = 0.05  # a paced sender's rate stays this near its mean; one that the link holds back does not
REACHED_TARGET = 0.95
BUFFERED_FACTOR = 1.1  # of a sender's rate over its receiver's, from which it is worth a warning

_NUMBER = r"\d{1,12}(?:[.,]\d{1,9})?"
_INTERVAL = re.compile(
    rf"\[ *(?P<stream>\d+|SUM)\](?:\[(?P<role>[TR]X-[CS])\])?\s+(?P<start>{_NUMBER}) ?- *(?P<end>{_NUMBER})\s+sec\s+"
    rf"(?P<amount>{_NUMBER})\s+(?P<amount_prefix>[KMGT]?)Bytes\s+"
    rf"(?P<rate>{_NUMBER})\s+(?P<rate_prefix>[KMGT]?)(?P<unit>bits|Bytes)/sec(?P<rest>.*)"
)
_LOST_OF_TOTAL = re.compile(r"ms\s+(-?\d{1,12})/ *(\d{1,12})")
_NEW_TEST = re.compile(r"Connecting to host|Accepted connection|Client connecting|Server listening")
_POWERS = {"": 0, "K": 1, "M": 2, "G": 3, "T": 4}


class Interval(NamedTuple):
    """What one stream, or all together, carried in some time. Only a UDP receiver counts lost datagrams."""

    start_s: float
    end_s: float
    rate_bps: float
    lost: float = 0.0
    total: float = 0.0


@dataclass
class Test:
    """One direction of one test, as one end saw it."""

    direction: str = "uplink"  # from the client
    is_udp: bool = False
    target_bps: float = 0.0
    omits: bool = False  # its first seconds
    streams: defaultdict[str, list[Interval]] = field(default_factory=lambda: defaultdict(list))
    received: dict[str, Interval] = field(default_factory=dict)  # the receiver's closing lines, by stream

    def intervals(self) -> list[Interval]:
        """The intervals of all its streams together. A test without any has only its closing lines."""
        streams = {name: found for name, found in self.streams.items() if found}
        streams = streams or {name: [line] for name, line in self.received.items()}
        return streams.get("SUM") or [_sum(parallel) for parallel in zip(*streams.values(), strict=False)]

    def closing_line(self) -> Interval | None:
        return self.received.get("SUM") or (_sum(tuple(self.received.values())) if self.received else None)

    def counts_loss(self) -> bool:
        return any(interval.total for found in self.streams.values() for interval in found)


def _sum(parallel: tuple[Interval, ...]) -> Interval:
    return Interval(*parallel[0][:2], *np.sum(parallel, axis=0)[2:])


def is_iperf_text(head: str) -> bool:
    return _INTERVAL.search(head) is not None or re.search(r"^iperf3: error|to host \S+, port", head, re.M) is not None


def is_iperf_json(document: dict[str, Any]) -> bool:
    return {"start", "intervals"} <= document.keys() or {"event", "data"} <= document.keys()


def read_iperf_text(text: str, options: TraceOptions, remarks: Remarks) -> Measurements:
    """The trace of all the tests in the text. One that --get-server-output repeats is read once."""
    tests: list[Test] = []
    for part in re.split(r"(?=Connecting to host)", text):
        own, _, echoed = part.partition("Server output:")
        tests += _best_view(_text_tests(own), _text_tests(echoed))
    error = re.search(r"iperf3: (error.*)", text)
    return _measurements(tests, error[1] if error else "", options, remarks)


def read_iperf_json(documents: list[Any], options: TraceOptions, remarks: Remarks) -> Measurements:
    """The trace of the tests in the output of -J, which may be appended to each other, or of --json-stream."""
    tests, error = [], ""
    for report in _reports(documents):
        echoed = report.get("server_output_json")
        theirs = _json_tests(echoed) if echoed else _text_tests(report.get("server_output_text", ""))
        tests += _best_view(_json_tests(report), theirs)
        error = str(report.get("error", error))
    return _measurements(tests, error, options, remarks)


def _best_view(own: list[Test], echoed: list[Test]) -> list[Test]:
    """The client's tests, but the server's where only it saw when datagrams were lost."""
    counted = [test for test in echoed if test.counts_loss()]
    for test in own:
        if counted and test.direction == "uplink" and not test.counts_loss():
            test.streams = counted[0].streams
    return own


@dataclass
class _Preamble:
    """What the lines above a test's intervals have said of it."""

    is_server: bool = False
    is_reverse: bool = False
    sends: bool = False  # this end does
    is_udp: bool = False
    omits: bool = False

    def direction(self, role: str | None) -> str:
        """The direction of an interval. Only --bidir gives it a role, such as TX-C for the client's sending."""
        is_downlink = role in ("RX-C", "TX-S") if role else self.is_reverse or (self.is_server and self.sends)
        return "downlink" if is_downlink else "uplink"


class _Line(NamedTuple):
    """A line of text with an interval, or with the sum that closes a stream."""

    stream: str
    interval: Interval
    rest: str  # what follows the rate

    def add_to(self, test: Test) -> None:
        test.is_udp |= bool(_LOST_OF_TOTAL.search(self.rest))
        if not self._closes(test):
            test.streams[self.stream].append(self.interval)
        elif "sender" not in self.rest:
            test.received[self.stream] = self.interval

    def opens_test_after(self, test: Test) -> bool:
        return self._starts_again(test) and not self._closes(test)

    def _closes(self, test: Test) -> bool:
        """Whether it sums up its stream. Older versions do not mark such a line, but it spans all the intervals."""
        if re.search("sender|receiver", self.rest):
            return True
        earlier = test.streams[self.stream]
        return self._starts_again(test) and self.interval.end_s > (earlier[-1].start_s + earlier[-1].end_s) / 2

    def _starts_again(self, test: Test) -> bool:
        earlier, start_s = test.streams[self.stream], self.interval.start_s
        return bool(earlier) and start_s <= earlier[0].start_s and start_s < earlier[-1].end_s


def _text_tests(text: str) -> list[Test]:
    """The tests in one end's text output."""
    tests: list[Test] = []
    current: dict[str, Test] = {}  # by direction
    preamble = _Preamble()
    for line in text.split("\n"):
        match = _INTERVAL.search(line)
        if not match:
            if opening := _NEW_TEST.search(line):
                current, preamble.is_server = {}, opening[0].startswith(("Accepted", "Server"))
                preamble.is_reverse = preamble.omits = False
            elif "Interval" in line and not current:
                preamble.sends, preamble.is_udp = bool(re.search(r"Retr|Bitrate +Total", line)), "Datagrams" in line
            preamble.is_reverse |= "Reverse mode" in line
        elif "omitted" in match["rest"]:
            preamble.omits = True
        else:
            direction = preamble.direction(match["role"])
            row = _Line(match["stream"], _text_interval(match), match["rest"])
            if direction not in current or row.opens_test_after(current[direction]):
                current[direction] = Test(direction, preamble.is_udp, omits=preamble.omits)
                tests.append(current[direction])
            row.add_to(current[direction])
    return tests


def _text_interval(match: re.Match[str]) -> Interval:
    start_s, end_s, amount, rate = (float(match[key].replace(",", ".")) for key in ("start", "end", "amount", "rate"))
    power = _POWERS[match["rate_prefix"]]
    rate_bps = rate * 1000**power if match["unit"] == "bits" else 8 * rate * 1024**power
    if rate < 1 and end_s > start_s:  # too few digits, as after --format g
        rate_bps = 8 * amount * 1024 ** _POWERS[match["amount_prefix"]] / (end_s - start_s)
    counts = _LOST_OF_TOTAL.search(match["rest"])
    return Interval(start_s, end_s, rate_bps, *map(float, counts.groups() if counts else ()))


def _reports(documents: list[Any]) -> Iterator[dict[str, Any]]:
    """The documents, with the events of --json-stream gathered into the form that -J has."""
    report: dict[str, Any] = {"intervals": []}
    for document in documents:
        if "event" not in document:
            yield document
        elif document["event"] == "interval":
            report["intervals"].append(document["data"])
        elif document["event"] == "start":
            yield report
            report = {"start": document["data"], "intervals": []}
        else:
            report[document["event"]] = document["data"]
    yield report


def _json_tests(report: dict[str, Any]) -> list[Test]:
    start, end = report.get("start", {}), report.get("end", {})
    settings = start.get("test_start", {})
    target_bps = float(settings.get("target_bitrate", start.get("target_bitrate", 0))) * settings.get("num_streams", 1)
    tests = []
    for suffix, downlink in (("", settings.get("reverse")), ("_bidir_reverse", True)):
        test = Test("downlink" if downlink else "uplink", settings.get("protocol") == "UDP", target_bps)
        test.omits = bool(settings.get("omit"))
        sums = [interval[f"sum{suffix}"] for interval in report["intervals"] if f"sum{suffix}" in interval]
        test.streams["SUM"] = [_json_interval(found) for found in sums if not found.get("omitted")]
        if closing := end.get(f"sum_received{suffix}") or end.get(f"sum{suffix}"):
            test.received["SUM"] = _json_interval(closing)
        tests.append(test)
    return tests


def _json_interval(found: dict[str, Any]) -> Interval:
    counts = (float(found["lost_packets"]), float(found["packets"])) if "lost_packets" in found else ()
    return Interval(float(found["start"]), float(found["end"]), float(found["bits_per_second"]), *counts)


def _measurements(tests: list[Test], error: str, options: TraceOptions, remarks: Remarks) -> Measurements:
    """The tests as one trace. Their rate is the capacity if the link was full, and their loss may be overflow."""
    tests = _of_one_direction([test for test in tests if test.intervals()], error, options, remarks)
    if len(tests) > 1:
        remarks.assume(f"its {len(tests)} tests are replayed one after another")
    parts = [_as_received(test, remarks) for test in tests]
    starts_s, ends_s, rates_bps, lost, total = np.concatenate(parts).T
    edges_s = edges_of(ends_s - starts_s)
    trace = Measurements(float(edges_s[-1]))
    loss = counted_loss(edges_s, lost, total, remarks) if total.any() else None
    offered_bps = rates_bps / (1 - np.clip(lost / np.maximum(total, 1), 0, 0.999))
    paced = _is_paced(tests, edges_s, offered_bps)
    if not loss:  # then the rate is all that there is to replay
        if paced:
            remarks.warn("the sender kept to the rate that it was given, so the link may carry more")
        set_rate(trace, edges_s, rates_bps, True, options.model_copy(update={"capacity": True}), remarks)
        return trace
    overflowing = loss.mean > OVERFLOWING_LOSS
    set_rate(trace, edges_s, rates_bps, overflowing or not paced, options, remarks)
    if trace.capacity and (overflowing or (paced and loss.mean > DOUBTFUL_LOSS)):
        trace.overflow_rate = loss.mean
        remarks.warn(
            f"its {loss.mean:.0%} loss is taken as overflow, which the bottleneck reproduces when as much is sent "
            "(capacity=false replays the loss instead)"
        )
        return trace
    trace.loss = loss
    if loss.mean > DOUBTFUL_LOSS and options.capacity is None and not trace.capacity:
        remarks.warn(
            f"its {loss.mean:.0%} loss is replayed as loss (if the test overfilled the link, give capacity=true)"
        )
    return trace


def _is_paced(tests: list[Test], edges_s: Floats, offered_bps: Floats) -> bool:
    """Whether the sender kept to a rate that it was given, instead of being held back by the link."""
    mean_bps = time_average(edges_s, offered_bps)
    if all(test.target_bps for test in tests):
        return bool(mean_bps >= REACHED_TARGET * np.mean([test.target_bps for test in tests]))
    spread = np.median(np.abs(offered_bps / mean_bps - 1))
    return all(test.is_udp for test in tests) and bool(spread < STEADY_SPREAD)


def _of_one_direction(tests: list[Test], error: str, options: TraceOptions, remarks: Remarks) -> list[Test]:
    """The tests of the direction that `column=` asks for, by default the uplink."""
    if not tests:
        raise InputError(f"it is iperf3's output, but holds no intervals{f': {error:.100}' if error else ''}")
    directions = {test.direction for test in tests}
    wanted = options.direction("uplink" if "uplink" in directions else "downlink")
    if wanted not in directions:
        raise InputError(f"it holds no test of the {wanted}")
    if len(directions) > 1 and not options.column:
        remarks.warn("it tests both ways: the uplink, from the client, is used (column=downlink takes the other)")
    return [test for test in tests if test.direction == wanted]


def _as_received(test: Test, remarks: Remarks) -> Floats:
    """The intervals as the receiver would have logged them, in rows with the fields of `Interval`.

    A UDP sender knows of losses only from the closing line, so they are spread evenly.
    """
    starts_s, ends_s, rates_bps, lost, total = np.array(test.intervals(), np.float64).T
    if starts_s[0] >= ends_s[0]:  # after --omit, the first interval may start at the end of the omitted time
        starts_s[0] = 0
    spans_s, closing = ends_s - starts_s, test.closing_line()
    sent_bps = spans_s @ rates_bps / spans_s.sum()
    if not test.is_udp and closing and sent_bps > BUFFERED_FACTOR * closing.rate_bps:
        remarks.warn("a TCP sender's rates include what only filled its buffer: the receiver's log, or -R, is truer")
    if test.is_udp and not total.any() and closing and closing.total > 0:
        loss_rate = min(max(closing.lost / closing.total, 0), 1)
        if test.omits:  # then the count of the lost includes the omitted time, but the rate does not
            loss_rate = min(loss_rate, max(1 - closing.rate_bps / sent_bps, 0))
        total = closing.total * spans_s / spans_s.sum()
        rates_bps, lost = rates_bps * (1 - loss_rate), loss_rate * total
        if loss_rate:
            remarks.assume(
                "the sender's log gives only the total loss, which is spread evenly; the receiver's has more"
            )
    return np.column_stack((starts_s, ends_s, rates_bps, lost, total))
