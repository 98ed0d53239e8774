"""Table 2 and Figures 2 and 3 of Lin and Cosman."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ....common.fec.codes import CodeFamily, RadioCode
from ....common.fec.simulation import simulate
from ....sender.coder import FrameRequest, LinkEstimate
from ....sender.scheme import KnownChannel
from ....sender.schemes.visibility.allocation import Allocator, candidate_codes, fit_bit_errors
from ....sender.schemes.visibility.factors import Analyser, with_context
from ....sender.schemes.visibility.scheme import Visibility
from ...scenario.build import open_source, stream_settings
from ...scenario.model import Scenario
from ...sweep.results import PointResult, Results
from ..clips import Clips
from ..paper import Finding, Paper

_EQUAL = RadioCode(CodeFamily.RCPC4, 14)
_TABLE_2 = {-2: (-1.59, 1.82), -1: (-2.15, 2.35), 0: (-2.59, 2.46), 1: (-3.11, 2.5), 2: (-3.43, 2.01)}
_SIMILAR_RATIO = 2.0
_BLOCK_BITS = 4096
_MAX_BLOCKS = 100_000
_FAILED_BLOCKS, _QUICK_FAILED_BLOCKS = 200, 60

_EEP, _AS_PAPER, _OURS = "visibility-eep", "paper", "visibility"
_NO_VQM = "We have no implementation of VQM; VMAF and SSIM stand in for it, and higher is better."


class VisibilityPaper(Paper):
    """The experiment of the paper on packet-loss visibility."""

    name = "visibility"
    citation = (
        'Lin and Cosman, "Optimal RCPC channel rate allocation in AWGN channel for perceptual video quality using '
        'integer programming"'
    )
    sweeps = ("visibility.toml",)

    def findings(self, results: Mapping[str, Results], clips: Clips, quick: bool) -> Iterator[Finding]:
        yield _bit_error_finding(_QUICK_FAILED_BLOCKS if quick else _FAILED_BLOCKS)
        sweep = results["visibility"]
        for clip in map(str, sweep.values("clip")):
            yield _objective_finding(sweep, clip)
            yield _quality_finding(sweep, clip, _AS_PAPER)
            yield _quality_finding(sweep, clip, _OURS)
            yield _spread_finding(sweep, clip)


def _bit_error_finding(failed_blocks: int) -> Finding:
    codes, rng, lines, worst = candidate_codes(_EQUAL), np.random.default_rng(0), {}, 1.0
    for snr_db, (a, b) in _TABLE_2.items():
        counts = [simulate(code, _BLOCK_BITS, 0, snr_db, False, rng, failed_blocks, _MAX_BLOCKS) for code in codes]
        rates = [count.bit_errors / (count.blocks * _BLOCK_BITS) for count in counts]
        lines[snr_db] = fit_bit_errors(codes, rates)
        ratios = np.array([rate / 10 ** (a / code.rate + b) for code, rate in zip(codes, rates, strict=True)])
        worst = max(worst, ratios.max(), 1 / ratios.min())
    return Finding(
        claim=f"Table 2: log10 of the decoded bit error rate is a / rate + b, within a factor of {_SIMILAR_RATIO:g}",
        paper=_lines_text(_TABLE_2),
        ours=f"{_lines_text(lines)}\nthe worst of the 20 points is off by a factor of {worst:.2f}",
        holds=worst <= _SIMILAR_RATIO,
    )


def _lines_text(lines: Mapping[int, tuple[float, float]]) -> str:
    return "; ".join(f"{snr_db} dB: {a:.2f}, {b:.2f}" for snr_db, (a, b) in lines.items())


def _objective_finding(sweep: Results, clip: str) -> Finding:
    snrs_db = [float(snr_db) for snr_db in sweep.values("esn0")]
    risks = _expected_visibilities(Scenario.from_user(sweep.where(clip=clip)[0].settings), snrs_db)
    lines = [
        f"{snr_db:g} dB: equal {equal:.4f}, groups of 15 {grouped:.4f}, whole GOP {whole:.4f}"
        for snr_db, (equal, grouped, whole) in zip(snrs_db, risks, strict=True)
    ]
    return Finding(
        claim=f"Problem 1, {clip}: the expected visibility of a packet falls, and further over a whole GOP",
        paper="not plotted; section 6 expects the gain from a whole GOP",
        ours="\n".join(lines),
        holds=bool((np.diff(risks) <= 0).all() and (risks[:, -1] < risks[:, 0]).any()),
    )


def _expected_visibilities(scenario: Scenario, snrs_db: list[float]) -> np.ndarray:
    """A packet's expected visibility in the first GOP, at measured rates of packet loss.

    There is a row for each SNR, with a column for equal protection and for each of the two solvers.
    """
    scheme, readings = Visibility(), []
    with contextlib.closing(open_source(scenario, lambda text: None)) as video:
        settings = stream_settings(scenario, video.format, video.frame_count)
        source, analyser = scheme.source(settings), Analyser(scheme.conceal)
        for index, frame in zip(range(scheme.gop + 1), video, strict=False):
            picture = source.picture(frame, FrameRequest(index, 0.0, settings.bitrate_bps, 0, LinkEstimate()))
            readings.append(analyser.read(index, frame, [*picture.parameter_sets, *picture.slices]))
    factors = with_context(readings, scheme.gop, float(video.format.fps))
    visibilities = np.array([each.visibility for picture in factors for each in picture])
    slices = [each.nal for reading in readings[: scheme.gop] for each in reading.slices]
    equal, risks = np.full(len(slices), candidate_codes(_EQUAL).index(_EQUAL)), []
    for snr_db in snrs_db:
        known = replace(settings, known_channel=KnownChannel(snr_db))
        allocators = [Allocator(known, _EQUAL, solver, "table") for solver in ("groups", "gop")]
        menu = allocators[0].menu(slices)
        choices = [equal, *(allocator.choose(menu, visibilities, equal) for allocator in allocators)]
        risks.append([np.mean(visibilities * menu.losses[np.arange(len(slices)), choice]) for choice in choices])
    return np.array(risks)


def _beside_equal(sweep: Results, clip: str, scheme: str) -> list[tuple[PointResult, PointResult]]:
    points = sweep.where(clip=clip, scheme=scheme)
    return [(point, sweep.one(clip=clip, scheme=_EEP, esn0=point.at["esn0"])) for point in points]


def _quality_finding(sweep: Results, clip: str, scheme: str) -> Finding:
    lines, behind = [], []
    for point, equal in _beside_equal(sweep, clip, scheme):
        gain = sweep.difference(point, equal, "vmaf")
        lines.append(
            f"{point.at['esn0']} dB: VMAF {point.mean['vmaf']:.1f} against {equal.mean['vmaf']:.1f} ({gain:+.1f}), "
            f"SSIM {point.mean['ssim_y']:.3f} against {equal.mean['ssim_y']:.3f}, "
            f"packets lost {point.mean['loss_after_fec']:.0%} against {equal.mean['loss_after_fec']:.0%}"
        )
        if gain.mean <= (gain.ci95 or 0):
            behind.append(str(point.at["esn0"]))
    cause = (
        "The model weighs a key frame's slice like any other, so these large slices get the weakest code."
        if scheme == _AS_PAPER
        else "Where even rate 8/18 loses most of a key frame, no scheme gives a usable picture."
    )
    method = "the paper's method" if scheme == _AS_PAPER else "scheme visibility, which adds how long a loss lasts,"
    return Finding(
        claim=f"Figure 2, {clip}: {method} beats equal protection at every SNR",
        paper="lower VQM from -2 to 2 dB, by up to 0.1",
        ours="\n".join(lines),
        holds=not behind,
        note=f"{_NO_VQM} No significant gain at {', '.join(behind)} dB. {cause}" if behind else _NO_VQM,
    )


def _spread_finding(sweep: Results, clip: str) -> Finding:
    lines, narrower = [], []
    for as_paper, equal in _beside_equal(sweep, clip, _AS_PAPER):
        points = equal, as_paper, sweep.one(clip=clip, scheme=_OURS, esn0=equal.at["esn0"])
        boxes = [np.percentile(point.by_run["vmaf"], (25, 50, 75)) for point in points]
        texts = (f"{p.at['scheme']} {'/'.join(f'{v:.1f}' for v in box)}" for p, box in zip(points, boxes, strict=True))
        lines.append(f"{equal.at['esn0']} dB: {', '.join(texts)}")
        narrower.append(np.ptp(boxes[1]) < np.ptp(boxes[0]))
    holds = 2 * sum(narrower) > len(narrower)
    return Finding(
        claim=f"Figure 3, {clip}: quality varies less from run to run than under equal protection",
        paper="a narrower box at most SNRs",
        ours="\n".join([f"narrower at {sum(narrower)} of {len(narrower)} SNRs; the quartiles of VMAF are", *lines]),
        holds=holds,
        note="" if holds else "A scheme that gets next to nothing through has next to no spread.",
    )
