"""What a column's heading says that it holds."""

import re

from .cells import loss_word
from .options import Quantity
from .units import rate_unit, words_of


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE)


EBN0 = _pattern(r"eb[/_ ]?n[0o]")
ROUND_TRIP = _pattern(r"rtt|round.?trip|(?<![a-z])ping|response.?time|two.?way")
ONE_WAY = _pattern(r"one.?way|owd|delay")
SEQUENCE = _pattern(r"^\W*(icmp.?|rtp.?)?seq")
PACKETS_SENT = _pattern(r"^\W*((packets?|pkts?|datagrams?).?)?(sent|total|transmitted|tx)(.?(packets?|pkts?))?$")
PACKETS_RECEIVED = _pattern(r"^\W*((packets?|pkts?|datagrams?).?)?(received|recv|rx)(.?(packets?|pkts?))?$")
DELIVERY_RATIO = _pattern(r"(delivery|reception).?ratio|^(pdr|prr)(?![a-z])")
SIGNAL_LEVEL = _pattern(r"rsrp|rsrq|rssi")
NOT_REPLAYED = _pattern(r"rsrp|rsrq|rssi|dbm|jitter|rtt|latency|delay|loss")
TARGET = _pattern(r"^(host|address|target|server|destination|dest|site)(.?name)?$")

_TIME = _pattern(r"time|date|elapsed|epoch|^\W*(t|ts|s|ms|secs?|seconds?)(?![a-z])")
# In this order, since `ping_loss` is a loss.
_QUANTITIES: dict[Quantity, re.Pattern[str]] = {
    "snr": _pattern(rf"si?nr|cinr|es[/_ ]?n[0o]|{EBN0.pattern}|signal.to.noise"),
    "bandwidth": _pattern(r"bandwidth|throughput|capacity|goodput|tput|bit.?rate|^rate|(?<![a-z])bw"),
    "loss": _pattern(
        rf"loss|lost|drop|erased|(?<![a-z])plr|^per(?![a-z])|packet.?error|timed?.?out|{DELIVERY_RATIO.pattern}"
    ),
    "delay": _pattern(rf"{ROUND_TRIP.pattern}|{ONE_WAY.pattern}|latency"),
}
# Words which show that a heading is not of the quantity after all, as in `path_loss` or `delay_spread`.
_LOOKALIKES: dict[Quantity, re.Pattern[str]] = {
    "loss": _pattern(r"path|db|frame|byte|burst|return|insertion"),
    "delay": _pattern(r"jitter|var|dev|std|spread|buffer|count|seq|stamp|(en|de)cod"),
}
_FILLER_WORDS = {"is", "was", "packet", "packets", "pkt", "frame", "flag", "event", "indicator", "status", "not"}
_LEGEND = _pattern(r"(?<![\w.])([01]) *(?:=|:|means|is|for) *(?:a |packet )*([a-z]+)")


def quantity_of(name: str) -> Quantity | None:
    """The quantity that a heading names, or whose unit it gives."""
    for quantity, pattern in _QUANTITIES.items():
        if pattern.search(name) and not (quantity in _LOOKALIKES and _LOOKALIKES[quantity].search(name)):
            return quantity
    if rate_unit(name) or name.lower() in ("download", "upload"):
        return "bandwidth"
    return None if loss_symbol(name) is None else "loss"


def rank(name: str, quantity: Quantity) -> tuple[bool, ...]:
    """A sort key for the headings of one quantity: `rtt_avg` comes before `rtt_min`, and `Rate` before `Bytes`."""
    extreme = quantity in ("delay", "loss") and bool(re.search("min|max", name, re.IGNORECASE))
    stated_share = quantity == "loss" and bool(re.search("%|rate|ratio|perc|pct|frac", name, re.IGNORECASE))
    return not _QUANTITIES[quantity].search(name), extreme, not stated_share


def is_time(name: str) -> bool:
    """Whether a heading names the time of a reading, unlike `round trip time`."""
    return bool(_TIME.search(name)) and not rate_unit(name) and quantity_of(name) not in ("delay", "loss")


def is_amount(name: str) -> bool:
    """Whether a heading gives bytes or bits, but does not say that they are a rate."""
    is_rate = _QUANTITIES["bandwidth"].search(name) or re.search(r"ps|/|per|_s|[kmg]bit", name, re.IGNORECASE)
    return rate_unit(name) is not None and not is_rate


def loss_symbol(heading: str) -> int | None:
    """Which of 0 and 1 means a loss, by a heading such as `received`, or a legend such as `1 = lost`."""
    for symbol, word in _LEGEND.findall(heading):
        if (lost := loss_word(word)) is not None:
            return int(symbol) if lost else 1 - int(symbol)
    words = [word for word in words_of(heading.strip().rpartition("\n")[2]) if word not in _FILLER_WORDS]
    lost = loss_word(words[0]) if len(words) == 1 else None
    return None if lost is None else int(bool(lost) != ("not" in words_of(heading)))
