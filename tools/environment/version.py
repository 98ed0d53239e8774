"""The installed version."""

import importlib.metadata


def version() -> str:
    return importlib.metadata.version("fadecast")
