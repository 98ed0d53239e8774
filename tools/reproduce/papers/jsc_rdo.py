"""Figures 2 and 3 of the JSC-RDO paper. Its curves are not tabulated, so the claims are those of its section 4."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise

from ...report.sweep_tables import code_shares
from ...sweep.grid import Label
from ...sweep.layout import Pair
from ...sweep.results import Estimate, PointResult, Results
from ..clips import Clips
from ..paper import Finding, Paper

UEP, DISCARD, EEP, ERROR_FREE = "jsc-uep", "jsc-eep-discard", "jsc-eep", "ef-eep"

GAINS_AT_1_DB = {"Hall": {ERROR_FREE: 6, EEP: 4}, "Foreman": {ERROR_FREE: 3}}
ALMOST_THE_SAME = {"Hall": (DISCARD,), "Foreman": (DISCARD, EEP)}
RANKING = {"Hall": (DISCARD, EEP, ERROR_FREE), "Foreman": (EEP, ERROR_FREE)}
BEST_RATES = {1: "8/24", 2: "8/16", 3: "8/12"}

ABOUT_DB = 1.0  # how far from a gain of "about 3 dB" still agrees
SAME_DB = 0.5

# Known causes, given where a claim does not hold. docs/results.md has the measurements behind them.
WHY_OTHER_GAIN = {
    EEP: "Discarding saves the fixed cost of a slice, and ours is small. With 6 bytes more it gains 1.2 dB more.",
    ERROR_FREE: f"{ERROR_FREE} depends on where its first losses fall, so this figure needs many runs.",
}
WHY_OTHER_RATE = (
    "The first frame gets a fixed number of bits and arrives intact, so one weaker code for the whole stream buys "
    f"a better first picture, which a still scene keeps. {UEP} does not have to trade the two."
)

# What method=paper cannot match: the subject, the paper's way, and ours.
DIFFERENCES = (
    ("The encoder", "JM 15.1, which tries quantisers for each macroblock", "our own, whose quantiser follows lambda"),
    ("The first frame, first lambda and beta", "not stated", "a quarter of a second's bits; beta 5 for each frame"),
    ("A slice's fixed cost", "not stated", "its header, a CRC and the code's tail, with no start code"),
    ("Puncturing patterns and decoder", "not stated", "our own patterns, and max-log-MAP"),
    ("The sequences", "the originals", "those under --clips, which may be compressed copies"),
)


class JscRdo(Paper):
    """The experiment of the paper on joint source-channel RDO."""

    name = "jsc-rdo"
    citation = (
        'Song, Vosoughi, Cosman and Milstein, "Joint error-resilient video source coding and FEC code rate '
        'optimization for an AWGN channel"'
    )
    sweeps = ("jsc_rdo.toml",)

    def findings(self, results: Mapping[str, Results], clips: Clips, quick: bool) -> Iterator[Finding]:
        for clip in results["jsc_rdo"].values("clip"):
            figure = _Figure(results["jsc_rdo"], str(clip))
            yield from figure.gains()
            yield from figure.order()
            yield from figure.code_rates()
        for subject, papers, ours in DIFFERENCES:
            yield Finding(f"{subject}: what still differs", papers, ours)
        if quick:
            yield Finding("The search over code rates: what still differs", "exhaustive", "fast, in the quick form")


class _Figure:
    """The claims about one clip's figure."""

    def __init__(self, results: Results, clip: str) -> None:
        self._results, self._clip, self._levels = results, clip, results.values("ebn0")

    def gains(self) -> Iterator[Finding]:
        for baseline, claimed_db in GAINS_AT_1_DB[self._clip].items():
            gain = self._gain(UEP, baseline, 1)
            yield Finding(
                f"{self._clip} at 1 dB: {UEP} over {baseline}",
                f"about {claimed_db} dB",
                f"{gain:+.2f} dB, at {self._kbps(UEP, 1)} against {self._kbps(baseline, 1)} kb/s",
                *self._verdict(abs(gain.mean - claimed_db) <= ABOUT_DB, UEP, baseline, [1], WHY_OTHER_GAIN[baseline]),
            )

    def order(self) -> Iterator[Finding]:
        for other in ALMOST_THE_SAME[self._clip]:
            gains = [self._gain(UEP, other, level) for level in self._levels]
            verdict = self._verdict(all(abs(gain.mean) <= SAME_DB for gain in gains), UEP, other, self._levels)
            yield Finding(f"{self._clip}: {UEP} over {other}", "almost the same", self._listed(gains), *verdict)
        for better, worse in pairwise(RANKING[self._clip]):
            gains = [self._gain(better, worse, level) for level in self._levels]
            verdict = self._verdict(all(gain.mean > 0 for gain in gains), better, worse, self._levels)
            yield Finding(f"{self._clip}: {better} over {worse}", "better throughout", self._listed(gains), *verdict)

    def code_rates(self) -> Iterator[Finding]:
        def winners(scheme: str) -> list[Label]:
            return [self._point(scheme, level).at["fec_rate"] for level in BEST_RATES]

        same_rates = winners(DISCARD) == list(BEST_RATES.values())
        yield Finding(
            f"{self._clip}: the best fixed code rates at 1, 2 and 3 dB",
            f"{DISCARD}: {', '.join(BEST_RATES.values())}",
            "\n".join(f"{scheme}: {', '.join(map(str, winners(scheme)))}" for scheme in (DISCARD, EEP, ERROR_FREE)),
            same_rates,
            "" if same_rates or self._clip != "Hall" else WHY_OTHER_RATE,
        )
        used = [self._point(UEP, level).code_rates for level in BEST_RATES]
        yield Finding(
            f"{self._clip}: the code rates that {UEP} picks",
            f"almost the same as the best fixed rate of {DISCARD}",
            "\n".join(f"{level} dB: {code_shares(counts)}" for level, counts in zip(BEST_RATES, used, strict=True)),
            all(_share_near(counts, str(rate)) > 0.5 for counts, rate in zip(used, winners(DISCARD), strict=True)),
        )

    def _verdict(
        self, holds: bool, scheme: str, baseline: str, levels: Iterable[Label], why_not: str = ""
    ) -> tuple[bool | None, str]:
        if not all(Pair(self._point(scheme, level), self._point(baseline, level)).at_equal_rate for level in levels):
            return None, "The two did not spend the same rate, so this cannot be judged."
        return holds, "" if holds else why_not

    def _point(self, scheme: str, level: Label) -> PointResult:
        return self._results.one(clip=self._clip, scheme=scheme, ebn0=level)

    def _gain(self, scheme: str, baseline: str, level: Label) -> Estimate:
        return self._results.difference(self._point(scheme, level), self._point(baseline, level))

    def _kbps(self, scheme: str, level: Label) -> str:
        return f"{self._point(scheme, level).mean['kbps']:.1f}"

    def _listed(self, gains: list[Estimate]) -> str:
        levels = ", ".join(map(str, self._levels))
        return f"{', '.join(f'{gain.mean:+.2f}' for gain in gains)} dB, at Eb/N0 of {levels} dB"


def _share_near(counts: Mapping[str, int], rate: str) -> float:
    """The share of the packets that have this code rate or a neighbouring one."""

    def denominator(text: str) -> int:
        return int(text.partition("/")[2])

    near = sum(count for used, count in counts.items() if abs(denominator(used) - denominator(rate)) <= 2)
    return near / sum(counts.values())
