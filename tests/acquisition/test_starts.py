import pytest
import torch
from botorch.models import SingleTaskGP

from botorch_bax import (
    qExePathEIG,
    qMembershipVarianceReduction,
    qOutputEIG,
    qOutputVarianceReduction,
    qSubseqEIG,
)
from botorch_bax.acquisition.base import score_of
from botorch_bax.algorithms import LevelSet, TopK
from tests.support import matern, points, small_model

CUBE = torch.tensor([[0.0] * 6, [1.0] * 6]).double()


def sharp_model(dim, lengthscale):
    X = points(10, dim)
    return SingleTaskGP(X, X[:, :1], covar_module=matern(dim, lengthscale)).eval()


@pytest.mark.parametrize(
    "kind",
    [qSubseqEIG, qExePathEIG, qOutputEIG, qMembershipVarianceReduction, qOutputVarianceReduction],
)
def test_the_starts_beat_a_thousand_random_batches_and_leave_the_random_state(kind):
    acquisition = kind(sharp_model(6, 0.1), TopK(points(12, 6, seed=1), 2), 32, 0)
    random = acquisition(points(3000, 6, seed=2).view(-1, 3, 6))
    state = torch.get_rng_state()
    starts = acquisition.initial_conditions(CUBE, q=3, num_restarts=5)
    assert torch.equal(state, torch.get_rng_state())
    assert starts.shape == (5, 3, 6)
    assert acquisition(starts).min() > 2 * random.max()


def test_the_starts_keep_narrow_bounds_and_their_precision():
    acquisition = qSubseqEIG(small_model(), TopK(points(12, seed=1), 2), 16, 0)
    bounds = torch.tensor([[0.25, 0.5], [0.5, 0.5]])
    starts = acquisition.initial_conditions(bounds, q=2)
    assert starts.dtype == torch.float32
    assert torch.equal(starts.clamp(*bounds), starts)
    with pytest.raises(ValueError, match="2 x 2"):
        acquisition.initial_conditions(CUBE)


@pytest.mark.parametrize("pool", ["own", "other"])
def test_a_sketch_of_long_paths_is_a_lower_bound_that_shortlists_a_good_point(pool):
    candidates = points(900, seed=1)
    acquisition = qSubseqEIG(sharp_model(2, 0.2), LevelSet(candidates, lower=0.5), 12, 0)
    X = candidates if pool == "own" else points(900, seed=2)
    rough, full = score_of(acquisition).rough(X[:, None]), acquisition(X[:, None])
    assert score_of(acquisition).has_rough
    assert (rough <= full + 1e-6).all()
    assert rough.mean() < full.mean()
    assert full[rough.topk(150).indices].max() >= 0.95 * full.max()
