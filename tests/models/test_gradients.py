"""Gradients as observations."""

import json

import numpy as np
import pandas as pd
import pytest
import torch
from gpytorch import kernels

from botorch_bax import (
    Campaign,
    Outcome,
    Space,
    fit_model,
    qMembershipVarianceReduction,
    qSubseqEIG,
    run_bax,
    tables,
)
from botorch_bax.algorithms import FunctionAlgorithm, LevelSet, TopK, Values
from botorch_bax.benchmark import get_problem
from botorch_bax.methods import METHODS
from botorch_bax.models.hyperparameters import Structure
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.gradient_gp import Derivatives, GradientGP
from botorch_bax.posterior.kernels import RBF, Matern, RadialKernel
from botorch_bax.posterior.kernels.gradients import as_derivatives
from botorch_bax.posterior.kernels.stationary import StationaryKernel, Term
from botorch_bax.posterior.reading.freeze import freeze
from botorch_bax.posterior.sampling.functions import posterior_samples
from botorch_bax.posterior.units import Constant
from tests.support import points, rescued, two_waves, wave

POOL, BOX = points(150, seed=1), [[0, 0], [1, 1]]
LENGTHS, EYE = torch.tensor([0.4, 0.7]).double(), torch.eye(2).double()


def with_gradients(f):
    def both(X):
        with torch.enable_grad():
            rows = [torch.autograd.functional.jacobian(lambda x: f(x[None])[0], x) for x in X]
        return f(X), torch.stack(rows)

    return both


sloped_wave = with_gradients(wave)


def gradient_gp(radial, X):
    (y, dY), one = sloped_wave(X), torch.tensor(1.0).double()
    kernel = StationaryKernel([Term(radial, 1.3 * one, LENGTHS, [0, 1])], X.mean(0))
    gp = GP(lambda X: X, Constant(0.2 * one), kernel, X, y, y * 0 + 0.01, 0.01 * one)
    Z = as_derivatives(X.repeat_interleave(2, 0), EYE.repeat(len(X), 1))
    observed = Derivatives(Z, dY.flatten(), 0.05, lambda X: EYE.expand(*X.shape[:-1], 2, 2))
    return GradientGP.of(gp, observed, X)


@pytest.mark.parametrize(
    ("radial", "theirs"),
    [(RBF(), kernels.RBFKernelGrad), (Matern(2.5), kernels.Matern52KernelGrad)],
)
@torch.no_grad()
def test_the_posterior_is_that_of_gpytorchs_derivative_kernels(radial, theirs):
    X, new, kernel = points(5), points(3, seed=2), theirs(ard_num_dims=2).double()
    kernel.lengthscale = LENGTHS
    K = 1.3 * kernel(torch.cat([X, new])).to_dense()
    prior, noise = (torch.tensor(own).double() for own in ([0.2, 0, 0], [0.01, 0.05, 0.05]))
    gain = torch.linalg.solve(K[:15, :15] + noise.repeat(5).diag(), K[:15, 15:]).T
    mean = prior.repeat(3) + gain @ (torch.column_stack(sloped_wave(X)) - prior).flatten()

    gp = gradient_gp(radial, X)
    solves = gp.solves_at(gp.readings(new))
    covariance = K[15:, 15:] - gain @ K[:15, 15:]
    assert torch.allclose(gp.mean(solves), mean, atol=1e-6)
    assert torch.allclose(gp.covariance(solves, solves), covariance, atol=1e-6)
    assert torch.allclose(gp.variance(solves), covariance.diagonal(), atol=1e-6)


@pytest.mark.parametrize("radial", [RBF(), Matern(1.5), Matern(2.5)])
def test_a_kernels_own_derivatives_are_those_of_autograd(radial):
    squared = torch.tensor([0.01, 0.5, 3.0]).double()
    expected = RadialKernel.with_derivatives(radial, squared)
    assert torch.allclose(torch.stack(radial.with_derivatives(squared)), torch.stack(expected))


def test_pending_points_leave_the_covariance_that_their_measurement_would():
    X, new = points(6), points(3, seed=2)
    given, measured = gradient_gp(RBF(), X[:4]).given_pending(X[4:]), gradient_gp(RBF(), X)
    first, second = (gp.joint(gp.solves_at(gp.readings(new[None]))) for gp in (given, measured))
    assert torch.allclose(first, second, atol=1e-9)


def test_the_fit_climbs_along_the_true_slope_of_its_evidence():
    X = points(6)
    y, dY = sloped_wave(X)
    result = Campaign(TopK(POOL, 3), X=X, Y=y, dY=dY, noise="learn").result
    (evidence,) = result._planner.belief(result._data).fit.outputs[0].fit.evidence
    theta, structure = evidence.start(0.01), Structure(Matern(2.5))
    expected = [
        (evidence.value(theta + step, structure) - evidence.value(theta - step, structure)) / 2e-5
        for step in 1e-5 * np.eye(len(theta))
    ]
    assert evidence.loss(theta, structure)[1] == pytest.approx(expected, rel=1e-4, abs=1e-5)


