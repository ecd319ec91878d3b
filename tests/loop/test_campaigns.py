"""Constraints, costs, shared settings and noise for each measurement."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from botorch_bax import Space, run_bax
from botorch_bax.algorithms import LevelSet, TopK, Values
from tests.support import points, wave

X = points(80, seed=2)
CUBE = [[0, 0, 0], [1, 1, 1]]
BLENDS = np.random.default_rng(0).dirichlet([1, 1, 1], 200)


def never(X):
    raise AssertionError("f was paid for")


@pytest.mark.parametrize("q", [1, 3])
@pytest.mark.parametrize(
    "constraints", ["x0 + x1 + x2 == 1", [([1, 1, 1], "<=", 1), ([1, 1, 1], ">=", 1)]]
)
def test_fractions_sum_to_one_in_a_box(constraints, q):
    space, algorithm = Space(CUBE, constraints=constraints), LevelSet(BLENDS, lower=0.5)
    result = run_bax(lambda X: X[:, 0] + X[:, 1] ** 2, algorithm, 15, q=q, space=space, seed=0)
    assert result.X.sum(-1).tolist() == pytest.approx([1] * 15, abs=1e-9)
    assert result.X.min() >= 0
    truth = np.flatnonzero(BLENDS[:, 0] + BLENDS[:, 1] ** 2 >= 0.5)
    assert algorithm.distance(result.estimate.output, truth) < 0.05


def test_logarithms_integers_and_categories_in_a_box():
    bounds = pd.DataFrame({"rate": [1e-4, 1], "layers": [1, 6], "kind": [0, 2]})
    space = Space(
        bounds, log="rate", integers="layers", categorical="kind", constraints="layers + kind <= 5"
    )
    algorithm = Values(pd.DataFrame({"kind": [1], "layers": [2], "rate": [0.01]}))
    result = run_bax(lambda X: X[:, 2].log() + X[:, 1], algorithm, 12, space=space, seed=0)
    kind, layers, rate = result.X.T
    assert torch.equal(result.X[:, :2], result.X[:, :2].round())
    assert (kind + layers).max() <= 5
    assert rate.median() < 0.1
    assert float(result.estimate.output) == pytest.approx(math.log(0.01) + 2, abs=0.01)


@settings(max_examples=6)
@given(st.integers(0, 99), st.floats(3, 14), st.integers(1, 4), st.booleans())
def test_a_budget_in_cost_is_used_and_never_exceeded(seed, budget, q, in_box):
    def cost(X):
        return 0.5 + 2 * np.asarray(X)[:, 0]

    space = Space([[0, 0], [1, 1]], cost=cost) if in_box else Space(cost=cost(X))
    result = run_bax(wave, TopK(X, 4), budget, q=q, space=space, seed=seed, num_samples=16)
    assert result.spent == pytest.approx(cost(result.X).sum())
    assert budget - 0.8 < result.spent <= budget
    assert result.stop_reason == "budget"


def test_rounding_does_not_cost_the_last_query():
    result = run_bax(wave, TopK(X, 4), 0.3, space=Space(cost=0.1))
    assert (len(result.X), result.spent) == (3, 0.3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["auto", "subsequence"])
def test_of_two_nearly_equal_queries_the_cheap_one_is_bought(method, seed):
    """The dear one may follow, as the only way left to measure there again."""
    pool, cost = torch.cat([X, X + 1e-7]), [10] * 80 + [1] * 80  # within the nugget's reach
    space = Space(candidates=pool, cost=cost)
    result = run_bax(
        wave, TopK(X, 4), 30, method=method, q=2, space=space, X=X[:6], Y=wave(X[:6]), seed=seed
    )
    rows = (result.X[6:, None] == pool).all(-1).nonzero()[:, 1].tolist()
    assert min(rows[:4]) >= 80
    assert all(row >= 80 or row + 80 in rows[:place] for place, row in enumerate(rows))


def test_costs_and_earlier_values_are_matched_by_label():
    pool = pd.DataFrame(X.numpy(), columns=["a", "b"], index=[f"m{i}" for i in range(80)])
    cost, y = pd.Series(np.arange(1.0, 81), pool.index), pd.Series(wave(X).ravel(), pool.index)
    space = Space(cost=cost[::-1])
    result = run_bax(wave, TopK(pool, 3), 90, space=space, X=pool[:9], Y=y[:9][::-1], seed=0)
    assert torch.equal(result.Y, wave(result.X).view(-1, 1))
    assert result.spent == (1 + (result.X[9:, None] == X).all(-1).nonzero()[:, 1]).sum()
    with pytest.raises(ValueError, match="lacks 'm0'"):
        run_bax(never, TopK(pool, 3), 90, space=Space(cost=cost[1:]))


@pytest.mark.parametrize("method", ["auto", "subsequence", "posterior_sampling", "random"])
@pytest.mark.parametrize("in_box", [False, True])
def test_a_batch_shares_its_setting(method, in_box):
    grid = torch.cartesian_prod(torch.linspace(0, 1, 5), torch.linspace(0, 1, 20)).double()
    space = Space([[0, 0], [1, 1]] if in_box else None, same_in_batch=[0])
    result = run_bax(
        wave, TopK(grid, 5), 12, method=method, q=3, space=space, seed=0, num_samples=16
    )
    plates = result.X[:, 0].view(4, 3)
    assert torch.equal(plates, plates[:, :1].expand(4, 3))
    assert len(plates.unique()) > 1


def test_each_measurement_counts_by_its_own_noise():
    same = torch.cat([X[:1], X[:1], X[1:20]])
    Y, Yvar = wave(same).ravel(), torch.full((21,), 1e-6).double()
    Y[1], Yvar[1] = Y[1] + 1, 4
    estimate = run_bax(never, Values(X[:1]), 0, X=same, Y=Y, Yvar=Yvar, seed=0).estimate
    assert float(estimate.output) == pytest.approx(float(Y[0]), abs=0.01)


def test_returned_variances_are_kept_and_rescued():
    def f(X):
        if len(calls) == 3:
            raise KeyboardInterrupt
        calls.append(X)
        return wave(X), X[:, 0] / 100

    calls = []
    with pytest.raises(KeyboardInterrupt) as caught:
        run_bax(f, TopK(X, 3), 9, noise="returned")
    path = Path(caught.value.__notes__[0].split(" and in ")[1].split(" (numpy")[0])
    with np.load(path) as saved:
        assert np.array_equal(saved["Yvar"][:, 0], torch.cat(calls)[:, 0] / 100)
        assert saved["version"] == 2
    path.unlink()


@pytest.mark.parametrize(
    ("space", "message"),
    [
        (lambda: Space(cost=[0.0] * 200), "Costs must be positive"),
        (lambda: Space(cost=lambda X: X[:, 0] - 0.5), "Costs must be positive"),
        (lambda: Space(cost=11), "below the cheapest query"),
        (lambda: Space(cost=[1, 2]), "200 numbers"),
        (lambda: Space(CUBE, constraints="x0 + x1 >= 3"), "empty"),
        (lambda: Space(CUBE, constraints="x0 + x1 + x2 >= 3"), "too thin"),
        (lambda: Space(CUBE, constraints="x0 * x1 <= 1"), "not linear"),
        (lambda: Space(same_in_batch="oven"), "none of the columns"),
    ],
)
def test_bad_spaces_are_refused_before_anything_is_paid(space, message):
    with pytest.raises(ValueError, match=message):
        run_bax(never, TopK(BLENDS, 3), 10, space=space())
