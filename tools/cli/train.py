"""`fadecast train`."""

import contextlib
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from ...common.errors import InputError, unknown_name
from ..outputs.file import OutputFile
from ..outputs.record import Inputs
from ..scenario.model import Scenario
from .console import Console
from .options import scenario_options

if TYPE_CHECKING:
    from ...common.multimode.codebook import Recipe
    from ...common.video.frame import Frame

_MAX_CAMERA_FRAMES = 300


@scenario_options("frames", "fps", "size", "overwrite", file=False)
def command(
    scenario: Scenario,
    clips: Annotated[list[str], typer.Argument(metavar="CLIP...", help="The videos to train on.")],
    out: Annotated[Path, typer.Option(metavar="FILE.npz", help="Where the designs go.")],
    scheme: Annotated[
        str, typer.Option(metavar="NAME", help="multimode, multimode-separate or fixed-length.")
    ] = "multimode",
    channel: Annotated[
        str, typer.Option(metavar="SPEC", help="The states: markov:ber=0/0.01,share=0.8/0.2 or bsc:ber=1e-3.")
    ] = "markov",
    group: Annotated[int, typer.Option(metavar="N", help="The frames from one intra frame to the next.")] = 20,
) -> None:
    """Design the multimode codec for some clips and a channel.

    Use the result as --scheme multimode:design=FILE.npz.
    """
    from ..multimode_training.ladders import train_codebook
    from ..multimode_training.training_set import training_set

    recipe = _recipe(scenario, clips, scheme.lower(), channel, group)
    output = _output(out, clips, scenario.overwrite)
    with Console() as console:
        console.status("reading the clips")
        samples = training_set(_opened(clips, scenario, console), recipe.group_frames)
        codebook = train_codebook(
            samples, recipe, lambda done: console.status(f"lambda {done + 1} of {len(recipe.lambdas)}")
        )
    output.write(codebook.serialize())
    print(
        f"wrote {out}: {len(codebook.designs)} designs for {recipe.method}, with the fingerprint {codebook.fingerprint}"
    )


def _recipe(scenario: Scenario, clips: list[str], scheme: str, channel: str, group: int) -> "Recipe":
    from ...common.multimode.codebook import MAX_GROUP_FRAMES, Method, Recipe
    from ..multimode_training.ladders import ladder_lambdas

    methods: dict[str, Method] = {method: method for method in get_args(Method)}
    methods["multimode-feedback"] = "multimode"
    if scheme not in methods:
        raise unknown_name("scheme to train", scheme, methods)
    if not 2 <= group <= MAX_GROUP_FRAMES:
        raise InputError(f"--group lies between 2 and {MAX_GROUP_FRAMES}, unlike {group}")
    error_rates, shares = _states(channel)
    flags = {"frames": scenario.frames, "fps": scenario.fps, "size": scenario.size}
    flags |= {"scheme": scheme, "channel": channel, "group": group}
    # A design gets passed around, so it names its clips and not their folders.
    words = [Path(clip).name for clip in clips] + [f"--{key}={value}" for key, value in flags.items() if value]
    return Recipe(
        method=methods[scheme],
        command=shlex.join(["fadecast", "train", *words]).encode(errors="replace").decode(),
        group_frames=group,
        error_rates=error_rates,
        shares=shares,
        prices=ladder_lambdas(methods[scheme]),
    )


def _states(channel: str) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The bit error rate of each of the channel's states, and each state's share of time."""
    from ...channel.models.bsc import Bsc
    from ...channel.models.markov import Markov
    from ...channel.specs import parse_model
    from ...common.multimode.codebook import MAX_STATES

    model = parse_model(channel)
    if isinstance(model, Bsc):
        return (model.ber,), (1.0,)
    if not isinstance(model, Markov):
        raise InputError(f"a design is for a markov or bsc channel without a schedule, not for {channel!r}")
    if len(model.error_rates) > MAX_STATES:
        raise InputError(f"a design is for at most {MAX_STATES} states, not {len(model.error_rates)}")
    return model.error_rates, tuple(model.dynamics.shares.tolist())


def _opened(clips: list[str], scenario: Scenario, console: Console) -> Iterator[Iterator["Frame"]]:
    from ...common.video.names import is_camera
    from ..scenario.build import open_source

    for clip in clips:
        frames = scenario.frames or (_MAX_CAMERA_FRAMES if is_camera(clip) else None)
        with contextlib.closing(open_source(scenario.changed(input=clip, frames=frames), console.notice)) as video:
            yield video


def _output(out: Path, clips: list[str], overwrite: bool) -> OutputFile:
    """The file for the designs. A bad name is refused before a minute of training, rather than after."""
    if out.is_dir():
        raise InputError(f"{out} is a folder, and --out names a file")
    if out in Inputs(clips):
        raise InputError(f"{out} is one of the clips: choose another --out")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists: choose another --out, or add --overwrite")
    return OutputFile(out, clips, overwrite, is_ours=_is_design(out))


def _is_design(path: Path) -> bool:
    from ...common.multimode.codebook import read_codebook

    with contextlib.suppress(InputError):
        return path.is_file() and bool(read_codebook(path))
    return False
