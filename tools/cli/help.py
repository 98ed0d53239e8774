"""The layout of `--help`: a command's options under headings, and an example at the end."""

from typing import Any

from typer.core import TyperCommand

from .options import BUDGET, CHANNEL, RADIO, RESULTS, SOURCE

_OWN = "Options"
_FEW_OPTIONS = 20  # up to so many are read more easily as one list
_GROUPS = {
    "Source": SOURCE,
    "Budget": BUDGET,
    "Coding": ("scheme", "congestion", "effort", "profile", "threads", "slices"),
    "Radio": RADIO,
    "Channel": (*CHANNEL, "seed", "runs"),
    "Playout": ("buffer", "playout"),
    "Results": (*RESULTS, "require"),
}
_HEADING_OF = {key: heading for heading, keys in _GROUPS.items() for key in keys}

EXAMPLES = {
    "run": "--input clip.mp4 --bitrate 600k --channel loss:rate=10%,burst=3",
    "simulate": "--channel rayleigh:esn0=5,doppler=5 --frames 100 --runs 10",
    "demo": "--compare --channel loss:rate=10%,burst=3",
    "send": "--to 5004 --sdp stream.sdp --loop",
    "channel": "--listen 5002 --to 5004 --channel loss:rate=2% --delay 40ms",
    "receive": "--listen 5004 --out received",
    "bench": "--only links --clips clips --quick",
    "decode": "clip.h264 clip.y4m",
    "encode": "clip.mp4 clip.h264 --bitrate 384k --loss 10%",
    "report": "runs/bursts --ms-ssim",
    "reproduce": "jsc-rdo --clips clips --quick",
    "sweep": "bursts.toml --out bursts",
    "tables": "rcpc4 --out tables",
    "trace": "ping.log --plot",
    "train": "talk.mp4 --size qcif --fps 10 --out mine.npz",
}
OVERVIEW = """\b
`fadecast COMMAND --help` lists a command's options. For a first stream:
  fadecast run --channel loss:rate=10%,burst=3"""


class GroupedCommand(TyperCommand):
    """Prints plain text, so that help can be searched and piped. The command's own options come first."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in ("Arguments", _OWN, *_GROUPS)}
        for parameter in self.get_params(ctx):
            heading = _HEADING_OF.get(parameter.name or "", _OWN) if len(self.params) > _FEW_OPTIONS else _OWN
            if row := parameter.get_help_record(ctx):
                sections["Arguments" if parameter.param_type_name == "argument" else heading].append(row)
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows, col_max=24)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        if self.name in EXAMPLES:
            with formatter.section("Example"):
                formatter.write(f"  fadecast {self.name} {EXAMPLES[self.name]}\n")
