"""The layout of `--help`: a command's options under headings, and an example at the end."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand

from .options import BUDGET, CHANNEL, RADIO, RESULTS, SOURCE

_ARGUMENTS, _OWN = "Arguments", "Options"
_SPELLING_COLUMNS = 24  # a longer spelling has a line to itself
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
    "report": "first --ms-ssim",
    "reproduce": "jsc-rdo --clips clips --quick",
    "sweep": "loss.toml --out loss",
    "tables": "rcpc4 --out tables",
    "trace": "ping.log --plot",
    "train": "talk.mp4 --size qcif --fps 10 --out mine.npz",
}
OVERVIEW = """\b
`fadecast COMMAND --help` lists a command's options. For a first stream:
  fadecast run --channel loss:rate=10%,burst=3"""


class GroupedCommand(TyperCommand):
    """A command whose help is plain text under headings, so that it can be searched and piped."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [parameter for parameter in self.params if _is_argument(parameter)]
        return ["[OPTIONS]", *(f"{each.metavar}" if each.required else f"[{each.metavar}]" for each in arguments)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """The command's own options come first, and with them any that would be alone under its heading."""
        parameters = self.get_params(ctx)
        sizes = Counter(map(_heading, parameters))
        sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in (_ARGUMENTS, _OWN, *_GROUPS)}
        takes_specs = any(parameter.name == "plugin" for parameter in parameters)
        for parameter in parameters:
            heading = _heading(parameter)
            if heading in _GROUPS and sizes[heading] == 1:
                heading = _OWN
            names = _known_names(parameter.name) if takes_specs else ""
            sections.setdefault(heading, []).append((_spelling(parameter), _description(parameter) + names))
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows, col_max=_SPELLING_COLUMNS)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        if self.name in EXAMPLES:
            with formatter.section("Example"):
                formatter.write(f"  fadecast {self.name} {EXAMPLES[self.name]}\n")


def _is_argument(parameter: Any) -> bool:
    return parameter.param_type_name == "argument"


def _heading(parameter: Any) -> str:
    """An option names its own heading with typer's `rich_help_panel`, or else has that of its key."""
    if _is_argument(parameter):
        return _ARGUMENTS
    return parameter.rich_help_panel or _HEADING_OF.get(parameter.name, _OWN)


def _spelling(parameter: Any) -> str:
    """How a parameter is written, without the Python types that typer would show."""
    if _is_argument(parameter):
        return parameter.metavar
    flags = " / ".join([", ".join(sorted(parameter.opts, key=len)), *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {parameter.metavar}"


def _description(parameter: Any) -> str:
    if _is_argument(parameter) or parameter.is_flag:
        return parameter.help
    if parameter.required:
        return f"{parameter.help} Required."
    return parameter.help if parameter.default is None else f"{parameter.help} Default: {parameter.default}."


def _known_names(key: str | None) -> str:
    """The sentence that lists what `--scheme` or `--channel` can name. It is empty for other options."""
    from ...channel.specs import known_models
    from ...sender.scheme import known_schemes

    known = {"scheme": known_schemes, "channel": known_models}.get(key or "")
    return f" The names are {', '.join(sorted(known()))}." if known else ""
