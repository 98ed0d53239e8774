"""The mosaic's way to one browser over WebRTC, with no server to help and on no address but the page's own."""

import asyncio
import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

import aioice.ice
import av
from aiortc import MediaStreamTrack, RTCConfiguration, RTCPeerConnection, RTCRtpSender, RTCSessionDescription

_WAITING_PACKETS = 15  # half a second at 30 frames/s
_CANDIDATE_LINES = ("a=candidate:", "a=end-of-candidates")

_only_address: ContextVar[str | None] = ContextVar("only_address", default=None)
_all_addresses = aioice.ice.get_host_addresses


def _host_addresses(use_ipv4: bool, use_ipv6: bool) -> list[str]:
    address = _only_address.get()
    return [address] if address else _all_addresses(use_ipv4, use_ipv6)


# aioice listens on every address except loopback, and has no setting for that.
aioice.ice.get_host_addresses = _host_addresses


@contextlib.contextmanager
def listening_on(address: str) -> Iterator[None]:
    """Within this, `setLocalDescription` opens its port on this address alone."""
    token = _only_address.set(address)
    try:
        yield
    finally:
        _only_address.reset(token)


def new_connection() -> RTCPeerConnection:
    """A peer connection with no ICE servers. By default, aiortc would ask a public STUN server."""
    return RTCPeerConnection(RTCConfiguration(iceServers=[]))


class _CodedTrack(MediaStreamTrack):
    """A video track of packets that are coded already, which aiortc passes through."""

    kind = "video"

    def __init__(self) -> None:
        super().__init__()
        self.packets: asyncio.Queue[av.Packet] = asyncio.Queue(_WAITING_PACKETS)

    async def recv(self) -> av.Packet:
        return await self.packets.get()


class Call:
    """Sends H.264 that is coded already. It begins with a key frame, and again after any packet that it had to drop."""

    def __init__(self) -> None:
        self._connection = new_connection()
        self._track = _CodedTrack()
        self._has_reference = False

    @property
    def is_connected(self) -> bool:
        return self._connection.connectionState == "connected"

    @property
    def needs_key_frame(self) -> bool:
        return not self._has_reference and self._track.packets.empty()

    async def answer(self, offer: str, address: str) -> str:
        """The SDP answer to a browser's offer.

        The offer's candidates are left out, so we send only to a peer whose ICE check has the right password.
        """
        transceiver = self._connection.addTransceiver(self._track, "sendonly")
        codecs = RTCRtpSender.getCapabilities("video").codecs
        transceiver.setCodecPreferences([codec for codec in codecs if codec.mimeType in ("video/H264", "video/rtx")])
        lines = [line for line in offer.splitlines() if not line.startswith(_CANDIDATE_LINES)]
        if sum(line.startswith("m=") for line in lines) != 1:
            raise ValueError("it must ask for one stream")
        await self._connection.setRemoteDescription(RTCSessionDescription("\r\n".join([*lines, ""]), "offer"))
        with listening_on(address):
            await self._connection.setLocalDescription(await self._connection.createAnswer())
        return self._connection.localDescription.sdp

    def offer_packet(self, packet: av.Packet) -> None:
        self._has_reference = (self._has_reference or packet.is_keyframe) and not self._track.packets.full()
        if self._has_reference:
            self._track.packets.put_nowait(packet)

    async def close(self) -> None:
        await self._connection.close()
