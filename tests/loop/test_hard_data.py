"""Equal results, decades, failures, wild values, and outputs that pass or fail or have a floor."""

import warnings

import numpy as np
import pandas as pd
import pytest
import torch

from botorch_bax import BaxWarning, estimate_output, qOutputEIG, run_bax, tables
from botorch_bax.algorithms import (
    EvolutionStrategy,
    FunctionAlgorithm,
    Integral,
    LevelSet,
    ParetoSet,
    Roots,
    Subset,
    TopK,
    Values,
)
from botorch_bax.ax import estimate_output as ax_estimate
from tests.ax.clients import CANDIDATES, new_client, run, strength
from tests.support import guesses, points, two_waves, wave

POOL, BOUNDS = points(200, seed=1), [[0, 0], [1, 1]]
ignore_failures = pytest.mark.filterwarnings("ignore:f returned NaN")


def given(algorithm, X, Y, **options):
    return run_bax(print, algorithm, 0, X=X, Y=Y, seed=0, **options)


def error(result, algorithm, f):
    return algorithm.distance(result.estimate.output, algorithm.run_on(f).output)


def in_disc(X):
    return (X - torch.tensor([0.7, 0.3])).norm(dim=-1) < 0.2


@pytest.mark.parametrize(
    ("algorithm", "Y"),
    [
        (LevelSet(POOL, lower=0.5), np.zeros(8)),
        (LevelSet(POOL, upper=-300), np.full(8, 7.0)),
        (LevelSet(POOL, lower=1000), wave(POOL[:8])),
        (LevelSet(POOL, lower=5), [0.1] * 7 + [0.3]),
        (LevelSet(POOL, lower=[None, 500]), two_waves(POOL[:8])),
        (Subset(POOL, lambda Y: Y[:, 0] > 1000), wave(POOL[:8])),
        (TopK(POOL, 5), np.zeros(8)),
    ],
)
@guesses("floor")
def test_data_that_have_shown_nothing_give_a_large_expected_error(algorithm, Y):
    result = given(algorithm, POOL[:8], Y)
    assert result.estimate.expected_error > 0.25
    assert estimate_output(result.model, algorithm, seed=1).expected_error > 0.25


def test_equal_results_lead_to_exploring_and_never_to_a_stop():
    flat = lambda X: np.zeros(len(X))  # noqa: E731
    assert run_bax(flat, Integral(POOL), 10, tolerance=100, seed=0).stop_reason == "budget"
    corner = POOL[POOL.sum(-1).argsort()[:8]]
    result = run_bax(flat, LevelSet(POOL, lower=1), 1, X=corner, Y=np.zeros(8), seed=0)
    assert torch.cdist(result.X[-1:], corner).min() > 0.3


@guesses("pass_fail", "floor")
def test_a_small_passing_region_is_found_from_true_and_false():
    algorithm = LevelSet(POOL, lower=1)
    result = run_bax(in_disc, algorithm, 48, q=4, tolerance=0.02, seed=0)
    assert error(result, algorithm, in_disc) < 0.2
    assert set(result.Y.flatten().tolist()) == {0, 1}
    posterior = result.model.posterior(points(50, seed=3))
    assert 0 <= posterior.mean.min() < posterior.mean.max() <= 1


@guesses("pass_fail")
def test_a_noisy_pass_or_fail_is_modelled_by_its_chance():
    X, grid = points(150, 1), torch.tensor([[0.05], [0.5], [0.95]]).double()
    passed = points(150, 1, seed=2) < torch.special.ndtr(4 * X - 2)
    chances = given(Values(grid), X, passed, noise="learn").estimate.output
    assert chances.tolist() == pytest.approx([0.04, 0.5, 0.96], abs=0.12)


@pytest.mark.parametrize(("low", "high"), [(-0.6, None), (0.7, None), (None, 0.5), (-0.5, 0.6)])
@guesses("floor")
def test_an_output_is_not_predicted_beyond_its_floor_or_ceiling(low, high):
    f = lambda X: wave(X).clamp(low, high)  # noqa: E731
    result = given(Values(POOL), POOL[:50], f(POOL[:50]))
    samples, mean = torch.stack(result.estimate.samples), result.model.posterior(POOL).mean
    assert torch.equal(samples, samples.clamp(low, high))
    assert torch.allclose(mean, mean.clamp(low, high))
    assert (result.estimate.output - f(POOL)).std() < 0.25 * f(POOL).std()
    assert qOutputEIG(result.model, Values(POOL[:9]), 32, 0)(POOL[60:62]).isfinite()


