import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from botorch_bax.posterior import linalg
from botorch_bax.posterior.conditioning.conditioned import Conditioned
from botorch_bax.posterior.conditioning.paths import merge_paths
from botorch_bax.posterior.reading.freeze import freeze
from tests.support import closed_form, matern, points, small_model


@pytest.mark.parametrize(("route", "length"), [("cached", 4), ("fantasy", 4), ("cached", 130)])
def test_the_conditioned_mean_passes_through_the_path_and_matches_the_appendix(route, length):
    model = small_model(covar_module=matern(nu=1.5))
    paths = [points(length + extra, seed=1) for extra in (0, 2, 0, 1)]
    values = [points(len(path), 1, seed=seed) for seed, path in enumerate(paths)]
    (gp,) = freeze(model).blocks[0].members[0].gps
    conditioned = Conditioned(gp, merge_paths(paths, values), slice(0, 1), route)
    # The second block is beside the path's points, so it is computed and not looked up.
    X = torch.cat([paths[0][:3], paths[0][:3] + 1e-11, points(3, seed=2)])
    means = gp.mean(gp.solves_at(X)) + conditioned(X[:, None]).shift[..., 0]
    for mean, path, own in zip(means, paths, values, strict=True):
        assert torch.allclose(mean[:6], own[:3, 0].repeat(2), atol=1e-5)
        assert mean.numpy() == pytest.approx(
            closed_form(model, path, X, values=own[:, 0])[0], abs=1e-5
        )


@given(size=st.integers(1, 12), rank=st.integers(0, 6), seed=st.integers(0, 99))
def test_pivoting_finds_the_rank_and_reproduces_the_matrix(size, rank, seed):
    roots = points(2 * size, rank, seed).reshape(2, size, rank) - 0.5
    matrix = roots @ roots.mT
    for whole, order, factor, kept in zip(matrix, *linalg.pivoted_cholesky(matrix, 1), strict=True):
        found = kept.sum()
        assert found == min(size, rank)
        rows = linalg.solve_lower(factor[:found, :found], whole[order[:found]])
        assert torch.allclose(rows.T @ rows, whole, atol=1e-9)
