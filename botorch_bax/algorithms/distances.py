"""Distances between algorithm outputs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from operator import ne
from typing import Any

import numpy as np
import torch
from torch import Tensor

from botorch_bax.algorithms.output_kinds import Orderings, Sets
from botorch_bax.algorithms.outputs import read_outputs
from botorch_bax.utils.sizes import MAX_PAIRWISE_SAMPLES, check_size, chunk_rows
from botorch_bax.utils.types import Output


def jaccard(a: Output, b: Output) -> float:
    """Return one minus intersection over union. Two empty sets are at distance zero."""
    first, second = (set(v.tolist() if hasattr(v, "tolist") else v) for v in (a, b))
    union = len(first | second)
    return 1 - len(first & second) / union if union else 0.0


def jaccard_matrix(A: Tensor, B: Tensor) -> Tensor:
    """Return the Jaccard distances between the rows of two boolean membership matrices."""
    check_size(len(B), MAX_PAIRWISE_SAMPLES, "num_samples", "lower it")
    (in_all_A, in_any_A), (in_all_B, in_any_B) = (_all_and_any(part) for part in (A, B))
    in_all = in_all_A & in_all_B
    columns = ((in_any_A | in_any_B) & ~in_all).nonzero()[:, 0]
    shared = A.new_full((len(A), len(B)), int(in_all.sum()), dtype=torch.float64)
    sizes_A, sizes_B = shared[:, :1].clone(), shared[:1].clone()
    for part in columns.split(chunk_rows(len(B), 1024)):
        a, b = A[:, part].float(), B[:, part].float()
        shared += a @ b.T
        sizes_A += a.sum(-1, keepdim=True)
        sizes_B += b.sum(-1)
    union = (sizes_A + sizes_B).sub_(shared)
    return shared.neg_().add_(union).div_(union.clamp_min_(1))


def _all_and_any(mask: Tensor) -> tuple[Tensor, Tensor]:
    counts = column_counts(mask)
    return counts == len(mask), counts > 0


def column_counts(mask: Tensor) -> Tensor:
    """Count down the columns of a mask. Bytes add up many times quicker than integers."""
    blocks = mask.view(torch.uint8).split(255)
    return sum(
        (block.sum(0, dtype=torch.uint8).int() for block in blocks),
        mask.new_zeros((), dtype=torch.int),
    )


def count_true(mask: Tensor) -> Tensor:
    """Count along the rows of a mask, without widening all of it to integers at once."""
    return torch.cat([part.sum(-1) for part in mask.split(chunk_rows(mask.shape[-1], 1))])


def default_distance(a: Output, b: Output) -> float:
    """Compare two outputs of which nothing is known but their types."""
    if isinstance(a, float) and isinstance(b, float) and math.isfinite(float(a) - float(b)):
        return float(abs(a - b))
    if (share := _share_unlike(a, b)) is not None:
        return share
    if measures_itself(a) and measures_itself(b):
        return float(a.distance(b))
    return read_outputs([a, b], numbers_first=True).distance()


def _share_unlike(a: Output, b: Output) -> float | None:
    """Return the share of places with different words, if both give a word to each place."""
    rows = [
        own.ravel().tolist() if isinstance(own, np.ndarray) and own.dtype.kind in "UO" else own
        for own in (a, b)
    ]
    if not all(isinstance(own, list) and {*map(type, own)} <= {str, np.str_} for own in rows):
        return None
    first, second = rows
    if len(first) != len(second) or len({*first}) == len({*second}) == len(first):
        return None  # these are sets, or orderings
    return sum(map(ne, first, second)) / len(first)


def ordering_distance(a: Output, b: Output) -> float:
    """Return Kendall's distance between two orderings of the same labels."""
    kind = read_outputs([a, b])
    if isinstance(kind, Sets) and kind.differ_in_order_only():
        kind = Orderings(kind.sets)
    return kind.distance()


def measures_itself(output: Output) -> bool:
    """Tell whether an output has a method `distance`, as a geometric shape may."""
    return callable(getattr(type(output), "distance", None))


def pairwise(
    distance: Callable[[Output, Output], float], outputs: Sequence[Any], device: torch.device
) -> Tensor:
    """Apply a symmetric distance to all pairs of outputs."""
    check_size(len(outputs), MAX_PAIRWISE_SAMPLES, "num_samples", "lower it")
    matrix = np.zeros((len(outputs), len(outputs)))
    for i, first in enumerate(outputs):
        for j in range(i):
            matrix[i, j] = matrix[j, i] = float(distance(first, outputs[j]))
    check_distances(matrix)
    return torch.from_numpy(matrix).to(device)


def check_distances(distances: np.ndarray) -> None:
    """Raise unless these could be distances."""
    if not (distances >= 0).all():
        raise ValueError("The output distance returned NaN or a negative number.")
