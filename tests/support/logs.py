"""Small logs, in the forms in which measuring programs write them."""

import io
import json

import openpyxl

LINUX_PING = """\
PING 10.0.0.2 (10.0.0.2) 56(84) bytes of data.
64 bytes from 10.0.0.2: icmp_seq=2 ttl=64 time=10.0 ms
64 bytes from 10.0.0.2: icmp_seq=3 ttl=64 time=20.0 ms
64 bytes from 10.0.0.2: icmp_seq=4 ttl=64 time=60.0 ms

--- 10.0.0.2 ping statistics ---
5 packets transmitted, 3 received, 40% packet loss, time 800ms
rtt min/avg/max/mdev = 10.000/30.000/60.000/21.602 ms
"""
WINDOWS_PING = """
Pinging host.example [10.0.0.2] with 32 bytes of data:
Request timed out.
Reply from 10.0.0.2: bytes=32 time=10ms TTL=54
Reply from 10.0.0.2: bytes=32 time=20ms TTL=54
Reply from 10.0.0.1: Destination host unreachable.
Reply from 10.0.0.2: bytes=32 time=60ms TTL=54

Ping statistics for 10.0.0.2:
    Packets: Sent = 5, Received = 4, Lost = 1 (20% loss),
Approximate round trip times in milli-seconds:
    Minimum = 10ms, Maximum = 60ms, Average = 30ms
"""
IPERF_TCP = """\
Connecting to host 10.0.0.2, port 5201
[  5] local 10.0.0.1 port 35442 connected to 10.0.0.2 port 5201
[ ID] Interval           Transfer     Bitrate         Retr  Cwnd
[  5]   0.00-1.00   sec   110 KBytes   900 Kbits/sec    0   45.7 KBytes
[  5]   1.00-2.00   sec   378 KBytes  3.10 Mbits/sec    0   72.6 KBytes
- - - - - - - - - - - - - - - - - - - - - - - - -
[ ID] Interval           Transfer     Bitrate         Retr
[  5]   0.00-2.00   sec   488 KBytes  2.00 Mbits/sec    0             sender
[  5]   0.00-2.04   sec   488 KBytes  1.96 Mbits/sec                  receiver

iperf Done.
"""
SRT_CSV = """\
Time,SocketID,msRTT,mbpsBandwidth,pktSent,pktSndLoss,pktRetrans,pktRecv,pktRcvLoss,pktRcvRetrans,byteRecv
1000,7,20,150,0,0,0,100,10,10,125000
2000,7,40,150,0,0,0,100,0,0,125000
3000,7,60,150,0,0,0,100,5,5,125000
"""


def iperf_udp(lost):
    """A server's log of 1000 datagrams of 1000 bytes a second, of which so many were lost in each."""
    return "Accepted connection from 10.0.0.1, port 43494\n" + "".join(
        f"[  5]   {second}.00-{second + 1}.00   sec   977 KBytes  {8 * (1000 - count)} Kbits/sec  0.187 ms  "
        f"{count}/1000 ({count / 10}%)\n"
        for second, count in enumerate(lost)
    )


def iperf_json(as_events=False):
    """An omitted second, then 1 and 3 Mb/s up, and 5 Mb/s down."""

    def part(start, mbps, omitted):
        return {"start": start, "end": start + 1, "bits_per_second": mbps * 1e6, "omitted": omitted}

    intervals = [
        {"sum": part(start, mbps, omitted), "sum_bidir_reverse": part(start, 5, omitted)}
        for start, mbps, omitted in ((0, 90, True), (0, 1, False), (1, 3, False))
    ]
    start = {"test_start": {"protocol": "TCP", "omit": 1}}
    if not as_events:
        return json.dumps({"start": start, "intervals": intervals, "end": {}}, indent=1)
    events = [("start", start), *(("interval", interval) for interval in intervals), ("end", {})]
    return "".join(json.dumps({"event": event, "data": data}) + "\n" for event, data in events)


def webrtc_dump(**objects):
    """Each keyword is an object's id, with three samples a second apart of each of its statistics."""
    objects = objects or {
        "IT01V1": {"kind": ["video"] * 3, "packetsReceived": [50, 140, 230], "packetsLost": [0, 10, 20]},
        "CPa": {"currentRoundTripTime": [0.02, 0.04, 0.06]},
    }
    times = {"startTime": "2026-02-03T09:14:50.000Z", "endTime": "2026-02-03T09:14:52.000Z"}
    stats = {
        f"{name}-{key}": times | {"values": json.dumps(values)}
        for name, statistics in objects.items()
        for key, values in statistics.items()
    }
    return json.dumps({"PeerConnections": {"9-1": {"stats": stats}}}, indent=1)


def workbook(formats=None, **sheets):
    """An .xlsx file. `formats` gives the number format of each column, by its letter."""
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for letter, number_format in (formats or {}).items():
            for cell in sheet[letter]:
                cell.number_format = number_format
    book.save(file)
    return file.getvalue()
