"""From a table's columns of numbers to SNR, capacity, delay and loss, in the units that they are likely to have."""

import math

import numpy as np

from ...common.errors import InputError
from . import headings
from .bandwidth import set_rate
from .columns import Columns, find_column
from .measurements import Measurements, Series, counted_loss, without_gaps
from .options import Quantity, Remarks, TraceOptions
from .table import Table
from .timeline import Timeline
from .trace import Floats
from .units import FRACTION, PERCENT, POWER_RATIO, Unit, given_units, heading_unit

MEASURABLE_SNR_DB = (-60.0, 90.0)  # modems report "no reading" as a value such as -125 or 2147483647
DOUBTFUL_PLACEHOLDERS = 0.2  # of the rows: so many suggest another unit than dB
GAP_STEPS = 3  # one reading counts in the mean SNR for at most so many median steps
TIMED_OUT = -1.0  # in place of a delay, as many scripts write it
WIDEST_SPREAD = 1e4  # of one link's rates, from their tenth to their ninetieth percentile

# Each unit is guessed for a median below its bound. The text names others that it could be.
_RATE_GUESSES = (
    (150, Unit("bandwidth", 1e6, "Mb/s"), "unit=kbps or unit=MB/s"),
    (100_000, Unit("bandwidth", 1e3, "kb/s"), "unit=Mbps or unit=B/s"),
    (math.inf, Unit("bandwidth", 8.0, "bytes/s"), "unit=bps or unit=kbps"),
)
_DELAY_GUESSES = (
    (0.5, Unit("delay", 1.0, "s"), "unit=ms"),
    (5000, Unit("delay", 1e-3, "ms"), "unit=s or unit=us"),
    (5e6, Unit("delay", 1e-6, "us"), "unit=ms or unit=ns"),
    (math.inf, Unit("delay", 1e-9, "ns"), "unit=us"),
)


def snr_series(edges_s: Floats, levels_db: Floats, per_bit: bool, options: TraceOptions, remarks: Remarks) -> Series:
    """The SNR over time, moved by `scale=`. A reading before a long gap does not dominate its mean."""
    shift_db = 10 * math.log10(options.scale)
    moved = f", moved by {shift_db:+.3g} dB," if shift_db else ""
    remarks.assume(f"the SNR{moved} is taken as {'Eb/N0' if per_bit else 'Es/N0'}")
    edges_s, levels_db = without_gaps(edges_s, levels_db + shift_db)
    spans_s = np.diff(edges_s)
    return Series.of(edges_s, levels_db, np.minimum(spans_s, GAP_STEPS * np.median(spans_s)))


