import io
from pathlib import Path

import dpkt
import pytest

from fadecast.channel.specs import parse_model
from fadecast.channel.traces.ip import CapturedDatagram
from fadecast.channel.traces.pcap import PcapWriter
from support.traffic import rtp


@pytest.fixture
def saved(tmp_path):
    """Saves content as a file, and gives the spec that replays it."""

    def save(content, options="", name="trace"):
        file = tmp_path / name
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return f"trace:{file}{',' if options else ''}{options}"

    return save


@pytest.fixture
def read(saved):
    """Gives the format, figures and remarks of a trace with this content."""

    def summarise(content, options=""):
        reading = parse_model(saved(content, options)).reading
        return {"format": reading.format, **reading.trace.figures(), "remarks": "\n".join(reading.remarks.lines())}

    return summarise


@pytest.fixture
def record():
    return (Path(__file__).parent / "channel_v1.csv").read_text()


@pytest.fixture
def capture():
    """Ten packets 20 ms apart whose counters wrap. 2 is lost, 4 is 30 ms late, and 7 comes twice."""

    def build(container):
        file = io.BytesIO()
        writer = PcapWriter(file)
        for number in (0, 1, 3, 5, 4, 6, 7, 7, 8, 9):
            data = rtp(65_533 + number, 2**32 - 5000 + 1800 * number, size_bytes=20)
            time_s = 1000 + 0.02 * number + 0.03 * (number == 4)
            writer.write(CapturedDatagram(time_s, ("127.0.0.1", 4000), ("127.0.0.1", 5004), data))
        if container == "pcap":
            return file.getvalue()
        converted = io.BytesIO()
        pcapng = dpkt.pcapng.Writer(converted)
        for time_s, packet in dpkt.pcap.Reader(io.BytesIO(file.getvalue())):
            pcapng.writepkt(bytes(12) + b"\x81\x00\x00\x01\x08\x00" + packet, time_s)  # Ethernet with a VLAN tag
        return converted.getvalue()

    return build


@pytest.fixture
def expect(read):
    """Checks some of a trace's figures, and gives its remarks. A figure of None must be absent."""

    def check(content, options="", **expected):
        summary = read(content, options)
        for key, value in expected.items():
            assert summary.get(key) == (pytest.approx(value, rel=2e-3) if isinstance(value, int | float) else value), (
                key
            )
        return summary["remarks"]

    return check
