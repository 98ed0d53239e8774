"""What goes on the wire, as programs that we did not write see it."""

import random
import subprocess

import pytest

from fadecast.channel.traces.ip import CapturedDatagram
from fadecast.channel.traces.pcap import PcapWriter
from fadecast.common.endpoint import Direction
from fadecast.common.fec.codes import CodeFamily, RadioCode
from fadecast.common.video.reader import open_video
from fadecast.receiver.receiver import Receiver
from fadecast.sender.scheme import StreamSettings, parse_scheme
from fadecast.sender.sender import Sender
from support.exchange import Exchange, lossy
from support.ledger import LedgerCoder, ledger_exchange
from support.material import program

SENDER, RECEIVER = ("127.0.0.1", 5006), ("127.0.0.1", 5004)


def dissect(exchange, path, *fields):
    with path.open("wb") as file:
        writer = PcapWriter(file)
        for time_s, (data, direction) in exchange.datagrams:
            ends = (SENDER, RECEIVER) if direction is Direction.FORWARD else (RECEIVER, SENDER)
            writer.write(CapturedDatagram(time_s, *ends, data))
    command = [program("tshark"), "-r", path, "-d", "udp.port==5004,rtp", "-d", "rtp.pt==96,h264", "-T", "fields"]
    command += [argument for field in fields for argument in ("-e", field)]
    rows = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert len(rows) == len(exchange.datagrams)
    columns = zip(*(row.split("\t") for row in rows), strict=True)
    return [{value for cell in column for value in cell.split(",") if value} for column in columns]


def x264_exchange():
    video = open_video(None, frames=70, size=(176, 144))
    sender = Sender(StreamSettings(video.format, 300e3, 70), parse_scheme("x264"), video)
    losing = lossy(random.Random(0), 0.2)
    # The outage outlasts retransmission, so that the receiver has to ask for a key frame.
    return Exchange(sender, Receiver(0.08), lambda data, sent: [] if 0.2 <= sent.time_s < 1.7 else losing(data, sent))


def radio_exchange():
    coder = LedgerCoder(code=RadioCode(CodeFamily.TURBO, 16))
    return ledger_exchange(coder, 10)


@pytest.mark.parametrize(
    ("make_exchange", "payload_types", "rtcp_types"),
    [(x264_exchange, {96, 97, 98}, [*range(200, 205), 206]), (radio_exchange, {127}, range(200, 205))],
)
def test_tshark_finds_nothing_malformed(tmp_path, make_exchange, payload_types, rtcp_types):
    fields = "_ws.malformed", "_ws.expert.message", "rtp.p_type", "rtcp.pt"
    malformed, complaints, seen_payload_types, seen_rtcp = dissect(make_exchange().run(), tmp_path / "a.pcap", *fields)
    assert not malformed
    assert complaints <= {"[Not decoded yet]"}  # tshark reads slice headers only
    assert set(map(int, seen_payload_types)) == payload_types
    assert set(map(int, seen_rtcp)) == set(rtcp_types)