def test_whole_numbers_that_tie_everywhere_are_no_floor():
    Y = (2 * wave(POOL[:40])).round().clamp_min(-2)
    Y[(Y == -2).nonzero()[4:]] = -1
    assert torch.stack(given(Values(POOL), POOL[:40], Y).estimate.samples).min() < -2


@pytest.mark.parametrize("noise", [None, 0])
@pytest.mark.parametrize(("low", "high", "half"), [(1e-10, 1e-3, 3e-8), (1e-3, 10, 0.02)])
def test_a_root_is_found_in_a_box_that_spans_decades(low, high, half, noise):
    f, algorithm = lambda X: 1 / (1 + half / X), Roots([low, high], level=0.5)
    result = run_bax(f, algorithm, 10, noise=noise, seed=0)
    assert result.estimate.output.tolist() == pytest.approx([half], rel=0.05)


def test_a_box_that_only_avoids_zero_is_not_forced_onto_a_log_scale():
    result = run_bax(lambda X: (7 * X).cos(), Roots([1e-6, 1]), 14, seed=0)
    assert result.estimate.output.tolist() == pytest.approx([np.pi / 14, 3 * np.pi / 14], abs=0.01)


def test_roots_between_close_measurements_are_found():
    X = torch.tensor([0, 0.2, 0.5, 0.5001, 0.5002, 0.8, 1]).double()[:, None]
    roots = given(Roots([0, 1]), X, [1, 1.1, 0.9, -1, 1, 1.2, 1]).estimate.output
    assert ((roots > 0.5) & (roots < 0.5001)).any()
    assert ((roots > 0.5001) & (roots < 0.5002)).any()


def test_exact_measurements_of_a_rough_function_are_honoured_in_a_box():
    X, Y = POOL[:20], (1e4 * POOL[:20, :1]).sin()
    algorithm = FunctionAlgorithm(lambda f: f(X[3].numpy()), bounds=BOUNDS)
    result = given(algorithm, X, Y)
    assert torch.allclose(result.model.posterior(X).mean, Y, atol=1e-6)
    assert set(result.estimate.samples) == {Y[3].item()}


def ramp(X):
    return X[:, 0] + 0.5 * (4 * X[:, 1]).sin()


def failing(X):
    return ramp(X).where(X[:, 0] < 0.7, torch.nan)


@ignore_failures
def test_a_region_of_failures_is_learnt_unless_they_are_called_accidents():
    algorithm, best = TopK(POOL, 6), failing(POOL).nan_to_num(-9).topk(6).indices
    result = run_bax(failing, algorithm, 32, q=2, seed=0)
    assert result.failed.sum() <= 12
    assert algorithm.distance(result.estimate.output, best) < 0.3
    seen = (POOL[:, None] == result.X[result.failed]).all(-1).any(-1)
    assert not estimate_output(result.model, algorithm, seed=1).probabilities[seen].any()
    assert result.estimate.probabilities[POOL[:, 0] > 0.85].max() < 0.5
    accidental = given(algorithm, result.X, result.Y, failures="accidental")
    assert error(accidental, algorithm, ramp) < 0.5


@pytest.mark.parametrize(
    "algorithm",
    [LevelSet(POOL, lower=[0.5, None]), ParetoSet(POOL), Subset(POOL, lambda Y: Y[:, 0] > 0)],
)
def test_a_candidate_seen_to_fail_is_in_no_selection(algorithm):
    Y = two_waves(POOL[:40])
    best = Y[:, 0].argsort()[-3:]
    Y[best] = torch.nan
    estimate = given(algorithm, POOL[:40], Y).estimate
    assert len(estimate.output)
    assert not estimate.probabilities[best].any()


@ignore_failures
def test_an_optimiser_ends_where_the_function_works():
    algorithm = EvolutionStrategy(BOUNDS, maximize=True, generations=8)
    results = [run_bax(failing, algorithm, 24, q=2, seed=s, num_samples=16) for s in range(5)]
    assert all(result.failed.sum() <= 12 for result in results)
    assert 0.55 < np.median([result.estimate.output[0] for result in results]) < 0.75


@pytest.mark.parametrize("noise", [None, 0.01])
@pytest.mark.parametrize("penalty", [-1e9, -999, 1e6])
@guesses("penalty")
def test_a_penalty_does_not_spoil_the_ranking_of_the_good_ones(penalty, noise):
    f = lambda X: wave(X).where(X[:, 0] < 0.8, penalty)  # noqa: E731
    algorithm = TopK(POOL, 8, maximize=penalty < 0)
    pool = POOL[: 60 if penalty < 0 else 120]
    assert error(given(algorithm, pool, f(pool), noise=noise), algorithm, f) < 0.25


