"""The best within limits, regions, probabilities and virtual objectives."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from botorch_bax import BaxWarning, run_bax
from botorch_bax.algorithms import LevelSet, ParetoSet, Probability, TopK, VirtualObjective
from botorch_bax.algorithms.probability import thinned
from botorch_bax.plots import plot_level_set
from tests.support import points

X = points(60, seed=3)
SQUARE = [[-1, -1], [1, 1]]


def radius(X):
    return X.norm(dim=-1)


@given(st.integers(0, 999), st.floats(0, 1), st.integers(1, 20))
def test_only_candidates_within_the_limits_are_ranked(seed, limit, k):
    Y = np.random.default_rng(seed).uniform(size=(60, 3))
    rows = np.flatnonzero(Y[:, 2] >= limit)
    lower = [None, None, limit]
    best = TopK(X, k, score=[1, 0, 0], lower=lower).run_on(lambda _: Y).output
    assert best.tolist() == sorted(rows, key=lambda row: -Y[row, 0])[:k]
    front = ParetoSet(X, lower, maximize=[True, False, None]).run_on(lambda _: Y).output
    beaten = [((Y[rows, 0] > Y[r, 0]) & (Y[rows, 1] < Y[r, 1])).any() for r in rows]
    assert front.tolist() == rows[~np.array(beaten, dtype=bool)].tolist()


def test_a_run_returns_fewer_than_k_if_fewer_qualify():
    limit = float(X[:, 1].sort().values[-5:-3].mean())
    algorithm = TopK(X, 10, score=[1, 0], lower=[None, limit])
    found = run_bax(lambda X: X, algorithm, 20, seed=0).estimate.output
    assert set(found.tolist()) == set(X[:, 1].topk(4).indices.tolist())


@pytest.mark.parametrize(
    "build",
    [
        lambda **limits: TopK(X, 2, **limits),
        lambda **limits: ParetoSet(X, **limits),
        lambda **limits: Probability(X, **limits),
        lambda **limits: LevelSet.in_box(SQUARE, **limits),
    ],
)
def test_crossed_limits_are_refused(build):
    with pytest.raises(ValueError, match="crossed"):
        build(lower=2, upper=1)


@pytest.mark.slow
def test_a_region_is_queried_anywhere_and_answers_for_new_points():
    region = LevelSet.in_box(pd.DataFrame(SQUARE, columns=["a", "b"]), upper=0.6)
    result = run_bax(radius, region, 22, seed=0)
    assert not (result.X[:, None] == region.points).all(-1).any(-1).all()
    assert 4 * len(result.estimate.output) / len(region.points) == pytest.approx(
        0.36 * math.pi, 0.05
    )
    probes = pd.DataFrame({"b": [0.1, 0.9], "a": [0.4, 0.0]})
    assert result.estimate.probability_at(probes).tolist() == pytest.approx([1, 0], abs=0.05)
    ax = plot_level_set(region, result.estimate, result.X, columns=("b", "a"))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("b", "a")
    with pytest.raises(ValueError, match="pickled"):
        pickle.loads(pickle.dumps(result.estimate)).probability_at(probes)


def test_a_box_passed_as_candidates_gets_a_hint():
    with pytest.warns(BaxWarning, match="in_box"):
        LevelSet(SQUARE, lower=0)


def test_a_rare_event_is_found_to_a_relative_tolerance():
    draws = torch.tensor(np.random.default_rng(0).normal(size=(40_000, 2)))
    algorithm = Probability(draws, lower=3.5)
    truth = float((draws.sum(-1) >= 3.5).double().mean())
    result = run_bax(lambda X: X.sum(-1), algorithm, 40, tolerance=0.03, seed=0)
    low, high = result.estimate.interval.tolist()
    assert result.stop_reason == "tolerance"
    assert float(result.estimate.output) == pytest.approx(truth, 0.06)
    assert low <= truth <= high
    assert algorithm.distance(1e-4, 2e-4) == algorithm.distance(0.1, 0.2) == 0.5
    for f in (lambda X: X.sum(-1), lambda X: 4 - radius(X)):  # far out, and in the middle
        lighter, exact = (own.run_on(f).output for own in (thinned(algorithm), algorithm))
        assert float(lighter) == pytest.approx(float(exact), 0.1)


SETTINGS, SCAN = np.linspace(0, 1, 21), np.linspace(-1, 1, 5)


def response(X):
    return (X[:, 0] - 0.3) ** 2 + 0.3 * X[:, 1] * (X[:, 0] - 0.7)


@pytest.mark.parametrize(
    ("objective", "reduce"),
    [("mean", np.mean), ("worst", np.max), (lambda Y: Y[..., 0].std(-1), np.std)],
)
def test_settings_are_judged_by_whole_scans_from_single_points(objective, reduce):
    scans = [response(np.column_stack([np.full(5, setting), SCAN])) for setting in SETTINGS]
    best = int(np.argmin([reduce(scan) for scan in scans]))
    algorithm = VirtualObjective(SETTINGS, SCAN, objective)
    assert algorithm.run_on(response).output.tolist() == [best]
    estimate = run_bax(response, algorithm, 20, seed=0).estimate
    assert estimate.output.tolist() == [best]
    assert (estimate.probabilities.shape, float(estimate.probabilities.sum())) == (
        (21,),
        pytest.approx(1),
    )


def test_a_scan_of_offsets_shares_its_points():
    algorithm = VirtualObjective(
        SETTINGS, [-0.05, 0, 0.05], lambda Y: Y[..., 0].diff(2), offsets=True
    )
    assert len(algorithm.points) == 23
    assert algorithm.run_on(lambda X: (X[:, 0] * math.pi).sin()).output.tolist() == [10]


def test_an_objective_of_the_wrong_shape_is_named():
    with pytest.raises(ValueError, match="a scan runs along dimension -2"):
        VirtualObjective(SETTINGS, SCAN, lambda Y: Y.sum(0)).run_on(response)
