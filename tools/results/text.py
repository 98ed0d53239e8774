"""A summary, for people. A stored one may lack the figures that later releases added."""

from .summary import Summary


def summary_text(summary: Summary) -> str:
    """The lines that end a run."""
    return "\n".join(f"{label:<11} {text}" for label, text in summary_lines(summary).items())


def summary_lines(summary: Summary) -> dict[str, str]:
    """The summary in words, as a line for each heading."""
    lines = {
        "video": _video(summary),
        "quality": _quality(summary),
        "colour": _colour(summary),
        "rate": _rate(summary),
        "symbols": _symbols(summary),
        "feedback": _feedback(summary),
        "code rates": _shares(summary["code_rates"]),
        "loss": _loss(summary),
        "frames": _frames(summary),
        "delay": _delay(summary),
    }
    return {label: text for label, text in lines.items() if text}


def _shares(counts: dict[str, int]) -> str:
    total = sum(counts.values())
    return ", ".join(
        f"{name.replace('_', ' ')} {n / total:.0%}" for name, n in counts.items() if n and n >= total / 200
    )


def _video(summary: Summary) -> str:
    if not summary["frames"]:
        return "no frames"
    runs = f", mean of {summary['runs']} runs" if summary["runs"] > 1 else ""
    cut = ", interrupted" if summary["interrupted"] else ""
    return f"{summary['frames']:.0f} frames of {summary['size']} at {summary['fps']:.4g} frames/s{runs}{cut}"


def _quality(summary: Summary) -> str | None:
    if summary["psnr_y"] is None:
        return None
    interval = "" if summary["psnr_y_ci95"] is None else f" +/- {summary['psnr_y_ci95']:.2f}"
    predicted = "" if summary["predicted_mse_y"] is None else f" (predicted {summary['predicted_mse_y']:.1f})"
    worst = "" if summary.get("psnr_y_p5") is None else f"; 5% of frames under {summary['psnr_y_p5']:.2f} dB"
    return f"PSNR {summary['psnr_y']:.2f}{interval} dB, MSE {summary['mse_y']:.1f}{predicted}{worst}"


def _colour(summary: Summary) -> str | None:
    if summary.get("psnr_yuv") is None:
        return None
    return "U {psnr_u:.2f} dB, V {psnr_v:.2f} dB; Y, U and V weighted 6:1:1, {psnr_yuv:.2f} dB".format_map(summary)


def _feedback(summary: Summary) -> str | None:
    return f"{summary['feedback_kbps']:.1f} kb/s on the way back" if summary.get("feedback_kbps") else None


def _rate(summary: Summary) -> str | None:
    return None if summary["kbps"] is None else f"{summary['kbps']:.1f} kb/s; on the wire: {_shares(summary['bits'])}"


def _symbols(summary: Summary) -> str | None:
    if not summary.get("symbol_rate"):
        return None
    rate = summary["symbol_rate"]
    video_bits = summary["bits"]["media"] / (rate * summary["duration_s"] * summary["runs"])
    return f"{rate / 1000:.1f}k a second, each with {video_bits:.2f} bits of video"


def _loss(summary: Summary) -> str | None:
    if summary["loss_before_fec"] is None:
        return None
    return f"{summary['loss_before_fec']:.2%} of media packets, {summary['loss_after_fec']:.2%} after repair"


def _frames(summary: Summary) -> str | None:
    if not summary["frames"]:
        return None
    parts = [
        f"{summary[f'{kind}_frames']:.4g} {kind}"
        for kind in ("late", "dropped", "damaged")
        if summary[f"{kind}_frames"] is not None
    ]
    if summary.get("reduced_effort_frames"):
        parts.append(f"{summary['reduced_effort_frames']:.4g} coded with less effort")
    if summary["freezes"]:
        spells = "spell" if summary["freezes"] == 1 else "spells"
        parts.append(f"frozen for {summary['frozen_s']:.2f} s in {summary['freezes']:.4g} {spells}")
    return ", ".join(parts)


def _delay(summary: Summary) -> str | None:
    delay, queueing = summary["delay_ms"], summary["queueing_ms"]
    if not delay:
        return None
    queued = f"; queueing {queueing['p50']:g} ms, {queueing['p99']:g} ms" if queueing and queueing["max"] else ""
    return f"median {delay['p50']:g} ms, 99th percentile {delay['p99']:g} ms{queued}"
