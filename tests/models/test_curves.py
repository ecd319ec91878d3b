"""Many outputs that move together."""

import numpy as np
import pandas as pd
import pytest
import torch

from botorch_bax import Campaign, Outcome, Space, estimate_output, fit_model, report, run_bax
from botorch_bax.algorithms import FromValues, FunctionAlgorithm, LevelSet, TopK
from botorch_bax.errors import GuessWarning
from botorch_bax.methods import METHODS
from botorch_bax.models.hyperparameters import Structure
from botorch_bax.outcomes.curves import curve_among
from botorch_bax.posterior.kernels import RBF
from botorch_bax.posterior.reading.freeze import freeze
from botorch_bax.posterior.sampling.functions import posterior_samples
from botorch_bax.posterior.sampling.measured import completed
from tests.support import guesses, points, wave

POOL, BOX, CURVE = points(120, seed=1), [[0, 0], [1, 1]], Outcome("curve")


def spectrum(X, length=50, width=0.2):
    grid = torch.linspace(0, 1, length, dtype=torch.float64)
    return (0.5 + X[:, 1:2]) * (-((grid - 0.2 - 0.6 * X[:, :1]) / width).square()).exp()


def unrelated(X, count=12):
    rng = np.random.default_rng(0)
    waves = [(X @ X.new_tensor(rng.normal(0, 3, X.shape[1])) + own).sin() for own in range(count)]
    return torch.stack(waves, -1) * X.new_tensor(10.0 ** rng.integers(-3, 4, count))


def misfit(Y):
    return (Y - spectrum(Y.new_tensor([[0.6, 0.4]]))[0]).square().sum(-1)


def error_and_spread(model, X, truth):
    posterior = model.posterior(X[:, None])
    return (posterior.mean[:, 0] - truth).square().mean().sqrt(), posterior.variance.mean().sqrt()


def test_a_curve_is_predicted_as_well_as_by_a_fit_for_each_output_and_says_its_error():
    X, new = points(25), points(100, seed=2)
    error, spread = error_and_spread(fit_model(X, spectrum(X), outcomes=CURVE), new, spectrum(new))
    apart = fit_model(X, spectrum(X)[:, 2::5], no_guess="all")
    assert error < 1.2 * error_and_spread(apart, new, spectrum(new)[:, 2::5])[0]
    assert 0.5 < spread / error < 5


def test_the_shared_kernel_climbs_along_the_true_slope_of_its_evidence():
    result = Campaign(
        TopK(POOL, 3, score=misfit), X=POOL[:9], Y=spectrum(POOL[:9]), outcomes=CURVE
    ).result
    evidence = result._planner.belief(result._data).fit.parts[0].kernel.evidence[0]
    theta, structure = evidence.start(0.01), Structure(RBF())
    expected = [
        (evidence.value(theta + step, structure) - evidence.value(theta - step, structure)) / 2e-5
        for step in 1e-5 * np.eye(len(theta))
    ]
    assert evidence.loss(theta, structure)[1] == pytest.approx(expected, rel=1e-4, abs=1e-5)


def test_where_no_peak_has_been_yet_the_curve_is_not_sure_to_be_flat():
    X, far = points(8) * torch.tensor([0.5, 1]), torch.tensor([[1.0, 0.5]]).double()
    Y = spectrum(X, 200, 0.03).round(decimals=12)
    assert not Y[:, 160].any()
    posterior = fit_model(X, Y, bounds=BOX, outcomes=CURVE).posterior(far)
    assert posterior.variance[0, 140:180].mean().sqrt() > 0.03


def test_noise_is_averaged_along_the_curve():
    X = points(30)
    Y = spectrum(X, 400) + torch.from_numpy(np.random.default_rng(0).normal(0, 0.05, (30, 400)))
    error, spread = error_and_spread(
        fit_model(X, Y, outcomes=CURVE, noise="learn"), X, spectrum(X, 400)
    )
    assert error < 0.03
    assert 0.5 < spread / error < 3


def test_gaps_in_a_curve_are_filled_and_its_readings_are_kept():
    X = points(20)
    Y = spectrum(X).masked_fill(points(20, 50) < 0.1, torch.nan)
    f = completed(posterior_samples(freeze(fit_model(X, Y, outcomes=CURVE)), 4, 0))
    assert torch.equal(f(X)[0][Y.isfinite()], Y[Y.isfinite()])
    assert (f(X).mean(0) - spectrum(X))[Y.isnan()].square().mean().sqrt() < 0.02


def test_two_fields_in_different_units_are_both_learnt():
    def fields(X):
        return torch.cat([1e6 * spectrum(X), 1e-3 * spectrum(X.flip(-1))], -1)

    X, new = points(30), points(50, seed=2)
    errors = fit_model(X, fields(X), outcomes=CURVE).posterior(new[:, None]).mean[:, 0] - fields(
        new
    )
    assert (errors[:, :50].std() / 1e6, errors[:, 50:].std() / 1e-3) == pytest.approx(
        (0, 0), abs=0.03
    )


