"""Seeded damage for parsers to survive."""

import os

DAMAGED_INPUTS = int(os.environ.get("FADECAST_DAMAGED_INPUTS", 1000))  # for each parser; `make fuzz` sets more


def damaged(data, rng):
    """`data` with bits flipped, or a stretch cut out, overwritten or repeated. `rng` is a random.Random."""
    data, at = bytearray(data), int(len(data) * rng.random() ** 2)  # headers come first, and matter most
    length = rng.choice([1, 2, 8, len(data)])
    match rng.randrange(5):
        case 0:
            del data[at : at + length]
        case 1:
            data[at : at + length] = rng.randbytes(length)
        case 2:
            data[at:at] = data[at : at + length]
        case 3:
            data[at : at + length] = bytes([rng.choice([0, 255])]) * length
        case _ if data:
            for position in (at, *rng.choices(range(len(data)), k=rng.choice([0, 3]))):
                data[position] ^= 1 << rng.randrange(8)
    return bytes(data)
