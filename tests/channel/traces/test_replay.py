import io
import json
import subprocess
import zlib

import numpy as np
import pytest

import fadecast
from fadecast.channel.channel import Channel
from fadecast.channel.specs import nominal_condition
from fadecast.channel.traces.ip import CapturedDatagram
from fadecast.channel.traces.pcap import PcapWriter, parse_capture
from fadecast.channel.traces.record import RecordWriter
from fadecast.common.endpoint import Datagram, Direction
from fadecast.common.errors import InputError
from fadecast.common.wire.radio import RadioFrame
from support.material import program
from support.traffic import RTCP, cross, radio, rtp

PACKETS = [rtp(index) for index in range(10)]


def mahimahi_byte_by_byte(times_ms, arrivals):
    """The departures, in ms, of packets given as arrival time and size."""
    departures, queue = [], [list(arrival) for arrival in arrivals]
    for lap in range(10_000):
        for now_ms in (lap * times_ms[-1] + time_ms for time_ms in times_ms):
            room = 1504
            while room and queue and queue[0][0] <= now_ms:
                sent = min(room, queue[0][1])
                room, queue[0][1] = room - sent, queue[0][1] - sent
                if not queue[0][1]:
                    departures.append(now_ms)
                    queue.pop(0)
            if not queue:
                return departures
    raise AssertionError("the queue never emptied")


@pytest.mark.parametrize("interval_ms", [1, 4, 7.5, 20])
def test_mahimahi_shares_bytes_loses_unused_ones_and_repeats(interval_ms, saved):
    times_ms = [0, 3, 3, 3, 4, 17, 40, 40]
    sizes = np.random.default_rng(0).integers(1, 3000, 200).tolist()
    spec = saved("\n".join(map(str, times_ms)), "queue=1000")
    crossing = cross(Channel([spec]), [bytes(size) for size in sizes], interval_ms / 1000)
    expected = mahimahi_byte_by_byte(times_ms, [(index * interval_ms, size) for index, size in enumerate(sizes)])
    assert np.multiply(crossing.times_s, 1000) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "departures_s"),
    [("", [1, 2.5, 3, 4]), ("offset=1s", [1.5, 2, 3, 4.5]), ("scale=2", [0.5, 1, 2.25, 2.5])],
)
def test_stepped_rates_wait_out_an_outage_and_repeat(options, departures_s, saved):
    spec = saved("t,kbps\n0,8\n1,0\n2,16\n", options)
    assert cross(Channel([spec]), [bytes(1000)] * 4, 0).times_s == pytest.approx(departures_s)


def test_alphartc_adds_its_loss_and_half_its_round_trip(saved):
    steps = [{"duration": 1000, "capacity": 8000, "rtt": 100}, {"duration": 1000, "capacity": 8000, "loss": 1}]
    crossing = cross(Channel([saved(json.dumps({"uplink": {"trace_pattern": steps}}))]), [bytes(1000)] * 3, 1)
    assert crossing.times_s == pytest.approx([0.051, 2.051])


@pytest.mark.parametrize(("options", "lost"), [("", [1, 5, 9]), ("offset=2", [3, 7]), ("loop=false", [1])])
def test_a_loss_pattern_is_followed_packet_by_packet(options, lost, saved):
    assert np.flatnonzero(cross(Channel([saved("0100", options)]), PACKETS).lost).tolist() == lost


def test_a_random_offset_follows_the_seed(saved):
    spec = saved("0100000000", "offset=random")
    places = [cross(Channel([spec], seed=seed), PACKETS).lost.index(True) for seed in (0, 0, 1, 2, 3, 4, 5)]
    assert places[0] == places[1]
    assert len(set(places)) > 2


@pytest.mark.parametrize(("options", "first"), [("", 8), ("bit_order=msb", 15)])
def test_a_mask_runs_on_across_packets(options, first, saved):
    crossing = cross(Channel([saved(b"\x00\x01" + bytes(123), options)]), [radio(), RTCP, radio()])
    bits = np.concatenate([RadioFrame.parse(data).bits() for data in crossing.data[::2]])
    assert np.flatnonzero(bits).tolist() == list(range(first, len(bits), 1000))


def test_an_snr_log_drives_the_radio_link(saved):
    spec = saved("t,snr\n0,5\n1,-2\n2,9\n", "offset=1s")
    assert [fate.esn0_db for fate in cross(Channel([spec]), [radio()] * 4, 1).fates] == [-2, 9, 5, -2]
    assert nominal_condition([spec]).snr_db == -2


