"""The general rule, against closed forms and against many plain samples."""

import numpy as np
import pytest
import torch

from botorch_bax import qOutputVarianceReduction, run_bax
from botorch_bax.algorithms import Algorithm, Execution, FromValues, FunctionAlgorithm
from tests.support import points, small_model, two_waves, wave

Z, X = points(20, seed=1), points(40, seed=2)


def scores(function, samples=128, model=None, seed=0):
    algorithm = FromValues(Z, function)
    return qOutputVarianceReduction(model or small_model(), algorithm, samples, seed)(X[:, None])


@torch.no_grad()
def explained_share(weights, batch):
    """The share of the variance of `weights @ f(Z)` that noisy values at `batch` remove."""
    model = small_model()
    covariance = model.posterior(torch.cat([Z, batch])).distribution.covariance_matrix
    noisy = model.posterior(batch, observation_noise=True).distribution.covariance_matrix
    cross = weights @ covariance[:20, 20:]
    return float(cross @ noisy.inverse() @ cross / (weights @ covariance[:20, :20] @ weights))


@pytest.mark.parametrize("q", [1, 4])
def test_a_linear_output_is_scored_as_its_closed_form_says(q):
    weights, batches = points(20, 1, seed=4)[:, 0] - 0.3, X.view(-1, q, 2)
    algorithm = FromValues(Z, lambda values: weights.numpy() @ values)
    acquisition = qOutputVarianceReduction(small_model(), algorithm, 4096, 0)
    expected = [explained_share(weights, batch) for batch in batches]
    # Each weight is scaled by a standard deviation of the samples, which is good to 1%.
    assert acquisition(batches).tolist() == pytest.approx(expected, rel=0.05, abs=0.002)


def test_with_few_runs_it_is_nearer_the_truth_than_their_plain_correlations():
    def best(values):
        return values >= np.sort(values)[-3]

    posterior = small_model().posterior(torch.cat([Z, X])).distribution
    mean, covariance = posterior.mean.detach().numpy(), posterior.covariance_matrix.detach().numpy()

    def plain(samples, seed):
        Y = np.random.default_rng(seed).multivariate_normal(mean, covariance, samples)
        E = np.array([best(y[:20]) for y in Y], dtype=float)
        E, values = E - E.mean(0), Y[:, 20:] - Y[:, 20:].mean(0)
        return np.square(E.T @ values).sum(0) / np.square(values).sum(0)

    truth = plain(20_000, 99)
    ours = np.mean([np.corrcoef(scores(best, 16, seed=s), truth)[0, 1] for s in range(10)])
    theirs = np.mean([np.corrcoef(plain(16, s), truth)[0, 1] for s in range(10)])
    assert ours > theirs + 0.1
    assert np.corrcoef(scores(best, 512), truth)[0, 1] > 0.9


def test_an_output_with_no_linear_trend_still_finds_its_value():
    centre = small_model().posterior(Z).mean[7].item()
    algorithm = FromValues(Z, lambda values: abs(values[7] - centre))
    assert qOutputVarianceReduction(small_model(), algorithm, 256, 0)(Z[:, None]).argmax() == 7


def test_the_units_of_a_part_do_not_matter():
    small = scores(lambda v: {"low": v.min(), "high": v.max()})
    assert torch.allclose(scores(lambda v: {"low": v.min(), "high": 1e6 * v.max() + 5}), small)


def test_a_constant_output_has_finite_scores():
    assert scores(lambda values: "same").isfinite().all()


def test_an_adaptive_run_is_scored_where_its_output_is_decided():
    def second_look(f):
        f([0.9, 0.9])
        return f([0.1, 0.5 + 0.01 * np.tanh(f([0.5, 0.1]))])

    acquisition = qOutputVarianceReduction(small_model(), FunctionAlgorithm(second_look), 64, 0)
    decisive, *others = acquisition(torch.tensor([[[0.1, 0.5]], [[0.9, 0.9]], [[0.5, 0.1]]]))
    assert decisive > 0.7
    assert max(others) < 0.15


@pytest.mark.parametrize("pinned", [None, lambda x, X, Y: [-1]])
def test_auto_chooses_by_what_the_runs_pin_down(pinned):
    def bisect(f):
        x = 0.5
        for step in 0.25 / 2 ** np.arange(6):
            x += step * np.sign(f([x, 0.5]))
        return x

    algorithm = FunctionAlgorithm(bisect, bounds=[[0, 0], [1, 1]], subsequence=pinned)
    queries = {
        name: run_bax(wave, algorithm, 8, method=name, seed=0, num_initial=6).X.tolist()
        for name in ("auto", "subsequence", "output_variance")
    }
    if pinned:
        assert queries["auto"] == queries["subsequence"]
    else:  # the output's variance, among the points that the runs have read
        assert queries["auto"][6] == pytest.approx(queries["output_variance"][6], abs=0.01)
        assert [x[1] for x in queries["auto"][6:]] == [0.5, 0.5]
    assert queries["subsequence"] != queries["output_variance"]


class CornerMean(Algorithm):
    """Reads every point and both outputs, and says nothing of itself."""

    points = points(200, seed=1)

    def execute(self, f):
        inside = (self.points < 0.4).all(-1)
        return [Execution(float(y[inside, 1].mean()), self.points, y) for y in f(self.points)]


def test_auto_spends_its_queries_where_a_plain_subclass_needs_them():
    result = run_bax(two_waves, CornerMean(), budget=20, q=2, seed=0, num_initial=8)
    assert (result.X[8:] < 0.5).all(-1).double().mean() > 0.7
