"""The parts of the default mixture, each against another way to compute it."""

import copy
import pickle
from functools import partial

import numpy as np
import pytest
import torch
from botorch.acquisition import UpperConfidenceBound
from botorch.models import SingleTaskGP
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import rankdata

from botorch_bax import estimate_output, qMembershipVarianceReduction, run_bax
from botorch_bax.algorithms import LevelSet, Values
from botorch_bax.models.draws import draw_fit, laplace_root
from botorch_bax.models.evidence import Evidence
from botorch_bax.models.hyperparameters import Structure
from botorch_bax.models.kernel_choice import ROUGH
from botorch_bax.optim.batch import shortlist
from botorch_bax.optim.search import Search
from botorch_bax.outcomes.expectation_propagation import (
    PseudoObservations,
    propagate,
    solve_exactly,
)
from botorch_bax.outcomes.kinds.number import Number
from botorch_bax.outcomes.values import OutputValues
from botorch_bax.posterior.reading.freeze import freeze
from botorch_bax.posterior.sampling.functions import posterior_samples
from botorch_bax.space.build import build_domain
from botorch_bax.space.domain import Domain
from botorch_bax.utils.randomness import generator
from tests.support import function_term, guesses, objective_of, points, wave

POOL = points(120, seed=1)


def rough(X):
    return wave(X) + (37 * X).sin().prod(-1)


def model_of(f, count=25, pool=POOL):
    return run_bax(f, Values(pool), 0, X=pool[:count], Y=f(pool[:count]), seed=0).model


def fitted(f, count, radial=ROUGH):
    X = points(count)
    y = ((f(X) - f(X).mean()) / f(X).std()).numpy()
    evidence = Evidence(function_term(X), y, 0 * y, True)
    return evidence, evidence.maximize(Structure(radial), evidence.start(1e-3))


def test_pseudo_observations_give_the_moments_of_rejection_sampling():
    x, sides = np.array([0, 0.3, 0.6, 1.0]), np.array([1.0, 1, -1, 0])
    prior, y = np.exp(-np.square(x[:, None] - x) / 0.3), np.array([0, 0, 0, -0.4])
    noise = np.array([0.01, 0.01, 0.01, 0.3])
    rng = np.random.default_rng(0)
    f = rng.multivariate_normal(np.zeros(4), prior, 400_000)
    f = f[((f + 0.1 * rng.normal(size=f.shape))[:, :3] * sides[:3] > 0).all(1)]
    weights = np.exp(-np.square(f[:, 3] + 0.4) / 0.6)
    likelihood = Number(OutputValues(y=y, variances=noise, noisy=True, levels=y[:0]))
    likelihood.y, likelihood.sides = y, sides
    derivatives = partial(likelihood.derivatives, np.arange(3), noise[:3])
    start = PseudoObservations(y + sides, np.where(sides != 0, 0.4, noise))
    values, variances = propagate(partial(solve_exactly, prior), start, sides != 0, derivatives)
    gain = prior @ np.linalg.inv(prior + np.diag(variances))
    assert gain @ values == pytest.approx(np.average(f, 0, weights), abs=0.02)
    assert prior - gain @ prior == pytest.approx(np.cov(f.T, aweights=weights), abs=0.03)


def test_drawn_length_scales_spread_as_a_metropolis_chain_does():
    (evidence, fit), rng = fitted(wave, 20), np.random.default_rng(0)
    root = laplace_root(evidence, fit)
    draws = [draw_fit(evidence, fit, root, rng.normal(size=7)).theta[:2] for _ in range(300)]
    theta, loss, chain = fit.theta, fit.loss, []
    for _ in range(6000):
        proposal = theta + rng.normal(size=7) * [0.2, 0.2, 0.5, 0, 0, 1.5, 0]
        if np.log(rng.uniform()) < loss - (new := evidence.value(proposal, fit.structure)):
            theta, loss = proposal, new
        chain.append(theta[:2])
    assert np.std(draws, 0) == pytest.approx(np.std(chain, 0), rel=0.35)
    assert np.mean(draws, 0) == pytest.approx(np.mean(chain, 0), abs=0.2)


@pytest.mark.parametrize("known", [False, True])
def test_the_botorch_posterior_has_the_moments_of_the_mixtures_samples(known):
    model, X = model_of(rough), POOL[30:50]
    assert isinstance(model, SingleTaskGP)
    frozen, at = freeze(model), X if known else None  # each seed has its own Fourier features
    draws = torch.cat([posterior_samples(frozen, 1000, seed, at)(X) for seed in range(8)])
    posterior = model.posterior(X)
    assert ((draws.mean(0) - posterior.mean).abs() < 0.1 * draws.std(0)).all()
    assert torch.allclose(draws.var(0), posterior.variance, rtol=0.25)


@pytest.mark.filterwarnings("ignore:Very small noise values")
def test_the_model_keeps_its_mixture_in_a_copy_and_drops_it_when_changed():
    model, algorithm = model_of(rough), LevelSet(POOL, lower=0.5)
    expected = estimate_output(model, algorithm, 32, 0).probabilities
    for twin in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert torch.equal(estimate_output(twin, algorithm, 32, 0).probabilities, expected)
    X = POOL[40:41].clone().requires_grad_()
    assert torch.autograd.gradcheck(UpperConfidenceBound(model, 2.0), X, atol=1e-4)
    high = torch.tensor([[3.0]]).double()
    more = model.condition_on_observations(X.detach(), high, noise=1e-6 * high)
    assert estimate_output(more, algorithm, 32, 0).probabilities[40] == 1
    model.mean_module.constant = 50.0
    assert estimate_output(model, algorithm, 32, 0).probabilities.mean() > expected.mean()


@given(seed=st.integers(0, 99), zeros=st.floats(0, 0.7))
def test_the_spread_transform_lies_halfway_to_the_ranks_and_keeps_the_order(seed, zeros):
    pool = (points(400, 1, seed) - zeros).clamp_min(0) ** 3
    plain, spread = Domain(torch.stack(pool.aminmax(dim=0)), pool).transforms()
    ranks = torch.from_numpy(rankdata(pool, axis=0))
    halfway = (plain.transform(pool) + (ranks - ranks.min()) / (ranks.max() - ranks.min())) / 2
    seen = spread.transform(pool)
    assert (seen - halfway).abs().median() < 0.01
    assert (seen[pool[:, 0].argsort(), 0].diff() >= 0).all()


def test_a_shortlist_holds_a_point_nearly_as_good_as_the_best():
    pool = points(1500, seed=1)
    acquisition = qMembershipVarianceReduction(
        model_of(rough, 25, pool), LevelSet(pool, lower=1), 64, 0
    )
    search = Search(
        build_domain(pool=pool), pool[:25], pool[:0], pool[:0], generator(0, pool.device)
    )
    short = shortlist(objective_of(acquisition, search), search, pool[25:], 1)
    assert len(short) < 380
    assert acquisition(short[:, None]).max() > 0.95 * acquisition(pool[25:, None]).max()


@guesses("pass_fail")
def test_pass_or_fail_is_learnt_from_more_rows_than_the_kernel_is_fitted_on(monkeypatch):
    monkeypatch.setattr("botorch_bax.models.output_fit.FIT_ROWS", 30)
    passes, new = lambda X: wave(X) > 0, points(200, seed=5)
    predicted = model_of(passes, 120).posterior(new).mean[:, 0] > 0.5
    assert (predicted == passes(new)).double().mean() > 0.92
