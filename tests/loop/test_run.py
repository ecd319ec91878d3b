import random
import tempfile

import numpy as np
import pytest
import torch
from botorch.exceptions import ModelFittingError
from botorch.models import SingleTaskGP

from botorch_bax import BaxWarning, run_bax
from botorch_bax.algorithms import EvolutionStrategy, FunctionAlgorithm, LevelSet, ParetoSet, TopK
from botorch_bax.methods import METHODS
from tests.support import points, rescued, two_waves, wave

X = points(60, seed=1)
TOP = TopK(X, 4)
TRUTH = wave(X).topk(4).indices.tolist()
BOUNDS = [[0, 0], [1, 1]]


@pytest.fixture(autouse=True)
def rescue_files_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def never(X):
    raise AssertionError("an evaluation was paid for")


def distinct(X):
    return len(X.unique(dim=0)) == len(X)


def test_the_top_k_are_found_with_a_third_of_the_evaluations():
    result = run_bax(wave, TOP, 20, seed=0)
    assert result.estimate.output.tolist() == TRUTH
    assert result.estimate.probabilities.sum().item() == pytest.approx(4)
    assert torch.allclose(result.model.posterior(result.X).mean, result.Y, atol=0.02)


@pytest.mark.parametrize("bounds", [None, BOUNDS])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_spends_its_budget_in_batches_of_new_points(method, bounds):
    sizes = []
    result = run_bax(
        lambda X: sizes.append(len(X)) or wave(X), TOP, 8, bounds, None, method, 3, 0, num_samples=8
    )
    assert sizes == [3, 3, 2]
    assert distinct(result.X)
    assert torch.equal(result.Y[:, 0], wave(result.X))
    assert bounds or (result.X[:, None] == X).all(-1).any(-1).all()


def test_a_seed_repeats_a_run_and_the_global_generators_are_untouched():
    states = torch.get_rng_state(), random.getstate(), np.random.get_state()[1].copy()
    first, second, other = (run_bax(wave, TOP, 7, BOUNDS, seed=seed).X for seed in (1, 1, None))
    assert torch.equal(first, second)
    assert not torch.equal(first, other)
    assert torch.equal(states[0], torch.get_rng_state())
    assert states[1] == random.getstate()
    assert np.array_equal(states[2], np.random.get_state()[1])


def test_looking_at_the_estimate_does_not_change_the_run():
    watched = run_bax(wave, TOP, 9, BOUNDS, seed=0, callback=lambda result: result.estimate)
    assert torch.equal(watched.X, run_bax(wave, TOP, 9, BOUNDS, seed=0).X)


def test_a_budget_above_the_candidates_gives_the_exact_answer_of_a_rough_function():
    def rough(X):
        return (1e4 * X[:, 0]).sin()

    algorithm = TopK(torch.cat([X[:12], X[:2]]), 12)
    result = run_bax(rough, algorithm, 50, seed=0)
    assert (len(result.X), result.stop_reason) == (12, "exhausted")
    assert torch.equal(
        rough(algorithm.points[result.estimate.output]), rough(algorithm.points).topk(12).values
    )


def test_a_measured_value_on_the_threshold_is_respected():
    candidates = np.arange(12.0)[:, None]
    result = run_bax(
        lambda X: X[:, 0] // 2 * 0.1 + 100, LevelSet(candidates, lower=100.2), 12, seed=0
    )
    assert result.estimate.probabilities.tolist() == [0] * 4 + [1] * 8


@pytest.mark.parametrize("noise", [0.3, "learn"])
def test_a_noisy_function_is_asked_again_where_that_pays(noise):
    rng, values = np.random.default_rng(0), torch.tensor([0, 2.0, 0.3, 2.4, 0.1, 0.2]).double()

    def f(X):
        return values[X[:, 0].long()] + 0.3 * rng.normal()

    result = run_bax(f, TopK(np.arange(6)[:, None], 1), 30, seed=0, noise=noise)
    assert result.estimate.output.tolist() == [3]
    assert ((result.X == 1) | (result.X == 3)).sum() > 15


@pytest.mark.parametrize(
    ("f", "candidates", "budget"),
    [
        (lambda X: np.full(len(X), 3.0), X, 8),
        (lambda X: [0.0], X, 8),
        (lambda X: 1e-12 * wave(X), X.float().numpy(), 8),
        (wave, torch.cat([X, torch.ones(60, 1)], 1), 8),
        (wave, X, 1),
    ],
)
def test_awkward_data_just_work(f, candidates, budget):
    result = run_bax(f, TopK(candidates, 2), budget, seed=0)
    assert len(result.X) == budget
    assert result.estimate.probabilities.sum().item() == pytest.approx(2)


