"""A channel model whose noise a user writes, on the symbols themselves."""

import math
import zlib
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...common.extension import call, mistake
from ...common.radio.symbols import read_symbols, with_symbols
from ...common.units import Decibels
from ..condition import Condition
from ..model import ChannelModel, setting
from ..packet import Packet
from .damage import Noise
from .fading import DEEPEST_FADE
from .snr import SNR_LIMIT_DB


class NoiseModel(ChannelModel):
    """A radio channel of your own: only `receive` must be written. It makes the link a radio link of fixed power."""

    esn0_db: Decibels = setting(
        "The nominal Es/N0, for schemes that assume a known channel.",
        10.0,
        alias="esn0",
        ge=-SNR_LIMIT_DB,
        le=SNR_LIMIT_DB,
        slider=(-6, 30, 0.25),
    )

    @abstractmethod
    def receive(
        self, symbols: NDArray[np.complex64], time_s: float, state: Any, /
    ) -> ArrayLike | tuple[ArrayLike, ArrayLike]:
        """One packet's symbols as they arrive. Those sent have a mean power of one.

        If the receiver is to know the gains, return (received, gains), with one gain or one for each symbol.
        """

    def nominal(self) -> Condition:
        return Condition(self.esn0_db)

    def apply(self, packet: Packet, state: Any, /) -> None:
        """Passes the packet's symbols through `receive`. A datagram without a code is lost at its first wrong bit."""
        if packet.spared or packet.on_control_channel or not packet.exposed_bits:
            return
        frame, earlier_gains = packet.frame, None
        if frame is None:
            sent = 1 - 2 * np.unpackbits(np.frombuffer(packet.data, np.uint8)).astype(np.float32)
        elif frame.is_complex:
            sent, earlier_gains = read_symbols(frame)
        else:
            sent = frame.symbols()
        received, gains = self._detected(sent, packet.time_s, state)
        packet.damages += (_equivalent_noise(sent if gains is None else gains * sent, received),)
        if frame is None:
            if (received.real * sent <= 0).any():
                packet.drop("checksum")
            return
        if not frame.is_complex:
            packet.frame = frame.with_soft_values(received.real, gains)
        else:
            if earlier_gains is not None:
                gains = earlier_gains if gains is None else gains * earlier_gains
            packet.frame = with_symbols(frame, received, gains, None)
        packet.data = packet.frame.serialize()

    def _detected(
        self, sent: NDArray[Any], time_s: float, state: Any
    ) -> tuple[NDArray[np.complex64], NDArray[np.float32] | None]:
        """The symbols and their gains after coherent detection, which undoes phase and divides out a common gain."""
        answer = call(self, "receive", sent.astype(np.complex64), time_s, state)
        received, gains = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, 1.0)
        shapes_fit = np.shape(received) == sent.shape and np.shape(gains) in ((), sent.shape)
        if not (shapes_fit and all(map(_is_finite, (received, gains)))):
            raise mistake(self, "receive", f"{len(sent)} finite symbols, alone or with their gains", answer)
        amplitudes = np.maximum(np.abs(gains), DEEPEST_FADE)
        received = np.asarray(received) * np.exp(-1j * np.angle(gains))
        if np.ndim(gains) == 0:
            return (received / amplitudes).astype(np.complex64), None
        return received.astype(np.complex64), amplitudes.astype(np.float32)


def _equivalent_noise(noiseless: NDArray[Any], received: NDArray[np.complex64]) -> Noise:
    """Gaussian noise of the same power, which stands for the user's in channel.csv, since that holds no samples."""
    noise_power = float(np.mean(np.abs(received - noiseless) ** 2))
    esn0_db = min(max(-10 * math.log10(noise_power or 1e-30), -SNR_LIMIT_DB), SNR_LIMIT_DB)
    return Noise(round(esn0_db, 2), zlib.crc32(received.tobytes()) << 16)


def _is_finite(values: Any) -> bool:
    return np.asarray(values).dtype.kind in "iufc" and bool(np.isfinite(values).all())
