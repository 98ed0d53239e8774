"""A run's folder, written as the run goes."""

import contextlib
import io
import itertools
import json
import os
import time
from pathlib import Path
from typing import Self

from ...channel.events import PacketCrossed
from ...channel.traces.pcap import CapturedDatagram, PcapWriter
from ...channel.traces.record import RecordWriter
from ...common.endpoint import Direction
from ...common.errors import FadecastError, InputError
from ...common.events import FrameSent, StreamStarted
from ...common.files import RecordFile
from ...common.video.frame import Frame, VideoFormat
from ...common.video.writer import VideoWriter
from ..observation.events import ChannelOpened, DatagramSeen
from ..outputs.folder import OutputFolder
from ..outputs.names import REPORT_FILES, RUN_FILES
from ..scenario.file import input_paths, load_scenario, scenario_text
from ..scenario.model import Scenario
from .observer import Watcher
from .records import FrameRecord, PacketRecord
from .summary import Summary
from .tables import FRAME_COLUMNS, PACKET_COLUMNS, CsvWriter, frame_row, packet_row

DEFAULT_PARENT = Path("runs")

_SCENARIO = "scenario.toml"
_STREAM_NAMES = ("sent.h264", "sent.h265", "sent.ivf")  # which one is needed shows only with the first coded frame
_USUAL_NAMES = ("summary.json", "frames.csv", "packets.csv", "channel.csv", "received.y4m", *_STREAM_NAMES)
_CAPTURE_NAMES = {"sender": "sent.pcap", "receiver": "received.pcap"}
# Captures show the same addresses whichever driver ran, and whichever ports were free.
_CAPTURE_ADDRESSES = (("127.0.0.1", 5002), ("127.0.0.1", 5004))
_CHUNK_BYTES = 4096


def fresh_folder_name() -> str:
    """A name under ./runs that is not taken."""
    stamp = time.strftime("%Y-%m-%d_%H%M%S")
    names = (DEFAULT_PARENT / (f"{stamp}_{number}" if number > 1 else stamp) for number in itertools.count(1))
    return str(next(name for name in names if not name.exists()))


def check_folder(scenario: Scenario, scenario_file: Path | None = None) -> None:
    """Refuse an `out` that holds earlier results without `overwrite`, or a file of the user's under a name we need."""
    if scenario.out is None:
        return
    folder = OutputFolder(Path(scenario.out), [*input_paths(scenario), *filter(None, [scenario_file])])
    earlier = [name for name in folder.recorded(RUN_FILES) if not REPORT_FILES.fullmatch(name)]
    if earlier and not scenario.overwrite:
        raise InputError(f"{folder.path} already holds results: choose another --out, or add --overwrite")
    needed = [*_USUAL_NAMES, *(_CAPTURE_NAMES.values() if scenario.pcap else ())]
    folder.refuse_inputs(name for name in (*earlier, *_CAPTURE_NAMES.values()) if name != _SCENARIO)
    folder.refuse_users_files(needed if _holds_scenario(folder.path / _SCENARIO, scenario) else [_SCENARIO, *needed])


def _holds_scenario(file: Path, scenario: Scenario) -> bool:
    """Whether the file holds this very scenario. It can then stay, although the user wrote or edited it."""
    with contextlib.suppress(InputError):
        return file.is_file() and scenario_text(load_scenario(file)) == scenario_text(scenario)
    return False


class _Chunks:
    """A buffer in front of a file, written out only between records, so that the file always ends on a whole one."""

    def __init__(self, path: Path) -> None:
        self._file = RecordFile(path)
        self.binary = io.BytesIO()
        self.text = io.TextIOWrapper(self.binary, "utf-8", newline="", write_through=True)

    def end_record(self, at_least_bytes: int = _CHUNK_BYTES) -> None:
        """Mark the end of a record, and write the buffer out if it holds enough."""
        if self.binary.tell() >= at_least_bytes:
            data = self.binary.getvalue()
            self.binary.seek(0)
            self.binary.truncate()
            self._file.write(data)

    def close(self) -> None:
        self.end_record(0)
        self._file.close()