@pytest.mark.parametrize(
    "penalty", [lambda X: -1e8 * X[:, 0], lambda X: torch.where(X[:, 1] < 0.5, -999.0, -1e12)]
)
@guesses("penalty")
def test_penalties_may_differ_and_outnumber_the_good_values(penalty):
    f, algorithm = lambda X: wave(X).where(X[:, 0] < 0.45, penalty(X)), TopK(POOL, 8)
    assert error(given(algorithm, POOL[:80], f(POOL[:80])), algorithm, f) < 0.25


def test_a_loose_limit_on_another_output_adds_no_doubt():
    algorithm = LevelSet(POOL, lower=[0.5, None], upper=[None, 500])
    assert given(algorithm, POOL[:40], two_waves(POOL[:40])).estimate.expected_error < 0.03


@pytest.mark.parametrize("noise", ["learn", 0.02])
@pytest.mark.parametrize("excess", [4, -30, 1e6])
def test_a_gross_outlier_is_discounted_named_and_measured_again(noise, excess):
    algorithm, Y = LevelSet(POOL, lower=0.5), wave(POOL[:40]) + 0.02 * torch.randn(40)
    Y[7] += excess
    with pytest.warns(BaxWarning, match=rf"at \[{POOL[7, 0]:.6g}, .* is an outlier"):
        result = run_bax(wave, algorithm, 1, X=POOL[:40], Y=Y, noise=noise, seed=0)
    assert torch.equal(result.X[-1], POOL[7])
    assert error(result, algorithm, wave) < 0.05


def test_a_peak_that_a_repeat_confirms_is_kept():
    X, Y = POOL[[*range(40), 7]], wave(POOL[[*range(40), 7]]) + 0.02 * torch.randn(41)
    Y[[7, 40]] += 10
    assert given(TopK(POOL, 1), X, Y, noise="learn").estimate.output.tolist() == [7]


def test_tables_learn_failures_and_read_pass_and_fail():
    table = pd.DataFrame(POOL.numpy(), columns=["a", "b"]).assign(y=None, ok=None)
    table.loc[:59, "y"] = [v if np.isfinite(v) else "failed" for v in failing(POOL[:60]).tolist()]
    table.loc[:79, "ok"] = [
        (True, "pass", "YES")[i % 3] if v else "fail" for i, v in enumerate(in_disc(POOL[:80]))
    ]
    goal = {"top": 5, "maximize": "y", "ignore": ["ok"]}
    assert tables.suggest(table, batch=4, **goal).a.mean() < 0.75
    assert tables.estimate(table, **goal).a[:5].max() < 0.75
    assert tables.estimate(table, failures="accidental", **goal).a[:5].min() > 0.75
    passing = tables.estimate(table, ranges={"ok": (1, None)}, ignore=["y"]).sort_index()
    assert (passing.in_answer == in_disc(POOL).numpy()).mean() > 0.95


def test_tables_name_the_row_of_an_outlier():
    table = pd.DataFrame(POOL.numpy(), columns=["a", "b"]).assign(y=np.nan)
    table.loc[:39, "y"] = (wave(POOL[:40]) + 0.02 * torch.randn(40)).numpy()
    table.loc[7, "y"] = 50
    with pytest.warns(BaxWarning, match="The value 50 .* is an outlier"):
        answer = tables.estimate(table, top=3, maximize="y", noise="learn")
    assert "An outlier is discounted; check row 7." in answer.attrs["notes"]
    assert not answer.in_answer[7]


def test_ax_learns_from_failed_trials_but_not_from_abandoned_ones(tmp_path):
    values = [strength({"x1": a, "x2": b})["strength"] for a, b in CANDIDATES.tolist()]
    best = int(np.argmax(values))
    for end, failures, stays in (
        ("mark_trial_failed", "learn", False),
        ("mark_trial_failed", "accidental", True),
        ("mark_trial_abandoned", "learn", True),
    ):
        client = new_client(pool="algorithm", failures=failures)
        getattr(client, end)(
            client.attach_trial(dict(zip(("x1", "x2"), CANDIDATES[best].tolist(), strict=True)))
        )
        run(client, 3, batch=4)
        client.save_to_json_file(tmp_path / "ax.json")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            loaded = type(client).load_from_json_file(tmp_path / "ax.json")
        assert (ax_estimate(loaded).probability[best] > 0) == stays
