"""UDP sockets towards the sender and towards the receiver."""

import contextlib
import errno
import ipaddress
import re
import socket
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from ...common.errors import FadecastError, InputError
from ...common.wire.rtp import is_rtcp
from ...common.wire.sources import has_signature
from ...common.wire.status import has_status_about

LOOPBACK = "127.0.0.1"
MAX_DATAGRAM_BYTES = 1 << 16
BUFFER_BYTES = 8 << 20  # asked of the system for each socket, since soft values come in large bursts
PEER_HOLD_S = 0.25  # longer resists stray datagrams better, and follows a restarted sender later
MAX_STREAMS = 64  # whose sources are remembered

_RTP_SSRC = slice(8, 12)
_ADDRESS = re.compile(r"(?:udp://|rtp://)?(?:(?:\[([^\]]+)\]|([^:\[\]]*)):)?(\d{1,5})")


class Address(NamedTuple):
    """A host and a UDP or TCP port."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


ANY_LOOPBACK_PORT = Address(LOOPBACK, 0)


def parse_address(text: str) -> Address:
    """`HOST:PORT`, `[IPV6]:PORT`, or a port alone, which is on loopback."""
    match = _ADDRESS.fullmatch(text.strip())
    if not match or int(match[3]) > 0xFFFF:
        raise InputError(f"{text!r} is not an address such as 5004, host:5004 or [::1]:5004")
    return Address(match[1] or match[2] or LOOPBACK, int(match[3]))


def _resolve(address: Address, family: int = socket.AF_UNSPEC) -> tuple[int, Any]:
    """The address family and socket address. IPv4 is preferred, so that both ends take `localhost` alike."""
    try:
        found = socket.getaddrinfo(address.host, address.port, family, socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot use the host {address.host!r}: {getattr(error, 'strerror', error)}") from None
    family, *_, resolved = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, resolved


def _open(family: int, listen: Address | None) -> socket.socket:
    opened = socket.socket(family, socket.SOCK_DGRAM)
    opened.setblocking(False)
    for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
        # Linux grants what it can of a large request; other systems refuse it.
        for size_bytes in (BUFFER_BYTES >> 5, BUFFER_BYTES >> 2, BUFFER_BYTES):
            with contextlib.suppress(OSError):
                opened.setsockopt(socket.SOL_SOCKET, option, size_bytes)
    try:
        if listen:
            opened.bind(_resolve(listen, family)[1])
    except OSError as error:
        opened.close()
        if error.errno == errno.EADDRINUSE:
            raise FadecastError(f"cannot listen on {listen}: the port is in use") from None
        raise InputError(f"cannot listen on {listen}: {error.strerror}") from None
    return opened


class Port(ABC):
    """A non-blocking UDP socket that knows its peer."""

    socket: socket.socket

    @property
    def address(self) -> Address:
        return Address(*self.socket.getsockname()[:2])

    @abstractmethod
    def receive(self, now_s: float) -> bytes:
        """The next datagram. Raises BlockingIOError when none is waiting."""

    @abstractmethod
    def send(self, data: bytes) -> None: ...


class Downstream(Port):
    """The socket that faces the receiver. It is connected, so the system lets nothing in from anyone else."""

    def __init__(self, to: Address, listen: Address | None = None) -> None:
        if not to.port:
            raise InputError(f"cannot send to {to}: it needs a port")
        self.to = to
        family, peer = _resolve(to)
        if listen and listen.host == LOOPBACK and family == socket.AF_INET6:
            listen = Address("::1", listen.port)
        self.socket = _open(family, listen)
        try:
            self.socket.connect(peer)
        except OSError as error:
            self.socket.close()
            raise FadecastError(f"cannot send to {to}: {error.strerror}") from None

    def receive(self, now_s: float) -> bytes:
        return self.socket.recv(MAX_DATAGRAM_BYTES)

    def send(self, data: bytes) -> None:
        try:
            self.socket.send(data)
        except ConnectionError:
            # That was the news of an earlier datagram, which found nobody there. This one has not left yet.
            self.socket.send(data)


class Upstream(Port):
    """The socket that faces the sender. It takes datagrams from anyone, and answers `to` or else whoever is streaming.

    A source keeps that place through a silence as long as it has been heard, up to PEER_HOLD_S. So a stray datagram
    does not divert the feedback, and a restarted sender is followed. A report that names a Fadecast stream goes to
    where that stream comes from, whoever else is sending.
    """

    def __init__(self, listen: Address, to: Address | None = None) -> None:
        family, _ = _resolve(listen)
        self._fixed_peer = to and _resolve(to, family)[1]
        self.socket = _open(family, listen)
        self._peer: Any = None
        self._peer_since_s = self._held_until_s = 0.0
        self._stream_sources: dict[bytes, Any] = {}  # by SSRC

    def is_reached_by(self, downstream: Downstream) -> bool:
        """Whether `downstream` sends to this very socket, which would make a loop."""
        host, port = downstream.socket.getpeername()[:2]
        is_own_host = host == downstream.address.host or ipaddress.ip_address(host).is_loopback
        listens_on_all = ipaddress.ip_address(self.address.host).is_unspecified
        return port == self.address.port and (host == self.address.host or (listens_on_all and is_own_host))

    def receive(self, now_s: float) -> bytes:
        data, source = self.socket.recvfrom(MAX_DATAGRAM_BYTES)
        if source != self._peer and now_s >= self._held_until_s:
            self._peer, self._peer_since_s = source, now_s
        if source == self._peer:
            self._held_until_s = now_s + min(now_s - self._peer_since_s, PEER_HOLD_S)
        if self._stream_sources.get(ssrc := data[_RTP_SSRC]) != source and _is_stream_packet(data):
            self._stream_sources[ssrc] = source
            if len(self._stream_sources) > MAX_STREAMS:
                del self._stream_sources[next(iter(self._stream_sources))]
        return data

    def send(self, data: bytes) -> None:
        if peer := self._fixed_peer or self._source_named_in(data) or self._peer:
            self.socket.sendto(data, peer)

    def _source_named_in(self, data: bytes) -> Any:
        """The address of the stream that an RTCP report is about, if it names one that we know."""
        sources = self._stream_sources.items()
        named = (source for ssrc, source in sources if ssrc in data or has_status_about(data, int.from_bytes(ssrc)))
        return is_rtcp(data) and next(named, None)


def _is_stream_packet(data: bytes) -> bool:
    return has_signature(int.from_bytes(data[_RTP_SSRC])) and not is_rtcp(data)
