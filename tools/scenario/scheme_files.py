"""The files that a scheme's options name: a trained design, or a ready-made stream."""

import os
from collections.abc import Callable

from ...common.spec import parse_arguments, split_spec
from ...sender.scheme import Scheme, known_schemes


def scheme_files(scheme: str | Scheme) -> dict[str, str]:
    """The files that the scheme reads, by the option that names each."""
    if isinstance(scheme, Scheme):
        kind, options = type(scheme), dict(scheme)
    else:
        name, arguments = split_spec(scheme)
        kind = known_schemes().get(name, Scheme)
        options = parse_arguments(arguments) if kind.file_options else {}
    return {key: os.path.expanduser(options[key]) for key in kind.file_options if options.get(key)}  # noqa: PTH111


def with_files_moved(spec: str, move: Callable[[str], str]) -> str:
    """The spec with `move` applied to each file's path. A path stays if the new one has a comma, which ends options."""
    moved = {key: path for key, file in scheme_files(spec).items() if "," not in (path := move(file))}
    if not moved:
        return spec
    name, arguments = split_spec(spec)
    return f"{name}:" + ",".join(f"{key}={value}" for key, value in (parse_arguments(arguments) | moved).items())
