from unittest.mock import patch

import pytest
import torch
from botorch.models import SingleTaskGP

from botorch_bax import (
    qExePathEIG,
    qMembershipVarianceReduction,
    qOutputEIG,
    qOutputVarianceReduction,
    qSubseqEIG,
    run_bax,
)
from botorch_bax.acquisition.base import score_of
from botorch_bax.acquisition.targets import Targets
from botorch_bax.algorithms import EvolutionStrategy, Integral, LevelSet, TopK
from botorch_bax.optim.batch import pick_batch
from botorch_bax.optim.search import Search
from botorch_bax.posterior.conditioning.shared_factors import SharedFactors
from botorch_bax.posterior.kernels.stationary import Stack
from botorch_bax.space.build import build_domain
from botorch_bax.space.domain import Domain
from botorch_bax.utils.randomness import generator
from tests.support import FixedPaths, matern, objective_of, points, small_model, two_waves, wave

KINDS = [
    qSubseqEIG,
    qExePathEIG,
    qOutputEIG,
    qMembershipVarianceReduction,
    qOutputVarianceReduction,
]


def check_updates(acquisition, pool):
    terms, so_far = score_of(acquisition).on_pool(pool, 12), 0
    for count in range(12):
        if count in (0, 3, 11):
            batches = torch.cat([pool[:count].expand(len(pool), -1, -1), pool[:, None]], 1)
            joint = (so_far + sum(term.gains() for term in terms)).clamp_min(0)
            assert torch.allclose(joint, acquisition(batches), atol=1e-6)
        so_far += sum(term.gains()[count] for term in terms)
        for term in terms:
            term.add(count)


@pytest.mark.parametrize("outputs", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_rank_one_updates_give_the_joint_gain_of_each_further_point(kind, outputs):
    model = SingleTaskGP(points(10), two_waves(points(10))[:, :outputs]).eval()
    pool = points(30, seed=1)
    check_updates(kind(model, TopK(pool[5:], 5, score=[1, 0.3][:outputs]), 32, 0), pool)


def test_they_do_so_for_paths_that_share_factors():
    shared = points(160, seed=3)
    paths = [torch.cat([shared[: 140 + i], points(3, seed=i + 9)]) for i in range(6)]
    acquisition = qExePathEIG(small_model(covar_module=matern(nu=1.5)), FixedPaths(paths), 6, 0)
    assert isinstance(score_of(acquisition).terms[0].conditioned.route, SharedFactors)
    check_updates(acquisition, torch.cat([shared[142:146], points(16, seed=1)]))


def one_by_one(acquisition, search, q):
    for _ in range(q):
        search = search.taking(search.best(objective_of(acquisition, search)))
    acquisition.set_X_pending(None)
    return search.pending


@pytest.mark.parametrize("kind", KINDS)
def test_a_batch_on_a_pool_is_the_greedy_one(kind):
    pool = points(80, seed=1)
    acquisition = kind(small_model(), TopK(pool, 8), 48, 0)
    search = Search(
        build_domain(pool=pool), pool[:3], pool[:0], pool[3:5], generator(0, pool.device)
    )
    batch = pick_batch(objective_of(acquisition, search), search, 6)
    assert torch.equal(batch, one_by_one(acquisition, search, 6)[2:])


def test_a_batch_in_a_box_is_as_good_as_one_climbed_point_by_point():
    bounds = torch.tensor([[0.0] * 3, [1.0] * 3], dtype=torch.float64)
    acquisition = qSubseqEIG(small_model(20, 3), EvolutionStrategy(bounds), 32, 0)
    search = Search(Domain(bounds), *[bounds[:0]] * 3, generator(0, bounds.device))
    batch = pick_batch(objective_of(acquisition, search), search, 6)
    slow = one_by_one(acquisition, search, 6)
    assert acquisition(batch) > 0.95 * acquisition(slow)


def test_a_sample_of_the_targets_does_not_favour_its_own_points(monkeypatch):
    pool = points(3000, 6, seed=1)
    model, algorithm = small_model(40, 6, covar_module=matern(6, 0.08)), LevelSet(pool, lower=1.5)

    def gains():
        return qMembershipVarianceReduction(model, algorithm, 64, 0)(pool[:200, None])

    corrected = gains()
    with patch.object(Targets, "own_weights", return_value=None):
        sampled = gains()
    monkeypatch.setattr("botorch_bax.acquisition.targets.MAX_TARGETS", 3000)
    exact = gains()
    assert (corrected - exact).abs().mean() < (sampled - exact).abs().mean() / 10


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "subsequence"])
def test_a_plate_has_distinct_new_points(method):
    pool = points(1500, seed=1)
    result = run_bax(
        wave, TopK(pool, 30), 300, q=300, method=method, X=pool[:12], Y=wave(pool[:12]), seed=0
    )
    assert len(result.X.unique(dim=0)) == 312
    assert result.estimate.expected_error < 0.1


@pytest.mark.parametrize("kind", [qSubseqEIG, qMembershipVarianceReduction])
def test_one_pick_never_meets_a_large_pool_with_all_targets_at_once(kind, monkeypatch):
    nodes, pool, sizes = points(2_000, seed=1), points(12_000, seed=2), []
    algorithm = TopK(nodes, 40) if kind is qSubseqEIG else Integral(nodes, torch.ones(2_000))
    acquisition = kind(small_model(covar_module=matern(2, 0.05)), algorithm, 32, 0)
    between = Stack.between

    def watched(*arguments):
        for values in between(*arguments):
            sizes.append(values.numel())
            yield values

    monkeypatch.setattr(Stack, "between", watched)
    search = Search(
        build_domain(pool=pool), pool[:0], pool[:0], pool[:0], generator(0, pool.device)
    )
    picked = pick_batch(objective_of(acquisition, search), search, 1)
    assert max(sizes) < 2**21
    assert acquisition(picked) == pytest.approx(float(acquisition(pool[:, None]).max()))
