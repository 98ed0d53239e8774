"""A paper's findings, as text and as JSON."""

import json
import textwrap
from collections.abc import Sequence
from pathlib import Path

from ..environment.version import version
from ..outputs.folder import write_keeping_earlier
from .paper import Finding, Paper

FORMAT_VERSION = 1

_VERDICTS = {True: "agrees", False: "DISAGREES", None: ""}
_WIDTH = 116
_QUICK = "This is the quick form, with fewer frames, runs or points than the paper has: its figures are rough."


def findings_text(paper: Paper, findings: Sequence[Finding], quick: bool) -> str:
    """Each claim beside our figure, and a count of those that hold."""
    lines = [textwrap.fill(paper.citation, _WIDTH), *[_QUICK] * quick]
    for finding in findings:
        lines += ["", f"{finding.claim}{': ' * (finding.holds is not None)}{_VERDICTS[finding.holds]}"]
        for label, text in (("paper", finding.paper), ("ours", finding.ours), ("note", finding.note)):
            for number, line in enumerate(text.splitlines()):
                first = f"  {label if number == 0 else '':<7}"
                lines.append(textwrap.fill(line, _WIDTH, initial_indent=first, subsequent_indent=" " * len(first)))
    verdicts = [finding.holds for finding in findings if finding.holds is not None]
    return "\n".join([*lines, "", f"{sum(verdicts)} of the {len(verdicts)} claims that can be checked hold here."])


def write_findings(paper: Paper, findings: Sequence[Finding], quick: bool, folder: Path, overwrite: bool) -> None:
    """Write findings.json and findings.txt."""
    stored = {"format_version": FORMAT_VERSION, "fadecast_version": version(), "paper": paper.name, "quick": quick}
    rows = [f._asdict() | {"holds": None if f.holds is None else bool(f.holds)} for f in findings]
    folder.mkdir(parents=True, exist_ok=True)
    write_keeping_earlier(folder / "findings.json", json.dumps(stored | {"findings": rows}, indent=2) + "\n", overwrite)
    write_keeping_earlier(folder / "findings.txt", findings_text(paper, findings, quick) + "\n", overwrite)
