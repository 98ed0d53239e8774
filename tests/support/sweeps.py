"""Tiny sweeps, and ways to run them without starting processes or drawing charts."""

from concurrent.futures import Future
from pathlib import Path

from fadecast.tools.report import charts, page
from fadecast.tools.sweep.execution import Execution, run_sweep
from fadecast.tools.sweep.measure import measure
from fadecast.tools.sweep.plan import make_plan
from support.clips import ramp, write_clip

TINY = {"bitrate": "64k", "scheme": "jsc-eep", "channel": "loss:rate=0.2", "slices": "row", "runs": 3}


def tiny_clip(path, level=0):
    return write_clip(path, [ramp(64, 48, level + 5 * index) for index in range(6)])


class InlinePool:
    def __init__(self):
        self.runs = []

    def workers(self):
        return [0]

    def submit(self, worker, batch):
        self.runs += batch.runs
        future = Future()
        future.set_result(measure(batch))
        return future

    def close(self):
        pass


def use_inline_pool(monkeypatch):
    pool = InlinePool()
    monkeypatch.setattr(Execution, "pool", lambda self: pool)
    return pool


def leave_charts_blank(monkeypatch, but=()):
    """Draws only the charts with these names, since drawing takes most of a tiny sweep's time."""

    def render(chart, folder):
        if chart.name in but:
            return charts.render(chart, folder)
        folder.mkdir(exist_ok=True)
        (folder / f"{chart.name}.svg").write_text("<svg/>")
        return b"<svg/>"

    monkeypatch.setattr(page, "render", render)


def write_no_sweep_report(monkeypatch):
    monkeypatch.setattr("fadecast.tools.report.sweep_report.write_sweep_report", lambda results, folder: None)


def sweep(**table):
    """The results of a sweep with these settings. It writes no report."""
    return run_sweep(make_plan(table, Path()), Execution())
