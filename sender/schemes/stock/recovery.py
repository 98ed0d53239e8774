"""Retransmission or a key frame: how a stock sender gets the picture back after a loss that parity did not repair."""

from ...coder import PacketStatus

_REMEMBERED_FRAMES = 1024  # more than the transport follows at any frame rate
_KEY_FRAME_WORTH = 1.5  # times its size, since the frames after it have detail to win back


class LossRecovery:
    """Follows the payloads that the picture now depends on: those since the last key frame.

    As in WebRTC, a packet is resent even when it will be late, since the decoder waits for it and then catches up.
    Once more is missing than a key frame would take, that is the cheaper way.
    """

    def __init__(self, uses_late_packets: bool) -> None:
        self._uses_late_packets = uses_late_packets
        self._sizes_bytes: dict[int, list[int]] = {}  # of each frame's payloads
        self._key_frame_bytes = self._newest_received = 0
        self._missing_bytes: dict[tuple[int, int], int] = {}
        self._given_up: set[tuple[int, int]] = set()

    @property
    def has_key_frame(self) -> bool:
        """Whether a key frame has been sent."""
        return bool(self._sizes_bytes)

    @property
    def has_given_up(self) -> bool:
        """Whether the picture depends on a payload that will not be sent again, though later ones are arriving."""
        return any(frame_index < self._newest_received for frame_index, _ in self._given_up)

    def sent(self, frame_index: int, sizes_bytes: list[int], is_key_frame: bool) -> None:
        """Take note of a frame's payloads."""
        if is_key_frame:
            self._sizes_bytes, self._missing_bytes, self._given_up = {}, {}, set()
            self._key_frame_bytes = sum(sizes_bytes)
        self._sizes_bytes[frame_index] = sizes_bytes
        if len(self._sizes_bytes) > _REMEMBERED_FRAMES:
            del self._sizes_bytes[next(iter(self._sizes_bytes))]

    def learn(self, frame_index: int, payload_index: int, status: PacketStatus) -> None:
        payload = frame_index, payload_index
        self._missing_bytes.pop(payload, None)
        self._given_up.discard(payload)
        if frame_index not in self._sizes_bytes:
            return
        if status is PacketStatus.MISSING:
            self._missing_bytes[payload] = self._sizes_bytes[frame_index][payload_index]
        elif status is PacketStatus.LOST:
            self._given_up.add(payload)
        elif status is PacketStatus.RECEIVED:
            self._newest_received = max(self._newest_received, frame_index)

    def should_resend_late(self, frame_index: int) -> bool:
        """Whether a payload of this frame is worth resending after the frame was due."""
        is_needed = self._uses_late_packets and frame_index in self._sizes_bytes
        return is_needed and sum(self._missing_bytes.values()) <= _KEY_FRAME_WORTH * self._key_frame_bytes
