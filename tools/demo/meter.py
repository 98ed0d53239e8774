"""The figures behind the charts: one lane's events, averaged into a sample a few times a second."""

import base64
from collections import defaultdict, deque
from collections.abc import Iterable

import numpy as np

from ...channel.events import ChannelObserved, PacketCrossed
from ...common.endpoint import Direction
from ...common.events import ChannelEstimated, Constellation, FrameSent, PacketSent, Purpose
from ...common.fec.codes import ANALOG
from ...common.video.frame import Frame, VideoFormat
from ...common.video.metrics import psnr_db
from ...common.wire.radio import ANALOG_SYMBOL_BYTES
from ..observation.events import SourceOpened
from ..results.observer import Watcher
from ..results.records import FrameRecord

SAMPLE_INTERVAL_S = 0.25
SHARES = ("video", "fec", "resent", "headers")

_RATE_STEPS = 3  # rates are taken over this many intervals, since frames differ in size
_ESTIMATE_STEPS = 2  # and the receiver's estimates over this many, so that none falls between two of them
_SHARE_OF_PURPOSE = {
    Purpose.MEDIA: "video",
    Purpose.REPAIR: "fec",
    Purpose.RETRANSMISSION: "resent",
    Purpose.CONTROL: "headers",
}

_LEVELS_PER_UNIT = 64  # a constellation's points go to the page as pairs of int8

Sample = dict[str, float | str | None]
_Step = defaultdict[str, list[float]]


class Meter(Watcher):
    """Turns a lane's events into the figures of the page's charts.

    Events come on the lane's thread. `sample` may be called from another.
    """

    def __init__(self) -> None:
        self._fps = 0.0
        self._per_bit = False
        self._constellation: Constellation | None = None
        self._step: _Step = defaultdict(list)
        self._steps: deque[_Step] = deque(maxlen=_RATE_STEPS)

    def event(self, event: object) -> None:
        match event:
            case PacketSent():
                self._packet_sent(event)
            case PacketCrossed(direction=Direction.FORWARD, out_s=float(out_s)):
                self._note(transit_ms=1000 * (out_s - event.time_s))
            case FrameSent():
                self._note(frames=1)
            case ChannelObserved(condition=condition):
                self._per_bit = condition.constant_bit_energy
                self._note(snr_db=condition.snr_db, loss=condition.loss_rate, capacity_bps=condition.capacity_bps)
            case ChannelEstimated():
                snr_db = event.ebn0_db if self._per_bit else event.esn0_db
                self._note(estimated_snr_db=snr_db, estimated_loss=event.loss_rate)
                self._constellation = event.constellation
            case SourceOpened():
                self._fps = float(event.video.fps)

    def picture(self, frame: FrameRecord, picture: Frame, video: VideoFormat) -> None:
        predicted = frame.sent.detail.predicted_mse_y if frame.sent else None
        self._note(mse=frame.mse_y, predicted_mse=predicted, delay_ms=frame.delay_s and 1000 * frame.delay_s)

    def sample(self) -> Sample:
        """The figures since the last call. A figure is None if no event gave it a value."""
        step, self._step = self._step, defaultdict(list)
        self._steps.append(step)
        recent = list(self._steps)[-_ESTIMATE_STEPS:]
        mse, predicted_mse = _mean("mse", [step]), _mean("predicted_mse", [step])
        figures = {
            "psnr_db": None if mse is None else psnr_db(mse),
            "predicted_psnr_db": None if predicted_mse is None else psnr_db(predicted_mse),
            **{name: _mean(name, [step]) for name in ("snr_db", "loss", "capacity_bps", "delay_ms", "transit_ms")},
            **{name: _mean(name, [step], _mean(name, recent)) for name in ("estimated_snr_db", "estimated_loss")},
            **{f"{share}_kbps": self._kbps(share) for share in SHARES},
        }
        return {
            **{name: None if value is None else round(value, 4) for name, value in figures.items()},
            **self._radio(),
        }

    def _radio(self) -> Sample:
        """The latest received symbols, with their modulation and code rate. Those beyond int8 are left out."""
        shown, self._constellation = self._constellation, None
        if shown is None:
            return dict.fromkeys(("modulation", "code_rate", "constellation"))
        levels = np.rint(shown.points.view(np.float32).reshape(-1, 2) * _LEVELS_PER_UNIT)
        packed = levels[np.abs(levels).max(axis=1, initial=0) <= np.iinfo(np.int8).max].astype(np.int8).tobytes()
        return {
            "modulation": shown.modulation,
            "code_rate": shown.code_rate,
            "constellation": base64.b64encode(packed).decode(),
        }

    def _packet_sent(self, event: PacketSent) -> None:
        """Add the packet's parts to their shares, both in bits and in channel symbols."""
        step, code = self._step, event.code
        bits_per_symbol = code.bits_per_symbol if code else 1
        if code == ANALOG:
            step["analog"].append(1)
            bits_per_symbol = 8 * ANALOG_SYMBOL_BYTES
        coding_share = "resent" if event.purpose is Purpose.RETRANSMISSION else "fec"
        for share, bits, per_symbol in (
            ("headers", event.header_bits, code.efficiency if code else 1),
            (_SHARE_OF_PURPOSE[event.purpose], event.content_bits, bits_per_symbol),
            (coding_share, event.coding_bits, bits_per_symbol),
        ):
            step[share].append(bits)
            step[f"{share}_symbols"].append(bits / per_symbol)

    def _note(self, **figures: float | None) -> None:
        for name, value in figures.items():
            if value is not None:
                self._step[name].append(value)

    def _kbps(self, share: str) -> float | None:
        """The rate of one share. An analog scheme has no bits, so its rate is in thousands of symbols a second.

        Time is counted in frames, so it does not matter how evenly the events come.
        """
        name = f"{share}_symbols" if _values("analog", self._steps) else share
        frames = len(_values("frames", self._steps))
        return sum(_values(name, self._steps)) * self._fps / frames / 1000 if frames else None


def _values(name: str, steps: Iterable[_Step]) -> list[float]:
    return [value for step in steps for value in step.get(name, ())]


def _mean(name: str, steps: Iterable[_Step], otherwise: float | None = None) -> float | None:
    values = _values(name, steps)
    return sum(values) / len(values) if values else otherwise
