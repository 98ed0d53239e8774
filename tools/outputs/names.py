"""The names of our outputs, by what writes them. A file of another name is never removed, whatever a record says."""

import re

REPORT_FILES = re.compile(r"report\.html|plots/[^/]+\.(svg|pdf)")
RUN_FILES = re.compile(
    r"scenario\.toml|summary\.json|(frames|packets|channel)\.csv|sent\.[a-z0-9]+|received(-\d+)?\.y4m|received\.pcap"
    rf"|{REPORT_FILES.pattern}"
)
SWEEP_FILES = re.compile(
    rf"results\.json|(results|runs|differences|bjontegaard)\.csv|samples/[^/]+\.jpg|{REPORT_FILES.pattern}"
)

_MARK = ".fadecast"
_MARKS = re.compile(rf"{re.escape(_MARK)}(-\d+)?(?=\.[^./]+$|/)")


def substitute_name(name: str, attempt: int) -> str:
    """The name that we use where the user has `name`: results.fadecast.csv, then results.fadecast-2.csv."""
    stem, dot, suffix = name.rpartition(".") if "." in name else (name, "", "")
    return f"{stem}{_MARK}{f'-{attempt}' if attempt > 1 else ''}{dot}{suffix}"


def usual_name(name: str) -> str:
    """The name for which this one may be a substitute."""
    return _MARKS.sub("", name)
