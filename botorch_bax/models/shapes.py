"""The kernel's profile and the warp of the values, in NumPy, for fitting."""

from __future__ import annotations

import math

import numpy as np

Warp = tuple[float, float, float]
"""The width, the offset and the gain of a `SinhWarp`."""

NO_WARP: Warp = (math.inf, 0.0, 1.0)


def profile(squared: np.ndarray, nu: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the kernel, and -2 times its derivative in the squared distance."""
    if math.isinf(nu):
        kernel = np.exp(np.maximum(-0.5 * squared, -100))
        return kernel, kernel
    r = np.sqrt(2 * nu * squared)
    decay = np.exp(-np.minimum(r, 100))
    linear = (1 + r) * decay
    if nu == 1.5:
        return linear, 3 * decay
    return linear + (5 / 3) * squared * decay, (5 / 3) * linear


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
