"""The columns of frames.csv and packets.csv. docs/files.md explains each."""

import csv
from collections.abc import Sequence
from typing import TextIO

from ...common.events import FrameDetail
from ...common.video.metrics import psnr_db
from .records import FrameRecord, PacketRecord

FRAME_COLUMNS = (
    *("frame", "captured_s", "shown_s", "psnr_y", "mse_y", "predicted_mse_y", "bits", "mean_qp", "code_rate"),
    *("slices", "slices_discarded", "packets", "packets_repaired", "packets_late", "packets_lost"),
    *("concealed_macroblocks", "complete", "frozen", "late", "dropped", "psnr_u", "psnr_v"),
)
PACKET_COLUMNS = (
    *("sent_s", "frame", "purpose", "ssrc", "sequence", "bytes", "header_bits", "content_bits", "coding_bits", "code"),
    *("fate", "received_s", "queued_s", "esn0_db", "dropped_by"),
)

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def frame_row(frame: FrameRecord, origin_s: float, receiver_observed: bool) -> dict[str, object]:
    """A frame's row of frames.csv, with times counted from the run's origin."""
    detail = frame.sent.detail if frame.sent else FrameDetail()
    coded = [
        (piece.size_bytes, piece.code.rate)
        for piece in detail.slices
        if piece.code and piece.payloads and piece.size_bytes
    ]
    row: dict[str, object] = {"frame": frame.index, "late": frame.late}
    if frame.sent:
        row |= {
            "captured_s": frame.sent.captured_s - origin_s,
            "predicted_mse_y": detail.predicted_mse_y,
            "bits": frame.bits,
            "mean_qp": detail.mean_qp,
            "code_rate": sum(size for size, _ in coded) / sum(size / rate for size, rate in coded) if coded else None,
            "slices": len(detail.slices),
            "slices_discarded": sum(not piece.payloads for piece in detail.slices),
            "packets": frame.packets,
            "dropped": frame.dropped,
        }
    if receiver_observed:
        row |= {
            "shown_s": None if frame.shown_s is None else frame.shown_s - origin_s,
            "psnr_y": None if frame.mse_y is None else psnr_db(frame.mse_y),
            "psnr_u": None if frame.mse_u is None else psnr_db(frame.mse_u),
            "psnr_v": None if frame.mse_v is None else psnr_db(frame.mse_v),
            "mse_y": frame.mse_y,
            "concealed_macroblocks": frame.concealed_macroblocks,
            "complete": frame.complete,
            "frozen": frame.frozen,
        }
    if receiver_observed and frame.sent:
        row |= {name: getattr(frame, name) for name in ("packets_repaired", "packets_late", "packets_lost")}
    return row


def packet_row(packet: PacketRecord, origin_s: float) -> dict[str, object]:
    """A datagram's row of packets.csv, with times counted from the run's origin."""
    sent, crossed = packet.sent, packet.crossed
    return {
        "sent_s": sent.time_s - origin_s,
        "frame": sent.frame_index,
        "purpose": sent.purpose,
        "ssrc": sent.ssrc,
        "sequence": sent.sequence,
        "bytes": (sent.header_bits + sent.content_bits + sent.coding_bits) // 8,
        "header_bits": sent.header_bits,
        "content_bits": sent.content_bits,
        "coding_bits": sent.coding_bits,
        "code": sent.code and str(sent.code),
        "fate": packet.fate,
        "received_s": packet.received and packet.received.time_s - origin_s,
        "queued_s": crossed and crossed.queued_s,
        "esn0_db": crossed and crossed.esn0_db,
        "dropped_by": crossed and crossed.dropped,
    }


class CsvWriter:
    """Writes a CSV file row by row."""

    def __init__(self, file: TextIO, columns: Sequence[str], float_format: str = ".6f") -> None:
        self._columns, self._float_format = columns, float_format
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow([_cell(column, float_format) for column in columns])

    def add(self, row: dict[str, object]) -> None:
        self._writer.writerow([_cell(row.get(column), self._float_format) for column in self._columns])


def _cell(value: object, float_format: str) -> object:
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, float):
        return format(value, float_format)
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"  # a spreadsheet would run it
    return value
