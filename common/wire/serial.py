"""Arithmetic on counters that wrap around: sequence numbers and timestamps (RFC 1982).

Inside the program counters never wrap. They are wrapped as they are written and unwrapped as they are read.
"""


def wrap16(value: int) -> int:
    return value & 0xFFFF


def wrap32(value: int) -> int:
    return value & 0xFFFFFFFF


def unwrap16(value: int, near: int) -> int:
    """The number closest to `near` whose low 16 bits are `value`.

    >>> unwrap16(2, near=65534)
    65538
    """
    return near + ((value - near + 0x8000) & 0xFFFF) - 0x8000


def unwrap32(value: int, near: int) -> int:
    """The number closest to `near` whose low 32 bits are `value`."""
    return near + ((value - near + 0x80000000) & 0xFFFFFFFF) - 0x80000000
