"""The warp of skewed values, in NumPy, for fitting."""

from __future__ import annotations

import math

import numpy as np

Warp = tuple[float, float, float]
"""The width, the offset and the gain of a `SinhWarp`."""

NO_WARP: Warp = (math.inf, 0.0, 1.0)


def warped(excess: np.ndarray, untied: int, skew: float) -> tuple[np.ndarray, float, Warp]:
    """Return warped, standardised values, the log Jacobian, and the warp's constants.

    Args:
        excess: The values less the anchor, from which `untied` of them differ.
    """
    width = 1 / math.sqrt(max(math.expm1(skew), 1e-12))
    scaled = excess / width
    z = np.arcsinh(scaled)
    offset = z.sum() / len(z)
    z -= offset
    gain = math.sqrt(z.dot(z) / (len(z) - 1))
    slopes = -0.5 * np.log1p(scaled * scaled).sum()
    return z / gain, slopes - (untied + 1) * math.log(width * gain), (width, offset, gain)
