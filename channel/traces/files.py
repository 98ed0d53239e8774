"""From a file to its bytes, and from bytes to text, however it was saved."""

import bz2
import gzip
import lzma
import re
import unicodedata
import zlib
from pathlib import Path

from ...common.errors import InputError
from ...common.text import decode, encoding_of

MAX_FILE_BYTES = 1 << 30

_DECOMPRESSORS = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
_CHUNK_BYTES = 1 << 24
_SNIFFED_BYTES = 4096
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
_COLOUR = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")  # in a log that was saved from a terminal
_FULL_WIDTH = re.compile("[\uff01-\uff5e]+")  # as East Asian keyboards type digits
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\x00": "", "\x1a": "", "\xa0": " ", "\u2212": "-"}


def read_file(file: Path) -> bytes:
    """The content, decompressed if it is gzip, bzip2 or xz."""
    try:
        with file.open("rb") as raw:
            head = raw.peek(8)
            opener = next((opener for magic, opener in _DECOMPRESSORS.items() if head.startswith(magic)), None)
            stream = opener(raw) if opener else raw
            chunks = []
            while chunk := stream.read(_CHUNK_BYTES):
                chunks.append(chunk)
                if len(chunks) * _CHUNK_BYTES > MAX_FILE_BYTES:
                    raise InputError(f"{file} holds more than the limit of {MAX_FILE_BYTES >> 30} GiB")
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"cannot read {file}: {getattr(error, 'strerror', None) or error}") from None
    return b"".join(chunks)


def decode_text(content: bytes) -> str | None:
    """Text with plain line ends, or None for binary data."""
    head = content[:_SNIFFED_BYTES].decode(encoding_of(content), "replace")
    head = _COLOUR.sub("", head)
    if len(_CONTROL_CHARACTER.findall(head)) > len(head) // 100:
        return None
    text = decode(content)
    if "\x1b" in text:
        text = _COLOUR.sub("", text)
    if not text.isascii():
        text = _FULL_WIDTH.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return text
