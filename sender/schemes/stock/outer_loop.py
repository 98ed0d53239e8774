"""Link adaptation as a base station does it, for a link with QAM.

The inner loop takes the highest modulation and rate whose block errors stay under a target at the reported SNR. The
outer loop shifts that SNR until the errors really meet the target (Sampath, Kumar and Holtzman, "On setting reverse
link target SIR in a CDMA system").
"""

import math
from collections import deque
from functools import cache
from itertools import pairwise, takewhile
from statistics import fmean, median

from ....common.fec.codes import RadioCode
from ....common.fec.forecast import esn0_db_for_loss
from ...accounting import packet_bits
from ...coder import MAX_PAYLOAD_BYTES, FrameRequest, LinkEstimate, PacketStatus
from ...protection.radio_codes import blind_code, offered_codes, payload_limit
from ...protection.snr_forecast import esn0_db_of
from ...scheme import StreamSettings

# The latest reading is a dB better on drive logs, and the mean a dB better under fading at 5 Hz. So both are used.
CQI_PERIOD_S, CQI_WINDOW_S = 0.03, 0.3
SLOW_CHANGE_DB = 0.4  # a link changes slowly if it usually moves by less from one period to the next
STEP_DB = 0.5  # for each failure; every success takes back the share that makes the target the balance
OFFSET_RANGE_DB = (-2.0, 15.0)  # so that it does not wind up at either end of the table
FIRST_REPORT_WAIT_S = 1.0  # after this, a link without reports is taken to have no way back
_REMEMBERED_FAILURES = 512
_SIZE_STEP = 1.5  # thresholds are looked up for packet sizes this far apart


class OuterLoopAdaptation:
    """Chooses the modulation and code rate at which the share `target` of first transmissions fails."""

    def __init__(self, settings: StreamSettings, target: float) -> None:
        self._settings, self._target = settings, target
        self._codes = offered_codes(settings)
        self.weakest = self._codes[0]
        self._code = self._codes[-1]
        self._offset_db = self._erasure_rate = 0.0
        self._failed: deque[tuple[int, int]] = deque(maxlen=_REMEMBERED_FAILURES)  # by frame and payload

    @property
    def payload_bytes(self) -> int:
        return payload_limit(MAX_PAYLOAD_BYTES, self._code)

    def choose(self, request: FrameRequest) -> RadioCode:
        """The inner loop: the code for this frame's packets."""
        link, fps = request.link, float(self._settings.video.fps)
        if not link.snr_readings or not link.informed:
            self._code = blind_code(self._settings, not link.snr_readings and request.index < FIRST_REPORT_WAIT_S * fps)
            return self._code
        self._erasure_rate = link.erasure_rate
        packets = request.bitrate_bps / fps / packet_bits(self.payload_bytes, self._code, self._settings.accounting)
        size_bytes = self.payload_bytes * packets / math.ceil(packets)
        size_bytes = round(_SIZE_STEP ** math.floor(math.log(max(size_bytes, 1), _SIZE_STEP)))
        snr_db = self._reported_db(link) - self._offset_db

        def is_good_enough(code: RadioCode) -> bool:
            needed_db = _needed_db(code, size_bytes, self._target, link.hard_decisions)
            return esn0_db_of(snr_db, code, self._settings) >= needed_db

        self._code = next(filter(is_good_enough, self._codes), self._codes[-1])
        return self._code

    def learn(self, frame_index: int, payload_index: int, status: PacketStatus) -> None:
        """The outer loop: shift the SNR by the outcome of a packet's first transmission.

        The target allows for the packets that are lost beyond the radio.
        """
        key = frame_index, payload_index
        if key not in self._failed and status is not PacketStatus.LOST:
            target = min(self._target + (1 - self._target) * self._erasure_rate, 0.9)
            change_db = -STEP_DB * target / (1 - target) if status is PacketStatus.RECEIVED else STEP_DB
            self._offset_db = min(max(self._offset_db + change_db, OFFSET_RANGE_DB[0]), OFFSET_RANGE_DB[1])
        if status is not PacketStatus.RECEIVED and key not in self._failed:
            self._failed.append(key)

    def _reported_db(self, link: LinkEstimate) -> float:
        """The SNR to plan for: the latest reading where the link changes slowly, or else the mean of a fade or two."""
        newest_s, levels_db = link.snr_readings[-1].sent_s, dict[int, list[float]]()
        for reading in takewhile(lambda reading: reading.sent_s > newest_s - CQI_WINDOW_S, reversed(link.snr_readings)):
            level_db = reading.esn0_db - esn0_db_of(0.0, reading.code, self._settings)
            levels_db.setdefault(int((newest_s - reading.sent_s) / CQI_PERIOD_S), []).append(level_db)
        reports_db = list(map(fmean, levels_db.values()))
        changes_db = [abs(later - earlier) for later, earlier in pairwise(reports_db)]
        return reports_db[0] if median(changes_db or [0.0]) < SLOW_CHANGE_DB else fmean(reports_db)


_needed_db = cache(esn0_db_for_loss)
