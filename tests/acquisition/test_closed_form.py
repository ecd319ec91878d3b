import pytest
import torch

from botorch_bax import BaxWarning, qExePathEIG, qSubseqEIG
from botorch_bax.acquisition.base import score_of
from botorch_bax.algorithms import TopK
from botorch_bax.posterior.conditioning.shared_factors import SharedFactors
from tests.support import FixedPaths, closed_form_eig, matern, points, small_model
from tests.zoo import MODELS

ROUTES = ["cached", "fantasy"]


def assert_matches(acquisition, model, paths, X, tolerance=1e-5):
    expected = [closed_form_eig(model, paths, batch) for batch in X]
    assert acquisition(X).tolist() == pytest.approx(expected, abs=tolerance)


@pytest.mark.filterwarnings("ignore:A not p.d.")
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", MODELS)
def test_eig_matches_the_appendix_for_every_model(name, route):
    model = MODELS[name]()
    paths = [points(size, seed=size + 1) for size in (3, 0, 5, 3)]
    acquisition = qExePathEIG(model, FixedPaths(paths), 4, 0, conditioning=route)
    for q in (1, 3):
        assert_matches(acquisition, model, paths, points(2 * q, seed=9).reshape(2, q, 2))


@pytest.mark.parametrize("route", ROUTES)
def test_subsequence_eig_conditions_on_the_top_k_only(route):
    model, candidates = small_model(), points(15, seed=1)
    acquisition = qSubseqEIG(model, TopK(candidates, 3), 6, 0, conditioning=route)
    paths = [candidates[e.Y[:, 0].argsort()[-3:]] for e in acquisition.executions]
    assert_matches(acquisition, model, paths, torch.cat([candidates, points(3, seed=2)])[:, None])


def overlapping_paths(count=6):
    union = points(160, seed=3)
    return [union[torch.arange(160) % 23 != i][: 120 + 5 * i] for i in range(count)]


@pytest.mark.parametrize("q", [1, 2])
def test_long_overlapping_paths_share_factors_and_match_the_appendix(q):
    model, paths = small_model(covar_module=matern(nu=1.5)), overlapping_paths()
    acquisition = qExePathEIG(model, FixedPaths(paths), len(paths), 0)
    assert isinstance(score_of(acquisition).terms[0].conditioned.route, SharedFactors)
    X = torch.cat([paths[-1][-4:], paths[0][:2], points(2, seed=4)])
    assert_matches(acquisition, model, paths, X.reshape(-1, q, 2))
    assert_matches(acquisition, model, paths, paths[0][None, 8 : 8 + q])


@pytest.mark.parametrize("route", ROUTES)
def test_repeated_and_nearly_equal_path_points_count_once(route):
    model, path = small_model(), points(4, seed=1)
    crowded = torch.cat([path, path, path + 1e-10])
    acquisition = qExePathEIG(model, FixedPaths([crowded]), 1, 0, conditioning=route)
    assert_matches(acquisition, model, [path], points(5, seed=2)[:, None])


def test_all_paths_empty_gives_no_information():
    acquisition = qExePathEIG(small_model(), FixedPaths([points(0)] * 2), 2, 0)
    assert acquisition(points(3)[:, None]).tolist() == [0, 0, 0]


def test_thinning_is_exact_on_the_path_and_a_close_lower_bound_off_it(monkeypatch):
    model, paths = small_model(), [points(400, seed=seed) for seed in (1, 2)]
    X = torch.cat([points(50, seed=5), paths[0]])[:, None]
    whole = qExePathEIG(model, FixedPaths(paths), 2, 0)(X)
    monkeypatch.setattr("botorch_bax.posterior.conditioning.paths.FACTOR_BUDGET", 2 * 200**2)
    with pytest.warns(BaxWarning, match="thinned"):
        thinned = qExePathEIG(model, FixedPaths(paths), 2, 0)(X)
    assert (thinned <= whole + 1e-6).all()
    assert 0 < (whole - thinned).mean() < 0.05 * whole.mean()
    with pytest.warns(BaxWarning, match="thinned"):
        alone = qExePathEIG(model, FixedPaths(paths[:1]), 1, 0)
    assert_matches(alone, model, paths[:1], paths[0][-3:, None])
