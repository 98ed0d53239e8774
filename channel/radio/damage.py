"""What noise does to a packet's bits. Each kind is a small value that gives the same errors every time it is applied.

That is what lets a channel record replay a radio link exactly without storing a single noise sample.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.fec.bpsk import equivalent_esn0_db, uncoded_bit_error_rate
from ...common.fec.codes import ANALOG
from ...common.radio.symbols import as_reported, hard_decisions, read_symbols, with_symbols
from ...common.wire.radio import RadioFrame
from .noise import noisy_soft_values, standard_normal

_SEED_RANGE = 2**48
_QUADRATURE_ANGLES = (np.arange(64) + 0.5) * (np.pi / 128)  # the midpoint rule, from 0 to pi / 2


def draw_seed(rng: np.random.Generator) -> int:
    """A seed for one packet's noise."""
    return int(rng.random() * _SEED_RANGE)


def rician_gains(scatter: NDArray[np.floating], k_factor: float) -> NDArray[np.floating]:
    """Amplitudes of mean power 1, from two rows of standard normal values. A K factor of 0 gives Rayleigh fading."""
    in_phase = scatter[0] + math.sqrt(2 * k_factor)
    return np.sqrt((in_phase**2 + scatter[1] ** 2) / (2 * (k_factor + 1)))


def _any_error(bit_error_rate: float, bit_count: int, seed: int) -> bool:
    """Whether any of this many bits is wrong. The seed serves as the uniform draw."""
    return seed % _SEED_RANGE / _SEED_RANGE >= (1 - bit_error_rate) ** bit_count


class Noise(NamedTuple):
    """White Gaussian noise on a frame's symbols, delivered as soft values."""

    esn0_db: float
    seed: int
    known: bool = False  # the receiver has perfect channel state information
    k_factor: float | None = None  # if given, every symbol fades independently, with this Rician K factor

    @property
    def bit_error_rate(self) -> float:
        """The error rate of uncoded BPSK under this noise and fading."""
        if self.k_factor is None:
            return uncoded_bit_error_rate(self.esn0_db)
        # Craig's form of the Q function, averaged with the fading's moment-generating function.
        snr = 10 ** (self.esn0_db / 10) / np.sin(_QUADRATURE_ANGLES) ** 2
        share = snr / (1 + self.k_factor + snr)
        return float(np.mean((1 - share) * np.exp(-self.k_factor * share))) / 2

    def spoils(self, bit_count: int) -> bool:
        return _any_error(self.bit_error_rate, bit_count, self.seed)

    def apply(self, frame: RadioFrame) -> RadioFrame:
        deviation, known_db = math.sqrt(0.5) * 10 ** (-self.esn0_db / 20), self.esn0_db if self.known else None
        if frame.is_complex:
            return self._apply_to_both_axes(frame, deviation, known_db)
        if self.k_factor is None and not frame.is_soft:
            return frame.with_levels(noisy_soft_values(frame.values, frame.bit_count, deviation, self.seed), known_db)
        symbols, gains = frame.symbols(), None
        draws = standard_normal(self.seed, len(symbols) * (1 if self.k_factor is None else 3)).reshape(-1, len(symbols))
        if self.k_factor is not None:
            gains = rician_gains(draws[1:], self.k_factor)
            symbols *= gains
        return frame.with_soft_values(symbols + deviation * draws[0], gains, known_db)

    def _apply_to_both_axes(self, frame: RadioFrame, deviation: float, known_db: float | None) -> RadioFrame:
        """`apply` for the complex symbols of a QAM or analog frame."""
        symbols, gains = read_symbols(frame)
        count = len(symbols)
        draws = standard_normal(self.seed, count * (2 if self.k_factor is None else 4))
        if self.k_factor is not None:
            fades = as_reported(rician_gains(draws[2 * count :].reshape(2, -1), self.k_factor))
            symbols, gains = symbols * fades, fades if gains is None else gains * fades
        noise = (np.float32(deviation) * draws[: 2 * count]).view(np.complex64)
        return with_symbols(frame, symbols + noise, gains, known_db)


class Flips(NamedTuple):
    """Independent bit errors, delivered as hard bits."""

    bit_error_rate: float
    seed: int
    known: bool = False

    @property
    def esn0_db(self) -> float:
        return equivalent_esn0_db(self.bit_error_rate)

    def spoils(self, bit_count: int) -> bool:
        return _any_error(self.bit_error_rate, bit_count, self.seed)

    def apply(self, frame: RadioFrame) -> RadioFrame:
        if frame.code == ANALOG:  # it has no bits to flip, and meets the noise that would flip as many
            return Noise(self.esn0_db, self.seed, self.known).apply(frame)
        bits = hard_decisions(frame)
        threshold = NormalDist().inv_cdf(min(max(self.bit_error_rate, 1e-15), 1 - 1e-15))
        errors = standard_normal(self.seed, len(bits)) < threshold
        return frame.with_hard_bits(bits ^ errors, self.esn0_db if self.known else None)


class BitErrors(NamedTuple):
    """Errors at given positions, counted from a packet's first coded bit, delivered as hard bits."""

    positions: tuple[int, ...]

    @property
    def esn0_db(self) -> None:
        return None

    def spoils(self, bit_count: int) -> bool:
        return any(position < bit_count for position in self.positions)

    def apply(self, frame: RadioFrame) -> RadioFrame:
        if frame.code == ANALOG:  # it has no bits, so it meets the noise that would flip as many
            errors = sum(position < frame.symbol_count for position in self.positions)
            return Flips(errors / max(frame.symbol_count, 1), hash(self.positions) % _SEED_RANGE).apply(frame)
        bits = hard_decisions(frame)
        bits[[position for position in self.positions if position < len(bits)]] ^= 1
        return frame.with_hard_bits(bits)
