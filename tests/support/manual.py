"""Reading the manual's pages, and the command line that they describe."""

import re

import typer

from fadecast.tools.cli.main import _load
from support.material import PROJECT

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)


def command(name):
    app = typer.Typer(add_completion=False)
    app.command(name)(_load(name))
    return typer.main.get_command(app)


def flags_of(name):
    spellings = (flag for option in command(name).params for flag in (*option.opts, *option.secondary_opts))
    return {flag for flag in spellings if flag.startswith("--")}
