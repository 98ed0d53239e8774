import bz2
import contextlib
import gzip
import json
import random
import struct

import pytest

from fadecast.channel.channel import Channel
from fadecast.channel.specs import parse_model
from fadecast.common.errors import InputError
from support.damage import DAMAGED_INPUTS
from support.material import shared_file
from support.traffic import cross, radio, rtp

LOG = "time_s,bandwidth_kbps\n0,1000.5\n1,3000.5\n2,2000.5\n3,2000.5\n"
STEPS = [{"duration": 1000, "capacity": 100, "loss": 0.2, "rtt": 80}, {"duration": 3000, "capacity": 500}]
ALPHARTC = json.dumps({"uplink": {"trace_pattern": STEPS}, "downlink": {}})
SABRE = json.dumps([{"duration_ms": 500, "bandwidth_kbps": 800, "latency_ms": 20}])
G192 = [0x6B21, 0x6B20, 0x6B21, 0x6B21]
FORMATS = [
    ("5\n5\n10\n20\n", {"format": "mahimahi", "duration_s": 0.02, "mean_kbps": 2406.4}),
    ("2024 drive test\n5\n5\n10\n20\n", {"format": "mahimahi", "mean_kbps": 2406.4}),
    ("1\n", {"format": "mahimahi", "mean_kbps": 12032}),
    ("1700000000000\n1700000000010\n1700000000020\n", {"format": "mahimahi", "duration_s": 0.02}),
    (LOG, {"format": "bandwidth", "duration_s": 4, "mean_kbps": 2000.5}),
    ("10\t1.0\n11\t4.0\n14\t1.0\n15\t1.0\n", {"duration_s": 6, "mean_kbps": 2500}),
    ("0 800\n500 1200\n", {"duration_s": 1, "mean_kbps": 1000}),
    ("1,500000\n2,500000\n", {"mean_kbps": 4000}),
    ("Throughput (MB/s)\n1.5\n0.5\n", {"duration_s": 2, "mean_kbps": 8000}),
    (ALPHARTC, {"format": "alphartc", "duration_s": 4, "mean_kbps": 400, "loss_rate": 0.05}),
    (SABRE, {"format": "sabre", "duration_s": 0.5, "mean_kbps": 800}),
    ("// by hand\n" + SABRE.replace("}]", "},]"), {"format": "sabre", "mean_kbps": 800}),
    ("00011000", {"format": "loss", "loss_rate": 0.25, "mean_burst": 2}),
    ("received\n1\n1\n0\n1\n", {"format": "loss", "loss_rate": 0.25}),
    ("# run 12\n0, 0, 1, 0\n", {"format": "loss", "loss_rate": 0.25}),
    ("seq,lost\n1,0\n2,1\n3,0\n4,0\n", {"format": "loss", "loss_rate": 0.25}),
    (struct.pack("<4H", *G192), {"format": "g192", "loss_rate": 0.25}),
    (struct.pack(">4H", *G192), {"format": "g192", "loss_rate": 0.25}),
    (b"! !!", {"format": "g192", "loss_rate": 0.25}),
    (b"".join(struct.pack("<4H", sync, 2, 0x7F, 0x81) for sync in G192), {"format": "g192", "loss_rate": 0.25}),
    (struct.pack("<4H", 0x7F, 0x81, 0x7F, 0x7F), {"format": "g192", "bit_error_rate": 0.25}),
    (b"\xff\xfe" + bytes(1873), {"format": "bits", "bit_error_rate": 0.001}),
    (bytes(100), {"format": "bits", "bit_error_rate": 0}),
    ("Time,RSRP,SINR\n23:59:59,-90,4\n00:00:00,0,0\n00:00:01,-90,4\n", {"duration_s": 3, "mean_snr_db": 4}),
    ("t,snr\n0,2\n1,-\n2,2\n3,-125\n", {"format": "snr", "duration_s": 4, "mean_snr_db": 2}),
    ("t,snr\n0,inf\n1,2\n2,2\n3,2\n", {"format": "snr", "mean_snr_db": 2}),
    ("t,snr\n10:00:00,searching\n10:00:01,2\n10:00:02,2\n", {"format": "snr", "mean_snr_db": 2}),
    ("t,Mbps\nstart,9\n1,200\n2,200\n", {"mean_kbps": 200_000}),
]


