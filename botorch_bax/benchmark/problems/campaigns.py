"""Problems with costs, several sources and a rare event."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms import Probability, TopK
from botorch_bax.benchmark.metrics import set_metrics
from botorch_bax.benchmark.problems import real
from botorch_bax.benchmark.problems.data import fetch
from botorch_bax.benchmark.problems.problem import Circumstances, Plates, Problem
from botorch_bax.benchmark.problems.screening import TextLookup
from botorch_bax.space.sources import at_source
from botorch_bax.space.space import Space
from botorch_bax.utils.randomness import derive_seed, generator, normal, uniform

_WAVES = 200
_IN_FOURS = Plates(4, {}, False)


def _source(seed: int) -> torch.Generator:
    return generator(derive_seed(seed, 14), torch.device("cpu"))


def _random_function(source: torch.Generator, dim: int) -> Callable[[Tensor], Tensor]:
    """Draw from about the Matern 5/2 process of variance 1 and length scale 0.5."""
    chi = normal(source, _WAVES, 5).square().mean(-1).sqrt()
    waves, phases = normal(source, dim, _WAVES) / chi / 0.5, 2 * math.pi * uniform(source, _WAVES)
    weights = normal(source, _WAVES) * math.sqrt(2 / _WAVES)
    return lambda X: (X @ waves + phases).cos() @ weights


def two_sources(agreement: float | None, seed: int) -> Problem:
    """A random function, and one at a twentieth of its cost that correlates with it so much."""
    source = _source(seed)
    dear, other = _random_function(source, 4), _random_function(source, 4)
    points = torch.nn.functional.pad(uniform(source, 500, 4), (0, 1))
    share = agreement or 0.0

    def f(X: Tensor) -> Tensor:
        values = dear(X[:, :4])
        cheap = share * values + math.sqrt(1 - share**2) * other(X[:, :4])
        return values.where(X[:, 4] == 0, 10 + 3 * cheap)

    space = Space(cost=20.0)
    if agreement is not None:
        both = torch.cat([points, at_source(points, 4, 1.0)])
        space = Space(candidates=both, source=4, cost={0: 20, 1: 1})
    algorithm = TopK(points, 10)
    return Problem(f, algorithm, 600, set_metrics(algorithm, f), _given=Circumstances(space))


def buchwald_transfer(seed: int) -> Problem:
    """The best of `buchwald_b`, after a campaign of 200 random reactions on other halides."""
    tables = {
        name: pd.read_csv(fetch(f"olympus_buchwald_{name}.csv"), header=None).add_prefix("column ")
        for name in "ab"
    }
    earlier, now = tables["a"].sample(200, random_state=seed), tables["b"]
    f = TextLookup(now.iloc[:, :-1].assign(campaign="b"), now.iloc[:, -1])
    X, space = earlier.iloc[:, :-1].assign(campaign="a"), Space(source="campaign")
    both = TextLookup(
        pd.concat([f.points, X], ignore_index=True),
        pd.concat([f.means, earlier.iloc[:, -1]], ignore_index=True),
    )
    algorithm, given = TopK(f.points, 20), Circumstances(space, X, earlier.iloc[:, -1])
    return Problem(both, algorithm, 72, set_metrics(algorithm, f), _plates=_IN_FOURS, _given=given)


def arylation_costs(seed: int) -> Problem:
    """The highest yields, where each reaction costs what its reagents do, in hundredths."""
    table = real.arylation(seed)
    points = table.algorithm.points
    assert points is not None

    def f(X: Tensor) -> Tensor:
        return table.f(X)[:, 0]

    space = Space(categorical=table.categorical, cost=100 * table.f(points)[:, 1])
    algorithm, given = TopK(points, 35), Circumstances(space)
    return Problem(f, algorithm, 800, set_metrics(algorithm, f), _plates=_IN_FOURS, _given=given)


def _four_branches(X: Tensor) -> Tensor:
    apart, along = X[:, 0] - X[:, 1], X.sum(-1) / math.sqrt(2)
    return torch.minimum(3 + 0.1 * apart**2 - along.abs(), 6 / math.sqrt(2) - apart.abs())


def four_branch(seed: int) -> Problem:
    """The series system of Echard, Gayton and Lemaire, Structural Safety, 2011, with k = 6."""
    algorithm = Probability(normal(_source(seed), 1_000_000, 2), upper=0)
    truth = float(algorithm.run_on(_four_branches).output)
    metrics = {"relative_error": lambda share: abs(float(share) / truth - 1)}
    return Problem(_four_branches, algorithm, 50, metrics)


CAMPAIGN_PROBLEMS: dict[str, tuple[Callable[[int], Problem], str]] = {
    "source-alone": (partial(two_sources, None), "top 10 of 500 points, at 20 for each query"),
    "source-informative": (partial(two_sources, 0.95), "the same, with a good source at 1"),
    "source-useless": (partial(two_sources, 0.0), "the same, with an unrelated source at 1"),
    "buchwald-transfer": (buchwald_transfer, "buchwald-b-smiles, after 200 of buchwald-a"),
    "arylation-costs": (arylation_costs, "the 35 highest of 1,728 yields, at their real costs"),
    "four-branch": (four_branch, "a failure probability of 0.0044, on a million points"),
}