class MeasurementsBuilder:
    """Builds `trace` from a table's readings, one quantity at a time."""

    def __init__(
        self,
        table: Table,
        columns: Columns,
        readings: dict[int, Floats],
        timeline: Timeline,
        options: TraceOptions,
        remarks: Remarks,
    ) -> None:
        self._table, self._columns, self._readings, self._timeline = table, columns, readings, timeline
        self._options, self._remarks = options, remarks
        self._edges_s = timeline.edges_s
        self._given = given_units(options.unit)
        if unused := self._given.keys() - columns.keys():
            raise InputError(f"unit={self._given[unused.pop()].name} fits none of the columns read: give column=")
        self.trace = Measurements(timeline.duration_s)

    def add(self, quantity: Quantity) -> None:
        """Adds one quantity to the trace. They must come in the order of QUANTITIES."""
        column = self._columns[quantity]
        in_cells = self._table.units.get(column)
        if in_cells and in_cells.quantity != quantity:
            raise InputError(f"{self._table.title(column)} is in {in_cells.name}, which is no unit of {quantity}")
        unit = self._given.get(quantity) or in_cells or heading_unit(self._table.names[column], quantity)
        adders = {"snr": self._add_snr, "bandwidth": self._add_rate, "delay": self._add_delay, "loss": self._add_loss}
        adders[quantity](column, self._readings[column], unit)

    def _add_snr(self, column: int, levels: Floats, unit: Unit | None) -> None:
        names = self._table.names
        if unit == POWER_RATIO:
            if (levels < 0).any():
                raise InputError("a ratio of powers cannot be negative: if the SNR is in dB, give unit=dB")
            self._remarks.assume("the SNR is a ratio of powers, and is turned into dB (unit=dB overrides it)")
        levels_db = 10 * np.log10(levels) if unit == POWER_RATIO else levels
        placeholders = (levels_db < MEASURABLE_SNR_DB[0]) | (levels_db > MEASURABLE_SNR_DB[1])
        others = [
            readings
            for index, readings in self._readings.items()
            if index != column and headings.SIGNAL_LEVEL.search(names[index])
        ]
        if others:
            placeholders |= (np.array([levels, *others]) == 0).all(axis=0)
        if placeholders.any():
            tell = self._remarks.warn if placeholders.mean() > DOUBTFUL_PLACEHOLDERS else self._remarks.assume
            tell(
                f"{placeholders.sum()} rows with a level no modem measures (such as {levels[placeholders][0]:g}) "
                "are no reading"
            )
        means_db = self._timeline.means(np.where(placeholders, math.nan, levels_db))
        self._timeline.report_gaps(means_db)
        self.trace.per_bit = bool(headings.EBN0.search(names[column]))
        self.trace.snr_db = snr_series(self._edges_s, means_db, self.trace.per_bit, self._options, self._remarks)

    def _add_rate(self, column: int, rates: Floats, unit: Unit | None) -> None:
        name, title = self._table.names[column].lower(), self._table.title(column)
        # Beside an SNR, a modem logs its traffic, and the bandwidth of its channel in MHz.
        is_capacity = not self.trace.snr_db or bool(
            self._options.column or "capacity" in name or (unit and ("bandwidth" in name or "bw" in name))
        )
        if not (is_capacity or unit or self._options.capacity):
            self._remarks.assume(f"{title} is taken for traffic, and is not replayed (capacity=true does)")
            return
        means = self._timeline.means(rates)
        if not unit:
            self._refuse_a_mixture(column, means[means > 0])
            unit = self._guess_unit(column, means, _RATE_GUESSES)
        elif "bandwidth" not in self._given:
            self._remarks.assume(
                f"the rates are in {unit.name}, as the file says ({unit.factor:,.0f} bit/s; unit= overrides it)"
            )
        if not self.trace.snr_db:
            self._timeline.report_gaps(means)
        set_rate(self.trace, self._edges_s, means * unit.factor, is_capacity, self._options, self._remarks)

    def _refuse_a_mixture(self, column: int, positive: Floats) -> None:
        """Refuses a list of unrelated figures, which has one column of numbers as a bare series of rates does."""
        table = self._table
        if self._options.format or len(table.valued_columns) > 1 or len(table.names) < 2 or not len(positive):
            return
        low, high = np.percentile(positive, (10, 90))
        if high > WIDEST_SPREAD * low and not headings.quantity_of(table.names[column]):
            raise InputError(
                f"it seems to be a list of different figures, since it has no times and {table.title(column)} runs "
                f"from {positive.min():g} to {positive.max():g}: if it is a trace, give format="
            )

    def _add_delay(self, column: int, delays: Floats, unit: Unit | None) -> None:
        title = self._table.title(column)
        timed_out = delays == TIMED_OUT
        if "loss" not in self._columns:
            self._add_unanswered(timed_out, title)
        if timed_out.all():
            return
        means = self._timeline.means(np.where(timed_out, math.nan, delays))
        if np.isnan(delays).any() and "loss" not in self._columns:
            self._remarks.warn(
                f"{np.isnan(delays).sum()} empty cells in {title} are taken as no reading (write -1 for a loss)"
            )
        round_trip = self._holds_round_trips(column)
        unit = unit or self._guess_unit(column, means, _DELAY_GUESSES)
        self.trace.set_delay(Series.of(self._edges_s, means * unit.factor), round_trip, self._options, self._remarks)

    def _holds_round_trips(self, column: int) -> bool:
        """Whether a column of delays holds round trips: as the user says, else as its heading does, else by a guess."""
        name = self._table.names[column]
        if self._options.round_trip is not None:
            return self._options.round_trip
        if headings.ROUND_TRIP.search(name):
            return True
        if headings.ONE_WAY.search(name):
            return False
        round_trip = "latency" in name.lower() or "time" in name.lower()
        taken, other = ("a round trip", "false") if round_trip else ("one way", "true")
        self._remarks.warn(f"{self._table.title(column)} is taken as {taken} (if not, give round_trip={other})")
        return round_trip

    def _add_unanswered(self, timed_out: Floats, title: str) -> None:
        """Adds the losses in a log of delays: probes that timed out, and sequence numbers that are missing."""
        sent = np.ones(len(timed_out))
        if (sequence := find_column(self._table, headings.SEQUENCE)) is not None:
            steps = np.diff(self._readings[sequence], append=self._readings[sequence][-1] + 1)
            if (steps >= 1).all() and np.median(steps) == 1:
                sent = steps
        lost = timed_out + sent - 1
        if lost.any():
            self._remarks.assume(f"a time-out or -1 in {title}, or a missing sequence number, is a loss")
            self.trace.loss = counted_loss(
                self._edges_s, self._timeline.means(lost), self._timeline.means(sent), self._remarks
            )

    def _add_loss(self, column: int, readings: Floats, unit: Unit | None) -> None:
        """Adds a column of losses, which may hold counts of packets, flags of 0 and 1, fractions or percentages."""
        table, means = self._table, self._timeline.means
        name, title = table.names[column], table.title(column)
        known = readings[~np.isnan(readings)]
        if (known < 0).any():
            raise InputError(f"{title} holds negative readings, so they are not losses")
        is_integral = not unit and "rate" not in name.lower() and (known == np.floor(known)).all()
        if is_integral and (counts := self._packet_counts(column)):
            self._remarks.assume(f"{title} counts packets")
            self.trace.loss = counted_loss(self._edges_s, means(counts[0]), means(counts[1]), self._remarks)
            return
        symbol = 1 if column in table.loss_word_columns else headings.loss_symbol(name)
        symbol = symbol if self._options.lost is None else self._options.lost
        if is_integral and (known <= 1).all():
            unit, readings = FRACTION, 1 - readings if symbol == 0 else readings
        elif not unit:
            if is_integral and "loss" not in name.lower():
                raise InputError(f"{title} seems to count packets, but no column says how many were sent")
            unit, other = (PERCENT, FRACTION) if known.max() > 1 else (FRACTION, PERCENT)
            self._remarks.warn(f"no unit is stated: {title} is taken as {unit.name} (if not, give unit={other.name})")
        if known.max(initial=0) * unit.factor > 1:
            raise InputError(f"{title} reaches {known.max():g}, which as {unit.name} is more than all packets")
        shares = means(readings) * unit.factor
        self.trace.loss = Series.of(self._edges_s, 1 - shares if headings.DELIVERY_RATIO.search(name) else shares)

    def _packet_counts(self, column: int) -> tuple[Floats, Floats] | None:
        """The packets lost and sent in each row, if the table counts them, row by row or in running totals."""
        sent, received = (find_column(self._table, name) for name in (headings.PACKETS_SENT, headings.PACKETS_RECEIVED))
        counts = self._readings[column]
        if sent is not None:
            totals = self._readings[sent]
            lost = totals - counts if column == received else counts
            if received is not None and (totals - self._readings[received] != lost).any():
                lost = totals - self._readings[received]  # the column is in whole percent
        elif received not in (None, column):
            lost, totals = counts, counts + self._readings[received]
        else:
            return None
        if is_running_total(totals):
            return np.diff(lost, prepend=0), np.diff(totals, prepend=0)
        return (lost, totals) if not (lost > totals).any() else None

    def _guess_unit(self, column: int, readings: Floats, guesses: tuple[tuple[float, Unit, str], ...]) -> Unit:
        """The unit in which the median reading is plausible, with a warning that names the others."""
        positive = readings[readings > 0]
        typical = float(np.median(positive)) if len(positive) else 0.0
        _, unit, others = next((guess for guess in guesses if typical < guess[0]), guesses[-1])
        rounded = f"{typical:,.0f}" if typical >= 100 else f"{typical:.3g}"
        self._remarks.warn(
            f"no unit is stated: readings near {rounded} in {self._table.title(column)} are taken as {unit.name} "
            f"(if not, give {others})"
        )
        return unit


def is_running_total(counts: Floats) -> bool:
    """Whether counts are totals since the start, rather than each row's own."""
    steps = np.diff(counts)
    return len(counts) > 2 and bool((steps >= 0).all() and 2 * np.count_nonzero(steps) > len(steps))