@pytest.mark.parametrize("container", ["pcap", "pcapng"])
def test_a_capture_gives_its_losses_delays_and_duplicates(container, capture, saved):
    crossing = cross(Channel([saved(capture(container))]), PACKETS, 0.02)
    assert [PACKETS.index(data) for data in crossing.data] == [0, 1, 3, 5, 4, 6, 7, 7, 8, 9]
    assert [fate.added_delay_s for fate in crossing.fates] == pytest.approx([0] * 4 + [0.03] + [0] * 5, abs=3e-6)


def test_a_capture_that_breaks_off_keeps_what_came_before(capture, read):
    assert read(capture("pcapng")[:-9])["packets"] == 9


@pytest.fixture
def written_capture(tmp_path):
    datagrams = [
        CapturedDatagram(1.8e9 + 0.25, ("127.0.0.1", 40000), ("127.0.0.2", 40002), b"odd"),
        CapturedDatagram(1.8e9 + 1, ("::1", 40000), ("::1", 40002), bytes(range(256)) * 200),
    ]
    with (tmp_path / "out.pcap").open("wb") as file:
        writer = PcapWriter(file)
        for datagram in datagrams:
            writer.write(datagram)
    return tmp_path / "out.pcap", datagrams


def test_written_captures_read_back(written_capture):
    file, datagrams = written_capture
    assert parse_capture(file.read_bytes()).datagrams == datagrams


def test_wireshark_accepts_written_captures(written_capture):
    command = [program("tshark"), "-nr", written_capture[0], "-o", "udp.check_checksum:TRUE", "-T", "fields"]
    fields = subprocess.check_output([*command, "-e", "udp.length", "-e", "udp.checksum.status"], text=True)
    assert fields.split() == ["11", "1", "51208", "1"]


@pytest.mark.parametrize(
    "chain",
    [
        ["awgn:ebn0=2,ebn0@100ms=0", "loss:rate=0.1,burst=2"],
        ["rician:esn0=4,k=3,csi=true", "jitter:mean=9ms,reorder=true", "duplicate:rate=0.2"],
        ["rayleigh:esn0=5,doppler=20", "markov:dwell=10ms", "bottleneck:rate=200k,queue=5"],
        ["MASK"],
    ],
)
def test_a_record_replays_exactly_under_any_seed(chain, saved):
    chain = [saved(b"\x00\x21" + bytes(300), name="mask") if spec == "MASK" else spec for spec in chain]
    traffic = [
        datagram
        for n in range(100)
        for datagram in (radio(n, n // 3, 60, 8 + 2 * (n % 8)), RTCP, rtp(n, n // 3), Datagram(RTCP, Direction.RETURN))
    ]
    settings = {"delay_s": 0.025, "intact_first_frame": True}
    channel = Channel(chain, ["loss:rate=0.3", "jitter:mean=2ms"], seed=5, **settings)
    original = cross(channel, traffic, 1 / 700)
    file = io.StringIO()
    writer = RecordWriter(file, channel.nominal())
    for fate in original.fates:
        writer.write(fate)
    spec = saved(file.getvalue())
    replayed = cross(Channel([spec], [spec], seed=6, **settings), traffic, 1 / 700)
    assert (replayed.times_s, replayed.data) == (original.times_s, original.data)
    for trait in ("snr_db", "constant_bit_energy", "hard_decisions", "loss_rate"):
        assert getattr(nominal_condition([spec]), trait) == getattr(channel.nominal(), trait)


def test_a_record_of_version_1_gives_the_same_noise_for_ever(record, saved):
    crossing = cross(Channel([saved(record)]), [radio(n) for n in range(4)], 0.01)
    assert crossing.times_s == pytest.approx([0.004, 0.02, 0.02, 0.03])
    assert np.flatnonzero(RadioFrame.parse(crossing.data[1]).bits()).tolist() == [0, 9]
    errors = [np.flatnonzero(RadioFrame.parse(data).bits()) for data in crossing.data]
    assert zlib.crc32(np.concatenate(errors).astype("<u4")) == 1435723116


def test_a_record_from_the_future_is_refused_and_a_cut_one_is_kept(record, read):
    with pytest.raises(InputError, match="version 2"):
        read(record.replace(",1,radio", ",2,radio"))
    with pytest.raises(InputError, match="record of version one"):
        read(record.replace(",1,radio", ",one,radio"))
    assert read(record[:-70])["packets"] == 3


def test_a_record_replays_a_run_on_qam_exactly(tmp_path):
    options = {"size": "96x64", "frames": 15, "symbol_rate": "60k"}
    first = fadecast.simulate(**options, channel="rician:esn0=14,k=2", out=tmp_path / "first")
    fadecast.simulate(**options, channel=f"trace:{tmp_path / 'first/channel.csv'}", seed=0, out=tmp_path / "again")
    assert any("QAM" in name for name in first["code_rates"])
    for name in ("received.y4m", "packets.csv"):
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "again" / name).read_bytes()
