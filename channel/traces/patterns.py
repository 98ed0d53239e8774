"""Patterns without a clock: one symbol for each packet, or one bit for each bit."""

import re
import struct
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from ..condition import Condition
from ..packet import Packet
from ..radio.damage import BitErrors
from .headings import loss_symbol, quantity_of
from .options import Remarks, TraceOptions
from .trace import Curve, Playhead, Trace, binned_curve

HIGHEST_MASK_DENSITY = 0.2  # compressed data has half its bits set

# ITU-T G.192. Its byte-sized form keeps the low byte of each word.
_GOOD_FRAME, _ERASED_FRAME = 0x6B21, 0x6B20
_RIGHT_BIT, _WRONG_BIT = 0x007F, 0x0081

# The e of 1e+00 makes no word.
_TITLES = re.compile(r"\A(?:[^\n]*?(?![eE][-+]\d)[^\W\d][^\n]*+\n|[^\w\n]*+\n)*+")
_LONGEST_TITLE = 8192
_LONGEST_READING = 7  # digits: a longer line of 0 and 1 is a pattern, whatever its title
_COMMENT = re.compile(r"(?:#|%|//).*")
_ZERO_FRACTION = re.compile(r"(?<=(?<!\d)[01])\.0*+(?:[eE][-+]0+)?(?!\d)")  # as numpy.savetxt writes
_SEPARATORS = b' \t\n,;"[]'
_MAHIMAHI_OF_ONES = re.compile(r"(?:\s*+1[01]{0,6}+(?![^\n]))+\s*")
_LONGEST_MAHIMAHI_OF_ONES = 400


@dataclass
class LossPattern(Trace):
    """Whether each packet in turn is lost."""

    unit = "packets"

    lost: NDArray[np.bool_]

    @property
    def length(self) -> float:
        return len(self.lost)

    @cached_property
    def loss_rate(self) -> float:
        return float(self.lost.mean())

    def figures(self) -> dict[str, float]:
        figures = {"packets": len(self.lost), "loss_rate": self.loss_rate}
        bursts = int(self.lost[0]) + np.count_nonzero(self.lost[1:] > self.lost[:-1])
        return figures | {"mean_burst": float(self.lost.sum() / bursts)} if bursts else figures

    def curves(self) -> list[Curve]:
        return [binned_curve("loss rate", self.lost)]

    def apply(self, packet: Packet, playhead: Playhead, options: TraceOptions) -> None:
        self._lose_or_pass(packet, playhead)

    def nominal(self, origin: float | None) -> Condition:
        return Condition(loss_rate=self.loss_rate)

    def _lose_or_pass(self, packet: Packet, playhead: Playhead) -> int:
        """Drops the packet if the pattern's next entry says so, and returns that entry's index."""
        index = int(self.position(packet.time_s, playhead)) % len(self.lost)
        playhead.consumed += 1
        if self.lost[index]:
            packet.drop("loss")
        return index


@dataclass
class BitMask(Trace):
    """Whether each bit in turn is wrong."""

    unit = "bits"

    packed: NDArray[np.uint8]  # the lowest bit of each byte comes first
    bit_count: int

    @property
    def length(self) -> float:
        return self.bit_count

    @cached_property
    def bit_error_rate(self) -> float:
        return int(np.bitwise_count(self.packed).sum()) / self.bit_count

    def figures(self) -> dict[str, float]:
        return {"bits": self.bit_count, "bit_error_rate": self.bit_error_rate}

    def curves(self) -> list[Curve]:
        return [binned_curve("bit error rate", np.bitwise_count(self.packed), edge_scale=8, value_scale=1 / 8)]

    def apply(self, packet: Packet, playhead: Playhead, options: TraceOptions) -> None:
        places = int(self.position(packet.time_s, playhead)) + np.arange(packet.exposed_bits)
        playhead.consumed += len(places)
        places = places % self.bit_count if options.loop else places[places < self.bit_count]
        wrong = self.packed[places >> 3] >> (places & 7) & 1
        packet.damage(BitErrors(tuple(np.flatnonzero(wrong).tolist())))

    def nominal(self, origin: float | None) -> Condition:
        return Condition.of_bit_errors(self.bit_error_rate)


def titles_of(text: str) -> str:
    """The lines of words with which a text opens."""
    titles = _TITLES.match(text, 0, _LONGEST_TITLE)
    return titles[0] if titles else ""


def heads_a_table(text: str) -> bool:
    """Whether its heading shows that a text is no plain pattern, even if it has only the digits 0 and 1."""
    titles = titles_of(text)
    heading, first_row = titles.strip().rpartition("\n")[2], text[len(titles) :].partition("\n")[0]
    names, cells = (re.split("[,;\t]", line.strip(",;\t ")) for line in (heading, first_row))
    if len(names) != len(cells) or heading.startswith(("#", "%", "//")):
        return False
    if len(names) > 1:
        return any(map(quantity_of, names))
    return quantity_of(heading) not in (None, "loss") and len(first_row) <= _LONGEST_READING


