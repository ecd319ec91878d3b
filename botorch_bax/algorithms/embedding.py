"""Any algorithm's outputs as vectors, which lie apart as the outputs do by its distance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from scipy.stats import rankdata

from botorch_bax.algorithms.distances import check_distances, default_distance, measures_itself
from botorch_bax.algorithms.output_kinds import Orderings, Sets, Vectors, centred
from botorch_bax.algorithms.outputs import read_outputs
from botorch_bax.utils.types import Output

Distance = Callable[[Output, Output], float]

_LANDMARKS = 32
_PAIRS, _AGREEMENT = 128, 0.8


def embed(outputs: Sequence[Output], distance: Distance | None, ordered: bool) -> Vectors:
    """Return a centred vector for each of `S` outputs.

    Args:
        distance: Compares two outputs, if their types do not say how. Vectors that follow the
            types are still kept if they agree with it, because each of their columns tells of
            one item or number, which makes it easier to explain.
        ordered: Whether order counts among outputs that all hold the same items.
    """
    if distance is None and measures_itself(outputs[0]):
        distance = default_distance
    if distance is None:
        return _by_type(outputs, ordered)
    with suppress(TypeError):  # outputs that only the distance can compare
        vectors = _by_type(outputs, ordered)
        if _agrees(vectors, outputs, distance):
            return vectors
    return _by_distance(outputs, distance)


def _by_type(outputs: Sequence[Output], ordered: bool) -> Vectors:
    kind = read_outputs(outputs)
    if ordered and isinstance(kind, Sets) and kind.differ_in_order_only():
        kind = Orderings(kind.sets)
    return kind.vectors()


def _agrees(vectors: Vectors, outputs: Sequence[Output], distance: Distance) -> bool:
    """Tell whether the vectors rank some pairs of outputs much as the distance does."""
    count = len(outputs)
    steps = range(1, min(count, 1 + _PAIRS // count + 1))
    pairs = [(i, (i + step) % count) for step in steps for i in range(count)][:_PAIRS]
    given = np.array([float(distance(outputs[i], outputs[j])) for i, j in pairs])
    check_distances(given)
    own = np.array([np.square(vectors.values[i] - vectors.values[j]).sum() for i, j in pairs])
    if not (len(pairs) and given.max() > given.min() and own.max() > own.min()):
        return False
    ranks = rankdata(given), rankdata((own / own.max()).round(9))
    return bool(np.ptp(ranks[1]) and np.corrcoef(*ranks)[0, 1] >= _AGREEMENT)


def _by_distance(outputs: Sequence[Output], distance: Distance) -> Vectors:
    """Place the outputs so that their squared Euclidean distances are the given distances.

    This is landmark multidimensional scaling (de Silva and Tenenbaum, 2004). The vectors' total
    variance is then half the mean distance between two outputs.
    """
    landmarks: list[int] = []
    columns: list[list[float]] = []
    for index, output in enumerate(outputs):
        if len(landmarks) < _LANDMARKS and all(column[index] > 0 for column in columns):
            landmarks.append(index)
            columns.append([float(distance(output, other)) for other in outputs])
    distances = np.array(columns).T
    check_distances(distances)
    finite = np.isfinite(distances)
    distances[~finite] = 2 * distances[finite].max(initial=0) or 1
    products = distances[landmarks].mean(0) - distances
    products = (products - products.mean(1, keepdims=True)) / 2
    variances, axes = np.linalg.eigh(products[landmarks])
    kept = variances > 1e-9 * np.abs(variances).max()
    return centred(products @ axes[:, kept] / np.sqrt(variances[kept]))