def test_samples_have_the_posteriors_moments_and_the_measured_slopes():
    X, new = points(4), points(5, seed=3)
    y, dY = sloped_wave(X)
    model = fit_model(X, y, dY=dY, bounds=BOX)
    f, posterior = posterior_samples(freeze(model), 2_000, 0), model.posterior(new)
    spread = posterior.variance[:, 0].sqrt()
    assert ((f(new).mean(0) - posterior.mean)[:, 0].abs() < 0.15 * spread).all()
    assert (f(new).std(0)[:, 0] / spread).tolist() == pytest.approx([1] * 5, abs=0.2)
    assert f.single(7)(new.numpy()) == pytest.approx(f(new)[7].numpy(), abs=1e-8)
    assert f.single(7).gradient(X.numpy())[:, 0] == pytest.approx(dY.numpy(), abs=0.3)


SCALES = {
    "units": (lambda X: 1e6 * wave(X / X.new_tensor([1e-3, 50])), Space([[0, 0], [1e-3, 50]]), {}),
    "logarithmic input": (
        lambda X: wave(X.log10() / 6),
        Space([[1, 1], [1e6, 1e6]], log=[0, 1]),
        {},
    ),
    "logarithmic output": (
        lambda X: (3 * wave(X)).exp(),
        Space(BOX),
        {"outcomes": Outcome(log=True)},
    ),
    "periodic": (lambda X: wave((2 * np.pi * X).sin() / 4), Space(BOX, periodic=[0, 1]), {}),
    "two outputs": (two_waves, Space(BOX), {}),
}


@pytest.mark.parametrize("name", SCALES)
def test_gradients_make_predictions_several_times_better(name):
    f, space, options = SCALES[name]
    upper = torch.as_tensor(space.bounds).double()[1]
    X, new = (
        upper ** points(n, seed=n) if name == "logarithmic input" else upper * points(n, seed=n)
        for n in (10, 200)
    )
    Y, dY = with_gradients(f)(X)
    errors = [
        (fit_model(X, Y, space, **options, **given).posterior(new).mean.squeeze(-1) - f(new)).abs()
        for given in ({}, {"dY": dY})
    ]
    assert errors[1].median() < errors[0].median() / 3


def test_noisy_gradients_are_given_their_own_noise_and_spoil_no_exact_value():
    X, new = points(25), points(200, seed=1)
    y, dY = sloped_wave(X)
    noisy = dY + torch.from_numpy(np.random.default_rng(0).normal(0, 1.5, dY.shape))
    models = [fit_model(X, y, bounds=BOX, **given) for given in ({}, {"dY": noisy})]
    plain, both = ((own.posterior(new).mean[:, 0] - wave(new)).std() for own in models)
    assert both < max(2 * plain, 0.02)
    gp = freeze(models[1]).blocks[0].members[0].gps[0]
    assert float(gp.train_noise[-1].sqrt() * y.std()) == pytest.approx(1.5, rel=0.4)


def test_a_missing_derivative_or_a_failed_row_is_left_out():
    X = points(10)
    y, dY = sloped_wave(X)
    y[0], dY[1], dY[:, 1] = torch.nan, torch.nan, torch.nan
    gp = freeze(fit_model(X, y, dY=dY, bounds=BOX)).blocks[0].members[0].gps[0]
    assert (gp.value_count, len(gp.train_y), gp.derivatives) == (9, 9 + 8, 1)


@pytest.mark.parametrize("kind", [qSubseqEIG, qMembershipVarianceReduction])
def test_a_score_counts_the_gradient_that_a_query_will_bring(kind):
    X, target, x = points(3), points(1, seed=5), points(1, seed=6)
    y, dY = sloped_wave(X)
    model = fit_model(X, y, dY=dY, bounds=BOX)
    acquisition = kind(model, Values(target), 8, seed=0)
    expected = of_value = 0
    for share in freeze(model).allot(8, 0):
        (gp,) = share.member.gps
        at, own = gp.solves_at(gp.readings(x)), gp.solves_at(target)
        cross, noisy = gp.covariance(at, own)[:, 0], gp.covariance(at, at) + gp.noise_at(at)
        shares = torch.stack(
            [cross @ torch.linalg.solve(noisy, cross), cross[0] ** 2 / noisy[0, 0]]
        )
        shares = shares / gp.variance(own)
        gains = -(1 - shares).log() / 2 if kind is qSubseqEIG else shares
        expected, of_value = expected + share.weight * gains[0], of_value + share.weight * gains[1]
    assert float(acquisition(x[None])) == pytest.approx(float(expected), rel=1e-4)
    assert expected > 1.2 * of_value