def test_a_stated_logarithm_and_limits_hold_in_every_sample():
    X, stated = points(8), Outcome("curve", possible=(None, 1.6), log=True)
    values = completed(
        posterior_samples(freeze(fit_model(X, spectrum(X), outcomes=stated)), 32, 0)
    )(POOL)
    assert 0 < values.min() < values.max() <= 1.6


@pytest.mark.parametrize("rows", [6, 12, 40])
def test_a_spectrum_is_taken_for_a_curve_and_unrelated_outputs_are_not(rows):
    X = points(rows, 5)
    assert curve_among(spectrum(X).numpy()) == range(50)
    assert curve_among(spectrum(X, 8).numpy()) == range(0)
    assert curve_among(unrelated(X).numpy()) == curve_among(unrelated(X, 40).numpy()) == range(0)


def test_a_cost_beside_a_spectrum_has_its_own_fit_and_there_is_one_note():
    def f(X):
        return torch.column_stack([spectrum(X), wave(X)])

    X = points(20)
    with pytest.warns(GuessWarning) as said:
        model = fit_model(X, f(X))
    assert [str(own.message)[:35] for own in said] == ["The 50 outputs from 0 to 49 are mod"]
    alone = fit_model(X, wave(X)).posterior(POOL).mean
    assert torch.allclose(model.posterior(POOL).mean[:, -1:], alone)
    estimate = estimate_output(model, TopK(POOL, 1, score=lambda Y: Y[..., -1]), seed=0)
    assert estimate.output.item() == wave(POOL).argmax()


@pytest.mark.parametrize("method", [own for own in METHODS if own != "random"])
def test_every_method_finds_the_recipes_that_match_a_spectrum(method):
    algorithm = TopK(POOL, 4, maximize=False, score=misfit)
    result = run_bax(spectrum, algorithm, 21, q=4, method=method, outcomes=CURVE, seed=0)
    assert algorithm.distance(result.estimate.output, algorithm.run_on(spectrum).output) <= 0.4


def test_a_space_is_searched_for_the_recipe_of_a_spectrum():
    space = Space.of({"place": (0, 1.0), "height": (0, 1.0)})
    result = run_bax(
        lambda X: spectrum(torch.tensor(X.to_numpy())),
        TopK(space, 1, maximize=False, score=misfit),
        13,
        q=4,
        outcomes=CURVE,
        seed=0,
    )
    assert result.estimate.table.iloc[0, :2].tolist() == pytest.approx([0.6, 0.4], abs=0.03)


def test_limits_on_a_curve_give_a_level_set_and_a_report():
    algorithm = LevelSet(POOL, upper=[1.0] * 50)
    result = run_bax(spectrum, algorithm, 17, q=4, outcomes=CURVE, seed=0)
    assert algorithm.distance(result.estimate.output, algorithm.run_on(spectrum).output) < 0.1
    assert "output 0 to output 49" in report(result).html


@guesses("curve")
@pytest.mark.parametrize("shape", [(2, 2), (5, 4, 3)])
def test_a_field_keeps_its_shape_everywhere(shape, tmp_path):
    def field(X):
        return spectrum(X, np.prod(shape), 0.6).reshape(-1, *shape)

    def shapes(f):
        return f([0.5, 0.5]).shape, f(POOL[:7]).shape, f.gradient([0.5, 0.5]).shape

    for _ in range(2):
        result = run_bax(
            field, FromValues(POOL, np.shape), 6, q=6, seed=0, checkpoint=tmp_path / "a"
        )
        assert torch.equal(result.Y, field(result.X))
        assert result.estimate.output == (len(POOL), *shape)
    program, expected = FunctionAlgorithm(shapes, bounds=BOX), (shape, (7, *shape), (*shape, 2))
    assert estimate_output(result.model, program, 2, seed=0).samples[0] == expected
    assert program.run_on(field).output == expected


def test_a_curves_gradient_is_the_slope_of_its_sample():
    def slopes(f):
        return np.array([f.gradient([0.4, 0.5])[:, 0], (f([0.401, 0.5]) - f([0.399, 0.5])) / 0.002])

    model = fit_model(POOL[:15], spectrum(POOL[:15]), outcomes=CURVE)
    for exact, wide in estimate_output(model, FunctionAlgorithm(slopes), 3, seed=0).samples:
        assert exact == pytest.approx(wide, abs=1e-3)


def test_a_curve_that_has_not_varied_is_not_sure():
    Y = pd.DataFrame(np.ones((6, 20)))
    estimate = Campaign(FromValues(POOL, np.mean), X=POOL[:6], Y=Y, outcomes=CURVE).result.estimate
    assert estimate.expected_error > 1e-3


def test_what_a_curve_cannot_take_is_named():
    with pytest.raises(ValueError, match="is a curve, which takes no blocks"):
        fit_model(POOL[:6], spectrum(POOL[:6]), outcomes=CURVE, blocks=[0, 0, 0, 1, 1, 1])
