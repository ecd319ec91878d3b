"""What a user would run on a space instead. These use none of our models, and claim no error."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import traits_of
from botorch_bax.algorithms.spaces import on_intervals, space_of
from botorch_bax.algorithms.utility import has_utility, places_of
from botorch_bax.utils.randomness import seeded_global_state

_WARM_UP = 3
_TRIES = 100


class SpaceRival(ABC):
    """Asks for rows and is told their values. Its answer is the best of those."""

    suits: str

    def __init__(self, algorithm: Algorithm, seed: int) -> None:
        self.algorithm, self.space, self.seed = algorithm, space_of(algorithm), seed

    @staticmethod
    @abstractmethod
    def fits(algorithm: Algorithm) -> bool: ...

    @abstractmethod
    def ask(self, q: int) -> pd.DataFrame: ...

    @abstractmethod
    def tell(self, Y: np.ndarray) -> None:
        """Take the `q x m` values of the rows that were asked for last."""


class Thompson(SpaceRival):
    """Thompson sampling by reagent, after Klarich et al. (2024).

    Every level has a normal belief about the scores of its products. A warm-up tries each level
    three times with random partners. Then each query takes every column's best draw.
    """

    suits = "a top-k of a space without intervals or rules"

    def __init__(self, algorithm: Algorithm, seed: int) -> None:
        super().__init__(algorithm, seed)
        self.rng, self.sign = np.random.default_rng(seed), traits_of(algorithm).sought(1)[0]
        self.sizes = [len(own) for own in self.space.columns.values()]
        self.warm_up = [
            row
            for _ in range(_WARM_UP)
            for row in zip(
                *(np.resize(self.rng.permutation(size), max(self.sizes)) for size in self.sizes),
                strict=True,
            )
        ]
        self.asked: dict[tuple[Any, ...], None] = {}
        self.values: list[float] = []

    @staticmethod
    def fits(algorithm: Algorithm) -> bool:
        space = space_of(algorithm)
        has_levels = space is not None and space.columns and not on_intervals(algorithm)
        return bool(
            has_levels and places_of(algorithm) and not (space.feasible or space.constraints)
        )

    def _beliefs(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return each level's mean and standard deviation. The warm-up gives the prior."""
        y = np.array(self.values)
        rows, known = np.array(list(self.asked))[: len(y)], np.isfinite(y)
        first = y[: _WARM_UP * max(self.sizes)]
        centre, spread, beliefs = np.nanmean(first), np.nanstd(first), []
        for codes, size in zip(rows[known].T, self.sizes, strict=True):
            counts = 1 + np.bincount(codes, minlength=size)
            means = (centre + np.bincount(codes, y[known], size)) / counts
            beliefs.append((means, spread / np.sqrt(counts)))
        return beliefs

    def ask(self, q: int) -> pd.DataFrame:
        beliefs, size = self._beliefs() if self.values else [], len(self.asked) + q
        tries = 0
        while len(self.asked) < size:
            if self.warm_up:
                row = self.warm_up.pop()
            elif beliefs:  # where the draws keep to what is measured, they get wider
                draws = (self.rng.normal(m, s * (1 + tries / _TRIES)) for m, s in beliefs)
                row = tuple(own.argmax() for own in draws)
            else:
                row = tuple(self.rng.integers(self.sizes))
            tries = (tries + 1) * (row in self.asked)
            self.asked[row] = None
        codes, columns = np.array(list(self.asked)[-q:]).T, self.space.columns.items()
        pairs = zip(columns, codes, strict=True)
        return pd.DataFrame({name: [levels[i] for i in own] for (name, levels), own in pairs})

    def tell(self, Y: np.ndarray) -> None:
        self.values += (self.sign * Y[:, 0]).tolist()


class AxDefault(SpaceRival):
    """An Ax client with the strategy that Ax chooses itself."""

    suits = "a front of a space with intervals"
    _client: Any = None

    @staticmethod
    def fits(algorithm: Algorithm) -> bool:
        return has_utility(algorithm) and places_of(algorithm) is None

    def _start(self, outputs: int) -> None:
        ends = traits_of(self.algorithm).sought(outputs)
        objective = ", ".join(f"{'-' * (end < 0)}y{i}" for i, end in enumerate(ends))
        self._client.configure_optimization(objective=objective)

    def ask(self, q: int) -> pd.DataFrame:
        if self._client is None:
            self._client = self._new_client()
            self._start(2)  # Ax wants objectives before its first trial, which does not use them
        with seeded_global_state(self.seed + len(self._client._experiment.trials)):
            self._trials = self._client.get_next_trials(q)
        return pd.DataFrame(self._trials.values(), columns=list(self.space.columns))

    def _new_client(self) -> Any:
        from ax.api.client import Client  # Ax is slow to import
        from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig

        logging.getLogger("ax.api.client").setLevel(logging.WARNING)
        parameters: list[Any] = []
        for name, own in self.space.columns.items():
            if isinstance(own, list):
                parameters.append(ChoiceParameterConfig(name, own, "str", is_ordered=False))
            else:
                kind: Any = "int" if isinstance(own, range) else "float"
                scale: Any = "log" if name in self.space.log else None
                parameters.append(RangeParameterConfig(name, (own[0], own[-1]), kind, None, scale))
        client = Client(random_seed=self.seed)
        client.configure_experiment(parameters, list(self.space.constraints))
        client.configure_generation_strategy(initialization_random_seed=self.seed)
        return client

    def tell(self, Y: np.ndarray) -> None:
        if 0 in self._trials:
            self._start(Y.shape[1])
        for index, values in zip(self._trials, Y.tolist(), strict=True):
            self._client.complete_trial(index, {f"y{i}": own for i, own in enumerate(values)})


SPACE_RIVALS: dict[str, type[SpaceRival]] = {"thompson": Thompson, "ax_default": AxDefault}