@pytest.mark.parametrize(("content", "expected"), FORMATS)
def test_formats_are_recognised(content, expected, read):
    summary = read(content)
    assert {key: summary[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    "content",
    [
        LOG.encode("utf-8-sig"),
        LOG.encode("utf-16"),
        LOG.encode("utf-16-be"),
        ("Débit mesuré 2024\n\n" + LOG).encode("cp1252"),
        gzip.compress(LOG.encode(), mtime=0),
        bz2.compress(LOG.encode()),
        LOG.replace("\n", "\r\n"),
        LOG.replace("\n", "\r"),
        LOG.replace("\n", ",,\n,,,\n"),
        "sep=;\n" + LOG.replace(",", ";").replace(".", ","),
        LOG.replace(",", "\t").replace(".", ","),
        "# " + LOG.replace(",", "   ").replace("\n2", "\n# a remark\n2"),
        "2024\n" + LOG,
        LOG.replace("\n", ",ok\n").replace("0,1000.5,ok", "0,1000.5,#DIV/0!"),
        LOG + "Total,8002\n",
        LOG.replace("2,2000.5\n", "2,2000.5\n2,2000.5\n"),
        LOG.replace("3,2000.5", "3,N/A"),
        "time,bandwidth\ns,kbit/s\n" + LOG.partition("\n")[2],
        'Rate (kb/s),Time (ms)\n"1,000.5",7000\n"3,000.5",8000\n"2,000.5",9000\n"2,000.5",10000\n',
        "t,kbps\n3,2000.5\n2,2000.5\n1,3000.5\n0,1000.5\n",
    ],
)
def test_files_as_people_save_them_read_the_same(content, read):
    summary = read(content)
    assert (summary["duration_s"], summary["mean_kbps"]) == pytest.approx((4, 2000.5))


@pytest.mark.parametrize(
    "times",
    [
        ("2024-01-31T23:59:58Z", "2024-02-01T01:00:00+01:00"),
        ("2020.02.14_07.29.59", "2020.02.14_07.30.01"),
        ("Sat Aug 20 23:59:59 UTC 2022", "Sun Aug 21 00:00:01 UTC 2022"),
        ("01/02/2024 23:59:59", "02/02/2024 00:00:01"),
        ("2/1/2024 11:59:59 AM", "2/1/2024 12:00:01 PM"),
        ("1700000000000", "1700000002000"),
        ("45000.5", "45000.500023148"),
    ],
)
def test_times_in_many_spellings(times, read):
    assert read("when,snr\n{},1\n{},3\n".format(*times))["duration_s"] == pytest.approx(4, rel=1e-4)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("0 2\n1 4\n", "unit=kB/s,time-unit=min", {"duration_s": 120, "mean_kbps": 24}),
        ("0 2\n1 4\n", "format=snr,scale=-10dB", {"mean_snr_db": -7}),
        ("4\n2\n", "format=bandwidth,step=100ms,scale=0.5", {"duration_s": 0.2, "mean_kbps": 1500}),
        ("0 9 2\n1 9 4\n", "column=3", {"mean_kbps": 3000}),
        ("t,snr,DL_Mbps\n0,9,2\n1,9,4\n", "column=dl", {"format": "bandwidth", "mean_kbps": 3000}),
        ("0\t1,500\n1\t2,500\n", "decimal=comma", {"mean_kbps": 2000}),
        ("0\t1,500\n1\t2,500\n", "decimal=point,unit=bps", {"mean_kbps": 2}),
        ("0001", "lost=0", {"loss_rate": 0.75}),
        ("1101", "format=loss", {"loss_rate": 0.25}),
        (b"\xff\xff\xff\xfe", "format=bits,lost=0", {"bit_error_rate": 1 / 32}),
    ],
)
def test_options_override_what_would_be_guessed(content, options, expected, read):
    summary = read(content, options)
    assert {key: summary[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", "", "empty"),
        ("hello\nworld\n", "", "no numbers"),
        ("0101", "", "give lost=1"),
        ("0\t1,500\n1\t2,500\n", "", "decimal=comma"),
        ("0 9 2\n1 9 4\n", "", "column="),
        ("0 -2\n1 4\n", "", "format=snr"),
        ("t,rsrp\n0,90\n1,80\n", "", "format="),
        ("5\n9\n7\n", "", "reading 3 goes back"),
        ("0 0.0\n5 0.0\n", "", "zero throughout"),
        (LOG + "4,12x\n", "", "line 6: cannot read '12x'"),
        (LOG, "column=bandwith_kbps", "did you mean"),
        (LOG, "unit=furlongs", "unknown unit"),
        (LOG, "lost=1", "does not apply"),
        (LOG, "format=pcap", "not a pcap"),
        ("0001", "offset=3s", "count of packets"),
        (ALPHARTC[:-9], "", "not valid JSON"),
        (gzip.compress(LOG.encode(), mtime=0)[:-9], "", "cannot read"),
        (random.Random(0).randbytes(999), "", "no known trace"),
    ],
)
def test_what_is_ambiguous_or_broken_names_its_cause(content, options, cause, read):
    with pytest.raises(InputError, match=cause):
        read(content, options)


