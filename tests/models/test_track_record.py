"""The inflated members' weight follows how a run's earlier rows predicted its later ones."""

import numpy as np
import pytest
import torch
from scipy.stats import multivariate_normal

from botorch_bax.algorithms import TopK
from botorch_bax.models.default_model import DefaultModel
from botorch_bax.models.purpose import Purpose
from botorch_bax.space.build import build_domain
from botorch_bax.space.observations import Observations
from tests.support import points, wave

POOL = points(200)


def fit_of(y):
    domain = build_domain(pool=POOL)
    model = DefaultModel(domain, Purpose.of(TopK(POOL, 5), domain))
    return model(Observations(POOL[: len(y)], y[:, None], steps=0 * y))


def test_the_scores_of_later_rows_are_their_density_given_the_earlier_ones():
    y = wave(POOL[:20]) + torch.from_numpy(np.random.default_rng(0).normal(0, 0.3, 20))
    fit = fit_of(y).outputs[0].fit
    best = fit.fits[0].fit
    evidence = fit.evidence[best.structure.transform]
    values = evidence.layout.named(best.theta)
    covariance = evidence.prior_covariance(best) + np.diag(evidence.noise.variances(values))
    z = evidence._residuals(values, best.structure)[0]
    whole, first = (multivariate_normal(cov=covariance[:n, :n]).logpdf(z[:n]) for n in (20, 12))
    found = evidence.sequential_scores(best)[12:] - np.log(2 * np.pi) / 2
    assert found.sum() == pytest.approx(whole - first)


def test_later_surprises_raise_the_weight_and_a_good_record_lowers_it():
    calm = wave(POOL[:45])
    surprising = calm.clone()
    surprising[30:] += torch.from_numpy(np.random.default_rng(0).normal(0, 0.6, 15))
    weights = [fit_of(y).outputs[0].fit.inflated_weights.sum() for y in (calm, surprising)]
    assert weights[0] < 0.05
    assert weights[1] > 0.8
    members = fit_of(surprising).frozen(8, with_inflated=True).blocks[0].members
    assert sum(member.weight for member in members) == pytest.approx(1)
