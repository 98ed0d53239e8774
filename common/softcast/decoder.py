"""SoftCast's decoder: the linear least-squares estimate of the coefficients, and the inverse transform."""

import numpy as np
from numpy.typing import NDArray

from ..codecs.interface import CodecContext, ReceivedSymbols
from ..h264.header_bits import DamagedStream
from ..video.frame import Plane
from ..video.rgb import to_pixels
from .metadata import Metadata, gains_for
from .transform import HADAMARD, SPREAD, chunks_of, from_spectrum, plane_shapes, size_of

_LEAST_NOISE = 1e-7  # that of the symbols' own 11-bit precision
_BLOCKS_AT_ONCE = 4096  # bounds the memory for their matrices


def decode(received: ReceivedSymbols, context: CodecContext) -> tuple[Plane, ...] | None:
    """The Y, U and V arrays of a group of frames. None without its metadata, since the symbols then mean nothing."""
    try:
        metadata = Metadata.parse(received.side_information or b"")
    except DamagedStream:
        return None
    layout = received.frame_count, context.height, context.width
    chunks = chunks_of(*layout, metadata.grid)
    if max(metadata.levels, default=0) >= len(chunks) or 2 * len(received.symbols) % SPREAD:
        return None
    kept = [chunks[place] for place in metadata.ranked]
    sizes = list(map(size_of, kept))
    variances = metadata.variances(sizes, 2 * len(received.symbols))
    values = np.sqrt(variances) * _estimate(received, metadata.scale * gains_for(variances) * np.sqrt(variances))
    values = np.pad(values, (0, max(sum(sizes) - len(values), 0)))
    spectra = [np.zeros(shape, np.float32) for shape in plane_shapes(*layout)]
    for (plane, place), part in zip(kept, np.split(values, np.cumsum(sizes, dtype=int)), strict=False):
        spectra[plane][place].flat[:] = part
    return tuple(to_pixels(from_spectrum(own) + mean) for own, mean in zip(spectra, metadata.means, strict=True))


def _estimate(received: ReceivedSymbols, amplitudes: NDArray[np.float64]) -> NDArray[np.float64]:
    """The estimate of values x of unit variance from y = G H A x + n: (I + A H' G W G H A)^-1 A H' G W y.

    A holds their amplitudes on the air, H is the Hadamard matrix, G the gains and W the inverse noise variances.
    """

    def blocks(values: NDArray[np.floating]) -> NDArray[np.floating]:
        return values.reshape(SPREAD, -1).T

    weights = 2 * received.gains / np.maximum(received.noise_variance.astype(float), _LEAST_NOISE)
    scales, precisions = blocks(amplitudes), blocks(np.repeat(weights * received.gains, 2))
    matched = scales * (blocks((weights * received.symbols).view(float)) @ HADAMARD)
    products = np.einsum("ki,kj->kij", HADAMARD, HADAMARD).reshape(SPREAD, -1)
    estimates = np.empty_like(matched)
    for start in range(0, len(matched), _BLOCKS_AT_ONCE):
        some = slice(start, start + _BLOCKS_AT_ONCE)
        systems = (precisions[some] @ products).reshape(-1, SPREAD, SPREAD) * scales[some, None] * scales[some, :, None]
        estimates[some] = np.linalg.solve(systems + np.eye(SPREAD), matched[some, :, None])[..., 0]
    return estimates.T.ravel()
