"""Cutting a frame into RTP payloads."""


def equal_parts(data: bytes, max_bytes: int) -> list[bytes]:
    """As few parts as fit. They are of equal size, since a repair packet is as long as the longest that it covers."""
    count = max(1, -(-len(data) // max_bytes))
    return [data[part * len(data) // count : (part + 1) * len(data) // count] for part in range(count)]
