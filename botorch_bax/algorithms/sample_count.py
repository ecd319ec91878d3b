"""How many posterior samples an algorithm is run on."""

from __future__ import annotations

from botorch_bax.algorithms.base import Algorithm, reads_all_points, traits_of
from botorch_bax.algorithms.selection import Selection, can_screen
from botorch_bax.algorithms.spaces import on_intervals
from botorch_bax.algorithms.subset import Subset


def default_samples(algorithm: Algorithm, outputs: int = 1) -> int:
    """Return 64, or more where a sample costs next to nothing: up to 512 for small pools.

    With fewer, chance decides between the unlikely contenders, and that costs queries.
    """
    if not isinstance(algorithm, Selection) and not (
        traits_of(algorithm).auto_method == "auto" and reads_all_points(algorithm)
    ):
        return 64
    assert algorithm.points is not None
    # A rule of the user's may be slow, and on intervals no single point's chance matters.
    most = 128 if isinstance(algorithm, Subset) or on_intervals(algorithm) else 512
    size = len(algorithm.points) * max(outputs // 8, 1)  # a long curve costs as more points do
    return min(most, max(64, 2**20 // size, min(256, 2**23 // size) * can_screen(algorithm)))
