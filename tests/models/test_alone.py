"""The default model in a BoTorch loop, and a user's own model in ours."""

import numpy as np
import pandas as pd
import pytest
import torch
from botorch.acquisition import qKnowledgeGradient, qLogNoisyExpectedImprovement
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf

from botorch_bax import Outcome, Space, estimate_output, fit_model, run_bax
from botorch_bax.algorithms import TopK, Values
from botorch_bax.errors import GuessWarning
from botorch_bax.posterior.reading.freeze import freeze
from tests.support import points, two_waves, wave

BOX, POOL = torch.tensor([[0.0, 0], [1, 1]]).double(), points(120, seed=1)


def hill(X):
    return -(X - X.new_tensor([0.3, 0.6])).square().sum(-1)


def rough(X):
    return wave(X) + (37 * X).sin().prod(-1)


@pytest.mark.filterwarnings("ignore:Optimization failed", "ignore:A not p.d.")
@pytest.mark.parametrize("f", [hill, lambda X: (9 * hill(X)).exp()], ids=["plain", "skewed"])
@pytest.mark.parametrize("kind", ["qLogNEI", "qKG"])
def test_botorchs_acquisition_functions_find_the_peak(kind, f):
    X = points(10)
    for _ in range(5):
        model = fit_model(X, f(X), Space(BOX))
        score = qLogNoisyExpectedImprovement(model, X) if kind == "qLogNEI" else knowledge(model)
        new = optimize_acqf(score, BOX, 2, 2, 32, options={"maxiter": 25})[0]
        X = torch.cat([X, new])
    grid = points(4000, seed=2)
    best = grid[fit_model(X, f(X), Space(BOX)).posterior(grid).mean.argmax()]
    assert hill(best[None]) > -(0.04**2)
    assert hill(X[10:]).mean() > hill(X[:10]).mean() or kind == "qKG"


def knowledge(model):
    return qKnowledgeGradient(model, num_fantasies=4)


def test_one_more_point_keeps_the_mixture_and_its_spread():
    model = fit_model(POOL[:25], rough(POOL[:25]), candidates=POOL)
    new, far = POOL[25:26], POOL[26:][(POOL[26:] - POOL[25]).norm(dim=-1) > 0.5]
    more = model.condition_on_observations(new, rough(new)[:, None])
    before, after = (own.posterior(far).variance.sqrt() for own in (model, more))
    assert len(freeze(more).blocks[0].members) == len(freeze(model).blocks[0].members) > 2
    assert torch.allclose(after, before, rtol=0.1)
    estimate = estimate_output(more, Values(new), 16, 0)
    assert (estimate.output.item(), estimate.expected_error) == (
        pytest.approx(rough(new).item()),
        0,
    )


def test_each_member_is_conditioned_as_a_gaussian_is():
    model, X = fit_model(POOL[:25], rough(POOL[:25]), candidates=POOL), POOL[25:30]
    more = model.condition_on_observations(X[:1], rough(X[:1])[:, None])
    for old, new in zip(*(freeze(own).blocks[0].members for own in (model, more)), strict=True):
        (gp,), at = old.gps, old.gps[0].solves_at(X)
        covariance = gp.covariance(at, at).numpy()
        expected = np.diag(covariance - np.outer(covariance[0], covariance[0]) / covariance[0, 0])
        assert new.gps[0].variance(new.gps[0].solves_at(X)).numpy() == pytest.approx(
            expected, abs=1e-3
        )


def test_a_batch_of_fantasies_is_the_same_as_each_alone():
    model = fit_model(POOL[:25], rough(POOL[:25]), candidates=POOL)
    X, Y = POOL[25:31].view(3, 2, 2), rough(POOL[25:31]).view(3, 2, 1)
    together = model.condition_on_observations(X, Y).posterior(POOL[40:45])
    for i in range(3):
        alone = model.condition_on_observations(X[i], Y[i]).posterior(POOL[40:45])
        assert torch.allclose(together.mean[i], alone.mean, atol=1e-4)
        assert torch.allclose(together.variance[i], alone.variance, atol=1e-4)


def test_it_is_the_model_of_a_run_and_takes_several_outputs():
    X, Y = POOL[:20], two_waves(POOL[:20])
    of_run = run_bax(print, Values(POOL), 0, X=X, Y=Y).model.posterior(POOL)
    assert torch.allclose(fit_model(X, Y, candidates=POOL).posterior(POOL).mean, of_run.mean)


def test_what_is_stated_is_neither_guessed_nor_said():
    X, passes = POOL[:30], pd.Series((wave(POOL[:30]) > 0).double().numpy(), name="yield")
    with pytest.warns(GuessWarning, match="pass or fail"):
        fit_model(X, passes, no_guess="limits")
    for kind, beyond in (("pass_fail", False), ("number", True)):
        options = {"outcomes": {"yield": Outcome(kind, (None, None))}, "no_guess": "floor"}
        result = run_bax(print, Values(POOL), 0, X=X, Y=passes, seed=0, **options)
        assert not result.notes
        assert (torch.stack(result.estimate.samples).max() > 1) == beyond


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"outcomes": Outcome(log=True)}, "has the value -"),
        ({"outcomes": Outcome("pass_fail")}, "return 0 and 1"),
        ({"outcomes": [Outcome(), Outcome()]}, "2 entries"),
        ({"outcomes": {"z": Outcome()}}, "no output"),
        ({"outcomes": "number"}, "must be an Outcome"),
        ({"outcomes": Outcome(possible=(-5, 5)), "possible": (-9, 9)}, "state them once"),
        ({"budget": 3}, "takes no budget"),
    ],
)
def test_what_does_not_fit_is_named(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        fit_model(POOL[:20], wave(POOL[:20]), **options)


@pytest.mark.parametrize("stated", [{"noise": 3.0}, {"Yvar": np.full(25, 9.0)}])
def test_a_users_model_gets_the_stated_noise_or_is_refused(stated):
    data = {"X": POOL[:25], "Y": wave(POOL[:25]), "seed": 0} | stated
    result = run_bax(print, TopK(POOL, 3), 0, model=SingleTaskGP, **data)
    scale = result.model.outcome_transform.stdvs.square()
    assert (result.model.likelihood.noise * scale).numpy() == pytest.approx(9)
    with pytest.raises(ValueError, match="argument Yvar"):
        run_bax(pytest.fail, TopK(POOL, 3), 4, model=lambda X, Y: SingleTaskGP(X, Y), **data)
