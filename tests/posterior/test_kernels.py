import numpy as np
import pytest
import torch
from scipy.special import j0

from botorch_bax.posterior.kernels import RADIAL_KERNELS, RadialKernel
from botorch_bax.posterior.kernels.from_module import freeze_kernel
from botorch_bax.posterior.kernels.stationary import StationaryKernel, Term
from botorch_bax.posterior.sampling.fourier import radial_rule
from tests.support import points

pytestmark = pytest.mark.parametrize("radial", RADIAL_KERNELS, ids=repr)
SQUARED = np.array([0.01, 0.3, 1.0, 4.0])


def test_the_slope_is_autograds(radial):
    assert np.allclose(radial.with_slope(SQUARED), RadialKernel.with_slope(radial, SQUARED))


def test_the_spectrum_transforms_back_to_the_kernel(radial):
    lengths, shares = radial_rule(radial, 2, 6_000)
    waves = j0(np.sqrt(SQUARED)[:, None] * lengths) @ shares
    assert waves == pytest.approx(radial.with_slope(SQUARED)[0], abs=2e-3)


@pytest.mark.parametrize("count", [5, 400])
def test_a_sum_of_terms_is_gpytorchs_and_is_read_back(radial, count):
    X, tensor = points(count, 3), points(1).new_tensor
    terms = [Term(radial, tensor(1.3), tensor([0.3, 0.5, 0.9]), [0, 1, 2])]
    terms += [Term(radial, tensor(0.2 + i), tensor([0.4 + i]), [i]) for i in range(3)]
    kernel = StationaryKernel(terms, X.mean(0))
    expected = kernel.module()(X).to_dense()
    assert torch.allclose(kernel(X, X), expected, atol=1e-6)
    assert torch.allclose(kernel(X[:4].view(2, 2, 3), X[None])[1], expected[2:4], atol=1e-6)
    assert [term.radial for term in freeze_kernel(kernel.module(), 0, X).terms] == [radial] * 4
