"""Gathers all that the receiver's reports say of the link into a LinkEstimate."""

import math
from collections import deque
from statistics import fmean

from ...common.wire.rtcp import ReceptionReport
from ...common.wire.status import ReceiverStatus
from ..coder import LinkEstimate, SnrReading
from .arrivals import ArrivalTracker

UNINFORMED_AFTER_S = 1.0  # without news; the receiver's reports stop after as long a silence
LOSS_SAMPLE_S = 0.25  # some frames' worth of packets
MAX_LOSS_REPORTS = 40  # ten seconds of those
READINGS_SPAN_S = 3.0  # several fades at a Doppler frequency of 1 Hz
MAX_READINGS = 2048  # bounds the work of a forecast at high rates
UNREPORTED_PLAYER_LOSS = 0.002  # a guess for a local network, so that a little of the picture is still refreshed


class LinkMonitor:
    """Keeps the receiver's settings, its SNR readings and the recent loss, and makes estimates from them."""

    def __init__(self, arrivals: ArrivalTracker, frame_interval_s: float) -> None:
        self.has_own_receiver = False  # one that repairs, as no stock player does
        self.playout_buffer_s = 0.0
        self._arrivals = arrivals
        self._patience_s = UNINFORMED_AFTER_S + frame_interval_s
        self._hard_decisions = False
        self._reported_losses: deque[tuple[float, float]] = deque(maxlen=MAX_LOSS_REPORTS)
        self._last_sample = (-math.inf, 0, 0)  # its time, and the packets settled and lost by then
        self._highest_reported = -math.inf
        self._readings: deque[SnrReading] = deque(maxlen=MAX_READINGS)

    def read_status(self, status: ReceiverStatus, now_s: float) -> None:
        """Take the receiver's settings and SNR readings. The arrival tracker reads the rest."""
        self.has_own_receiver, self._hard_decisions = True, status.hard_decisions
        if status.playout_buffer_s is not None:
            self.playout_buffer_s = status.playout_buffer_s
        readings = [
            (packet, esn0_db)
            for block in status.blocks
            for sequence, (_, esn0_db) in block.measured()
            if esn0_db is not None and (packet := self._arrivals.find(block.role, sequence))
        ]
        for packet, esn0_db in sorted(readings, key=lambda reading: reading[0].order):
            if packet.code and packet.esn0_db is None:
                packet.esn0_db = esn0_db
                self._arrivals.mark_heard(packet, now_s)
                if self._arrivals.is_measured(packet):
                    self._add_reading(SnrReading(packet.sent_s, esn0_db, packet.code))

    def sample_loss(self, has_bottleneck: bool, now_s: float) -> None:
        """Note the fraction lost since the last sample, as frequent receiver reports would tell it.

        Behind a bottleneck few packets tell of random loss, so its long-term estimate stands in.
        """
        arrivals, (sampled_s, settled, lost) = self._arrivals, self._last_sample
        if now_s >= sampled_s + LOSS_SAMPLE_S and arrivals.settled_packets > settled:
            fraction = max(arrivals.lost_packets - lost, 0) / (arrivals.settled_packets - settled)
            self._reported_losses.append((now_s, arrivals.losses.loss_rate if has_bottleneck else fraction))
            self._last_sample = now_s, arrivals.settled_packets, arrivals.lost_packets

    def read_reception(self, report: ReceptionReport, now_s: float) -> None:
        """Take the loss in a stock player's receiver report."""
        if not self.has_own_receiver and report.highest_sequence != self._highest_reported:
            self._highest_reported = report.highest_sequence
            self._reported_losses.append((now_s, report.fraction_lost))

    def estimate(self, now_s: float) -> LinkEstimate:
        """The link as the reports so far show it. When they stay away, the loss is taken as at least the safe guess."""
        losses, erasures = self._arrivals.losses, self._arrivals.erasures
        informed = now_s - self._arrivals.progress_s < self._patience_s
        return LinkEstimate(
            informed=informed,
            loss_rate=losses.loss_rate if informed else max(losses.loss_rate, LinkEstimate.loss_rate),
            burst_packets=losses.burst_packets,
            erasure_rate=erasures.loss_rate if informed else max(erasures.loss_rate, LinkEstimate.erasure_rate),
            erasure_burst_packets=erasures.burst_packets,
            packets_observed=losses.packets if informed else 0,
            reported_losses=tuple(self._reported_losses),
            round_trip_s=self._arrivals.round_trip.smoothed_s,
            playout_buffer_s=self.playout_buffer_s,
            snr_readings=tuple(self._readings),
            hard_decisions=self._hard_decisions,
        )

    def stock_player_estimate(self) -> LinkEstimate:
        """The estimate for a stock player, which tells only the loss in its receiver reports, if it sends any."""
        loss_rate = fmean([fraction for _, fraction in self._reported_losses] or [UNREPORTED_PLAYER_LOSS])
        return LinkEstimate(loss_rate=loss_rate, erasure_rate=loss_rate, can_repair=False)

    def _add_reading(self, reading: SnrReading) -> None:
        readings = self._readings
        if readings and reading.sent_s < readings[-1].sent_s:
            return  # overtaken on the way, and so old news
        readings.append(reading)
        while readings[0].sent_s < reading.sent_s - READINGS_SPAN_S:
            readings.popleft()