@pytest.mark.parametrize("bounds", [None, BOUNDS])
def test_failed_points_are_recorded_and_not_asked_again(bounds):
    calls = []

    def f(X):
        calls.append(X)
        return two_waves(X) if len(calls) not in (1, 7, 8) else float("nan")

    with pytest.warns(BaxWarning, match="recorded as failed"):
        result = run_bax(f, ParetoSet(X), 11, bounds, seed=0, noise=0.1)
    assert result.failed.nonzero().ravel().tolist() == [0, 6, 7]
    assert result.Y.shape == (11, 2)
    assert (torch.cdist(result.X[result.failed], result.X) < 1e-3).sum() == 3


@pytest.mark.parametrize("kind", [OSError, KeyboardInterrupt])
def test_an_interrupted_run_can_be_resumed_from_its_exception_or_its_file(kind):
    calls = []

    def f(X):
        if len(calls) == 7:
            raise kind
        calls.append(X)
        return wave(X)

    with pytest.raises(kind) as caught:
        run_bax(f, TOP, 20, seed=0)
    partial = caught.value.partial_result
    saved = rescued(caught.value)
    assert np.array_equal(saved["X"], torch.cat(calls))
    assert np.array_equal(saved["Y"], partial.Y)
    result = run_bax(wave, TOP, 13, seed=0, X=partial.X, Y=partial.Y)
    assert len(result.X) == 20
    assert distinct(result.X)
    assert result.estimate.output.tolist() == TRUTH


def test_a_custom_model_is_used_and_its_failed_fits_are_retried_then_replaced():
    attempts = []

    def model(X, Y):
        attempts.append(len(X))
        if len(X) == 5:
            raise ModelFittingError("no")
        return SingleTaskGP(X, Y)

    with pytest.warns(BaxWarning, match="fit failed"):
        result = run_bax(wave, TOP, 7, seed=0, model=model)
    assert attempts == [5, 5, 5, 6, 7]
    assert not hasattr(result.model, "input_transform")


def test_a_tolerance_and_a_callback_stop_the_run():
    errors = []
    result = run_bax(
        wave,
        TOP,
        50,
        seed=0,
        tolerance=0.01,
        callback=lambda r: errors.append(r.estimate.expected_error),
    )
    assert result.stop_reason == "tolerance"
    assert max(errors[-3:]) <= 0.01 < errors[len(errors) // 2 - 1]
    assert sorted(result.estimate.output.tolist()) == sorted(TRUTH)
    stopped = run_bax(wave, TOP, 50, callback=lambda r: len(r.X) == 2, progress=True)
    assert (len(stopped.X), stopped.stop_reason) == (2, "callback")


def test_a_local_optimum_is_found():
    algorithm = EvolutionStrategy(BOUNDS, maximize=True, generations=10)
    result = run_bax(lambda X: -(X - 0.3).square().sum(-1), algorithm, 14, seed=0, num_samples=16)
    assert result.estimate.output.tolist() == pytest.approx([0.3, 0.3], abs=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "Unknown method 'best'; choose from auto, subsequence"),
        ({"bounds": [[0, 1], [1, 0]]}, "crossed"),
        ({"bounds": [[0], [1]]}, "Dimension mismatch"),
        ({"bounds": BOUNDS, "candidates": X}, "not both"),
        ({"candidates": [[0, np.nan]]}, "NaN"),
        ({"budget": 0}, "budget"),
        ({"q": 1.5}, "q must be"),
        ({"noise": -1}, "noise"),
        ({"X": X}, "both X and Y"),
        ({"X": X, "Y": [1.0]}, "Y must have shape"),
        ({"X": X, "Y": two_waves(X)}, "2 outputs"),
        ({"categorical": [2]}, "beyond"),
        ({"num_samples": 10**7}, "num_samples"),
        ({"num_samples": 5000}, "num_samples"),
        ({"algorithm": FunctionAlgorithm(print)}, "no domain"),
        (
            {"algorithm": FunctionAlgorithm(lambda f: f([1, 2, 3])), "bounds": BOUNDS},
            r"shape \(2,\)",
        ),
    ],
)
def test_bad_input_is_named_before_any_evaluation(options, message):
    with pytest.raises(ValueError, match=message):
        run_bax(never, **{"algorithm": TOP} | options)


@pytest.mark.parametrize("device", ["cuda:99", "gpu", "meta"])
def test_an_unavailable_device_is_refused_before_any_evaluation(device):
    with pytest.raises(ValueError, match=f"device '{device}' is not available"):
        run_bax(pytest.fail, TopK(points(9), 2), 3, device=device)


def test_a_device_without_float64_is_refused(monkeypatch):
    ones = torch.ones

    def single_precision(*shape, dtype, device):
        if dtype == torch.float64:
            raise TypeError("Cannot convert a MPS Tensor to float64 dtype")
        return ones(*shape)

    monkeypatch.setattr(torch, "ones", single_precision)
    with pytest.raises(ValueError, match="'mps' has no float64"):
        run_bax(pytest.fail, TopK(points(9), 2), 3, device="mps")
