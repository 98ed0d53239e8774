"""A sweep's results as the API returns them, with their pandas and notebook forms."""

from typing import TYPE_CHECKING

from ...common.errors import FadecastError
from ..sweep import results

if TYPE_CHECKING:
    import pandas


class Results(results.Results):
    """The results of a sweep. Iterating gives the points that succeeded and, under `best_of`, won."""

    def to_pandas(self, *, by_run: bool = False) -> "pandas.DataFrame":
        """The table of results.csv, or with `by_run` of runs.csv, for the points that iterating gives."""
        try:
            import pandas
        except ImportError:
            raise FadecastError("to_pandas needs pandas: pip install pandas") from None
        rows = []
        for point in self:
            if by_run:
                seeds = enumerate(range(point.settings["seed"], point.settings["seed"] + point.runs))
                figures = [
                    {"seed": seed} | {name: own[run] for name, own in point.by_run.items()} for run, seed in seeds
                ]
            else:
                intervals = {f"{name}_ci95": float("nan") if ci is None else ci for name, ci in point.ci95.items()}
                figures = [{"runs": point.runs, **point.mean, **intervals}]
            rows += [(point.at, row) for row in figures]
        columns = dict.fromkeys(name for _, row in rows for name in row)
        headings = {axis: f"at_{axis}" if axis in columns else axis for axis in self._axes}
        records = [{headings[axis]: label for axis, label in at.items()} | row for at, row in rows]
        return pandas.DataFrame(records, columns=[*headings.values(), *columns])

    def __repr__(self) -> str:
        from ..report.notebook import sweep_text

        return sweep_text(self)

    def _repr_html_(self) -> str:
        from ..report.notebook import sweep_html

        return sweep_html(self)
