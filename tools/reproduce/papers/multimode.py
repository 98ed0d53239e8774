"""Tables 2 and 3 of the multimode paper, its soft estimate, and the feedback that it leaves to future work."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

from ...sweep.grid import Label
from ...sweep.results import Results
from ..clips import Clips
from ..paper import Finding, Paper

JOINT, SEPARATE, FIXED = "multimode", "multimode-separate", "fixed-length"

# PSNR at 64, 96, 128 and 160 kb/s.
TABLES_DB = {
    "Grandma": {
        JOINT: (32.92, 34.49, 35.82, 36.81),
        SEPARATE: (32.66, 34.03, 34.65, 35.85),
        FIXED: (28.50, 28.85, 30.16, 30.71),
    },
    "Salesman": {
        JOINT: (29.76, 31.34, 32.75, 33.76),
        SEPARATE: (28.79, 30.97, 32.22, 33.06),
        FIXED: (27.29, 28.24, 29.34, 29.84),
    },
}
TABLE_RATES = ("64k", "96k", "128k", "160k")
LEAST_GAIN_OVER_FIXED_DB = 2.5


class Multimode(Paper):
    """The experiments of the paper on multimode coding."""

    name = "multimode"
    citation = 'Regunathan and Rose, "Robust Video Compression for Time-Varying Wireless Channels"'
    sweeps = ("multimode.toml", "multimode_states.toml")

    def findings(self, results: Mapping[str, Results], clips: Clips, quick: bool) -> Iterator[Finding]:
        for clip in results["multimode"].values("clip"):
            yield from _table(results["multimode"], clip)
            yield from _states(results["multimode_states"], clip)


def _table(results: Results, clip: Label) -> Iterator[Finding]:
    rates = results.values("bitrate")
    ours = {
        scheme: [results.one(clip=clip, scheme=scheme, bitrate=rate).mean["psnr_y"] for rate in rates]
        for scheme in results.values("scheme")
    }
    theirs = {
        scheme: [row[TABLE_RATES.index(str(rate))] for rate in rates] for scheme, row in TABLES_DB[str(clip)].items()
    }
    yield Finding(
        f"{clip}: {JOINT} at {', '.join(map(str, rates))}",
        _listed(theirs[JOINT], ".2f"),
        _listed(ours[JOINT], ".2f"),
        note="The paper states no picture size, frame rate or group length.",
    )
    for baseline in (SEPARATE, FIXED):
        gains_db = _gains(ours[JOINT], ours[baseline])
        holds = fmean(gains_db) > 0 if baseline == SEPARATE else min(gains_db) >= LEAST_GAIN_OVER_FIXED_DB
        paper = _listed(_gains(theirs[JOINT], theirs[baseline]))
        yield Finding(f"{clip}: gain over {baseline}", paper, _listed(gains_db), holds)
    yield Finding(
        f"{clip}: H.264 jsc, with feedback, over {JOINT}", "not tried", _listed(_gains(ours["jsc"], ours[JOINT]))
    )


def _states(results: Results, clip: Label) -> Iterator[Finding]:
    def gain(case: str, scheme: str, baseline: str) -> tuple[str, bool]:
        point, base = (results.one(clip=clip, case=case, scheme=name) for name in (scheme, baseline))
        estimate = results.difference(point, base)
        return f"{estimate:+.2f} dB", estimate.mean > 0

    yield Finding(
        f"{clip}: soft over hard estimates in the worst state",
        "better",
        *gain("worst state", JOINT, f"{JOINT}:estimate=hard"),
    )
    for case in ("slow states", "fast states"):
        yield Finding(f"{clip}: gain from feedback, {case}", "future work", gain(case, f"{JOINT}-feedback", JOINT)[0])


def _gains(better_db: Sequence[float], worse_db: Sequence[float]) -> list[float]:
    return [better - worse for better, worse in zip(better_db, worse_db, strict=True)]


def _listed(levels_db: Sequence[float], style: str = "+.2f") -> str:
    return ", ".join(f"{level:{style}}" for level in levels_db) + " dB"
