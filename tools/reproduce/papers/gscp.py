"""Tables 1 and 2 of the source-channel prediction paper, and what its section 4 says of Figures 1 and 2."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

from ...sweep.grid import Label
from ...sweep.results import Results
from ..clips import Clips
from ..paper import Finding, Paper

SCHEMES = CONVENTIONAL, LEAKY, GSCP = "conventional", "leaky", "gscp"

# Luma PSNR of the three schemes, by the kind of intra updating.
TABLES_DB = {
    "random": {
        "Foreman": (23.01, 24.38, 25.86),
        "Carphone": (26.61, 27.94, 29.30),
        "Coastguard": (24.00, 25.29, 26.71),
        "Salesman": (33.37, 31.61, 34.93),
        "Mother and daughter": (31.82, 32.30, 33.64),
        "Miss America": (33.49, 33.08, 35.90),
    },
    "optimal": {
        "Foreman": (25.72, 25.31, 25.89),
        "Carphone": (28.56, 27.59, 28.97),
        "Coastguard": (25.36, 25.17, 25.55),
        "Salesman": (33.24, 27.87, 33.42),
        "Mother and daughter": (31.99, 30.37, 32.35),
        "Miss America": (36.19, 34.34, 36.54),
    },
}
NUMBERS = {"random": 1, "optimal": 2}  # of the table, and of the figure
FIGURE_1A_GAIN_DB = 1.96
ABOUT_DB = 0.5  # how far from the paper's mean gain ours still agrees


class Gscp(Paper):
    """The experiments of the paper on source-channel prediction."""

    name = "gscp"
    citation = 'Yang and Rose, "Generalized source-channel prediction for error resilient video coding"'
    sweeps = ("gscp_tables.toml", "gscp_loss.toml", "gscp_rate.toml")

    def findings(self, results: Mapping[str, Results], clips: Clips, quick: bool) -> Iterator[Finding]:
        for updating, number in NUMBERS.items():
            yield from _table(_Series(results["gscp_tables"], updating, "clip"), f"Table {number}")
            if "gscp_loss" in results:
                by_loss = _Series(results["gscp_loss"], updating, "loss")
                by_rate = _Series(results["gscp_rate"], updating, "bitrate")
                yield from (_figure_1 if updating == "random" else _figure_2)(by_loss, by_rate)


class _Series:
    """The three schemes along one axis."""

    def __init__(self, results: Results, updating: str, axis: str) -> None:
        self._results, self.updating, self._axis = results, updating, axis
        self.labels = results.values(axis)

    def psnr_db(self, scheme: str, label: Label) -> float:
        return self._results.one(updating=self.updating, scheme=scheme, **{self._axis: label}).mean["psnr_y"]

    def gains_db(self, scheme: str, baseline: str) -> list[float]:
        return [self.psnr_db(scheme, label) - self.psnr_db(baseline, label) for label in self.labels]

    def beats(self, figure: str, scheme: str, baseline: str, claim: str = "better throughout") -> Finding:
        gains_db = self.gains_db(scheme, baseline)
        listed = ", ".join(f"{gain:+.2f}" for gain in gains_db)
        ours = f"{listed} dB, at {self._axis} {', '.join(map(str, self.labels))}"
        return Finding(f"{figure}: {scheme} over {baseline}", claim, ours, min(gains_db) > 0)


def _table(series: _Series, title: str) -> Iterator[Finding]:
    paper_db = {clip: TABLES_DB[series.updating][str(clip)] for clip in series.labels}
    yield Finding(
        f"{title}, {series.updating} intra updating: PSNR of {', '.join(SCHEMES)}",
        _rows(paper_db),
        _rows({clip: [series.psnr_db(scheme, clip) for scheme in SCHEMES] for clip in series.labels}),
        note="The encoder is not the paper's, so the gains compare better than the levels do.",
    )
    for baseline in (CONVENTIONAL, LEAKY):
        claimed = [row[SCHEMES.index(GSCP)] - row[SCHEMES.index(baseline)] for row in paper_db.values()]
        ours = series.gains_db(GSCP, baseline)
        holds = min(ours) > 0 and abs(fmean(ours) - fmean(claimed)) <= ABOUT_DB
        yield Finding(f"{title}: {GSCP} over {baseline}", _spread(claimed), _spread(ours), holds)


def _figure_1(by_loss: _Series, by_rate: _Series) -> Iterator[Finding]:
    for series, figure in ((by_loss, "Figure 1a"), (by_rate, "Figure 1b")):
        yield series.beats(figure, GSCP, CONVENTIONAL)
        yield series.beats(figure, GSCP, LEAKY)
    gain_db = fmean(by_loss.gains_db(GSCP, LEAKY))
    yield Finding(
        f"Figure 1a: the mean gain of {GSCP} over {LEAKY}",
        f"{FIGURE_1A_GAIN_DB:+.2f} dB",
        f"{gain_db:+.2f} dB",
        abs(gain_db - FIGURE_1A_GAIN_DB) <= ABOUT_DB,
        "The paper's figure is exactly the mean gain in its Table 1, and may have been taken from there: "
        "that table has 1.36 dB for Carphone.",
    )
    gain_db = by_rate.psnr_db(LEAKY, "48k") - by_rate.psnr_db(CONVENTIONAL, "48k")
    yield Finding(
        f"Figure 1b: {LEAKY} over {CONVENTIONAL} at 48 kb/s", "a little worse", f"{gain_db:+.2f} dB", gain_db < 0
    )


def _figure_2(by_loss: _Series, by_rate: _Series) -> Iterator[Finding]:
    for series, figure in ((by_loss, "Figure 2a"), (by_rate, "Figure 2b")):
        yield series.beats(figure, GSCP, CONVENTIONAL)
        yield series.beats(figure, CONVENTIONAL, LEAKY, "considerably better")


def _rows(table_db: Mapping[Label, Sequence[float]]) -> str:
    return "\n".join(f"{clip:<20}{''.join(f'{psnr:7.2f}' for psnr in row)}" for clip, row in table_db.items())


def _spread(gains_db: Sequence[float]) -> str:
    return f"{fmean(gains_db):+.2f} dB on average, from {min(gains_db):+.2f} to {max(gains_db):+.2f}"
