"""A summary, for people. A stored one may lack the figures that later releases added."""

from collections import Counter

from .summary import Summary

_PURPOSES = {"media": "video", "radio_code": "channel code", "repair": "parity", "retransmission": "resent"}
_LISTED_CODES = 4
_LEAST_SHARE = 0.005  # less would be printed as 0%


def summary_text(summary: Summary) -> str:
    """The lines that end a run."""
    return "\n".join(f"{label:<11} {text}" for label, text in summary_lines(summary).items())


def summary_lines(summary: Summary) -> dict[str, str]:
    """The summary in words, as a line for each heading."""
    lines = {
        "video": _video(summary),
        "quality": _quality(summary),
        "colour": _colour(summary),
        "distortion": _distortion(summary),
        "rate": _rate(summary),
        "symbols": _symbols(summary),
        "feedback": _feedback(summary),
        "code rates": _code_rates(summary),
        "loss": _loss(summary),
        "frames": _frames(summary),
        "delay": _delay(summary),
    }
    return {label: text for label, text in lines.items() if text}


def _shares(counts: dict[str, int]) -> str:
    total = sum(counts.values())
    return ", ".join(f"{name} {n / total:.0%}" for name, n in counts.items() if n and n >= total * _LEAST_SHARE)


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
    worst = "" if summary.get("psnr_y_p5") is None else f"; the worst 5% of frames under {summary['psnr_y_p5']:.2f} dB"
    return f"mean luma PSNR {summary['psnr_y']:.2f}{interval} dB{worst}"


def _colour(summary: Summary) -> str | None:
    if summary.get("psnr_yuv") is None:
        return None
    u_db, v_db, weighted_db = summary["psnr_u"], summary["psnr_v"], summary["psnr_yuv"]
    return f"PSNR of U {u_db:.2f} dB, V {v_db:.2f} dB; Y, U and V weighted 6:1:1, {weighted_db:.2f} dB"


def _distortion(summary: Summary) -> str | None:
    if summary["psnr_y"] is None:
        return None
    forecast = summary["predicted_mse_y"]
    expected = "" if forecast is None else f"; the sender expected {forecast:.1f}"
    return f"mean squared error of luma {summary['mse_y']:.1f}{expected}"


def _feedback(summary: Summary) -> str | None:
    return f"{summary['feedback_kbps']:.1f} kb/s of reports from the receiver" if summary.get("feedback_kbps") else None


def _rate(summary: Summary) -> str | None:
    if summary["kbps"] is None:
        return None
    by_purpose: dict[str, int] = summary["bits"]
    bits = {_PURPOSES.get(purpose, purpose): count for purpose, count in by_purpose.items()}
    return f"{summary['kbps']:.1f} kb/s; on the wire: {_shares(bits)}"


def _code_rates(summary: Summary) -> str | None:
    """The codes that most radio packets had. An adaptive link uses too many to list."""
    counts = Counter(summary["code_rates"])
    common = [(code, count / counts.total()) for code, count in counts.most_common(_LISTED_CODES) if count]
    parts = [f"{code} on {share:.0%}" for code, share in common if share >= _LEAST_SHARE]
    return f"{', '.join(parts)} of the packets" if parts else None


def _symbols(summary: Summary) -> str | None:
    if not summary.get("symbol_rate"):
        return None
    rate = summary["symbol_rate"]
    video_bits = summary["bits"]["media"] / (rate * summary["duration_s"] * summary["runs"])
    return f"{rate / 1000:.1f}k a second, each with {video_bits:.2f} bits of video"


def _loss(summary: Summary) -> str | None:
    if summary["loss_before_fec"] is None:
        return None
    return "{loss_before_fec:.2%} of video packets lost or late, {loss_after_fec:.2%} after repair".format(**summary)


def _frames(summary: Summary) -> str | None:
    if not summary["frames"]:
        return None
    parts = [
        f"{summary[f'{kind}_frames']:.4g} {words}"
        for kind, words in (("late", "late"), ("dropped", "dropped by the sender"), ("damaged", "shown incomplete"))
        if summary[f"{kind}_frames"] is not None
    ]
    if summary.get("reduced_effort_frames"):
        parts.append(f"{summary['reduced_effort_frames']:.4g} coded with less effort to keep up")
    if summary["freezes"]:
        spells = "spell" if summary["freezes"] == 1 else "spells"
        parts.append(f"frozen for {summary['frozen_s']:.2f} s in {summary['freezes']:.4g} {spells}")
    return ", ".join(parts)


def _delay(summary: Summary) -> str | None:
    delay, queueing = summary["delay_ms"], summary["queueing_ms"]
    if not delay:
        return None
    queued = "; in queues {p50:g} and {p99:g} ms".format(**queueing) if queueing and queueing["max"] else ""
    return f"capture to screen: median {delay['p50']:g} ms, 99th percentile {delay['p99']:g} ms{queued}"