def binary_digits(text: str) -> NDArray[np.bool_] | None:
    """The symbols of a text that holds only 0 and 1, apart from titles, comments and separators."""
    body = text[len(titles_of(text)) :]
    if _digits(body[:_LONGEST_TITLE]).strip(b"01/"):  # a long file of another kind shows it early
        return None
    digits = _digits(body)
    return np.frombuffer(digits, np.uint8) == ord("1") if digits and not digits.strip(b"01") else None


def _digits(text: str) -> bytes:
    text = _COMMENT.sub("", text)
    return (_ZERO_FRACTION.sub("", text) if "." in text else text).encode().translate(None, _SEPARATORS)


def could_be_mahimahi(text: str) -> bool:
    """Whether a text of 0 and 1 is rather Mahimahi's, in which a line `1` is the usual way to write 12 Mb/s."""
    if len(text) > _LONGEST_MAHIMAHI_OF_ONES:
        return False
    lines = _COMMENT.sub("", text).split()
    return bool(_MAHIMAHI_OF_ONES.fullmatch("\n".join(lines))) and lines == sorted(lines, key=int)


def loss_pattern(ones: NDArray[np.bool_], heading: str, lost: int | None, remarks: Remarks) -> LossPattern:
    """The pattern of these symbols. A loss is the symbol `lost`, else the heading's, else the rarer one."""
    if lost is None and (lost := loss_symbol(heading)) is not None:
        remarks.assume(f"{lost} means a lost packet, as the heading says (lost= overrides it)")
    if lost is None:
        share = float(ones.mean())
        if share == 0.5:
            raise InputError("0 and 1 are equally common, so either could mean a loss: give lost=1 or lost=0")
        lost = int(share < 0.5)
        remarks.warn(f"{lost}, the rarer symbol, is taken to mean a lost packet (if not, give lost={1 - lost})")
    pattern = LossPattern(ones == lost)
    if pattern.loss_rate in (0, 1):
        remarks.warn(f"it loses {'every' if pattern.loss_rate else 'no'} packet")
    return pattern


def bit_mask(content: bytes, options: TraceOptions, remarks: Remarks) -> BitMask:
    """The mask that these bytes are, unless it has so many errors that they must be something else."""
    packed = np.frombuffer(content, np.uint8)
    if options.bit_order == "msb":
        packed = np.packbits(np.unpackbits(packed), bitorder="little")
    mask = BitMask(~packed if options.lost == 0 else packed, 8 * len(packed))
    if mask.bit_error_rate > HIGHEST_MASK_DENSITY:
        fault = f"as a mask it would make {mask.bit_error_rate:.0%} of all bits wrong"
        if options.format is None:
            raise InputError(f"this binary file is no known trace: {fault} (format=bits insists, lost=0 inverts it)")
        remarks.warn(fault)
    if options.lost is None:
        remarks.assume("it is a packed mask in which 1 means a wrong bit (if not, give lost=0)")
    if options.bit_order is None:
        remarks.assume("the lowest bit of each byte comes first (if not, give bit_order=msb)")
    return mask


def g192_pattern(content: bytes, remarks: Remarks) -> LossPattern | BitMask | None:
    """Frame erasures or bit errors, in words of either byte order or in bytes; or a bitstream with erased frames."""
    for dtype, keep in (("<u2", 0xFFFF), (">u2", 0xFFFF), ("u1", 0xFF)):
        words = np.frombuffer(content, dtype, len(content) // np.dtype(dtype).itemsize)
        if _only(words, _GOOD_FRAME & keep, _ERASED_FRAME & keep):
            remarks.assume("each G.192 frame stands for one packet")
            return LossPattern(words == _ERASED_FRAME & keep)
        if _only(words, _RIGHT_BIT, _WRONG_BIT):
            return BitMask(np.packbits(words == _WRONG_BIT, bitorder="little"), len(words))
    for order in "<>":
        if erased := _erasures_of_bitstream(content, order):
            remarks.assume("each frame of this G.192 bitstream stands for one packet")
            return LossPattern(np.array(erased))
    return None


def _only(words: NDArray[np.integer], one: int, other: int) -> bool:
    return len(words) > 0 and words[0] in (one, other) and bool(((words == one) | (words == other)).all())


def _erasures_of_bitstream(content: bytes, order: str) -> list[bool]:
    """Whether each frame of a G.192 bitstream is erased. Empty if the content is none in this byte order."""
    at, erased = 0, []
    while at + 4 <= len(content):
        sync, bit_count = struct.unpack_from(f"{order}HH", content, at)
        if sync not in (_GOOD_FRAME, _ERASED_FRAME):
            return []
        erased.append(sync == _ERASED_FRAME)
        at += 4 + 2 * bit_count
    return erased if at == len(content) else []
