"""The output of ping, from Linux, BusyBox, macOS and Windows, in any language, with or without times on its lines.

Lines are told apart by their numbers and punctuation, which are the same in every language and code page.
"""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from ....common.errors import InputError
from ..cells import SECONDS_PER_DAY, parse_clock_time
from ..measurements import Measurements, Series, edges_of
from ..options import Remarks, TraceOptions
from ..timeline import DEFAULT_STEP_S

MAX_PROBES = 10_000_000
MAX_LINE_CHARACTERS = 400  # more than any line of ping's has
SEQUENCE_MODULUS = 65_536
FASTEST_INTERVAL_S = 0.002  # that iputils allows a user; it bounds how many probes can overtake a reply
MAX_DROPOUT = 3000  # a wrap that skips more probes is a new run, as in RFC 3550, A.1

_ADDRESS = r"(?:\b\d{1,3}(?:\.\d{1,3}){3}|(?<![\da-f:])(?:[\da-f]{0,4}:){2,7}[\da-f]{1,4}(?:%\w+)?)"
_STAMP = re.compile(
    r"^\W{0,2}(\d{10}(?:\.\d+)?|\d{13})\b|(?<![\da-f:])(\d\d?:\d\d:\d\d(?:[.,]\d+)?(?: ?[AP]M)?)(?!\d|:[\da-f:])", re.I
)
_SEQUENCE = re.compile(r"(?:icmp_[sr]eq[= ]|\bseq=)(\d{1,9})")
_UNIX_TIME = re.compile(r"[=<] ?(\d+(?:[.,]\d*)?) ?(?:ms|мс|毫秒|ミリ秒)")
_UNIX_HEADER = re.compile(r"\bPING6?[ (].*\d")
_UNIX_COUNTS = re.compile(r"\b(\d{1,9}) [^\d,]+, (?:[^\d,]+ )?(\d{1,9}) [^\d,]+,.*%(?:.*?(\d{1,12}) ?ms)?")
_UNIX_MEAN = re.compile(r"min/avg/max\S* = [\d.,]+/(\d+(?:[.,]\d+)?)/")
_WINDOWS_REPLY = re.compile(
    rf"{_ADDRESS}[^=<]*(?:= ?\d+ [^=<]*)?([=<]) ?(\d+) ?[^\s\d=,]{{1,4}}(?: +TTL ?= ?\d+|\W*$)", re.I
)
_WINDOWS_TITLE = re.compile(rf"{_ADDRESS}(.*):$", re.I)  # of a run, or of its statistics
_WINDOWS_SIZE = re.compile(r"(?<![\d.:])\d{1,5}(?![\d.:])")
_WINDOWS_COUNTS = re.compile(r"= ?(\d{1,9}) ?[^\d=]+= ?\d+ ?[^\d=]+= ?\d+ ?(?:[(,]|$)")
_NO_PROBE = re.compile(r"\^C|(?:Control|Ctrl|Strg)[-+]|>|^(?!.*[^\s\d]{5})", re.I)  # a key, a prompt or a date
_PROBE_BEFORE_STAMP = re.compile(r"=|ping|time|[^\s\d]{5}\.", re.I)
_SIGNS = re.compile(
    r"icmp_[sr]eq[= ]\d|\bseq=\d+ ttl=|\d packets transmitted|[=<] ?\d+ ?\S{1,4} +TTL ?= ?\d|\bPinging \S+ .*:$"
    rf"|{_ADDRESS}\D?: \S+[=<]\d+ ?ms *$|= ?\d+\D+= ?\d+\D+= ?\d+\s+\(\D{{0,9}}\d+ ?%",
    re.M,
)


