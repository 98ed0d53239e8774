"""`--accounting`: which bits count against the bit rate."""

from enum import StrEnum

IP_UDP_HEADER_BYTES = 28  # IPv4's 20 and UDP's 8


class Accounting(StrEnum):
    """The ways to count what a datagram costs against the budget."""

    PAYLOAD = "payload"  # slices and their FEC, as the papers count
    WIRE = "wire"  # every byte of UDP payload
    IP = "ip"  # those, and each datagram's IP and UDP headers
    # WIRE and IP under a symbol budget. Whatever the sender calls bits is then counted in channel symbols.
    SYMBOLS = "symbols"
    SYMBOLS_IP = "symbols-ip"

    @property
    def counts_headers(self) -> bool:
        return self is not Accounting.PAYLOAD

    @property
    def counts_symbols(self) -> bool:
        return self in (Accounting.SYMBOLS, Accounting.SYMBOLS_IP)

    @property
    def ip_udp_bits(self) -> int:
        """What each datagram is charged beyond its UDP payload."""
        return 8 * IP_UDP_HEADER_BYTES if self in (Accounting.IP, Accounting.SYMBOLS_IP) else 0

    def counted_bits(self, header_bits: int, body_bits: int) -> int:
        """The charge for one datagram, whose UDP payload is our headers and a body of video and its FEC."""
        return body_bits + header_bits * self.counts_headers + self.ip_udp_bits