def test_assumptions_and_implausible_results_are_reported(read):
    assert "warning: it means one packet in 500 s" in read("500000\n")["remarks"]
    assert "taken as Mb/s" in read("0 2\n1 4\n")["remarks"]
    assert "implausible" in read("0 2\n1 4\n", "unit=bps")["remarks"]
    assert "warning" not in read(LOG)["remarks"]


def test_a_long_file_reads_the_same_through_tidy_and_untidy_stretches(read):
    rows = [f"{second},{'?' if second == 20_000 else 2}" for second in range(40_000)]
    summary = read("\n".join(rows))
    assert (summary["duration_s"], summary["mean_kbps"]) == (40_000, 2000)
    with pytest.raises(InputError, match="line 40001"):
        read("\n".join([*rows, "40000,2x"]))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mahimahi/ATT-LTE-driving-2016.up", {"duration_s": 120, "mean_kbps": 1910}),
        ("mahimahi/Verizon-LTE-short.down", {"duration_s": 140, "mean_kbps": 5030}),
        ("mahimahi/Verizon-EVDO-driving.down", {"duration_s": 1062, "mean_kbps": 520}),
        ("loss_patterns/error_plr_3", {"loss_rate": 0.0325}),
        ("loss_patterns/error_plr_10", {"loss_rate": 0.1138}),
        ("loss_patterns/error_plr_20", {"loss_rate": 0.2068}),
        ("3gpp_bit_errors/18681.3", {"bit_error_rate": 9.27e-3}),
        ("3gpp_bit_errors/wcdma_64kb_3kph_5e-04.bin", {"bit_error_rate": 5.15e-4}),
        ("itu_g191/fe10.g192", {"loss_rate": 0.1}),
        ("bandwidth/norway_bus_1", {"duration_s": 155, "mean_kbps": 2950}),
        ("bandwidth/fcc_797466_amazon_part1.log", {"duration_s": 180, "mean_kbps": 1157}),
        ("bandwidth/sabre_4g_bicycle_0001.json", {"duration_s": 531, "mean_kbps": 31570}),
        ("bandwidth/mptraces_11_1_wifi.csv", {"duration_s": 100, "mean_kbps": 44115}),
        ("alphartc/4G_3mbps.json", {"duration_s": 60.9, "mean_kbps": 30195}),
        ("alphartc/WIRED_200kbps.json", {"duration_s": 223, "mean_kbps": 204}),
        ("alphartc/trace_example.json", {"duration_s": 106, "mean_kbps": 387}),
        ("snr/ucc5g_driving_B_2020.02.14_07.29.00.csv", {"duration_s": 2271, "min_snr_db": -11, "max_snr_db": 32}),
        ("snr/mtu_drive_DataLTE.csv", {"duration_s": 2235, "min_snr_db": -14.2, "mean_snr_db": 7.6}),
        ("pcap/membrane_h264_reordered.pcap", {"packets": 433, "loss_rate": 6 / 433}),
        ("pcap/membrane_audio_video_noloss.pcap", {"packets": 842, "loss_rate": 0}),
        ("pcap/deadsfu_idle.pcapng", {"packets": 6, "loss_rate": 0}),
    ],
)
def test_published_traces_read_and_carry_packets(name, expected):
    model = parse_model(f"trace:{shared_file(f'data/traces/{name}')}")
    figures = model.reading.trace.figures()
    assert {key: figures[key] for key in expected} == pytest.approx(expected, rel=0.01)
    assert len(cross(Channel([model]), [radio(payload_bytes=50)] * 50, 0.1).data) > 30


def mutated(content, rng):
    content = bytearray(content.encode() if isinstance(content, str) else content)
    insertions = [b"-", b"e999", b"e-320", b"nan", b",", b'"', b"\n", b"\x00", b"9" * 30, b":", b"[", b" ", b"#"]
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(content) + 1)
        content[at : at + rng.randrange(4)] = rng.choice([b"", rng.randbytes(1), rng.choice(insertions)])
    return bytes(content)


@pytest.mark.damage
def test_damaged_traces_play_or_are_refused(saved, capture, record):
    rng = random.Random(1)
    originals = [content for content, _ in FORMATS] + [capture("pcap"), capture("pcapng"), record] * 3
    played = 0
    for index in range(DAMAGED_INPUTS):
        with contextlib.suppress(InputError):
            model = parse_model(saved(mutated(rng.choice(originals), rng), name=f"{index % 50}"))
            json.dumps(model.reading.trace.figures(), allow_nan=False)
            cross(Channel([model]), [rtp(), radio(payload_bytes=9)] * 2, 0.7)
            played += 1
    assert 0.1 < played / DAMAGED_INPUTS < 0.9
