"""What a BAX node is asked to do."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import pandas as pd
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import check_algorithm, known_domain, labels_of
from botorch_bax.ax.codec import MissingAlgorithm
from botorch_bax.loop.arguments import read_space
from botorch_bax.loop.options import Options, check_tolerance, refuse_unfit, split_options
from botorch_bax.space.costs import in_order
from botorch_bax.space.observations import noise_variances
from botorch_bax.space.space import Space
from botorch_bax.utils.checks import as_points
from botorch_bax.utils.devices import CPU, choose_device
from botorch_bax.utils.options import check_choice
from botorch_bax.utils.randomness import resolve_seed


@dataclass
class Task:
    """The arguments of `bax_generation_strategy`, checked as far as they can be alone."""

    algorithm: Algorithm
    options: Options
    parameters: Sequence[str] | None = None
    metrics: Sequence[str] | None = None
    pool: Any = None
    tolerance: float | None = None
    space: Space | None = None
    budget: float | None = None

    @classmethod
    def of(cls, algorithm: Algorithm, constrain_answer: bool = False, **arguments: Any) -> Task:
        """Take the options from among the other arguments."""
        refuse_unfit(arguments, "tolerance")
        options, others = split_options(**arguments)
        if constrain_answer:
            others["space"] = copy(read_space(others.get("space"), None, None, ()))
            others["space"].constrain_answer = True
        return cls(algorithm, options, **others)

    def __post_init__(self) -> None:
        check_algorithm(self.algorithm)
        check_tolerance(self.tolerance)
        noise_variances(self.options.noise)
        given = known_domain(self.algorithm), self.pool, getattr(self.space, "candidates", None)
        device = choose_device(self.options.device, *given)
        # The device is stored by name, since the stored tensors do not keep theirs.
        name = None if device == CPU and self.options.device is None else str(device)
        self.options = replace(self.options, seed=resolve_seed(self.options.seed), device=name)
        self.parameters = _names(self.parameters, "parameters")
        self.metrics = _names(self.metrics, "metrics")
        if self.space is not None:
            self.space = copy(read_space(self.space, None, None, ()))
            if self.space.columns is not None:
                raise ValueError(
                    "Give a space with columns to the algorithm, as in TopK(space, 1). Trials come "
                    "from Ax's search space."
                )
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
            self.pool = as_points(self.pool, "pool").cpu()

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
