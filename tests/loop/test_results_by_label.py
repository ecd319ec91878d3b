"""What `f` returns, and earlier data, reach the rows and the outputs that they belong to."""

import numpy as np
import pandas as pd
import pytest
import torch
from botorch.models import SingleTaskGP
from botorch.models.transforms import Normalize
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint
from scipy.sparse import csr_array

from botorch_bax import BaxWarning, Space, estimate_output, run_bax
from botorch_bax.algorithms import ParetoSet, TopK, Values
from botorch_bax.errors import GuessWarning
from botorch_bax.space.rounded import meant_candidates
from botorch_bax.utils.checks import as_values
from tests.support import points, two_waves, wave


def pool_of(labels):
    return pd.DataFrame({"x": np.arange(len(labels)) / 7, "s": [f"s{i}" for i in labels]}, labels)


def run(f, pool, budget=4, **options):
    """A run that is all start, so that no model is fitted until the end."""
    return run_bax(f, TopK(pool, 1), budget, q=4, seed=0, num_initial=9, num_samples=2, **options)


RETURNS = {
    "by label": lambda rows, order: rows.x.iloc[order],
    "by position": lambda rows, order: pd.Series(rows.x.to_numpy()),
    "by shuffled position": lambda rows, order: pd.Series(rows.x.to_numpy()).iloc[order],
    "by a column": lambda rows, order: rows.iloc[order].groupby("s", sort=False).x.mean(),
    "as a frame": lambda rows, order: rows[["x"]].iloc[order],
}


@given(
    st.permutations(range(4)),
    st.sampled_from([[2, 0, 3, 1], [0, 1, 2, 3, 4, 5], [70, 10, 30, 20, 50], list("dcbae")]),
    st.sampled_from(sorted(RETURNS)),
)
def test_each_value_stays_with_its_row_however_it_is_returned(order, labels, how):
    result = run(lambda rows: RETURNS[how](rows, order), pool_of(labels))
    assert result.Y[:, 0].tolist() == result.X.x.tolist()


def test_a_series_from_a_tensor_is_read_by_position_or_by_the_candidates_labels():
    table = pd.DataFrame({"x": np.linspace(0, 1, 30)}, index=np.arange(30) + 100)
    for f in (
        lambda X: pd.Series(X[:, 0].numpy()).sort_values(),
        lambda X: table.x[table.x.isin(X[:, 0].tolist())],
    ):
        result = run(f, table)
        assert torch.equal(result.X, result.Y)


def test_a_row_that_the_result_lacks_has_failed_and_variances_follow_their_labels():
    with pytest.warns(BaxWarning, match="recorded as failed"):
        result = run(lambda rows: rows.x.iloc[1:], pool_of(list("abcdef")))
    assert result.failed.tolist() == [True, False, False, False]
    result = run(lambda rows: (rows.x, rows.x[::-1] + 1), pool_of(list("abcdef")), noise="returned")
    assert torch.allclose(result.Yvar, result.Y + 1)


def test_costs_tests_and_plain_runs_read_by_label_too():
    pool = pool_of(list("abcdef"))
    assert TopK(pool, 1).run_on(lambda rows: rows.x[::-1]).output.tolist() == [5]
    space = Space(cost=lambda rows: 1 + rows.x[::-1], feasible=lambda rows: rows.x[::-1] < 0.3)
    result = run(lambda rows: rows.x, pool, 9, space=space)
    assert sorted(result.X.s) == ["sa", "sb", "sc"]
    assert result.spent == pytest.approx(3 + 3 / 7)


def test_outputs_are_matched_by_name():
    X = points(12)

    def measure(X):
        return pd.DataFrame(two_waves(X).numpy(), columns=["gain", "cost"])

    def resume(f):
        return run_bax(f, ParetoSet(X), 2, X=X[:3], Y=measure(X[:3]), seed=0, num_samples=4)

    result = resume(lambda X: measure(X)[["cost", "gain"]])
    assert torch.allclose(result.Y, two_waves(result.X))
    with pytest.raises(ValueError, match="'price'.*outputs are 'gain', 'cost'"):
        resume(lambda X: measure(X).rename(columns={"cost": "price"}))


@given(st.lists(st.booleans(), min_size=3, max_size=3))
def test_every_kind_of_gap_is_nan(gaps):
    values, wanted = np.array([1.0, 2.0, 3.0]), np.where(gaps, np.nan, [1.0, 2.0, 3.0])
    masked = np.ma.masked_array(values, gaps)
    nullable = pd.Series(values, dtype="Float64").mask(gaps)
    forms = [masked, masked.astype(int), list(masked), list(masked[:, None]), nullable]
    for form in (*forms, pd.DataFrame({"a": nullable}), nullable.tolist()):
        np.testing.assert_array_equal(as_values(form, 3, "Y")[:, 0], wanted)


