"""Array types and the one tolerance for ties."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

# A loss equal to capital is survived. Rounding must not decide that, whatever the currency unit.
TIE = 1e-12


def divide(top: ArrayLike, bottom: ArrayLike, otherwise: float = 0.0) -> Floats:
    """top / bottom where the bottom is positive, and `otherwise` elsewhere."""
    out = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), otherwise)
    return np.divide(top, bottom, out=out, where=np.greater(bottom, 0))


def add_up(positions: Ints, amounts: Floats | Flags, size: int) -> Floats:
    """The sum of the amounts at each position."""
    return np.bincount(positions, amounts, size).astype(np.float64, copy=False)
