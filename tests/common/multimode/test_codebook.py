import io
import json
import random
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from fadecast.common.errors import InputError
from fadecast.common.multimode.codebook import Method, read_codebook
from fadecast.common.multimode.library import find_codebook, shipped_codebook
from fadecast.common.video.metrics import mse, psnr_db
from fadecast.common.wire.radio import RadioFrame
from support.multimode import decode, decoder_for, demodulate, waves

SAMPLE = Path(__file__).with_name("design_v1.npz")


def test_version_1_of_the_design_and_of_the_packets_still_decodes():
    codebook, frames = read_codebook(SAMPLE), list(waves(3))
    assert codebook.fingerprint == "7fbf836a"
    decoder = decoder_for(codebook, frames[0])
    for frame, line in zip(frames, SAMPLE.with_name("packets_v1.txt").read_text().splitlines(), strict=True):
        picture = decode(decoder, demodulate(RadioFrame.parse(bytes.fromhex(word)) for word in line.split()))
        assert all(psnr_db(mse(*planes)) > 30 for planes in zip(frame, picture.frame, strict=True))


def test_a_codebook_survives_writing_and_reading(tmp_path):
    codebook = read_codebook(SAMPLE)
    (tmp_path / "copy").write_bytes(codebook.serialize())
    copy = read_codebook(tmp_path / "copy")
    assert (copy.recipe, copy.fingerprint) == (codebook.recipe, codebook.fingerprint)


@pytest.mark.parametrize("method", get_args(Method))
def test_shipped_codebooks_are_from_carphone_and_true_to_their_definitions(method):
    codebook = shipped_codebook(method)
    assert codebook.recipe.command.startswith(f"fadecast train carphone_qcif.mp4 --fps=10 --scheme={method} ")
    assert find_codebook(codebook.fingerprint) is codebook
    mode_counts = {len(modes) for design in codebook.designs for modes in design.sets}
    codes_used = {np.count_nonzero(sum(m.class_bits.sum(axis=0) for m in design.sets)) for design in codebook.designs}
    assert (mode_counts == {1}) == (method == "fixed-length")
    assert (codes_used == {1}) == (method == "multimode-separate")


def changed(tmp_path, **changes):
    with np.load(SAMPLE) as file:
        arrays = dict(file)
    np.savez(tmp_path / "changed.npz", **arrays | {name: change(arrays[name]) for name, change in changes.items()})
    return tmp_path / "changed.npz"


def recipe_with(**values):
    return lambda text: np.frombuffer(json.dumps(json.loads(text.tobytes()) | values).encode(), np.uint8)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"recipe": recipe_with(format_version=2)}, "in format 2"),
        ({"recipe": recipe_with(prices=[2, 1])}, "must rise"),
        ({"recipe": recipe_with(prices=[1, 2, 3, 4, 5])}, "lacks a design"),
        ({"recipe": recipe_with(shares=[])}, "a share for each state"),
        ({"bits": lambda bits: bits + 8}, "'bits' is damaged"),
        ({"bits": lambda bits: bits[1:]}, "'bits' is damaged"),
        ({"shapes": lambda shapes: shapes + 100}, "lacks some of its quantisers"),
        ({"levels": lambda levels: levels * np.nan}, "'levels' is damaged"),
        ({"populations": np.zeros_like}, "'populations' is damaged"),
        ({"weights": lambda weights: weights.astype(object)}, "not a design"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(changes, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_codebook(changed(tmp_path, **changes))


def test_a_damaged_file_is_refused_or_read_as_it_was(tmp_path):
    generator, whole, fingerprint = random.Random(0), SAMPLE.read_bytes(), read_codebook(SAMPLE).fingerprint
    refused = 0
    for _ in range(200):
        file = io.BytesIO(whole)
        file.seek(generator.choice([generator.randrange(len(whole)), len(whole) - generator.randrange(1, 900)]))
        file.write(generator.randbytes(2)) if generator.random() < 0.8 else file.truncate()
        (tmp_path / "damaged").write_bytes(file.getvalue())
        try:
            assert read_codebook(tmp_path / "damaged").fingerprint == fingerprint
        except InputError as error:
            refused += 1
            assert "\n" not in str(error)
    assert refused > 100
