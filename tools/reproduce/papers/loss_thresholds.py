"""Table 1, equation 6 and Figure 4 of Jung, Jeong and Seo."""

import contextlib
from collections.abc import Iterator, Mapping
from itertools import pairwise
from statistics import fmean

from ....sender.coder import FrameRequest, LinkEstimate
from ....sender.schemes.thresholds.coder import ThresholdCoder
from ....sender.schemes.thresholds.scheme import Thresholds
from ...scenario.build import open_source, stream_settings
from ...scenario.model import Scenario
from ...sweep.results import PointResult, Results
from ..clips import Clips
from ..paper import Finding, Paper

_TABLE_1_DB = {
    "Foreman": (31.11, 30.89),
    "Akiyo": (32.83, 32.53),
    "Stefan": (30.17, 29.85),
    "Coastguard": (31.45, 31.12),
}
_MAX_GAP_DB = 0.5
_EQUATION_6 = {5: 0.006, 4: 0.08, 3: 0.2, 2: 0.45}
_SIMILAR_RATIO = 2.0


class LossThresholds(Paper):
    """The experiments of the paper on loss thresholds."""

    name = "loss-thresholds"
    citation = (
        'Jung, Jeong and Seo, "An accurate estimation of channel loss threshold set for optimal FEC code rate decision"'
    )
    sweeps = ("loss_thresholds.toml", "loss_thresholds_rs5.toml")

    def findings(self, results: Mapping[str, Results], clips: Clips, quick: bool) -> Iterator[Finding]:
        if table := results.get("loss_thresholds"):
            yield from (_gap_finding(table, str(clip)) for clip in table.values("clip"))
        if curves := results.get("loss_thresholds_rs5"):
            yield _threshold_finding(curves)


def _k_of(point: PointResult) -> int:
    return int(str(point.at["fec_rate"]).partition("/")[0])


def _gap_finding(results: Results, clip: str) -> Finding:
    pairs = [
        (results.one(clip=clip, loss=loss, scheme="best k"), results.one(clip=clip, loss=loss, scheme="thresholds"))
        for loss in results.values("loss")
    ]
    best_db, estimated_db = (fmean(point.mean["psnr_y"] for point in side) for side in zip(*pairs, strict=True))
    curve = [
        f"loss {best.at['loss']:.1%}: best {best.mean['psnr_y']:.2f} dB at k = {_k_of(best)}, "
        f"estimated {estimated.mean['psnr_y']:.2f} dB ({results.difference(estimated, best):+.2f})"
        for best, estimated in pairs
    ]
    unsure = [f"{best.at['loss']:.1%}" for best, _ in pairs if _is_last_tried(results, best)]
    paper_db = _TABLE_1_DB.get(clip)
    return Finding(
        claim=f"{'Table 1' if paper_db else 'Figure 4'}, {clip}: on average within {_MAX_GAP_DB} dB of the best k",
        paper=_gap_text(*paper_db) if paper_db else "the two curves lie close together",
        ours="\n".join([_gap_text(best_db, estimated_db), *curve]),
        holds=best_db - estimated_db <= _MAX_GAP_DB,
        note=f"At {', '.join(unsure)} the best k is at an end of those tried." if unsure else "",
    )


def _gap_text(best_db: float, estimated_db: float) -> str:
    return f"best {best_db:.2f} dB, estimated {estimated_db:.2f} dB, gap {best_db - estimated_db:.2f} dB"


def _is_last_tried(results: Results, best: PointResult) -> bool:
    """Whether the best k lies at an end of those tried, so that a better one may have been missed."""
    tried = {_k_of(point) for point in results.tried if {**point.at, "fec_rate": best.at["fec_rate"]} == best.at}
    k, n = _k_of(best), int(str(best.at["fec_rate"]).partition("/")[2])
    return not {max(k - 1, 1), min(k + 1, n)} <= tried


def _threshold_finding(curves: Results) -> Finding:
    measured = {k: _crossing(curves, k) for k in _EQUATION_6}
    modelled = _modelled_thresholds(Scenario.from_user(next(iter(curves)).settings))
    differing = [
        str(k)
        for k, loss in measured.items()
        if loss is None or not 1 / _SIMILAR_RATIO <= loss / _EQUATION_6[k] <= _SIMILAR_RATIO
    ]
    return Finding(
        claim=f"Equation 6, Akiyo under RS(5, k): the losses at which k gives way to k - 1, within a factor of "
        f"{_SIMILAR_RATIO:g}",
        paper=_thresholds_text(_EQUATION_6),
        ours=f"where the curves cross: {_thresholds_text(measured)}\nby the model: {_thresholds_text(modelled)}",
        holds=not differing,
        note=f"They differ for k = {', '.join(differing)}. The paper does not say how its encoder limits the spread "
        "of errors, and every threshold depends on that."
        if differing
        else "",
    )


def _thresholds_text(thresholds: Mapping[int, float | None]) -> str:
    return ", ".join(f"k = {k}: {'none' if (loss := thresholds[k]) is None else f'{loss:.3f}'}" for k in _EQUATION_6)


def _crossing(curves: Results, k: int) -> float | None:
    """Equation 7: the loss at which k - 1 overtakes k, between the two nearest that were simulated."""
    leads_db = []
    for loss in curves.values("loss"):
        weaker, stronger = (curves.one(loss=loss, fec_rate=f"{each}/5") for each in (k, k - 1))
        leads_db.append((float(loss), curves.difference(weaker, stronger).mean))
    for (low, lead_db), (high, next_lead_db) in pairwise(leads_db):
        if lead_db > 0 >= next_lead_db:
            return low + (high - low) * lead_db / (lead_db - next_lead_db)
    return None


def _modelled_thresholds(scenario: Scenario) -> dict[int, float]:
    """The channel loss threshold set that the scheme's model gives, on a link that reports no loss."""
    with contextlib.closing(open_source(scenario, lambda text: None)) as video:
        settings, spent_bits = stream_settings(scenario, video.format, video.frame_count), 0
        coder = ThresholdCoder(settings, 5, Thresholds().gop, None)
        for index, frame in enumerate(video):
            request = FrameRequest(index, 0.0, settings.bitrate_bps, spent_bits, LinkEstimate(loss_rate=0.0))
            spent_bits += sum(8 * len(payload.data) for payload in coder.encode(frame, request).payloads)
    return coder.model.channel_thresholds(5, settings.bitrate_bps)
