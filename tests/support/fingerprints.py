"""Digests of what the kernels compute, which must not depend on how or where they run.

`python -m support.fingerprints NAME...` prints them as JSON. Codes and profiles are read from the product's
own lists, so that a new one is covered without an edit here.
"""

import hashlib
import json
import sys
import tempfile
from pathlib import Path
from typing import get_args

import numpy as np

import fadecast
from fadecast.common.fec.reed_solomon import parity_symbols
from fadecast.common.fec.registry import known_codes
from fadecast.common.fec.soft import quantize
from fadecast.common.h264.decoder import Decoder
from fadecast.common.h264.nal import split_annex_b
from fadecast.common.h264.parameter_sets import Profile
from support.h264 import encode, synthetic
from support.material import footage


def digest(data):
    return hashlib.sha256(data).hexdigest()[:16]


def pictures():
    """Two tiny pictures, encoded for a lossy link and decoded, in each profile."""
    found = {}
    for profile in get_args(Profile):
        coded = encode(synthetic("texture", 32, 16, 2), 20e3, loss=0.1, profile=profile)
        decoder = Decoder()
        decoded = [decoder.decode_picture(split_annex_b(frame.stream)).frame for frame in coded]
        found[f"stream {profile}"] = digest(b"".join(frame.stream for frame in coded))
        found[f"pictures {profile}"] = digest(b"".join(frame.tobytes() for frame in decoded))
    assert found["stream high"] != found["stream baseline"]
    return found


def codes():
    """A block through each channel code, with errors that it must correct."""
    rng = np.random.default_rng(0)
    payload = rng.bytes(12)
    found = {"Reed-Solomon": digest(b"".join(parity_symbols([rng.bytes(150), payload, rng.bytes(90)], [3, 255])))}
    for name, family in known_codes().items():
        code = min(family.rates, key=lambda code: abs(code.rate - 0.4))
        bits = family.encode(code, payload, range(family.shape(code, len(payload))[1]))
        soft, _ = quantize(rng.normal(1.0 - 2 * bits, 0.6))
        assert np.any((soft < 0) != bits)
        assert family.decode(code, len(payload), soft) == payload, name
        found[name] = digest(bits.tobytes())
    return found


def simulations():
    """Short runs of our own schemes on real footage, over packet and radio links. Too slow for plain kernels."""
    packets, radio = "loss:rate=10%,burst=2", "awgn:ebn0=2"
    runs = [{"channel": packets, "scheme": scheme} for scheme in ("jsc", "gscp", "thresholds")]
    runs += [{"channel": radio, "code": code} for code in known_codes()]
    runs += [{"channel": "rayleigh:esn0=5,doppler=5"}, {"channel": radio, "scheme": "jsc-uep"}]
    runs += [{"channel": "markov", "scheme": "multimode"}]
    found = {}
    for options in runs:
        with tempfile.TemporaryDirectory() as out:
            fadecast.simulate(
                input=str(footage("carphone_pristine.mp4")), frames=10, bitrate="128k", out=out, **options
            )
            for name in ("received.y4m", "packets.csv"):
                found[f"{name} of {' '.join(options.values())}"] = digest(Path(out, name).read_bytes())
    return found


if __name__ == "__main__":
    print(json.dumps({name: globals()[name]() for name in sys.argv[1:]}, indent=2))
