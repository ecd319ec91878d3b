import pytest
import torch
from threadpoolctl import threadpool_info, threadpool_limits

from botorch_bax import qMembershipVarianceReduction, qSubseqEIG, run_bax
from botorch_bax.algorithms import EvolutionStrategy, LevelSet, TopK
from botorch_bax.optim.ascent import ascend
from botorch_bax.optim.search import Search
from botorch_bax.space.build import build_domain
from botorch_bax.space.domain import Domain
from botorch_bax.utils.randomness import generator
from tests.support import matern, objective_of, points, small_model, wave


@pytest.mark.parametrize("kind", [qSubseqEIG, qMembershipVarianceReduction])
@pytest.mark.parametrize("dim", [2, 6])
@pytest.mark.parametrize("seed", [0, 1])
def test_ascent_from_the_paths_beats_ten_thousand_random_points(kind, dim, seed):
    bounds = torch.tensor([[0.0] * dim, [1.0] * dim]).double()
    model = small_model(20, dim, covar_module=matern(dim, 0.2))
    acquisition = kind(model, EvolutionStrategy(bounds, generations=5), 16, seed)
    search = Search(
        Domain(bounds), bounds[:0], bounds[:0], bounds[:0], generator(seed, bounds.device)
    )
    value = acquisition(search.best(objective_of(acquisition, search))[None])
    assert value >= acquisition(points(10_000, dim, seed=7)[:, None]).max()


def next_point(algorithm, method):
    X = algorithm.points[:8]
    result = run_bax(
        wave, algorithm, 1, method=method, seed=0, X=X, Y=wave(X), model=lambda *_: small_model(8)
    )
    return result.X[-1]


@torch.no_grad()
def test_mean_queries_the_most_uncertain_point_of_the_means_output_or_else_of_all():
    X = points(60)
    posterior = small_model(8).posterior(X)
    top, variance = posterior.mean[:, 0].topk(5).indices, posterior.variance[:, 0]
    assert torch.equal(next_point(TopK(X, 5), "mean"), X[top[variance[top].argmax()]])
    assert torch.equal(next_point(TopK(X, 5), "switch"), next_point(TopK(X, 5), "mean"))
    empty = LevelSet(X, lower=posterior.mean.max() + 0.01)
    assert torch.equal(next_point(empty, "mean"), X[variance.argmax()])
    assert torch.equal(next_point(empty, "switch"), next_point(empty, "subsequence"))
    assert torch.equal(
        next_point(LevelSet(X, lower=-99), "posterior_sampling"), X[variance.argmax()]
    )


@pytest.mark.parametrize("method", ["switch", "mean", "posterior_sampling"])
def test_a_fall_back_within_a_batch_does_not_repeat_the_earlier_picks(method):
    X = points(60, seed=1)
    result = run_bax(wave, TopK(X, 2), 6, q=6, method=method, X=X[:10], Y=wave(X[:10]), seed=0)
    assert len(result.X.unique(dim=0)) == 16


def test_a_shortlist_of_a_large_pool_keeps_nearly_the_best_score(monkeypatch):
    pool, model = points(3000, seed=1), small_model()
    monkeypatch.setattr("botorch_bax.optim.search.MAX_SCORED", 200)
    acquisition = qSubseqEIG(model, TopK(pool, 5), 32, 0)
    search = Search(
        build_domain(pool=pool), pool[:0], pool[:0], pool[:0], generator(0, pool.device)
    )
    assert (
        acquisition(search.best(objective_of(acquisition, search))[None])
        >= 0.98 * acquisition(pool[:, None]).max()
    )


def test_scipys_threads_are_held_to_one_while_climbing_and_then_given_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def score(X):
        seen.update(threads())
        return wave(X)

    seen = set()
    with threadpool_limits(2, "blas"):
        ascend(Domain(torch.tensor([[0.0, 0], [1, 1]]).double()), score, points(2), 1.0)
        assert (seen, threads()) == ({1}, {2})
