"""From a text file's bytes to its text, however an editor saved it."""

import codecs
import re

_SNIFFED_BYTES = 4096
_OPENING_FENCE = re.compile(r"\s*+(```\w*)")  # of text that was copied from Markdown
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def encoding_of(content: bytes) -> str:
    """The encoding, by a byte-order mark or by the zeros of mostly Latin UTF-16. Otherwise UTF-8."""
    head = content[:_SNIFFED_BYTES]
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 0.8 * len(high_bytes) < high_bytes.count(0) and head.count(0) <= len(high_bytes):
            return encoding
    return "utf-8"


def decode(content: bytes) -> str:
    """The text, with plain line ends. What is not Unicode is taken as Windows-1252, the commonest code page."""
    encoding = encoding_of(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252" if encoding == "utf-8" else encoding, "replace")
    if fence := _OPENING_FENCE.match(text):
        text = text.replace(fence[1], "", 1).rstrip().removesuffix("```")
    return text.replace("\r\n", "\n").replace("\r", "\n")
