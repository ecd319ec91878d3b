"""The answer keeps the user's constraints, or a warning says that it does not."""

import warnings

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from botorch_bax import BaxWarning, Space, run_bax
from botorch_bax.algorithms import (
    DiverseTopK,
    EvolutionStrategy,
    FromValues,
    LevelSet,
    ParetoSet,
    TopK,
    VirtualObjective,
)
from botorch_bax.space.resolve import resolve
from botorch_bax.space.sampling import sample
from botorch_bax.utils.randomness import generator
from tests.support import guesses, points

POOL, SQUARE = points(80), [[0, 0], [1, 1]]
ALLOWED = POOL.sum(-1) <= 1


def gain(X):
    return 2 * X[:, 0] + X[:, 1] - 0.5 * X[:, 0] ** 2


def run(algorithm, f=gain, budget=16, **space):
    return run_bax(f, algorithm, budget, q=4, space=Space(**space), seed=0)


def test_an_answer_that_breaks_a_constraint_is_warned_of_and_one_that_keeps_it_is_not():
    with pytest.warns(BaxWarning, match="5 of the 5 points of the answer.*constrain_answer=True"):
        result = run(TopK(POOL, 5), constraints="x0 + x1 <= 1")
    assert not ALLOWED[result.estimate.output].any()
    with warnings.catch_warnings(action="error"):
        run(TopK(POOL, 5, maximize=False), constraints="x0 + x1 <= 1")


@pytest.mark.parametrize(
    "space",
    [
        {"constraints": "x0 + x1 <= 1", "constrain_answer": True},
        {"feasible": lambda X: X.sum(1) <= 1},
    ],
)
@pytest.mark.parametrize(
    ("question", "f"),
    [
        (lambda X: TopK(X, 5), gain),
        (lambda X: DiverseTopK(X, 3, 0.2), gain),
        (lambda X: LevelSet(X, lower=1), gain),
        (ParetoSet, lambda X: X),
    ],
)
def test_a_bound_answer_is_that_on_the_allowed_points_alone(space, question, f):
    algorithm = question(POOL)
    result = run(algorithm, f, **space)
    truth = ALLOWED.nonzero()[:, 0][question(POOL[ALLOWED]).run_on(f).output]
    assert algorithm.distance(result.estimate.output, truth) <= 0.2
    assert not result.estimate.probabilities[~ALLOWED].any()
    assert (result.X.sum(-1) <= 1).all()
    assert not ALLOWED[algorithm.run_on(f).output].all()  # the user's own is unchanged


def test_a_screened_pool_and_a_scan_are_bound_too():
    pool = points(12_000)
    inside = pool.norm(dim=-1) < 0.7
    result = run(TopK(pool, 20), feasible=lambda X: X.norm(dim=-1) < 0.7)
    truth = gain(pool).where(inside, -9).topk(20).indices
    assert result.algorithm.distance(result.estimate.output, truth) <= 0.2
    scans = VirtualObjective(np.linspace(0, 1, 11), [0, 0.25], "mean", maximize=True)
    assert run(scans, feasible=lambda X: X.sum(-1) <= 1).estimate.output.tolist() == [7]


@settings(max_examples=8)
@given(st.integers(4, 16), st.integers(1, 3), st.sampled_from([(), "==", "<="]))
def test_mixtures_of_a_few_ingredients_are_found_on_the_faces(dim, most, sign):
    box, total = [[0] * dim, [1] * dim], ([1] * dim, sign, 1) if sign else ()
    space = Space(box, constraints=total, feasible=lambda X: (X > 0).sum(-1) <= most)
    X = sample(
        resolve(space, EvolutionStrategy(box)).domain, 200, generator(0, torch.device("cpu"))
    )
    assert (X > 0).sum(-1).max() == most
    assert (X > 0).any(0).double().mean() > 0.8
    assert sign != "==" or torch.allclose(X.sum(-1), torch.ones(len(X)).double())
    assert sign != "<=" or X.sum(-1).max() <= 1 + 1e-9


def test_the_best_blend_of_two_out_of_five_is_found():
    box, best = [[0] * 5, [1] * 5], torch.tensor([0.1, 0.5, 0, 0.3, 0.1]).double()
    rules = {"constraints": ([1] * 5, "==", 1), "feasible": lambda X: (X > 0).sum(-1) <= 2}
    algorithm = EvolutionStrategy(box, generations=10)
    result = run(
        algorithm, lambda X: (X - best).square().sum(-1), 24, constrain_answer=True, **rules
    )
    assert ((result.X > 0).sum(-1) <= 2).all()
    assert torch.allclose(result.estimate.output, best.new_tensor([0, 0.6, 0, 0.4, 0]), atol=0.06)


@guesses("floor")
def test_a_region_without_volume_gets_points_of_its_own():
    box = [[0] * 4, [1] * 4]
    result = run(LevelSet.in_box(box, lower=1), feasible=lambda X: (X > 0).sum(-1) <= 2, budget=20)
    X = result.algorithm.points
    assert ((X > 0).sum(-1) <= 2).all()
    assert result.algorithm.distance(result.estimate.output, (gain(X) >= 1).nonzero()[:, 0]) < 0.1
    assert result.estimate.probability_at([[1, 0.5, 0, 0], [1, 0.5, 1, 1]]).tolist() == [1, 0]


def test_a_small_curved_region_is_filled():
    def disc(X):
        return (X - 0.3).norm(dim=-1) < 0.01

    result = run(LevelSet.in_box(SQUARE, lower=0.855), feasible=disc, budget=12)
    assert disc(result.X).all()
    assert len(result.X.unique(dim=0)) == 12


@pytest.mark.parametrize(
    ("algorithm", "space", "message"),
    [
        (
            LevelSet.in_box(SQUARE, lower=1),
            {"feasible": lambda X: X.sum(1) > 3},
            "accepts no point",
        ),
        (TopK(POOL, 2), {"feasible": lambda X: X.sum(1) > 3}, "no candidate is feasible"),
        (TopK(POOL, 2), {"feasible": lambda X: X.sum(1)}, "must return 80 booleans"),
        (TopK(POOL, 2), {"feasible": lambda X: True}, "must return 80 booleans"),
        (FromValues(POOL, np.cumsum), {"feasible": lambda X: X[:, 0] < 0.5}, "cannot be bound"),
        (TopK(POOL + 1, 2), {"bounds": SQUARE, "feasible": lambda X: X[:, 0] < 1}, "none of the"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_is_paid_for(algorithm, space, message):
    with pytest.raises(ValueError, match=message):
        run(algorithm, pytest.fail, **space)
