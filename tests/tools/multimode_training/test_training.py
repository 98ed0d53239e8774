import numpy as np
import pytest

from fadecast.common.multimode.codebook import read_codebook
from fadecast.common.multimode.design import AIR_BITS, SCALES, Quantisers
from fadecast.common.video.reader import open_video
from fadecast.tools.cli.main import main
from fadecast.tools.multimode_training import ladders
from fadecast.tools.multimode_training.algorithm import Designer
from fadecast.tools.multimode_training.allocation import Goal
from fadecast.tools.multimode_training.baselines import fixed_length_design, separate_design
from fadecast.tools.multimode_training.histograms import bin_means, count_magnitudes
from fadecast.tools.multimode_training.quantisers import SHAPES, TILTS, flip_distortions, standard_quantisers
from fadecast.tools.multimode_training.training_set import training_set
from support.clips import flat, flat_picture, ramp, write_clip
from support.material import footage
from support.multimode import waves

GAUSS, LAPLACE = (SHAPES.index(shape) * len(TILTS) for shape in (2.0, 1.0))
GOAL = Goal(200.0, (0.7, 0.3))


@pytest.fixture(scope="module")
def quantisers():
    return standard_quantisers()


@pytest.fixture(scope="module")
def designer():
    clip = open_video(footage("carphone_pristine.mp4"), frames=20, fps=10)
    return Designer(training_set([clip], 10), (0.0, 0.01))


@pytest.fixture(scope="module")
def descent(designer):
    return list(designer.descend(designer.start(GOAL.lambda_), GOAL))


@pytest.mark.parametrize(
    ("row", "positive_levels"),
    [(GAUSS, [0.7979]), (GAUSS, [0.2451, 0.7560, 1.344, 2.152]), (LAPLACE, [0.4198, 1.834])],
)
def test_the_quantisers_are_those_of_the_published_tables(quantisers, row, positive_levels):
    levels = quantisers.levels[row, Quantisers.cells(len(positive_levels).bit_length())]
    assert levels[len(positive_levels) :] == pytest.approx(positive_levels, abs=2e-3)


def test_the_channels_distortion_is_equation_3(quantisers):
    levels, priors = (table[LAPLACE, Quantisers.cells(3)] for table in (quantisers.levels, quantisers.probabilities))
    transitions = 0.98 * np.eye(8) + 0.02 * np.eye(8)[np.arange(8) ^ 4]
    estimates = (levels * priors) @ transitions / (priors @ transitions)
    added = priors @ levels**2 - estimates**2 @ (priors @ transitions)
    assert flip_distortions(quantisers, np.array([0.02]))[3, LAPLACE, 2, 0] == pytest.approx(added, rel=1e-4)


def test_histograms_give_the_error_of_a_quantiser(quantisers):
    values = np.random.default_rng(0).normal(0, 32, (2000, 64)).astype(np.float32)
    density = count_magnitudes(values, np.zeros(2000, np.uint8), 1).sum(axis=(0, 1)) / values.size
    errors = bin_means(quantisers).squared_errors[:, :4, SHAPES.index(2.0), SCALES.tolist().index(32)]
    assert density @ errors / 32**2 == pytest.approx([1, 0.3634, 0.1175, 0.03454], rel=0.03)


def test_the_design_descends_and_stops(descent):
    assert descent[-1].cost < 0.98 * descent[0].cost and len(descent) < 12


def test_important_bits_get_stronger_codes(descent):
    modes = descent[-1].design.sets[0]
    long_words = modes.bits >= 4
    air_bits = AIR_BITS[modes.classes[long_words]]
    top = air_bits[np.arange(len(air_bits)), modes.bits[long_words] - 1]
    assert top.mean() > air_bits[:, 0].mean() + 0.3


def test_a_design_for_one_state_is_the_best_there(designer, descent):
    clean, noisy = (
        designer.best(descent[-1].subsets, GOAL._replace(shares=shares), 2).design for shares in ((1, 0), (0, 1))
    )
    assert not any(modes.classes.any() for modes in clean.sets)
    assert np.argmin([design.state_costs for design in (descent[-1].design, clean, noisy)], axis=0).tolist() == [1, 2]


def test_the_baselines_are_better_than_plain_descents_and_worse_than_the_joint_design(designer, descent):
    separate, fixed = separate_design(designer, GOAL), fixed_length_design(designer, GOAL)
    assert descent[-1].cost < separate.cost < fixed.cost
    assert fixed.cost < designer.best(designer.start(GOAL.lambda_, mode_count=1), GOAL).cost
    for one_class in (0, 5):
        assert separate.cost < designer.best(separate.subsets, GOAL._replace(one_class=one_class), 2).cost


def test_a_long_clip_is_sampled_from_end_to_end():
    def frames():
        for index in range(800):
            yield flat_picture(index // 4, 96, 96)

    luma, _ = training_set([frames(), waves(1)], 20)
    brightness = luma.groups[0, :, 0] / 8 + 128
    assert luma.groups.size <= 16_000 * 4 * 64 and brightness.min() < 50 and brightness.max() > 150


@pytest.mark.parametrize("scheme", ["multimode", "multimode-separate", "fixed-length"])
def test_train_makes_a_design_that_streams(scheme, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ladders, "ladder_lambdas", lambda method: (50.0, 5000.0))
    clips = [write_clip(tmp_path / "a ramp.mkv", [ramp(40, 30, n) for n in range(7)]), write_clip("one.mkv", [flat(9)])]
    more = ["--size", "48x32", "--out", "mine"]
    assert main(["train", *map(str, clips), "--scheme", scheme, "--channel", "bsc:ber=1e-3", *more]) == 0
    codebook = read_codebook(tmp_path / "mine")
    assert codebook.fingerprint in capsys.readouterr().out and codebook.recipe.error_rates == (1e-3,)
    assert codebook.recipe.command.startswith("fadecast train 'a ramp.mkv' one.mkv --size=48x32 ")
    assert main(["simulate", "--input", "a ramp.mkv", "--scheme", f"{scheme}:design=mine", "--out", "run"]) == 0
    monkeypatch.chdir("run")
    assert main(["simulate", "scenario.toml"]) == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("clip.mkv --out old", "add --overwrite"),
        ("clip.mkv --out clip.mkv --overwrite", "one of the clips"),
        ("clip.mkv --out no/new", "folder is missing"),
        ("clip.mkv --out .", "is a folder"),
        ("clip.mkv --out new --channel loss:rate=0.1", "markov or bsc"),
        ("clip.mkv --out new --scheme jsc", "unknown scheme to train"),
        ("clip.mkv --out new --group 1", "between 2 and"),
        ("clip.mkv nothing.mkv --out old --overwrite", "nothing.mkv: no such file"),
    ],
)
def test_train_refuses_bad_input_and_loses_nothing(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_clip("clip.mkv", [flat(9)])
    (tmp_path / "old").write_text("kept")
    assert main(["train", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err
    assert {path.name for path in tmp_path.iterdir()} == {"clip.mkv", "old"}
    assert (tmp_path / "old").read_text() == "kept"
