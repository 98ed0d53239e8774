"""Logs of signal-to-noise ratio, which drive a radio link of fixed power."""

from dataclasses import dataclass

from ..condition import Condition
from ..damage import Noise, draw_seed
from ..packet import Packet
from .options import TraceOptions
from .trace import Curve, Floats, Playhead, Trace, step_at, time_average

# Modems report "no reading" as a value such as -125 or 2147483647.
MEASURABLE_SNR_DB = (-60.0, 90.0)


@dataclass
class SnrLog(Trace):
    unit = "seconds"
    options = ("scale", "csi")

    edges_s: Floats
    levels_db: Floats

    @property
    def length(self) -> float:
        return float(self.edges_s[-1])

    def figures(self) -> dict[str, float]:
        return {
            "duration_s": self.length,
            "mean_snr_db": time_average(self.edges_s, self.levels_db),
            "min_snr_db": float(self.levels_db.min()),
            "max_snr_db": float(self.levels_db.max()),
        }

    def curves(self) -> list[Curve]:
        return [Curve("SNR (dB)", self.edges_s, self.levels_db)]

    def apply(self, packet: Packet, playhead: Playhead, options: TraceOptions) -> None:
        esn0_db = self._level_db(self.position(packet.time_s, playhead))
        packet.damage(Noise(esn0_db, draw_seed(playhead.rng), options.csi))

    def nominal(self, origin: float | None) -> Condition:
        return Condition(time_average(self.edges_s, self.levels_db) if origin is None else self._level_db(origin))

    def condition(self, time_s: float, playhead: Playhead) -> Condition:
        return self.nominal(self.position(time_s, playhead))

    def _level_db(self, position_s: float) -> float:
        return float(self.levels_db[step_at(self.edges_s, position_s)])
