"""The link as scheme `jsc` forecasts it from the reports: how often each code will fail, and how long repair takes."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....common.fec.codes import RadioCode
from ....common.fec.forecast import esn0_db_for_loss, loss_probabilities
from ....common.wire.timeouts import PLANNED_REPAIR_S
from ...coder import FrameRequest, LinkEstimate
from ...protection.gilbert import MAX_LOSS_RATE, Losses
from ...protection.radio_codes import blind_code, codes_within_capacity, offered_codes
from ...protection.snr_forecast import SnrForecast, SnrForecaster, esn0_db_of, spread_around
from ...scheme import StreamSettings
from ...transport.loss_estimate import has_erased
from .recovery_model import Timing

_FIRST_REPORT_WAIT_S = 1.0  # after this, a link without reports is taken to have no way back
_DETECTION_S = 0.012  # from a packet's expected arrival to the report that it is missing
# Without readings, the SNR is taken to lie this far above that at which the code loses this share of such packets.
_SAFE_MARGIN_DB, _SAFE_LOSS, _SAFE_BYTES = 0.5, 0.01, 100
_SAFE_BURST_PACKETS = 3.0  # until reports say otherwise
_UNSEEN_BURST_PACKETS, _UNSEEN_BURST_S = 5.0, 4.0  # a burst that the next seconds may yet bring
_PRIOR_PACKETS = 8.0  # the safe guess counts as this many independent packets
_FIRST_WAIT_FRAMES = 0.5  # until retransmissions have been timed
_SIZE_STEP = 1.25  # sizes are rounded up to its powers, so that forecasts can be cached
_COMBINING_GAIN_DB = 3.0  # the receiver adds a second transmission to the soft values of the first


class _Failure(NamedTuple):
    """How often packets of one size fail to decode under one code."""

    forecast: float  # the probability in the next frame
    correlation: float  # of the failures within a frame
    usual: float  # the probability regardless of the latest reading
    left_by_combining: float  # the share of failures that a repeat at the same SNR would not repair


@dataclass
class LinkView:
    """The link, as one frame is planned for it."""

    settings: StreamSettings
    codes: list[RadioCode] | list[None]  # strongest first
    erasures: Losses  # packets that never arrive, whatever their code
    snr: SnrForecast | None
    hard_decisions: bool
    timing: Timing
    window_s: float  # how far back parity should reach
    can_repair: bool  # parity is of use
    awaits_first_report: bool  # so that all this is a safe guess, and no forecast
    _failures: dict[tuple[RadioCode, int], _Failure] = field(default_factory=dict)

    def losses(self, code: RadioCode | None, size_bytes: int, packets_per_frame: int) -> tuple[Losses, float]:
        """The loss process of packets of this size, and the probability that a retransmission is lost as well."""
        rate, burst_packets = self.erasures
        retry_loss = rate + (1 - rate) * self._memory_of_erasure(packets_per_frame)
        if code is not None:
            failure, correlation, usual_failure, left_by_combining = self._failure(
                code, round(_SIZE_STEP ** math.ceil(math.log(size_bytes, _SIZE_STEP)))
            )
            # A fade takes a frame's packets together, and perhaps the next frame's too.
            persistence = self.snr.frame_correlation if self.snr else 0.0
            fade_packets = 1 + correlation * (packets_per_frame / (1 - persistence**2) - 1)
            burst_packets = (rate + failure) / (rate / burst_packets + failure / fade_packets + 1e-12)
            again = max(failure, usual_failure)
            again += (1 - again) * correlation * persistence ** (2 * self.timing.round_trip)
            again *= left_by_combining
            rate, retry_loss = 1 - (1 - rate) * (1 - failure), 1 - (1 - retry_loss) * (1 - again)
        return Losses.rounded(rate, max(burst_packets, 1.0)), Losses.rounded(retry_loss, 1.0).rate

    def _memory_of_erasure(self, packets_per_frame: int) -> float:
        """The correlation between a packet's erasure and that of its retransmission, a round trip later."""
        rate, burst_packets = self.erasures
        return max(1 - 1 / (burst_packets * (1 - rate)), 0.0) ** max(packets_per_frame * self.timing.round_trip, 1)

    def _failure(self, code: RadioCode, size_bytes: int) -> _Failure:
        if (code, size_bytes) not in self._failures:
            assert self.snr is not None
            levels_db = np.stack([self.snr.samples_db, self.snr.usual_db, self.snr.samples_db + _COMBINING_GAIN_DB])
            levels_db += esn0_db_of(0.0, code, self.settings)
            forecast, usual, combined = loss_probabilities(code, size_bytes, levels_db, self.hard_decisions)
            failure = float(self.snr.weights @ forecast)
            variance = float(self.snr.weights @ forecast**2) - failure**2
            correlation = min(max(variance, 0.0) / (failure * (1 - failure) + 1e-9), 1.0)
            left = min(float(self.snr.weights @ combined) / (failure + 1e-12), 1.0)
            self._failures[code, size_bytes] = _Failure(failure, correlation, float(self.snr.weights @ usual), left)
        return self._failures[code, size_bytes]


