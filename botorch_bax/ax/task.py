"""What a BAX node is asked to do."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import check_algorithm, labels_of
from botorch_bax.ax.codec import MissingAlgorithm
from botorch_bax.loop.arguments import read_space
from botorch_bax.loop.campaign import check_options
from botorch_bax.space.costs import in_order
from botorch_bax.space.observations import read_noise
from botorch_bax.space.space import Space
from botorch_bax.utils.checks import as_points
from botorch_bax.utils.options import FAILURES, METHODS, as_count, check_choice
from botorch_bax.utils.randomness import resolve_seed
from botorch_bax.utils.types import Noise


@dataclass
class Task:
    """The arguments of `bax_generation_strategy`, checked as far as they can be alone."""

    algorithm: Algorithm
    parameters: Sequence[str] | None = None
    metrics: Sequence[str] | None = None
    method: str = "auto"
    seed: int | None = None
    pool: Any = None
    noise: Noise = None
    num_initial: int | None = None
    num_samples: int | None = None
    tolerance: float | None = None
    failures: str = "learn"
    space: Space | None = None
    budget: float | None = None

    def __post_init__(self) -> None:
        check_algorithm(self.algorithm)
        check_choice(self.method, "method", METHODS)
        check_choice(self.failures, "failures", FAILURES)
        check_options(self.method, self.num_samples, self.tolerance)
        read_noise(self.noise, torch.zeros(()))
        if self.num_initial is not None:
            as_count(self.num_initial, "num_initial")
        self.seed = resolve_seed(self.seed)
        self.parameters = _names(self.parameters, "parameters")
        self.metrics = _names(self.metrics, "metrics")
        if self.space is not None:
            self.space = copy(read_space(self.space, None, None, ()))
            if self.space.bounds is not None or self.space.log or self.space.integers:
                raise ValueError("Bounds, log scales and integers belong in Ax's search space.")
            if self.space.candidates is not None:
                if self.pool is not None:
                    raise ValueError(
                        "Pass the pool as pool or as the space's candidates, not both."
                    )
                self.pool, self.space.candidates = self.space.candidates, None
            self._align_costs(self.space)
        if self.budget is not None and not (isinstance(self.budget, Real) and self.budget > 0):
            raise ValueError(f"budget must be a positive number, got {self.budget!r}.")
        if isinstance(self.pool, str):
            check_choice(self.pool, "pool", ["algorithm"])
        elif isinstance(self.pool, pd.DataFrame):
            labels = labels_of(self.algorithm)
            wanted = {*(self.parameters or self.pool.columns), *(labels.names if labels else ())}
            missing = isinstance(self.algorithm, MissingAlgorithm)  # its columns are not known yet
            kept = [c for c in self.pool.columns if missing or c in wanted]
            self.pool = (self.pool[kept] if kept else self.pool).copy()
        elif self.pool is not None:
            self.pool = as_points(self.pool, "pool")

    def _align_costs(self, space: Space) -> None:
        """Match costs to their candidates now, since row labels are not stored."""
        if isinstance(space.cost, pd.Series):
            labels = (
                labels_of(self.algorithm)
                if self.pool is None or isinstance(self.pool, str)
                else None
            )
            index = self.pool.index if isinstance(self.pool, pd.DataFrame) else None
            space.cost = in_order(space.cost, labels.index if labels else index)
        if self.pool is None and isinstance(space.cost, Tensor) and space.cost.ndim:
            self.pool = "algorithm"


def _names(names: Sequence[str] | None, what: str) -> list[str] | None:
    if names is None:
        return None
    listed = [names] if isinstance(names, str) else list(names)
    if not listed or len(set(listed)) != len(listed) or not all(isinstance(n, str) for n in listed):
        raise ValueError(f"{what} must be a list of distinct names, got {names!r}.")
    return [str(name) for name in listed]
