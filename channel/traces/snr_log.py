"""Logs of signal-to-noise ratio, which drive a radio link of fixed power."""

from dataclasses import dataclass

import numpy as np

from ..condition import Condition
from ..packet import Packet
from ..radio.damage import Noise, draw_seed
from .options import TraceOptions
from .trace import Curve, Floats, Playhead, Trace, step_at

# Modems report "no reading" as a value such as -125 or 2147483647.
MEASURABLE_SNR_DB = (-60.0, 90.0)
GAP_STEPS = 3


@dataclass
class SnrLog(Trace):
    unit = "seconds"
    options = ("scale", "csi")

    edges_s: Floats
    levels_db: Floats

    @property
    def length(self) -> float:
        return float(self.edges_s[-1])

    @property
    def mean_db(self) -> float:
        """Over the time that was measured: a reading that happens to precede a gap counts no more than the others."""
        spans_s = np.diff(self.edges_s)
        return float(np.average(self.levels_db, weights=np.minimum(spans_s, GAP_STEPS * np.median(spans_s))))

    def figures(self) -> dict[str, float]:
        return {
            "duration_s": self.length,
            "mean_snr_db": self.mean_db,
            "min_snr_db": float(self.levels_db.min()),
            "max_snr_db": float(self.levels_db.max()),
        }

    def curves(self) -> list[Curve]:
        return [Curve("SNR (dB)", self.edges_s, self.levels_db)]

    def apply(self, packet: Packet, playhead: Playhead, options: TraceOptions) -> None:
        esn0_db = self._level_db(self.position(packet.time_s, playhead))
        packet.damage(Noise(esn0_db, draw_seed(playhead.rng), options.csi))

    def nominal(self, origin: float | None) -> Condition:
        return Condition(self.mean_db if origin is None else self._level_db(origin))

    def condition(self, time_s: float, playhead: Playhead) -> Condition:
        return self.nominal(self.position(time_s, playhead))

    def _level_db(self, position_s: float) -> float:
        return float(self.levels_db[step_at(self.edges_s, position_s)])
