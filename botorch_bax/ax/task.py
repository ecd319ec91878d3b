"""What a BAX node is asked to do, and doing it on an experiment."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import torch
from ax.core import Data, Experiment
from torch import Tensor

from botorch_bax._checks import as_count, as_points, check_choice
from botorch_bax._random import resolve_seed
from botorch_bax._rows import rows_in
from botorch_bax._types import Noise
from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import (
    check_algorithm,
    labels_of,
    traits_of,
)
from botorch_bax.ax.codec import MissingAlgorithm, resolve_algorithm
from botorch_bax.ax.setting import read_setting
from botorch_bax.ax.trials import metric_names, read_observations
from botorch_bax.errors import BaxWarning
from botorch_bax.loop.arguments import read_space
from botorch_bax.loop.campaign import FAILURES, PATIENCE, Campaign, check_options
from botorch_bax.loop.methods import METHODS
from botorch_bax.space.observations import read_noise
from botorch_bax.space.space import Space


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


def _names(names: Sequence[str] | None, what: str) -> list[str] | None:
    if names is None:
        return None
    listed = [names] if isinstance(names, str) else list(names)
    if not listed or len(set(listed)) != len(listed) or not all(isinstance(n, str) for n in listed):
        raise ValueError(f"{what} must be a list of distinct names, got {names!r}.")
    return [str(name) for name in listed]


class Situation:
    """A task on an experiment as it stands.

    Nothing carries over from earlier trials, so a reloaded experiment gets the same suggestions.
    """

    def __init__(self, task: Task, experiment: Experiment, data: Data | None = None) -> None:
        self.task = task
        task.algorithm = resolve_algorithm(task.algorithm)
        self.columns, self.algorithm, self.domain = read_setting(
            experiment.search_space,
            task.parameters,
            task.algorithm,
            task.pool,
            task.space or Space(),
        )
        self.metrics = metric_names(experiment, task.metrics)
        traits_of(self.algorithm).check_outputs(len(self.metrics))
        variance, noisy = read_noise(task.noise, self.domain.bounds)
        self.data = read_observations(experiment, data, self.columns, self.metrics, noisy)
        if variance is not None and self.data.Yvar is not None:
            if len(variance) not in (1, len(self.metrics)):
                raise ValueError(f"noise has {len(variance)} entries for metrics={self.metrics}.")
            self.data = replace(
                self.data, Yvar=variance.where(self.data.Yvar.isnan(), self.data.Yvar)
            )
        self.campaign = self._new_campaign()

    def _new_campaign(self) -> Campaign:
        task = self.task
        options: dict[str, Any] = {"num_samples": task.num_samples, "num_initial": task.num_initial}
        options["failures"] = task.failures
        return Campaign(self.algorithm, self.domain, method=task.method, seed=task.seed, **options)

    def warn_of_silent_metrics(self) -> None:
        """A tracking metric is easily forgotten, and without it the start never ends."""
        counts = self.data.Y.isfinite().sum(0).tolist()
        silent = [name for name, count in zip(self.metrics, counts, strict=True) if not count]
        if silent and max(counts):
            message = f"No completed trial has a value of {silent}, so BAX cannot start."
            warnings.warn(message, BaxWarning, stacklevel=2)

    def points_left(self, pending: Tensor) -> int | None:
        """Count the points that can still be suggested, if the domain is finite."""
        points = self.domain.finite_points
        if points is None:
            return None
        return int((~rows_in(points, torch.cat([self.data.barred, pending]))).sum())

    def is_settled(self) -> bool:
        """Tell whether the expected error was under the tolerance after each of the last trials."""
        if self.task.tolerance is None:
            return False
        rows = (~self.data.failed).nonzero()[:, 0]
        if len(rows) < PATIENCE:
            return False
        for back in range(PATIENCE):
            data = self.data.take(torch.arange(int(rows[-back]))) if back else self.data
            campaign = self._new_campaign() if back else self.campaign
            if not campaign.is_settled(data, self.task.tolerance):
                return False
        return True
