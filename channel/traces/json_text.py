"""JSON as programs log it and people edit it: one document or many, with comments and trailing commas."""

import csv
import io
import json
import re
from typing import Any

from ...common.errors import InputError
from .options import Remarks

MAX_JSON_CHARACTERS = 256 << 20  # parsed, it takes about ten times as much memory
MAX_KEYS = 400

_STRING_OR_EXTRA = re.compile(
    r'("(?:[^"\\\n]|\\.)*+")|//[^\n]*|/\*.*?(?:\*/|\Z)|^[ \t]*#[^\n]*|,(?=\s*[\]}])', re.S | re.M
)
_START = re.compile(r"\s*+(?:(?://|#)[^\n]*+\s*+|/\*.*?\*/\s*+)*+(?:\{|\[\s*[{\]/])", re.S)
_BETWEEN_DOCUMENTS = re.compile(r"[\s,]*+(?:iperf3: [^\n]*+\s*+)*+")  # iperf3 logs its errors there


def is_json(text: str) -> bool:
    """Whether the text opens as a JSON object or a list of them does, after any comments."""
    return _START.match(text) is not None


def load_documents(text: str, remarks: Remarks) -> list[Any]:
    """The documents in the text, with their keys in lower case."""
    if len(text) > MAX_JSON_CHARACTERS:
        raise InputError(f"it exceeds the limit for JSON of {MAX_JSON_CHARACTERS >> 20} MiB")
    documents, fault = _documents(text)
    if fault:
        documents, fault = _documents(text := _STRING_OR_EXTRA.sub(lambda match: match[1] or "", text))
    if fault and documents and isinstance(fault, json.JSONDecodeError) and "\n" not in text[fault.pos :].strip():
        remarks.warn("its last record is cut short, and is left out")
    elif fault or not documents:
        raise InputError(f"it is not valid JSON: {fault}")
    return documents


def _documents(text: str) -> tuple[list[Any], Exception | None]:
    """The documents up to the first fault, and that fault."""
    decoder = json.JSONDecoder(object_pairs_hook=lambda pairs: {key.strip().lower(): value for key, value in pairs})
    documents, at = [], 0
    try:
        while (gap := _BETWEEN_DOCUMENTS.match(text, at)) and gap.end() < len(text):
            document, at = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except (ValueError, RecursionError) as error:
        return documents, error
    return documents, None


def as_table(records: list[dict[str, Any]]) -> str:
    """Records as the rows of a table. A key within a key is headed `outer.inner`."""
    rows = [dict(_flattened(record)) for record in records]
    keys = list(dict.fromkeys(key for row in rows for key in row))[:MAX_KEYS]
    text = io.StringIO()
    writer = csv.DictWriter(text, keys, delimiter=";", extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _flattened(record: dict[str, Any]) -> list[tuple[str, Any]]:
    pairs = []
    for key, value in record.items():
        pairs += (
            [(f"{key}.{inner}", item) for inner, item in value.items()] if isinstance(value, dict) else [(key, value)]
        )
    return [(key, value) for key, value in pairs if not isinstance(value, dict | list)]