@dataclass
class Run:
    """One run of ping, as far as its lines have been read."""

    first_number: int | None = None  # 0 or 1, where its header was seen
    round_trips_s: dict[int, float] = field(default_factory=dict)  # by probe; NaN for a reply that gives none
    lowest: int | None = None  # of the probes' numbers
    highest: int = -1
    stamps_s: list[tuple[int, float]] = field(default_factory=list)  # when some of the probes were sent
    sent: int | None = None  # these four are from its closing lines
    received: int | None = None
    elapsed_s: float | None = None
    mean_s: float | None = None

    def note(self, number: int, round_trip_s: float | None, stamp_s: float | None) -> None:
        """Takes in a line about a probe: a reply, or with None, word that there was none."""
        self.lowest = number if self.lowest is None else min(self.lowest, number)
        self.highest = max(self.highest, number)
        if round_trip_s is not None and number not in self.round_trips_s:
            self.round_trips_s[number] = round_trip_s
            if stamp_s is not None:
                self.stamps_s.append((number, stamp_s - (0 if math.isnan(round_trip_s) else round_trip_s)))

    def number_of(self, sequence: int, round_trip_s: float | None) -> int | None:
        """The probe with this 16-bit sequence number, or None if it must be of a new run."""
        if self.lowest is None:
            return sequence
        ahead = (sequence - self.highest) % SEQUENCE_MODULUS
        if 0 < ahead <= MAX_DROPOUT or (sequence > self.highest % SEQUENCE_MODULUS and ahead < SEQUENCE_MODULUS // 2):
            return self.highest + ahead
        behind = -ahead % SEQUENCE_MODULUS
        number = self.highest - behind
        if round_trip_s is None:  # late word of a loss
            return number if behind <= MAX_DROPOUT and number not in self.round_trips_s else None
        if number in self.round_trips_s:  # a duplicate, unless a run starts again
            return number if sequence > 1 and not behind else None
        was_overtaken = number >= 0 and not behind > 1 + round_trip_s / FASTEST_INTERVAL_S  # true for NaN too
        return number if was_overtaken else None

    def probes(self, remarks: Remarks) -> tuple[np.ndarray, np.ndarray]:
        """Each probe's loss and round trip. Those lost at either end show only in the header and the closing line."""
        lowest = self.highest + 1 if self.lowest is None else self.lowest
        before = 0 if self.first_number is None else max(lowest - self.first_number, 0)  # lost before the first line
        after = 0  # and after the last
        count = self.highest + 1 - lowest
        if self.sent and self.received and not self.round_trips_s:  # ping -q, or -f
            count, lost = min(self.sent, MAX_PROBES), max(1 - self.received / self.sent, 0)
            return np.full(count, lost), np.full(count, math.nan if self.mean_s is None else self.mean_s)
        if (self.received or 0) > len(self.round_trips_s):
            remarks.warn(f"a run had {self.received} replies, but only {len(self.round_trips_s)} are in the file")
            before = 0
        elif self.sent is not None:
            before = min(before, max(self.sent - count, 0))
            after = max(self.sent - count - before, 0)
        if before + count + after > MAX_PROBES:
            raise InputError(f"it has more than the limit of {MAX_PROBES:,} probes")
        lost, round_trips_s = np.ones(before + count + after), np.full(before + count + after, math.nan)
        answered = np.fromiter(self.round_trips_s, np.int64) - lowest + before
        lost[answered], round_trips_s[answered] = 0, list(self.round_trips_s.values())
        return lost, round_trips_s

    def interval_s(self) -> float | None:
        """The time from probe to probe, if the log shows it."""
        if self.elapsed_s and self.sent and self.sent > 1:
            return self.elapsed_s / (self.sent - 1)
        if len(self.stamps_s) > 1:
            (first, first_s), (last, last_s) = min(self.stamps_s), max(self.stamps_s)
            if last_s > first_s:
                return (last_s - first_s) / (last - first)
        return None


def is_ping(head: str) -> bool:
    return any(_SIGNS.search(line[:MAX_LINE_CHARACTERS]) for line in head.split("\n") if not line.startswith("#"))


def read_ping(text: str, options: TraceOptions, remarks: Remarks) -> Measurements:
    """Loss and round trips. Each probe stands for the time until the next, and runs follow without their pauses."""
    lines = _stamped_lines(text)
    is_unix = _SEQUENCE.search(text) or "packets transmitted" in text
    runs, losses, round_trips_s, count = [], [], [], 0
    for run in _unix_runs(lines) if is_unix else _windows_runs(lines):
        lost, answered_s = run.probes(remarks)
        if (count := count + len(lost)) > MAX_PROBES:
            raise InputError(f"it has more than the limit of {MAX_PROBES:,} probes")
        if len(lost):
            runs.append(run)
            losses.append(lost)
            round_trips_s.append(answered_s)
    if not runs:
        raise InputError("it seems to be ping's output, but holds no probes")
    interval_s = options.step_s or _interval_s(runs, [len(lost) for lost in losses], remarks)
    remarks.assume(f"each of its {count:,} probes stands for {interval_s:.3g} s, in which all packets fare as it did")
    edges_s = edges_of(np.full(count, interval_s))
    trace = Measurements(float(edges_s[-1]), loss=Series.of(edges_s, np.concatenate(losses)))
    if not np.isnan(all_s := np.concatenate(round_trips_s)).all():
        trace.set_delay(Series.of(edges_s, all_s), True, options, remarks)
    if trace.loss and trace.loss.mean == 1:
        remarks.warn("no probe was answered, so it loses every packet")
    if len(runs) > 1:
        remarks.assume(f"its {len(runs)} runs are replayed one after another, without the pauses between them")
        stamps_s = [stamp_s for run in runs for _, stamp_s in run.stamps_s]
        if stamps_s and not options.step_s:
            trace.paused_s = max(max(stamps_s) - min(stamps_s) + interval_s - trace.duration_s, 0.0)
    return trace


def _interval_s(runs: list[Run], counts: list[int], remarks: Remarks) -> float:
    """One interval for all probes, so that each counts in the replay as it does in ping's own figures."""
    known = [(interval_s, count) for run, count in zip(runs, counts, strict=True) if (interval_s := run.interval_s())]
    if known:
        return sum(interval_s * count for interval_s, count in known) / sum(count for _, count in known)
    stamped = [(index, run.stamps_s[0][1]) for index, run in enumerate(runs) if run.stamps_s]
    if max(counts) == 1 and len(stamped) > 1 and stamped[-1][1] > stamped[0][1]:  # ping -c 1 in a loop
        return (stamped[-1][1] - stamped[0][1]) / (stamped[-1][0] - stamped[0][0])
    remarks.warn(f"it gives no times, so probes are taken as ping's usual {DEFAULT_STEP_S:g} s apart (or give step=)")
    return DEFAULT_STEP_S


def _stamped_lines(text: str) -> list[tuple[float | None, str]]:
    """Each line's time, if it has one, and the rest of it. A day passes whenever the time of day goes back."""
    lines, latest_s = [], 0.0
    for whole_line in text.split("\n"):
        line, stamp_s = " ".join(whole_line[:MAX_LINE_CHARACTERS].strip(' \t";,').split()), None
        if line.startswith("#"):
            continue
        if stamp := _STAMP.search(line):
            if stamp[1]:
                stamp_s = float(stamp[1]) / (1000 if len(stamp[1]) == 13 and stamp[1].isdigit() else 1)
            else:
                # An hour's grace is for a clock that is put back.
                stamp_s = latest_s = latest_s + (parse_clock_time(stamp[2]) - latest_s + 3600) % SECONDS_PER_DAY - 3600
            before, after = line[: stamp.start()], line[stamp.end() :]
            line = before if "=" not in after and _PROBE_BEFORE_STAMP.search(before) else after
        lines.append((stamp_s, line.strip()))
    return lines


def _unix_runs(lines: list[tuple[float | None, str]]) -> list[Run]:
    """The runs in the log of a ping that numbers its probes: that of Linux, BusyBox or macOS."""
    runs = [Run()]
    for stamp_s, line in lines:
        if sequence := _SEQUENCE.search(line):
            if "DUP" in line or "Redirect" in line:
                continue
            time = _UNIX_TIME.search(line, sequence.end())
            untimed_s = math.nan if re.search(r"(ttl|hlim)=\d", line) else None  # a small probe has no room for a time
            round_trip_s = float(time[1].replace(",", ".")) / 1000 if time else untimed_s
            number = None if runs[-1].sent is not None else runs[-1].number_of(int(sequence[1]), round_trip_s)
            if number is None:
                runs.append(Run())
            runs[-1].note(int(sequence[1]) if number is None else number, round_trip_s, stamp_s)
        elif _UNIX_HEADER.search(line):
            # BSD's and BusyBox's have a colon, as in `PING host (10.0.0.1): 56 data bytes`, and count from 0.
            runs.append(Run(first_number=0 if re.search(r"\): \d|PING6", line) else 1))
        elif counts := _UNIX_COUNTS.search(line):
            if runs[-1].sent is not None:
                runs.append(Run())
            runs[-1].sent, runs[-1].received = int(counts[1]), int(counts[2])
            runs[-1].elapsed_s = int(counts[3]) / 1000 if counts[3] else None
        elif mean := _UNIX_MEAN.search(line):
            runs[-1].mean_s = float(mean[1].replace(",", ".")) / 1000
    return runs


def _windows_runs(lines: list[tuple[float | None, str]]) -> list[Run]:
    """The runs in a Windows log. It has one unnumbered line for each probe, so any but a reply is a loss."""
    runs, within_run = [Run()], False
    for stamp_s, line in lines:
        run = runs[-1]
        if reply := _WINDOWS_REPLY.search(line):
            # `time<1ms` lies anywhere below that.
            run.note(run.highest + 1, float(reply[2]) / (2000 if reply[1] == "<" else 1000), stamp_s)
            within_run = True
        elif counts := _WINDOWS_COUNTS.search(line):
            # Its count of replies is no use, since it includes `Destination host unreachable`.
            if (sent := int(counts[1])) > max(run.round_trips_s, default=-1):
                run.highest = min(run.highest, sent - 1)
            within_run = False
        elif _WINDOWS_TITLE.search(line):
            if within_run := _is_windows_header(line):
                runs.append(Run())
        elif (within_run and not _NO_PROBE.search(line)) or re.search("timed out|unreachable", line):
            run.note(run.highest + 1, None, stamp_s)
    return runs


def _is_windows_header(line: str) -> bool:
    """Whether it is like `Pinging 10.0.0.1 with 32 bytes of data:`."""
    title = _WINDOWS_TITLE.search(line)
    return bool(title and _WINDOWS_SIZE.search(title[1]))
