"""The options that commands share, and the decorator that turns a Scenario's fields into flags."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..plugins.loading import load_plugin
from ..scenario.model import KEYS, Scenario
from ..scenario.parts import offer_defaults
from .slips import refuse_files_as_specs, scenario_argument

_Command = Callable[..., None]

SOURCE = ("input", "frames", "duration", "loop", "fps", "size")
BUDGET = ("bitrate", "symbol_rate", "bandwidth_ratio", "accounting")
RADIO = ("fec_rate", "code", "mcs", "link", "power")
CODING = (*BUDGET, "scheme", *RADIO, "congestion", "effort", "profile", "threads", "slices")
CHANNEL = ("channel", "return_channel", "delay", "intact_first_frame")
RESULTS = ("out", "overwrite", "pcap")
STREAM = (*SOURCE, *CODING, *CHANNEL, "buffer", "playout", "seed")

# For a command that writes one file.
OverwriteFile = Annotated[
    bool, typer.Option("--overwrite", help="If another file has the output's name, rename it earlier-1-NAME.")
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin", metavar="FILE.py", help="Load your own schemes, channels or codes from this file. Repeatable."
    ),
]
# For a command that has no source. A scenario file's `duration` is the stream's, and this one may start long before.
TimeLimit = Annotated[str | None, typer.Option("--duration", metavar="TIME", help="Stop after this long.")]


def scenario_options(*keys: str, file: bool = True, **defaults: Any) -> Callable[[_Command], _Command]:
    """Replace a command's parameter `scenario` by these options and, with `file`, an optional scenario file.

    `defaults` replace the usual ones where no file is given. For example:

        @scenario_options(*SOURCE, "bitrate")
        def command(scenario: Scenario, verbose: bool = False) -> None: ...
    """

    def decorate(command: _Command) -> _Command:
        @functools.wraps(command)
        def with_scenario(scenario_file: Path | None = None, plugin: Plugins = None, **arguments: Any) -> None:
            load_plugins(plugin)
            flags = {key: value for key in keys if (value := arguments.pop(key)) not in (None, [])}
            refuse_files_as_specs(flags)
            base = scenario_argument(scenario_file) if scenario_file else Scenario.from_user(defaults)
            scenario = base.changed(**flags)
            if scenario_file and "out" in keys:
                from ..results.folder import check_folder

                check_folder(scenario, scenario_file)
            command(scenario=scenario, **arguments)

        own = inspect.signature(command, eval_str=True).parameters
        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY) for name, parameter in own.items() if name != "scenario"
        ]
        if file:
            argument = typer.Argument(metavar="SCENARIO.toml", help="A file of options. Flags win over it.")
            parameters.append(_parameter("scenario_file", Annotated[Path | None, argument]))
        shown = Scenario.from_user(defaults).model_dump(mode="json", by_alias=True)
        parameters += [_flag(key, shown[key]) for key in keys]
        if "scheme" in keys or "channel" in keys:
            parameters.append(_parameter("plugin", Plugins))
        with_scenario.__signature__ = inspect.Signature(parameters)  # pyright: ignore[reportAttributeAccessIssue]
        with_scenario.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_scenario

    return decorate


def load_plugins(files: list[Path] | None) -> None:
    for file in files or ():
        offer_defaults(load_plugin(file))


def _parameter(name: str, annotation: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _flag(key: str, default: Any) -> inspect.Parameter:
    """The parameter for one of the scenario's keys. Its value stays text for the Scenario to read, or is None."""
    field, name = Scenario.model_fields[KEYS[key]], key.replace("_", "-")
    if isinstance(default, bool):
        return _parameter(key, Annotated[bool | None, typer.Option(f"--{name}/--no-{name}", help=field.description)])
    repeats = isinstance(default, list)
    shown = "" if default is None else f" Default: {default[0] if repeats else default}."
    option = typer.Option(f"--{name}", metavar=field.title, help=f"{field.description}{shown}")
    return _parameter(key, Annotated[list[str] | None, option] if repeats else Annotated[str | None, option])
