"""Logs that other people's programs wrote: those in the test data, and fresh ones between two network namespaces."""

import json
import re
import subprocess

import pytest

from fadecast.channel.specs import parse_model
from fadecast.common.errors import InputError
from support.files import rows
from support.material import network_namespaces, program, shared_file

# The far end ignores pings for a moment, and the way to it carries 5 Mb/s.
MEASURE = """
set -e
unshare --net sleep 30 & far=$!
trap 'kill $far' EXIT
while [ "$(readlink /proc/$far/ns/net)" = "$(readlink /proc/$$/ns/net)" ]; do sleep 0.02; done
there="nsenter --net --target $far"
ip link add near type veth peer name far netns $far
ip address add 10.9.0.1/24 dev near; ip link set near up
$there ip address add 10.9.0.2/24 dev far; $there ip link set far up
tc qdisc add dev near root tbf rate 5mbit burst 10k latency 30ms
ping -D -O -c 100 -i 0.01 -W 0.1 10.9.0.2 > ping & pinging=$!
until grep -q time= ping; do sleep 0.01; done
$there sh -c 'cd /proc/sys/net/ipv4; echo 1 > icmp_echo_ignore_all; sleep 0.1; echo 0 > icmp_echo_ignore_all'
wait $pinging
measure() {
    $there timeout 20 iperf3 -s -1 -i 0.2 $2 > $1.server & server=$!
    for _ in $(seq 500); do $there ss -ltn | grep -q 5201 && break; sleep 0.02; done
    iperf3 -c 10.9.0.2 -t 1 -i 0.2 $2 $3 > $1.client
    wait $server
}
measure tcp "" "-P 2"
measure udp -J "-u -b 20M"
"""


def figures(file):
    return parse_model(f"trace:{file}").reading.trace.figures()


def test_measured_files_give_their_true_figures():
    listing = shared_file("data/traces/measured/EXPECTED.tsv")
    listed = rows(listing, "\t")
    assert listed
    for name in {row["file"] for row in listed}:
        expected = {row["key"]: float(row["value"]) for row in listed if row["file"] == name}
        if name.startswith("srsue"):  # its rate is traffic, and its block errors come before HARQ
            del expected["mean_kbps"], expected["loss_rate"]
        found = figures(listing.with_name(name))
        assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.01), name
    with pytest.raises(InputError, match="list of different figures"):
        figures(listing)


def test_fresh_logs_agree_with_the_programs_own_totals(tmp_path):
    program("ping"), program("iperf3")
    subprocess.run([*network_namespaces(), "sh", "-c", MEASURE], cwd=tmp_path, check=True, timeout=60)
    loss_percent, mean_ms = re.search(
        r"([\d.]+)% packet loss.*= .*?/(.*?)/", (tmp_path / "ping").read_text(), re.S
    ).groups()
    pinged = figures(tmp_path / "ping")
    assert 100 * pinged["loss_rate"] == pytest.approx(float(loss_percent))
    assert pinged["mean_rtt_ms"] == pytest.approx(float(mean_ms), rel=0.02, abs=0.002)
    received_mbps = re.search(r"SUM.* ([\d.]+) Mbits/sec +receiver", (tmp_path / "tcp.server").read_text())[1]
    assert figures(tmp_path / "tcp.server")["mean_kbps"] == pytest.approx(1000 * float(received_mbps), rel=0.03)
    received = json.loads((tmp_path / "udp.client").read_text())["end"]["sum_received"]
    for end in ("client", "server"):
        overfilled = figures(tmp_path / f"udp.{end}")
        assert overfilled["overflow_rate"] == pytest.approx(received["lost_percent"] / 100, rel=0.02)
        assert "loss_rate" not in overfilled
    assert figures(tmp_path / "udp.server")["mean_kbps"] == pytest.approx(received["bits_per_second"] / 1000, rel=0.02)
