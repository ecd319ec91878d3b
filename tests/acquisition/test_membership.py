import pytest
import torch
from scipy.stats import norm

from botorch_bax import qMembershipVarianceReduction
from botorch_bax.algorithms import Integral, LevelSet, ShortestPath, TopK, Traits, Values
from botorch_bax.benchmark.problems.synthetic import grid_graph
from tests.support import points, small_model


@torch.no_grad()
def squared_correlations(model, sums, Z, x):
    covariance = model.posterior(torch.cat([Z, x[None]])).distribution.covariance_matrix
    noisy = model.posterior(x[None], observation_noise=True).variance.item()
    return (sums @ covariance[:-1, -1]) ** 2 / (sums @ covariance[:-1, :-1] @ sums.T).diag() / noisy


def assert_scores(acquisition, model, sums, weights):
    Z, X = acquisition.algorithm.points, points(5, seed=2)
    expected = [weights @ squared_correlations(model, sums, Z, x) / weights.sum() for x in X]
    assert acquisition(X[:, None]).tolist() == pytest.approx(torch.stack(expected).tolist())


def shares(acquisition, count):
    outputs = [execution.output.tolist() for execution in acquisition.executions]
    return torch.tensor(
        [sum(i in o for o in outputs) / len(outputs) for i in range(count)]
    ).double()


def test_a_point_gains_its_own_doubt_and_what_it_moves_the_chances_of_the_others():
    model, Z = small_model(), points(12, seed=1)
    acquisition = qMembershipVarianceReduction(model, TopK(Z, 3), 32, 0)
    p = shares(acquisition, 12)
    doubt, movable = p * (1 - p), torch.from_numpy(norm.pdf(norm.ppf(p)) ** 2)
    for row, x in enumerate(torch.cat([Z, points(3, seed=2)])):
        weights = doubt.where(torch.arange(12) == row, movable) / doubt.sum()
        expected = weights @ squared_correlations(model, torch.eye(12).double(), Z, x)
        assert acquisition(x[None, None]).item() == pytest.approx(expected.item())


def test_when_all_samples_agree_the_members_are_weighted_evenly():
    model = small_model()
    acquisition = qMembershipVarianceReduction(model, LevelSet(points(12, seed=1), lower=-99), 8, 0)
    assert_scores(acquisition, model, torch.eye(12).double(), torch.ones(12).double())


def test_when_every_sampled_set_is_empty_all_points_are_weighted_evenly():
    model = small_model()
    acquisition = qMembershipVarianceReduction(model, LevelSet(points(12, seed=1), lower=99), 8, 0)
    assert_scores(acquisition, model, torch.eye(12).double(), torch.ones(12).double())


def test_an_integral_is_scored_by_the_variance_of_its_sum():
    model, weights = small_model(), points(12, 1, seed=4)[:, 0] - 0.3
    acquisition = qMembershipVarianceReduction(model, Integral(points(12, seed=1), weights), 4, 0)
    assert_scores(acquisition, model, weights[None], torch.ones(1).double())


def test_a_users_contrasts_are_scored_exactly():
    model, weights = small_model(), points(12, 1, seed=4)[:, 0] - 0.3

    class SumTraits(Traits):
        def contrasts(self, executions):
            return weights[None]

    class Sum(Values, traits=SumTraits):
        pass

    acquisition = qMembershipVarianceReduction(model, Sum(points(12, seed=1)), 4, 0)
    assert_scores(acquisition, model, weights[None], torch.ones(1).double())


def test_routes_are_scored_by_their_differences_in_cost():
    model, graph = small_model(), grid_graph(4)
    algorithm = ShortestPath(graph, (0, 0), (3, 2), pos={n: (n[0] / 3, n[1] / 3) for n in graph})
    acquisition = qMembershipVarianceReduction(model, algorithm, 16, 0)
    routes = [
        {frozenset(s) for s in zip(e.output, e.output[1:], strict=False)}
        for e in acquisition.executions
    ]
    used = torch.tensor([[frozenset(e) in route for e in graph.edges] for route in routes]).double()
    sums = used - used.mean(0)
    assert_scores(acquisition, model, sums, sums.abs().sum(-1))


def test_a_sample_of_many_undecided_points_stands_for_them_within_five_percent(monkeypatch):
    model, algorithm = small_model(), LevelSet(points(4000, seed=1), lower=0.0)
    X = points(40, seed=2)[:, None]
    sampled = qMembershipVarianceReduction(model, algorithm, 32, 0)(X)
    monkeypatch.setattr("botorch_bax.acquisition.targets.MAX_TARGETS", 4000)
    exact = qMembershipVarianceReduction(model, algorithm, 32, 0)(X)
    assert 0 < (sampled - exact).abs().mean() < 0.05 * exact.max()