class ResultFolder(Watcher):
    """Writes a run's folder as the run goes.

    Each file is created when there is first something for it, so one end alone writes only what it knows.
    """

    def __init__(self, scenario: Scenario, receiver_observed: bool = True) -> None:
        self._receiver_observed = receiver_observed
        self._origin_s: float | None = None
        self._files: dict[str, _Chunks] = {}
        self._tables: dict[str, CsvWriter] = {}
        self._captures: dict[str, PcapWriter] = {}
        self._record: RecordWriter | None = None
        self._video: VideoWriter | None = None
        self._video_format: VideoFormat | None = None
        self._unfinished: list[str] = []
        self._folder = self._create(scenario)
        self.path = self._folder.path
        if not (self.path / _SCENARIO).exists():
            # A file name that is not Unicode is kept as the bytes that it is.
            self._folder.write(_SCENARIO, scenario_text(scenario).encode(errors="surrogateescape"))

    def event(self, event: object) -> None:
        if isinstance(event, PacketCrossed) and self._record:
            self._record.write(event)
            self._file("channel.csv").end_record()
        elif isinstance(event, FrameSent):
            self._since_start(event.captured_s)
            if event.stream:
                self._file(event.detail.stream_file).binary.write(event.stream)
                self._file(event.detail.stream_file).end_record()
        elif isinstance(event, DatagramSeen):
            self._capture(event)
        elif isinstance(event, StreamStarted):
            self._since_start(event.time_s)
        elif isinstance(event, ChannelOpened):
            self._record = RecordWriter(self._file("channel.csv").text, event.nominal)

    def picture(self, frame: FrameRecord, picture: Frame, video: VideoFormat) -> None:
        """Add the picture to received.y4m. A y4m file has one format, so a new format starts a new file."""
        if self._video is None or video != self._video_format:
            if self._video:
                self._video.close()
            self._video_format = video
            names = (f"received-{number}.y4m" if number > 1 else "received.y4m" for number in itertools.count(1))
            self._video = VideoWriter(self._begin(next(n for n in names if not os.path.lexists(self.path / n))), video)
        self._video.write(picture)

    def frame(self, frame: FrameRecord) -> None:
        self._add_row("frames.csv", FRAME_COLUMNS, frame_row(frame, self._origin_s or 0.0, self._receiver_observed))

    def packet(self, packet: PacketRecord) -> None:
        self._add_row("packets.csv", PACKET_COLUMNS, packet_row(packet, self._origin_s or 0.0))

    def write_summary(self, summary: Summary) -> None:
        self._folder.write("summary.json", f"{json.dumps(summary, indent=2)}\n".encode())

    def close(self) -> None:
        with contextlib.ExitStack() as stack:
            stack.callback(self._folder.finish, self._unfinished)
            self._unfinished = []
            for file in filter(None, (self._video, *self._files.values())):
                stack.callback(file.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with contextlib.suppress(*[FadecastError] if failure else []):  # the first fault is the one to report
            self.close()

    @staticmethod
    def _create(scenario: Scenario) -> OutputFolder:
        assert scenario.out, "only a scenario with `out` has a folder"
        check_folder(scenario)
        folder = OutputFolder(Path(scenario.out), input_paths(scenario))
        folder.create()
        if scenario.overwrite:
            folder.clear(RUN_FILES)
        return folder

    def _begin(self, name: str) -> Path:
        path = self._folder.begin(name)
        self._unfinished.append(name)
        return path

    def _file(self, name: str) -> _Chunks:
        if name not in self._files:
            self._files[name] = _Chunks(self._begin(name))
        return self._files[name]

    def _since_start(self, time_s: float) -> float:
        """The time since the run's origin, which is the first time that this is given."""
        if self._origin_s is None:
            self._origin_s = time_s
        return time_s - self._origin_s

    def _add_row(self, name: str, columns: tuple[str, ...], row: dict[str, object]) -> None:
        if name not in self._tables:
            self._tables[name] = CsvWriter(self._file(name).text, columns)
        self._tables[name].add(row)
        self._file(name).end_record()

    def _capture(self, event: DatagramSeen) -> None:
        name = _CAPTURE_NAMES[event.end]
        if name not in self._captures:
            self._captures[name] = PcapWriter(self._file(name).binary)
        source, destination = _CAPTURE_ADDRESSES[:: 1 if event.datagram.direction is Direction.FORWARD else -1]
        time_s = max(0.0, self._since_start(event.time_s))
        self._captures[name].write(CapturedDatagram(time_s, source, destination, event.datagram.data))
        self._file(name).end_record()
