"""Gradients, curves, labels and rare events on another device."""

import numpy as np
import pytest
import torch
from scipy import stats

from botorch_bax import Outcome, estimate_output, run_bax
from botorch_bax.algorithms import FromValues, FunctionAlgorithm, Probability, TopK
from tests.support import points, wave

POOL, BOX = points(100, seed=1), [[0, 0], [1, 1]]


def sloped_wave(X):
    return wave(X), torch.stack([5 * (5 * X[:, 0]).cos(), -4 * (4 * X[:, 1]).sin()], -1)


def spectrum(X):
    grid = torch.linspace(0, 1, 30, dtype=X.dtype, device=X.device)
    return (0.5 + X[:, 1:]) * (-((grid - X[:, :1]) / 0.5).square()).exp()


def phase(X):
    x, t = X.cpu().numpy().T
    return np.select([t > 0.6, x > 0.5], ["melt", "beta"], "alpha")


CASES = {
    "gradients": (sloped_wave, TopK(POOL, 4), {"gradients": True}),
    "gradients in a program": (
        sloped_wave,
        FunctionAlgorithm(lambda f: f.gradient([0.3, 0.4 + 0.01 * f([0.5, 0.5])]), bounds=BOX),
        {"gradients": True},
    ),
    "curve": (spectrum, TopK(POOL, 4, score=[1.0] * 30), {"outcomes": Outcome("curve")}),
    "curve in a program": (
        spectrum,
        FunctionAlgorithm(lambda f: f.gradient([0.3, f([0.5, 0.5])[0]])[4], bounds=BOX),
        {"outcomes": Outcome("curve")},
    ),
    "labels": (phase, FromValues(POOL, np.asarray), {}),
    "rare event": (lambda X: 6 - X.sum(-1), Probability.under([stats.norm()] * 2, upper=0), {}),
}


@pytest.mark.parametrize("name", CASES)
def test_a_run_finds_the_plain_runs_answer_and_its_model_stays_there(name, device):
    f, algorithm, options = CASES[name]
    result = run_bax(f, algorithm, 21, q=6, num_samples=16, device=device, seed=0, **options)
    truth, again = algorithm.run_on(f).output, estimate_output(result.model, algorithm, 16, 0)
    assert algorithm.distance(result.estimate.output, truth) < 0.25
    assert algorithm.distance(again.output, truth) < 0.25
    assert result.model.posterior(POOL[:3].to(device)).mean.device == device
