import json

import pytest

from fadecast.common.errors import InputError
from support.logs import SRT_CSV, webrtc_dump

HEADER, *ROWS = SRT_CSV.splitlines(keepends=True)
SRT_JSON = "".join(
    json.dumps({"sid": 7, "time": str(1000 * second), "link": {"rtt": 20 * second}, "send": send}) + "\n"
    for second in (1, 2, 3)
    for send in [{"packets": 105, "packetsLost": 5, "packetsRetransmitted": 5, "bytes": 125_000}]
)


@pytest.mark.parametrize(
    "log",
    [
        SRT_CSV,
        SRT_CSV + "4000,7,8",
        HEADER + "".join(f"{row}{row[:4]},8,90,150,3,0,0,0,0,0,0\n" for row in ROWS),
        HEADER + ROWS[0] + "2000,7,40,150,0,0,0,200,10,10,250000\n3000,7,60,150,0,0,0,300,15,15,375000\n",
        SRT_JSON,
        SRT_JSON + '{"sid": 7, "ti',
    ],
)
def test_srt_gives_loss_and_round_trips_but_no_capacity(log, expect):
    assert "not replayed" in expect(log, format="srt", duration_s=3, loss_rate=0.05, mean_rtt_ms=40, mean_kbps=1000)


def test_webrtc_gives_the_received_videos_loss(expect):
    expect(webrtc_dump(), format="webrtc", duration_s=2, loss_rate=0.1, mean_rtt_ms=40)


def test_a_senders_dump_gives_the_loss_that_was_reported_to_it(expect):
    dump = webrtc_dump(
        IT01A2={"kind": ["audio"] * 3, "packetsReceived": [0, 500, 1000], "packetsLost": [0, 0, 0]},
        OT01V1={"kind": ["video"] * 3, "packetsSent": [0, 100, 200]},
        RIV1={"kind": ["video"] * 3, "localId": ["OT01V1"] * 3, "packetsLost": [0, 5, 10]},
        CPa={"currentRoundTripTime": [0.01, 0.01, 0.01]},
        CPb={"currentRoundTripTime": [0.07, 0.07, 0.07]},
        T01={"selectedCandidatePairId": ["CPa", "CPb", "CPb"]},
    )
    expect(dump, loss_rate=0.05, mean_rtt_ms=50)
    expect(dump, "stream=audio", loss_rate=0)


def test_a_dump_without_a_call_says_so(read):
    with pytest.raises(InputError, match="no RTP stream"):
        read(webrtc_dump(P={"dataChannelsOpened": [0, 0, 0]}))
