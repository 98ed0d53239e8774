"""Tables of delay, loss, SNR and capacity, as text and in workbooks."""

import io
import zipfile
from datetime import datetime, time

import pytest

from fadecast.channel.traces import workbook as workbooks
from fadecast.common.errors import InputError
from support.logs import workbook

EVERYTHING = "time_s,snr_db,capacity_kbps,rtt_ms,loss_pct\n0,10,1000,20,1\n1,20,3000,40,3\n"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (EVERYTHING, {"format": "snr", "mean_snr_db": 15, "mean_kbps": 2000, "mean_rtt_ms": 30, "loss_rate": 0.02}),
        ("Round trip time (s),Time\n0.02,0\n0.04,1\n", {"format": "delay", "mean_rtt_ms": 30, "duration_s": 2}),
        ("t,rtt_min,rtt_avg,rtt_mdev\n0,1,20,3\n1,1,40,3\n", {"mean_rtt_ms": 30}),
        ("delay_ms\n10\n11\n", {"mean_delay_ms": 10.5, "mean_rtt_ms": None}),
        ("t,ip,rtt_ms\n0,192.0.2.1,20.125\n1,192.168.100.200,40.125\n", {"mean_rtt_ms": 30.125}),
        (
            "t,bytes,rtt_ms\n0,64,20\n1,64,timeout\n2,64,40\n3,64,-1\n",
            {"mean_rtt_ms": 30, "loss_rate": 0.5, "mean_kbps": None},
        ),
        ("seq,rtt_ms\n1,30\n2,30\n4,30\n5,30\n", {"loss_rate": 0.2}),
        ("t,rtt_ms,received\n0,20,yes\n1,,no\n2,40,yes\n3,30,yes\n", {"loss_rate": 0.25, "mean_rtt_ms": 30}),
        ("t,loss_rate\n0,0.1\n1,0.3\n", {"format": "loss", "loss_rate": 0.2, "duration_s": 2}),
        ("t,sent,lost\n0,100,1\n1,100,0\n", {"loss_rate": 0.005}),
        ("t,sent,received\n0,100,90\n1,100,100\n", {"loss_rate": 0.05}),
        ("t,packetsReceived,packetsLost\n0,90,10\n1,190,10\n2,285,15\n", {"loss_rate": 0.05}),
        ("t,snr,path_loss\n0,3,90\n1,5,80\n", {"mean_snr_db": 4, "loss_rate": None}),
        ("t,snr,bandwidth\n0,3,20\n1,5,20\n", {"mean_kbps": None}),
        ('[{"t": 0, "rtt_ms": 20}, {"t": 1, "rtt_ms": 40}]', {"mean_rtt_ms": 30}),
        ("icmp_seq,ttl,time\n1,64,20\n2,64,40\n3,64,30\n", {"mean_rtt_ms": 30, "duration_s": 3}),
        ("t,download,upload,ping\n0,20,3,12\n1,30,4,14\n", {"mean_kbps": 25_000, "mean_rtt_ms": 13}),
        ("t,delivery_ratio\n0,0.9\n1,1\n", {"loss_rate": 0.05}),
        # A heading outranks a guess.
        ("seq,not_received\n1,1\n2,1\n3,0\n4,1\n", {"loss_rate": 0.75}),
        ("seq,lost\n1,1\n2,1\n3,0\n4,1\n5,1\n", {"packets": 5, "loss_rate": 0.8}),
        ("is_received\n0\n0\n0\n1\n", {"loss_rate": 0.75}),
        ("# 0 = lost\n0 0 0 1\n", {"loss_rate": 0.75}),
        ("time_s,snr_linear\n0,10\n1,20\n2,100\n", {"mean_snr_db": 14.34}),
        # Words for values.
        ("seq,lost\n1,False\n2,True\n3,False\n4,False\n", {"loss_rate": 0.25}),
        ("seq,lost\nN/A,yes\n2,yes\n3,no\n4,yes\n", {"loss_rate": 0.75}),
        ("1,false\n2,true\n3,false\n4,false\n", {"loss_rate": 0.25}),
        ("delivered\nyes\nno\nno\nno\n", {"loss_rate": 0.75}),
        ("time;status\n10:00:00;ok\n10:00:01;lost\n10:00:02;lost\n10:00:03;Timeout\n", {"loss_rate": 0.75}),
        ("0.000e+00\n1.000e+00\n0.000e+00\n0.000e+00\n", {"packets": 4, "loss_rate": 0.25}),
        # Units in cells.
        ("time,SNR\n0,12.5 dB\n1,8 dB\n2,-3 dB\n", {"duration_s": 3, "mean_snr_db": 5.833}),
        ("0ms;900 kbit/s\n500ms;1,1 Mbps\n", {"duration_s": 1, "mean_kbps": 1000}),
        ("t rtt loss\n0 20 ms 1%\n1 0.04 s 0 %\n", {"mean_rtt_ms": 30, "loss_rate": 0.005}),
        ("t,rate,unit\n0,900,Kbits/sec\n1,1.1,Mbits/sec\n", {"mean_kbps": 1000}),
        # Minutes and seconds.
        ("time,SNR\n00:58.0,1\n00:59.0,2\n01:00.0,3\n01:01.0,4\n", {"duration_s": 4, "mean_snr_db": 2.5}),
        ("time,SNR\n59:59.5,1\n00:00.0,2\n", {"duration_s": 1}),
        ("time (mm:ss),SNR\n00:59,1\n01:00,2\n", {"duration_s": 2}),
        ("time,SNR\n00:59,1\n01:00,2\n", {"duration_s": 120}),
        ("```csv\nSettings: step=10ms\nt,snr\n0,\uff11\n1,3\n```\n", {"duration_s": 2, "mean_snr_db": 2}),
        # Ragged rows.
        ("t,snr,a,b,c,d,e\n0,1,7,7,7\n1,2\n2,3,7\n3,6\n", {"duration_s": 4, "mean_snr_db": 3}),
        ("t,x,snr\n0,9,1\n1,9,2,7,7\n2,9,3,7,7\n3,9,6,7,7\n", {"duration_s": 4, "mean_snr_db": 3}),
    ],
)
def test_a_table_gives_its_figures(content, expected, expect):
    expect(content, **expected)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("format=bandwidth", {"mean_kbps": 2000, "mean_rtt_ms": None, "mean_snr_db": None}),
        ("column=rtt+loss", {"mean_kbps": None, "mean_rtt_ms": 30, "loss_rate": 0.02}),
        ("unit=us+Mbps", {"mean_kbps": 2e6, "mean_rtt_ms": 0.03}),
        ("column=rtt,round_trip=false,scale=2", {"mean_delay_ms": 60}),
    ],
)
def test_options_choose_among_several_quantities(options, expected, expect):
    expect(EVERYTHING, options, **expected)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("0 2\n1 4\n", "taken as Mb/s"),
        ("time_s;kbps\n0;1.200\n1;950\n", "decimal=comma"),
        ("0001", "the rarer symbol"),
        ("12\n16\n14\n12\n13\n11\n", "one-way delays in ms"),
        ("time_s,latency_ms\n0,20\n1,40\n", "round_trip=false"),
        ("time_s,rtt_ms,loss\n0,20,0.5\n1,40,0\n", "unit=percent"),
        ("time_s,kbps,dropped\n0,200,7\n1,400,0\n", "'dropped' is left out"),
        ("time_s,kbps,place\n0,about 1200.5,Main Street\n1,950.25,Bridge\n2,1800,Tunnel\n", "line 2 cannot be read"),
    ],
)
def test_guesses_and_omissions_are_warnings(content, warning, read):
    assert any(warning in line for line in read(content)["remarks"].split("\n") if line.startswith("warning"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("t,delay_ms\n0,-7\n1,4\n", "clocks"),
        ("t,loss (%)\n0,120\n1,4\n", "more than all"),
        ("t,snr\n0,3 dB\n1,4 ms\n2,3 dB\n", "line 3"),
        ("".join(f"{time_ms}\n" for time_ms in [*range(20), 3]), "reading 21 goes back"),
        ("======= SRT STATS: sid=7\nPACKETS     SENT:  0  RECEIVED:  9\n", "-statspf csv"),
        ("traceroute to a (10.0.0.2), 30 hops max\n 1  10.0.0.1  0.3 ms\n", "hop by hop"),
        ("seq,rtt_ms,lost\n", "no numbers"),
        ('{"speed": 3}', "save its readings as a table"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as plain .xlsx"),
    ],
)
def test_what_cannot_be_read_is_named(content, cause, read):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_workbook_keeps_its_times_and_percentages(expect):
    rows = [["Drive test"], [], ["when", "RTT (ms)", "loss"]]
    rows += [[datetime(2024, 2, 29, 23, 59, 58), 20.125, 0.01], [datetime(2024, 3, 1), 39.875, 0.03]]
    book = workbook({"C": "0%"}, Notes=[["by bus"]], Log=rows, Radio=[["t", "SNR"], [time(9), 3], [time(9, 0, 1), 5]])
    assert "sheet 'Notes' is not read" in expect(book, duration_s=4, mean_rtt_ms=30, loss_rate=0.02)
    expect(book, "sheet=radio", duration_s=2, mean_snr_db=4)
    expect(workbook(Log=[["lost"], [True], [True], [True], [False]]), loss_rate=0.75)


def test_a_workbooks_unpacked_size_and_cells_are_limited(read, monkeypatch):
    packed = io.BytesIO(workbook(Log=[["snr"], [3]]))
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(2 << 20))
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 1 << 20)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read(packed.getvalue())
    monkeypatch.setattr(workbooks, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="limit of 1,000 cells"):
        read(workbook(Log=[{"XFD": 3}]))
