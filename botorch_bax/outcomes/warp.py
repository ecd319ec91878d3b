"""The warp of skewed values, in NumPy, for fitting."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np


class Warp(NamedTuple):
    """The map `y = anchor + width * sinh(offset + gain * z)`.

    It tames a long tail as a logarithm does, but every `z` has a `y` and every `y` a `z`.
    """

    anchor: float
    width: float
    offset: float
    gain: float


def warped(
    y: np.ndarray, anchor: float, untied: int, skew: float
) -> tuple[np.ndarray, float, Warp]:
    """Return warped, standardised values, the log Jacobian, and the warp.

    Args:
        untied: How many of the values differ from the anchor.
    """
    width = 1 / math.sqrt(max(math.expm1(skew), 1e-12))
    scaled = (y - anchor) / width
    z = np.arcsinh(scaled)
    offset = z.sum() / len(z)
    z -= offset
    gain = math.sqrt(z.dot(z) / (len(z) - 1))
    jacobian = -0.5 * np.log1p(scaled * scaled).sum() - (untied + 1) * math.log(width * gain)
    return z / gain, jacobian, Warp(anchor, width, offset, gain)
