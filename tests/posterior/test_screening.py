import numpy as np
import pytest
import torch
from botorch.models import SingleTaskGP
from gpytorch.kernels import RQKernel
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from botorch_bax import estimate_output, qSubseqEIG
from botorch_bax.algorithms import LevelSet, ParetoSet, Subset, TopK
from botorch_bax.algorithms.functions import SampledFunctions
from botorch_bax.algorithms.selection import execute_among, narrow, screen
from botorch_bax.posterior.reading.freeze import freeze
from botorch_bax.posterior.sampling import screening
from botorch_bax.utils.randomness import hashed_normal
from botorch_bax.utils.rows import row_keys
from tests.support import points, two_waves

QUESTIONS = {
    "top": lambda X: TopK(X, 12, score=[1, -0.2], maximize=False),
    "level": lambda X: LevelSet(X, lower=[0.5, None], upper=[None, 11]),
    "either": lambda X: LevelSet(X, lower=[1.2, None], upper=[None, 8], require="any"),
    "front": lambda X: ParetoSet(X, maximize=[True, False]),
}


class Table(SampledFunctions):
    """Functions of the row number."""

    def __init__(self, Y, failing):
        self.Y, self.failing, self.num_samples, self.device = Y, failing, len(Y), Y.device

    def __call__(self, X):
        return self.Y[:, X[:, 0].long()]

    def fails(self, X):
        return self.failing[:, X[:, 0].long()]

    mean = single = None


@given(st.integers(0, 999), st.sampled_from(list(QUESTIONS)))
def test_screening_changes_no_output_while_values_keep_to_their_bands(seed, question):
    rng = np.random.default_rng(seed)
    middle = two_waves(points(200, seed=seed))
    reach = torch.tensor(rng.uniform(-0.1, 0.3, (200, 2))).clamp_min(0)
    works = torch.tensor(rng.uniform(size=200) < 0.9)
    Y = middle + reach * torch.tensor(rng.uniform(-1, 1, (9, 200, 2)))
    f = Table(Y, ~works & torch.tensor(rng.uniform(size=(9, 200)) < 0.5))
    algorithm, band = QUESTIONS[question](np.arange(200)[:, None]), (middle - reach, middle + reach)
    screened = screen(algorithm, *band, works)
    screened = narrow(algorithm, screened, *band, f, screened.contested[::2])
    assert len(screened.contested) < 150
    for ours, whole in zip(
        execute_among(algorithm, f, screened, middle), algorithm.execute(f), strict=True
    ):
        assert ours.output.tolist() == whole.output.tolist()
        assert torch.equal(ours.Y[screened.contested], whole.Y[screened.contested])


def rational_model(count, lengthscale):
    """Its kernel has no Fourier features."""
    X, kernel = points(count), RQKernel(batch_shape=torch.Size([2]))
    kernel.lengthscale = lengthscale
    model = SingleTaskGP(X, two_waves(X), covar_module=kernel)
    model.likelihood.noise = 1e-2
    return model.eval()


@pytest.mark.parametrize("lengthscale", [0.02, 0.3])
@pytest.mark.parametrize("question", ["top", "level", "front"])
def test_a_shortlist_of_a_quarter_gives_the_claims_of_joint_samples(
    question, lengthscale, monkeypatch
):
    algorithm, model = QUESTIONS[question](points(800, seed=1)), rational_model(25, lengthscale)
    whole = estimate_output(model, algorithm, 1000, seed=0)
    monkeypatch.setattr(screening, "joint_size", lambda model: 200)
    short = estimate_output(model, algorithm, 1000, seed=1)
    variance = 2 * whole.probabilities * (1 - whole.probabilities) / 1000
    errors = (short.probabilities - whole.probabilities).abs()
    assert (errors <= 4 * variance.sqrt() + 0.02).all()
    assert short.expected_error == pytest.approx(whole.expected_error, abs=0.02)
    bounds = [
        np.quantile([algorithm.distance(e.output, s) for s in e.samples], 0.95)
        for e in (short, whole)
    ]
    assert bounds[0] == pytest.approx(bounds[1], abs=0.04)


def test_any_kernel_serves_a_pool_too_large_for_joint_samples():
    X, model = points(9000, seed=1), rational_model(40, 0.3)
    assert screening.Sampler(freeze(model), TopK(X, 5, score=[1, 0])).screening
    posterior = model.posterior(X[:300])
    chances = stats.norm.sf(
        0.5, posterior.mean[:, 0].detach(), posterior.variance[:, 0].detach().sqrt()
    )
    for algorithm in (
        LevelSet(X, lower=[0.5, None]),
        Subset(X, lambda Y: Y[..., 0] >= 0.5, batched=True),
    ):
        estimate = estimate_output(model, algorithm, 400, seed=0)
        assert np.abs(estimate.probabilities[:300].numpy() - chances).max() < 0.09
    assert (qSubseqEIG(model, TopK(X, 5, score=[1, 0]), 8, 0)(X[:5, None]) >= 0).all()


def test_hashed_numbers_are_normal_independent_and_fixed_by_their_points():
    keys = row_keys(torch.arange(2000.0)[:, None])
    numbers = hashed_normal(3, 50, keys)
    assert stats.kstest(numbers.flatten(), "norm").pvalue > 0.01
    assert np.abs(np.corrcoef(numbers) - np.eye(50)).max() < 0.1
    assert torch.equal(hashed_normal(3, 50, keys[7:9]), numbers[:, 7:9])
