"""The channel model `clean`."""

from ..model import ChannelModel
from ..packet import Packet


class Clean(ChannelModel):
    """Delivers everything as it came."""

    name = "clean"

    def apply(self, packet: Packet, state: object) -> None:
        pass
