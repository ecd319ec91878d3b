"""Restricting the answer of an algorithm that knows nothing of restrictions.

If its output picks rows, the indices must keep their meaning. So it still gets all points, and
those that are not allowed take a value that loses. Any other output is computed from the allowed
points alone, which is sound only if it does not depend on the rows' positions.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from functools import partial

import torch
from torch import Tensor

from botorch_bax.algorithms.base import Algorithm, traits_of, with_points
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.functions import Functions
from botorch_bax.algorithms.restriction import Restriction
from botorch_bax.algorithms.row_sets import read_rows, written_like
from botorch_bax.algorithms.traits import SetTraits
from botorch_bax.utils.randomness import generator, normal
from botorch_bax.utils.types import Output

_SCALES = (1e-3, 1.0, 1e3, 1e6)
"""Made-up values come in all these sizes, since the algorithm may have a threshold anywhere."""

_MOST_OUTPUTS = 8
_ROUNDING = 1e-9


def restricted(algorithm: Algorithm, restriction: Restriction) -> Algorithm:
    """Return a copy whose answer uses only allowed points: by its traits, or from outside."""
    if (twin := traits_of(algorithm).restricted(restriction)) is not None:
        return twin
    why = "its points are not known beforehand"
    if (points := algorithm.points) is not None:
        if isinstance(traits_of(algorithm), SetTraits):
            return _with_losers(algorithm, restriction)
        pairs, why = _trial_runs(algorithm), "its output depends on every row's position"
        if pairs and all(_agree(algorithm, *pair) for pair in pairs):
            return with_points(algorithm, points[restriction.allows(points)])
        if pairs and all(read_rows(own, len(points)) is not None for own, _ in pairs):
            return _with_losers(algorithm, restriction)
    raise ValueError(
        f"The answer of {type(algorithm).__name__} cannot be bound by feasible or "
        f"constrain_answer, since {why}. Give it only the points that are allowed, or define "
        "restricted in its Traits. To limit the queries alone, list them as candidates."
    )


class _Table(Functions):
    """One function that has the given `n x m` values at the algorithm's points."""

    def __init__(self, values: Tensor) -> None:
        self.values, self.num_samples, self.device = values, 1, values.device

    def __call__(self, X: Tensor) -> Tensor:
        if X.shape[-2] != len(self.values):
            raise IndexError("the algorithm does not ask for all its points at once")
        return self.values[None].clone()


def _trial_runs(algorithm: Algorithm) -> list[tuple[Output, Output]]:
    """Return outputs on made-up values, each beside that on the same values in another order."""
    assert algorithm.points is not None
    count, rng = len(algorithm.points), generator(0, algorithm.points.device)
    pairs = []
    for outputs in range(1, _MOST_OUTPUTS + 1):  # their number is not known yet
        for scale in _SCALES:
            Y = scale * normal(rng, count, outputs)
            order = torch.randperm(count, generator=rng, device=Y.device)
            for values in (Y, Y.abs()):
                with suppress(Exception):  # a user's rule need not be defined on such values
                    runs = (algorithm.execute(_Table(own)) for own in (values, values[order]))
                    first, second = (own[0].output for own in runs)
                    pairs.append((first, second))
        if pairs:
            break
    return pairs


def _agree(algorithm: Algorithm, first: Output, second: Output) -> bool:
    with suppress(TypeError, ValueError, RuntimeError):
        a, b = (torch.as_tensor(own, dtype=torch.float64).cpu() for own in (first, second))
        return a.shape == b.shape and torch.allclose(a, b, _ROUNDING, 0, equal_nan=True)
    return algorithm.distance(first, second) <= _ROUNDING


def _with_losers(algorithm: Algorithm, restriction: Restriction) -> Algorithm:
    twin = copy(algorithm)
    vars(twin)["execute"] = partial(_execute, algorithm, restriction)
    return twin


class _Filled(Functions):
    """Other functions, with the same `m` values at every point that is not allowed."""

    def __init__(self, f: Functions, restriction: Restriction, fill: Tensor) -> None:
        self.f, self.restriction, self.fill = f, restriction, fill
        self.num_samples, self.device, self.observed = f.num_samples, f.device, f.observed

    def __call__(self, X: Tensor) -> Tensor:
        X = torch.as_tensor(X, device=self.device)
        return self.f(X).where(self.restriction.allows(X)[..., None], self.fill)


def _fills(algorithm: Algorithm, Y: Tensor) -> Iterator[Tensor]:
    """Yield values that may lose to all of `N x m` others: at the end not sought, or midway."""
    low, high = Y.aminmax(dim=0)
    gap = 1e-3 * (high - low) + _ROUNDING * high.abs()  # so that a positive cost stays positive
    low, high = (low - gap).where(low <= 0, (low - gap).maximum(low / 2)), high + gap
    ends = Y.new_tensor(traits_of(algorithm).sought(Y.shape[1]))
    yield low.where(ends >= 0, high)
    yield high.where(ends <= 0, low)
    yield Y.median(0).values


def _execute(algorithm: Algorithm, restriction: Restriction, f: Functions) -> list[Execution]:
    """Run with the fill that loses most often, and strike out what it has not kept out."""
    assert algorithm.points is not None
    X = algorithm.points.to(f.device)
    allowed, attempts = restriction.allows(X), []
    for fill in _fills(algorithm, f(X)[:, allowed].flatten(0, 1)):
        runs = algorithm.execute(_Filled(f, restriction, fill))
        rows = [_rows(algorithm, run.output).to(f.device) for run in runs]
        if not (barred := int((~allowed[torch.cat(rows)]).sum())):
            return runs
        attempts.append((barred, runs, rows))
    _, runs, rows = min(attempts, key=lambda attempt: attempt[0])
    return [_struck(algorithm, run, own, allowed) for run, own in zip(runs, rows, strict=True)]


def _rows(algorithm: Algorithm, output: Output) -> Tensor:
    assert algorithm.points is not None
    if isinstance(traits := traits_of(algorithm), SetTraits):
        return traits.rows(output)
    if (rows := read_rows(output, len(algorithm.points))) is None:
        raise _cannot_strike(algorithm, output)
    return rows


def _struck(algorithm: Algorithm, run: Execution, rows: Tensor, allowed: Tensor) -> Execution:
    if allowed[rows].all():
        return run
    plain = read_rows(run.output, len(allowed))
    is_single = getattr(run.output, "ndim", 1) == 0 or isinstance(run.output, int)
    if is_single or plain is None or plain.tolist() != rows.tolist():
        raise _cannot_strike(algorithm, run.output)
    output = written_like(run.output, rows[allowed[rows]], len(allowed))
    return Execution(output, run.X, run.Y, run.subsequence)


def _cannot_strike(algorithm: Algorithm, output: Output) -> TypeError:
    return TypeError(
        f"{type(algorithm).__name__} returned {output!r}, from which the points that are not "
        "allowed cannot be kept out. Give it only the others, or define restricted in its Traits."
    )