@pytest.mark.parametrize("true", [True, np.True_, torch.tensor(True), torch.tensor([True])])
def test_any_true_stops_a_run_and_nothing_else_does(true):
    def spent(returned):
        return run_bax(wave, TopK(points(9), 1), 2, callback=lambda _: returned).spent

    assert (spent(true), spent(torch.tensor(0.7)), spent([true])) == (1, 2, 2)


def test_categories_that_a_number_would_change_stay_text():
    def seen(texts):
        pool = pd.DataFrame({"v": pd.Categorical(texts), "x": range(len(texts))})
        return np.asarray(run(lambda X: np.arange(len(X)), pool).X)[:, 0].tolist()

    assert set(seen(["1.1", "1.10", "02"])) == {"1.1", "1.10", "02"}
    assert set(seen(["1", "2.5", "3.0"])) == {1, 2.5, 3}


@given(st.integers(2, 6), st.sampled_from(["round", "weigh", "float32"]), st.integers(0, 99))
def test_rounded_rows_are_their_candidates_and_other_rows_are_not(dim, how, seed):
    rng = np.random.default_rng(seed)
    pool, others = (torch.from_numpy(rng.uniform(1, 10, (n, dim))) for n in (40, 15))
    given = {
        "round": pool[:15].round(decimals=2),
        "weigh": pool[:15] + torch.from_numpy(rng.normal(0, 0.003, (15, dim))),
        "float32": pool[:15].float().double(),
    }[how]
    assert torch.equal(meant_candidates(given, pool, ()), pool[:15])
    assert torch.equal(meant_candidates(others, pool, ()), others)


def test_another_dose_or_category_is_another_candidate():
    doses = torch.tensor([1e-3, 1e-2, 1e-1, 1, 10, 100], dtype=torch.float64)
    grid = torch.cartesian_prod(doses, torch.arange(4.0).double())
    assert torch.equal(meant_candidates(grid[::3], grid[1::3], ()), grid[::3])
    elsewhere = grid[:8] * torch.tensor([1.001, 0]) + torch.tensor([0, 9])
    assert torch.equal(meant_candidates(elsewhere, grid, [1]), elsewhere)


def test_rounded_rows_are_named_kept_as_given_and_not_paid_for_again():
    pool = points(14, 3)
    X, options = pool[:8].round(decimals=3), {"Y": wave(pool[:8]), "q": 8, "seed": 0}
    with pytest.warns(GuessWarning, match="row 0 as 0, 1 as 1, .*no_guess='rounding'"):
        result = run_bax(wave, TopK(pool, 3), 99, X=X, **options)
    assert torch.equal(result.X[:8], X)
    assert (result.spent, result.estimate.expected_error) == (6, 0)
    assert run_bax(wave, TopK(pool, 3), 99, X=X, no_guess="rounding", **options).spent == 14


def test_a_sparse_constraint_is_the_dense_one():
    dense, sparse = (LinearConstraint(A, ub=1) for A in ([[1.0, 2.0]], csr_array([[1.0, 2.0]])))
    assert Space(constraints=sparse).constraints == Space(constraints=dense).constraints


def test_the_default_model_never_stands_in_silently():
    X, Y = points(12), two_waves(points(12))
    Y[torch.arange(12), torch.arange(12) % 2] = torch.nan
    with pytest.warns(BaxWarning, match="the default model is used"):
        run_bax(print, ParetoSet(X), 0, X=X, Y=Y, model=SingleTaskGP, num_samples=4)


@pytest.mark.filterwarnings("ignore::botorch.exceptions.InputDataWarning")
def test_training_data_that_were_replaced_in_eval_mode_are_read_as_they_are_now():
    old = 2 + 5 * points(8, 1)
    scaling, noise = Normalize(1, bounds=torch.tensor([[2.0], [7.0]])), torch.full_like(old, 1e-6)
    model = SingleTaskGP(old, old.sin(), noise, outcome_transform=None, input_transform=scaling)
    new = old.flip(0)
    model.eval().set_train_data(scaling.transform(new), new.sin()[:, 0], strict=False)
    assert torch.allclose(estimate_output(model, Values(old), seed=0).output, old.sin()[:, 0])
