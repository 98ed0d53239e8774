"""Recognising our files by how they begin, where no digest was recorded: after a crash, or from release 06a293f.

That cannot show that a file is unedited, so such a file may be moved aside but is never deleted.
"""

import contextlib
import re
from pathlib import Path

_HEAD_BYTES = 4096

_CHART = (
    r"plots/(\d+-[a-z0-9_-]*-)?"
    r"(kbps|psnr_y|psnr_of_mean_mse_y|ssim_y|vmaf|loss_after_fec|frozen_s|delay_p95_ms|gain|over-time"
    r"|packets|code_rate|delay)"
)
Y4M_HEAD = rb"YUV4MPEG2 W\d+ H\d+ F\d+:\d+ Ip A1:1 C420mpeg2[ \n]"
H264_HEAD = rb"\0\0\0\x01[\x27\x47\x67](?!.*x264)"  # an SPS first, and not x264's banner
PLOT_HEAD = rb".*Matplotlib|%PDF-1\.4\n%\xac\xdc \xab\xba\n"
_JSON_HEAD = rb'\{\s*"format_version": '
# How each of our files begins, by a pattern of its name.
_HEADS = {
    r"scenario\.toml": rb"format_version = \d+\n(# )?input .*\npcap = ",
    r"(summary|results|findings)\.json": _JSON_HEAD,
    r"frames\.csv": rb"frame,captured_s,",
    r"packets\.csv": rb"sent_s,frame,",
    r"channel\.csv": rb"time_s,direction,size_bytes,",
    r"sent\.pcap|received\.pcap": rb"\xd4\xc3\xb2\xa1",
    r"sent\.[a-z0-9]+": rb"\0\0\0\x01|DKIF",
    r"received(-\d+)?\.y4m": Y4M_HEAD,
    r"results\.csv": rb"[^\n]*chosen,first_seed,runs,",
    r"runs\.csv": rb"[^\n]*chosen,seed",
    r"differences\.csv": rb"[^\n]*baseline,equal_rate,",
    r"report\.html": rb"<!doctype html>.*content=\"default-src 'none'; img-src data:;",
    rf"{_CHART}\.(svg|pdf)": PLOT_HEAD,
    r"samples/\d+-\d+-(source|received)\.jpg": rb"\xff\xd8\xff\xe0",
    r"findings\.txt": rb".",
    r"[^/]+\.toml": rb'out = "',
}
_ANCHORS = ("scenario.toml", "results.json", "findings.json")  # the release wrote one into each of its folders


def begins_with(path: Path, pattern: bytes) -> bool:
    """Whether `path` is a readable regular file whose start matches."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return bool(re.match(pattern, file.read(_HEAD_BYTES), re.DOTALL))
    return False


def looks_like_ours(folder: Path, name: str) -> bool:
    """Whether the file has one of our names, and begins as we begin such a file."""
    head = next((head for names, head in _HEADS.items() if re.fullmatch(names, name)), None)
    return head is not None and begins_with(folder / name, head)


def unrecorded_outputs(folder: Path) -> list[str]:
    """The files that seem to be ours in a folder without a record."""
    if not any(looks_like_ours(folder, anchor) for anchor in _ANCHORS):
        return []
    paths = [path for pattern in ("*", "plots/*", "samples/*") for path in folder.glob(pattern)]
    names = {path.relative_to(folder).as_posix() for path in paths}
    if not begins_with(folder / "scenario.toml", rb".*\npcap = true"):
        names -= {"sent.pcap", "received.pcap"}
    likely = sorted(name for name in names if looks_like_ours(folder, name))
    return [] if likely == ["scenario.toml"] else likely  # one with no results is the user's copy