@pytest.mark.parametrize("method", [own for own in METHODS if own != "random"])
def test_every_method_finds_a_level_set_from_few_gradients(method):
    algorithm = LevelSet(POOL, lower=0.5)
    result = run_bax(sloped_wave, algorithm, 9, q=3, method=method, gradients=True, seed=0)
    assert algorithm.distance(result.estimate.output, algorithm.run_on(wave).output) < 0.15


def test_the_best_point_of_a_space_is_found_with_labelled_gradients():
    def f(X):
        y, dY = sloped_wave(torch.tensor(X[["a", "b"]].to_numpy()))
        return y, pd.DataFrame({"b": dY[:, 1], "a": dY[:, 0]}, X.index)

    result = run_bax(
        f, TopK(Space.of({"a": (0, 1.0), "b": (0, 1.0)}), 1), 8, gradients=True, seed=0
    )
    assert result.Y.max() > 1.99
    assert torch.equal(result.dY, sloped_wave(torch.tensor(result.X.to_numpy()))[1])


def test_gradients_widen_a_safe_region_and_no_query_leaves_it():
    X = POOL[wave(POOL) > 0.8][:2]
    y, dY = sloped_wave(X)
    earlier = {"X": X, "Y": y, "dY": dY, "outcomes": Outcome(safe=(-0.5, None))}
    result = run_bax(sloped_wave, TopK(POOL, 3), 8, q=2, gradients=True, seed=0, **earlier)
    assert len(result.X) == 10
    assert result.Y.min() > -0.5


@pytest.mark.slow
def test_ases_own_band_has_the_barrier_after_15_force_calls():
    problem = get_problem("band")
    plain = problem.algorithm.run_on(problem.f)
    result = run_bax(problem.f, problem.algorithm, 15, gradients=True, num_samples=12, seed=0)
    assert plain.output == pytest.approx(0.374, abs=0.003)
    assert len(plain.X) == len(plain.X.unique(dim=0)) > 10 * len(result.X)
    assert result.estimate.output == pytest.approx(plain.output, abs=0.01)


def test_a_checkpoint_keeps_them_and_the_run_goes_on_as_if_unbroken(tmp_path):
    options = {"gradients": True, "seed": 0, "q": 2}
    whole = run_bax(sloped_wave, TopK(POOL, 3), 8, **options)
    for budget in (4, 8):
        parts = run_bax(sloped_wave, TopK(POOL, 3), budget, checkpoint=tmp_path / "a", **options)
    assert torch.equal(parts.X, whole.X)
    assert torch.equal(parts.dY, whole.dY)
    line = json.loads((tmp_path / "a").read_text().splitlines()[1])
    assert line["dy.0"] == whole.dY[0].tolist()


FAULTS = {
    "must have shape": lambda y, dY: (y, dY[:, :1].repeat(1, 3)),
    "must return a tuple": lambda y, dY: y,
    "Forces have the other sign": lambda y, dY: (y, -dY),
    "Check their units": lambda y, dY: (y, dY / 27.2),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faulty_gradients_are_refused_and_the_evaluations_kept(message):
    asked = []

    def f(X):
        asked.append(X)
        return FAULTS[message](*sloped_wave(X))

    with pytest.raises(ValueError, match=message) as caught:
        run_bax(f, TopK(POOL, 3), 20, gradients=True, seed=0)
    kept = caught.value.partial_result
    assert torch.equal(kept.Y[:, 0], wave(torch.cat(asked)))
    assert len(asked) <= 12
    assert ("dY" in rescued(caught.value)) == (kept.dY is not None)


@pytest.mark.parametrize("seed", range(6))
def test_true_gradients_of_a_function_too_rough_for_its_points_are_not_refused(seed):
    X = points(3 + 2 * seed, seed=seed)
    y, dY = with_gradients(lambda X: wave(9 * X))(X)
    assert fit_model(X, y, dY=dY, bounds=BOX).posterior(X).mean[:, 0].tolist() == pytest.approx(y)


def test_what_gradients_cannot_go_with_is_refused_before_any_call():
    wide = FunctionAlgorithm(lambda f: f(np.zeros(60)), bounds=[[0] * 60, [1] * 60])
    with pytest.raises(ValueError, match="limit of 5,000; measure at most 81"):
        run_bax(pytest.fail, wide, 100, gradients=True)
    with pytest.raises(ValueError, match="for the default model"):
        run_bax(pytest.fail, TopK(POOL, 3), gradients=True, model=print)
    with pytest.raises(TypeError, match="gradients is for run_bax"):
        tables.suggest(pd.DataFrame({"x": [1, 2]}), top=1, maximize="y", gradients=True)
