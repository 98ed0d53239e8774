"""Fitting NAL units and frames to the size of an RTP payload."""

from collections.abc import Iterable

AGGREGATED_SIZE_BYTES = 2  # the length that precedes each unit in an aggregation packet, in H.264 and H.265


def equal_parts(data: bytes, max_bytes: int) -> list[bytes]:
    """`data` in as few parts as fit `max_bytes`.

    They are of equal size, since a repair packet is as long as the longest packet that it covers.
    """
    count = max(1, -(-len(data) // max_bytes))
    return [data[part * len(data) // count : (part + 1) * len(data) // count] for part in range(count)]


def aggregation_groups(nal_units: Iterable[bytes], max_bytes: int) -> list[list[bytes]]:
    """Runs of neighbouring units that fit `max_bytes` together with their lengths. A larger unit stands alone."""
    groups: list[list[bytes]] = []
    room_bytes = 0
    for nal in nal_units:
        needed_bytes = AGGREGATED_SIZE_BYTES + len(nal)
        if needed_bytes > room_bytes:
            groups.append([])
            room_bytes = max_bytes
        groups[-1].append(nal)
        room_bytes -= needed_bytes
    return groups


def with_lengths(nal_units: Iterable[bytes]) -> bytes:
    """The body of an aggregation packet: each unit after its length."""
    return b"".join(len(nal).to_bytes(AGGREGATED_SIZE_BYTES) + nal for nal in nal_units)