class LinkViewer:
    """Makes each frame's `LinkView` from the reports."""

    def __init__(self, settings: StreamSettings, resends: bool) -> None:
        self.resends = resends
        self._settings = settings
        self._forecaster = SnrForecaster(settings)
        self._codes: list[RadioCode] | list[None] = [None]
        if settings.link == "radio":
            self._codes = list(reversed(offered_codes(settings)))

    @property
    def weakest_code(self) -> RadioCode | None:
        return self._codes[-1]

    def view(self, request: FrameRequest, retry_interval_s: float | None) -> LinkView:
        """The view for the next frame. `retry_interval_s` is the mean time that retransmissions have taken, if any."""
        link, fps = request.link, float(self._settings.video.fps)
        round_trip_s = link.round_trip_s + _DETECTION_S
        expects_reports = link.informed or request.index < _FIRST_REPORT_WAIT_S * fps
        can_resend = self.resends and link.can_repair and expects_reports and round_trip_s < PLANNED_REPAIR_S
        wait_s = max(retry_interval_s - round_trip_s, 0.0) if retry_interval_s else _FIRST_WAIT_FRAMES / fps
        # The times are rounded, so that the recovery model's results can be cached.
        round_trip = max(round(round_trip_s * fps, 1), 0.1) if can_resend else math.inf
        timing = Timing(round(link.playout_buffer_s * fps, 1), round_trip, round(2 * wait_s * fps) / 2)
        codes, snr = self._radio(request, expects_reports) if self._settings.link == "radio" else (self._codes, None)
        erasures = _erasures(link, request.index / fps)
        # Parity throws a failed packet's soft values away. Under fading at 5 Hz it costs 1.3 dB where HARQ can work.
        harq_suffices = self._settings.uses_qam and can_resend and not (link.informed and has_erased(link))
        if harq_suffices:
            erasures = Losses(0.0, 1.0)
        can_repair = link.can_repair and not harq_suffices
        return LinkView(
            settings=self._settings,
            codes=codes,
            erasures=erasures,
            snr=snr,
            hard_decisions=link.hard_decisions and link.informed,
            timing=timing,
            window_s=min(round_trip_s, PLANNED_REPAIR_S / 2),
            can_repair=can_repair,
            awaits_first_report=can_repair and expects_reports and not link.informed,
        )

    def _radio(self, request: FrameRequest, expects_reports: bool) -> tuple[list[RadioCode] | list[None], SnrForecast]:
        """The codes that are worth weighing, and the SNRs to weigh them at."""
        link, settings = request.link, self._settings
        snr = self._forecaster.forecast(link.snr_readings, request.now_s) if link.informed else None
        if snr is None:
            code = blind_code(settings, expects_reports and not self._forecaster.has_readings)
            safe_db = esn0_db_for_loss(code, _SAFE_BYTES, _SAFE_LOSS) - esn0_db_of(0.0, code, settings)
            return [code], spread_around(safe_db + _SAFE_MARGIN_DB)
        if settings.uses_qam:
            return self._codes[: codes_within_capacity(settings, float(snr.samples_db.max()))], snr
        return self._codes, snr


def _erasures(link: LinkEstimate, age_s: float) -> Losses:
    """The loss to plan for. A young stream has seen too few bursts to tell, so its estimate leans to the safe guess."""
    if not link.informed:
        return Losses(min(link.erasure_rate, MAX_LOSS_RATE), _SAFE_BURST_PACKETS)
    rate, burst_packets, packets = link.erasure_rate, link.erasure_burst_packets, link.packets_observed + 1
    prior = _PRIOR_PACKETS * max(2 * burst_packets * (1 - rate) - 2, 0.0)  # by the excess variance of a loss count
    rate -= max(rate - LinkEstimate.erasure_rate, 0.0) * prior / (prior + packets)
    unseen_bursts = math.exp(-age_s / _UNSEEN_BURST_S)  # one more is counted than has been seen
    lost = rate * packets + unseen_bursts * _UNSEEN_BURST_PACKETS
    runs = rate * packets / burst_packets + unseen_bursts
    rate = max(rate, min(lost / packets, LinkEstimate.erasure_rate))
    return Losses(min(rate, MAX_LOSS_RATE), lost / runs if runs else 1.0)
