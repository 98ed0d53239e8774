import re

import pytest

from fadecast.common.errors import InputError
from support.logs import IPERF_TCP, iperf_json, iperf_udp

UDP_CLIENT = """\
Connecting to host 10.0.0.2, port 5201
[ ID] Interval           Transfer     Bitrate         Total Datagrams
[  5]   0.00-1.00   sec   977 KBytes  8.00 Mbits/sec  1000
[  5]   1.00-2.00   sec   977 KBytes  8.00 Mbits/sec  1000
[ ID] Interval           Transfer     Bitrate         Jitter    Lost/Total Datagrams
[  5]   0.00-2.00   sec  1.91 MBytes  8.00 Mbits/sec  0.000 ms  0/2000 (0%)  sender
[  5]   0.00-2.00   sec  1.87 MBytes  7.84 Mbits/sec  0.555 ms  40/2000 (2%)  receiver
"""
INTERVAL = re.compile(r"^\[  5\](.*sec.*\n)", re.M)


@pytest.mark.parametrize(
    "log",
    [
        IPERF_TCP,
        re.sub("(?m)^", "Mon Mar 24 19:57:33 2025 ", IPERF_TCP),
        IPERF_TCP.replace("900 Kbits", "110 KBytes").replace("3.10 Mbits", "0.00 Gbits"),
        IPERF_TCP.replace("Cwnd\n", "Cwnd\n[  5]   0.00-1.00   sec  9.00 MBytes  75.5 Mbits/sec  (omitted)\n"),
        INTERVAL.sub(r"[  5]   0.00-1.00   sec   1 KBytes  8 Kbits/sec\n[SUM]\1", IPERF_TCP, count=0).replace(
            "[  5]   0.00-1.00   sec   1 KBytes  8 Kbits/sec\n", "", 3
        ),
        IPERF_TCP + "Server output:\n" + IPERF_TCP.replace("Connecting to host", "Accepted connection from"),
        re.sub(" +sender\n.*receiver", "", IPERF_TCP).replace("0.00-1.00 ", " 0.0- 1.0"),
        iperf_json(),
        iperf_json(as_events=True),
    ],
)
def test_intervals_are_read_once_whatever_surrounds_them(log, expect):
    expect(log, format="iperf3", duration_s=2, mean_kbps=2000, loss_rate=None)


def test_parallel_streams_add_up_and_appended_tests_follow_each_other(expect):
    expect(INTERVAL.sub(r"[  5]\1[  7]\1", IPERF_TCP), duration_s=2, mean_kbps=4000)
    expect(IPERF_TCP * 2, duration_s=4, mean_kbps=2000)
    expect(iperf_json() + "\niperf3: interrupt\n" + iperf_json(), duration_s=4, mean_kbps=2000)


def test_a_test_in_both_directions_gives_the_one_asked_for(expect):
    both = INTERVAL.sub(lambda line: f"[  5][TX-C]{line[1]}[  7][RX-C]{line[1].replace('900', '100')}", IPERF_TCP)
    assert "column=downlink" in expect(both, mean_kbps=2000)
    expect(both, "column=downlink", mean_kbps=1600)
    expect(iperf_json(), "column=download", mean_kbps=5000)


def test_udp_loss_is_replayed_unless_it_is_overflow(expect):
    assert "not replayed" in expect(iperf_udp([10, 30]), loss_rate=0.02, mean_kbps=7840)
    expect(UDP_CLIENT, loss_rate=0.02, mean_kbps=7840)
    assert "warning: its 70% loss is taken as overflow" in expect(
        iperf_udp([600, 800]), loss_rate=None, overflow_rate=0.7, mean_kbps=2400
    )
    expect(iperf_udp([600, 800]), "capacity=false", loss_rate=0.7)
    expect(iperf_udp([100, 200]), "capacity=true", loss_rate=None, overflow_rate=0.15)


def test_a_failed_test_gives_its_error(read):
    for log in ("iperf3: error - the server is busy", '{"start": {}, "intervals": [], "error": "the server is busy"}'):
        with pytest.raises(InputError, match=r"no intervals.*the server is busy"):
            read(log)
