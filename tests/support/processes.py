"""Talking to a process that a test has started."""

import re


def wait_for(process, pattern, stream=None):
    """Read its standard error, or another stream, until a line matches."""
    for line in stream or process.stderr:
        if match := re.search(pattern, line):
            return match
    raise AssertionError(f"the process ended without saying {pattern!r}")
