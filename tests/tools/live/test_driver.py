import asyncio
import contextlib
import socket
import threading
from types import SimpleNamespace

import pytest

from fadecast.channel.channel import Channel
from fadecast.common.endpoint import Output
from fadecast.common.errors import FadecastError, InputError
from fadecast.common.events import Notice
from fadecast.common.wire.rtcp import PictureLoss
from fadecast.common.wire.rtp import RtpPacket
from fadecast.tools.live import driver as driver_module
from fadecast.tools.live.driver import UdpDriver
from fadecast.tools.live.event_loop import PreciseEventLoop
from fadecast.tools.live.sockets import ANY_LOOPBACK_PORT, Address, Downstream, Upstream, parse_address


def udp(host="127.0.0.1", port=0):
    opened = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    opened.settimeout(20)
    try:
        opened.bind((host, port))
    except OSError:
        pytest.skip(f"needs the address {host}")
    return opened


@contextlib.asynccontextmanager
async def proxy(to, host="127.0.0.1", inline=True):
    upstream, downstream = Upstream(Address(host, 0)), Downstream(Address(*to[:2]))
    driver = UdpDriver(Channel(delay_s=0.002), lambda events, overdue_s: None, upstream, downstream, inline)
    address = upstream.address
    serving = asyncio.create_task(driver.serve())
    try:
        yield address
    finally:
        driver.stop()
        await serving
    assert upstream.socket.fileno() == downstream.socket.fileno() == -1


@pytest.mark.parametrize("inline", [True, False])
@pytest.mark.parametrize(("near", "far"), [("127.0.0.1", "127.0.0.1"), ("::1", "::1"), ("127.0.0.1", "::1")])
async def test_the_channel_is_a_two_way_proxy(near, far, inline):
    with udp(far) as server, udp(near) as client, udp(far) as stranger:
        async with proxy(server.getsockname(), near, inline) as address:
            for message in (b"hello", b"", bytes(range(250)) * 260):
                client.sendto(message, address)
                data, source = await asyncio.to_thread(server.recvfrom, 1 << 16)
                stranger.sendto(b"forged", source)
                server.sendto(data[::-1], source)
                assert (data, await asyncio.to_thread(client.recv, 1 << 16)) == (message, message[::-1])


def test_timers_do_not_need_the_monotonic_clock(monkeypatch):
    with contextlib.closing(PreciseEventLoop()) as loop:
        monkeypatch.setattr("time.monotonic", None)
        assert loop.run_until_complete(asyncio.sleep(0.001, "woken")) == "woken"


def test_the_first_datagram_reaches_a_peer_that_started_late():
    with udp() as reserved:
        address = Address(*reserved.getsockname())
    downstream = Downstream(address)
    with downstream.socket:
        downstream.send(b"to nobody")
        with udp(port=address.port) as server:
            downstream.send(b"first")
            assert server.recv(99) == b"first"


def test_feedback_ignores_strays_but_follows_a_restart():
    upstream = Upstream(ANY_LOOPBACK_PORT)
    upstream.socket.settimeout(20)
    with upstream.socket, udp() as sender, udp() as other:
        for now_s, source, answered in [
            (0, other, other),
            (1, sender, sender),
            (2, sender, sender),
            (2.1, other, sender),
            (3, other, other),
        ]:
            source.sendto(b"media", upstream.address)
            assert upstream.receive(now_s) == b"media"
            upstream.send(str(now_s).encode())
            assert answered.recv(99) == str(now_s).encode()


def test_reports_go_to_their_own_stream_although_a_second_sender_has_filled_a_pause():
    upstream = Upstream(ANY_LOOPBACK_PORT)
    upstream.socket.settimeout(20)
    with upstream.socket, udp() as first, udp() as second:
        senders = {0xFCA00010: first, 0xFCA00020: second}
        for now_s, (ssrc, sender) in enumerate(senders.items()):
            sender.sendto(RtpPacket(96, 1, 2, ssrc, b"media").serialize(), upstream.address)
            upstream.receive(now_s)
        for ssrc, sender in senders.items():
            upstream.send(report := PictureLoss(1, ssrc).serialize())
            assert sender.recv(99) == report


async def test_an_endpoint_that_is_too_slow_loses_its_backlog_and_says_so(monkeypatch):
    clock, events, heard = SimpleNamespace(perf_counter=lambda: 0.0), [], []
    monkeypatch.setattr(driver_module, "time", clock)
    upstream, was_read = Upstream(ANY_LOOPBACK_PORT), threading.Semaphore(0)

    def receive(now_s):
        """Signals only once the socket is drained, since the driver reads the clock before each try."""
        try:
            return Upstream.receive(upstream, now_s)
        except BlockingIOError:
            was_read.release()
            raise

    def advance(now_s):
        """The first step takes five seconds, with a datagram arriving at each end of them."""
        for data in () if heard else (b"stale", b"fresh"):
            sender.sendto(data, upstream.address)
            assert was_read.acquire(timeout=20)
            clock.perf_counter = lambda: 5.0
        return Output()

    upstream.receive = receive
    endpoint = SimpleNamespace(receive=lambda datagram, _: heard.append(datagram.data), advance=advance)
    endpoint.next_deadline_s, endpoint.finished = lambda: None, False
    with udp() as sender:
        driver = UdpDriver(endpoint, lambda told, _: (events.extend(told), driver.stop()), upstream)
        await driver.serve()
    assert heard == [b"fresh"]
    assert events == [Notice("too slow for real time: packets are dropped to keep up")]


def test_a_busy_port_is_named():
    with udp() as taken, pytest.raises(FadecastError, match=r"127.0.0.1:\d+: the port is in use"):
        Upstream(Address(*taken.getsockname()))


def test_addresses_are_parsed_and_default_to_loopback():
    assert {parse_address(text) for text in ("5004", ":5004", "127.0.0.1:5004")} == {("127.0.0.1", 5004)}
    assert parse_address("[::1]:9") == ("::1", 9)
    for text in ("localhost", "::1:5004", "70000", ""):
        with pytest.raises(InputError, match="not an address"):
            parse_address(text)
