"""Reference lists that the caller chooses, and pictures kept for long."""

import numpy as np
import pytest

from fadecast.common.h264.decoder import Decoder
from fadecast.common.h264.nal import join_annex_b
from fadecast.sender.h264.distortion.drift import new_drift
from support.encoder import code_frame, new_encoder, reconstruction_of
from support.h264 import carphone, ffmpeg_decode, raw, synthetic


@pytest.mark.parametrize(("profile", "recent", "count"), [("high", 4, 300), ("baseline", 1, 40), ("high", 14, 60)])
def test_ffmpeg_follows_any_choice_of_references(profile, recent, count):
    """The long stream outlasts frame_num, and the age that a macroblock can record."""
    rng, frames = np.random.default_rng(recent), synthetic("texture", 48, 32, 7)
    encoder = new_encoder(frames, profile=profile, recent_pictures=recent, trusts_drift=True)
    nals, reconstructions, ages = [*encoder.parameter_sets], [], set()
    for index in range(count):
        usable = encoder.buffer.usable
        listed = rng.permutation(usable)[: rng.integers(1, 6)].tolist()
        recent_ones = [number for number in usable if number != encoder.buffer.kept]
        keep = int(rng.choice(recent_ones)) if 0 < index < 35 and rng.random() < 0.4 else None
        encoder.begin_frame(frames[index % 7], index in (0, 20), None, dict.fromkeys(listed), keep)
        nals += code_frame(encoder, [26], "row", {1} if index % 11 == 5 else ())
        if rng.random() < 0.6:
            encoder.buffer.acknowledge(index)
        reconstructions.append(reconstruction_of(encoder))
        ages.update(encoder.reconstruction.macroblocks.column("reference_picture").ravel().tolist())
    assert max(ages) > recent
    assert raw(ffmpeg_decode(join_annex_b(nals))) == raw(reconstructions)


@pytest.mark.parametrize("seed", range(8))
def test_a_kept_picture_survives_the_loss_of_any_frames(seed):
    """Whatever was lost, a frame that predicts only from the kept picture is decoded exactly."""
    rng, frames = np.random.default_rng(seed), synthetic("texture", 48, 32, 7)
    encoder, decoder, intact, recoveries = new_encoder(frames, recent_pictures=4), Decoder("copy"), set(), 0
    for index in range(80):
        buffer, is_lost = encoder.buffer, index > 2 and (rng.random() < 0.3 or 40 < index < 55)
        recovers = buffer.kept is not None and rng.random() < 0.4
        reference = buffer.kept if recovers else index - 1
        candidates = sorted(intact & set(buffer.usable) - {buffer.kept})
        keep = candidates[0] if candidates else None
        encoder.begin_frame(frames[index % 7], index == 0, None, {reference: None}, keep)
        nals = [*encoder.parameter_sets, *code_frame(encoder, [26])]
        shown = decoder.decode_picture([] if is_lost else nals)
        if not is_lost:
            buffer.acknowledge(index)
            if index == 0 or reference in intact:
                assert shown.frame.tobytes() == reconstruction_of(encoder).tobytes()
                intact.add(index)
                recoveries += index - 1 not in intact
    assert recoveries > 3


def test_blocks_avoid_the_damaged_part_of_a_reference():
    frames = carphone(3)
    encoder = new_encoder(frames, recent_pictures=2)
    for index in range(2):
        encoder.begin_frame(frames[index], index == 0)
        code_frame(encoder, [26])
    drift = new_drift(*encoder.size_mbs, per_pixel=False)
    drift.is_present = True
    drift.blocks.reshape(-1, 176 // 4 + 8)[:, : 4 + 20] = 16 * 400  # the five columns of macroblocks on the left
    encoder.begin_frame(frames[2], False, drift, {1: drift, 0: None})
    code_frame(encoder, [26])
    ages = encoder.reconstruction.macroblocks.column("reference_picture").reshape(9, 11, 16)
    assert (ages[:, :4] == 2).mean() > 0.9
    assert (ages[:, 6:] == 1).mean() > 0.5


def test_a_picture_that_is_not_held_is_refused():
    frames = carphone(2)
    encoder = new_encoder(frames)
    encoder.begin_frame(frames[0], True)
    code_frame(encoder, [30])
    with pytest.raises(ValueError, match="no reference list"):
        encoder.begin_frame(frames[1], False, None, {5: None})
