import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist

from botorch_bax import run_bax
from botorch_bax.algorithms import TopK
from botorch_bax.columns.metrics import Metric
from botorch_bax.models.evidence import Evidence
from botorch_bax.models.hyperparameters import Fit, Structure
from botorch_bax.models.terms.function import MAIN_EFFECTS, Distances, FunctionTerm
from botorch_bax.posterior.kernels import RADIAL_KERNELS
from botorch_bax.posterior.kernels.metric import MetricKernel
from botorch_bax.space.input_transforms import Part
from botorch_bax.space.wide import Block, find_blocks
from tests.libraries import overlap
from tests.support import points


def library(kind, count=500, width=512):
    """Return features that mix five hidden traits, and a property of those traits."""
    rng = np.random.default_rng(0)
    traits = rng.normal(size=(count, 5))
    X = traits @ rng.normal(size=(5, width)) + rng.normal(size=(count, width))
    X = {
        "bits": X > 2.5,
        "counts": (X - 1).clip(0).round(),
        "embedding": X,
        "descriptors": np.where(np.arange(width) % 9, X, np.exp(9 * X))
        * 10.0 ** rng.integers(-6, 6, width),
    }[kind]
    return torch.tensor(X.astype(float)), traits[:, 0] + np.sin(traits[:, 1])


@pytest.mark.parametrize("kind", ["bits", "counts", "embedding", "descriptors"])
def test_wide_inputs_are_served_as_they_come(kind):
    X, y = library(kind)
    result = run_bax(
        lambda rows: y[torch.cdist(rows, X, 1).argmin(-1)], TopK(X, 20), 60, q=20, seed=0
    )
    assert overlap(result.estimate.output, y, 20) >= 0.7


def test_a_setting_beside_a_fingerprint_keeps_its_own_length_scale():
    X = library("bits")[0]
    heat = torch.tensor([20.0, 50, 80, 110]).repeat(125)[:, None]
    assert find_blocks(torch.cat([heat, X], 1), list(range(513))) == [list(range(1, 513))]
    assert find_blocks(X[:, :30], list(range(30))) == []


@pytest.mark.parametrize("radial", RADIAL_KERNELS, ids=repr)
def test_the_metric_kernel_is_the_one_whose_evidence_is_fitted(radial):
    wide = Block(points(12, 50, 1), standardise=True)
    codes = (3 * points(12, 1, 2)).floor()
    Z = torch.cat([points(12, 1), codes, wide.features(points(12, 50, 1))], 1)[[*range(12), 3]]
    parts, y = [Part(slice(1, 2), Metric()), Part(slice(2, None), wide)], np.linspace(-1, 1, 13)
    function = FunctionTerm(Z, Distances(np.zeros(1, int), np.arange(3) > 0, tuple(parts)))
    others = [cdist(Z[:, 1:2], Z[:, 1:2]) > 0, cdist(Z[:, 2:], Z[:, 2:], "sqeuclidean")]
    assert np.allclose(function.squares[1:], [own[np.triu_indices(13, 1)] for own in others])
    theta = np.log([0.4, 1.2, 0.9, 1.3, 0.7, 1.5, 0.1, 0.05, 1])
    fit = Fit(Structure(radial).having(MAIN_EFFECTS), theta, 0)
    expected = Evidence(function, y, y * np.nan, True).prior_covariance(fit) - 4
    values = map(Z.new_tensor, ([0.4, 1.2, 0.9], 1.3, 0.7, 1.5, 0.05))
    kernel = MetricKernel([slice(0, 1)], parts, radial, *values)
    assert np.allclose(kernel(Z, Z), expected)
    assert np.allclose(kernel.diagonal(Z), expected.diagonal())
    assert np.allclose(kernel(Z[:12].view(3, 4, -1), Z[None, :2])[1], expected[4:8, :2])
