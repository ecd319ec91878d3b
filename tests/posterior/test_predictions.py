import pytest
import torch
from botorch.models import SingleTaskGP

from botorch_bax.outcomes.link import Link
from botorch_bax.outcomes.warp import Warp
from botorch_bax.posterior.predictions import leave_one_out
from botorch_bax.posterior.reading.freeze import freeze
from tests.support import matern, points
from tests.zoo import X, Y


@pytest.mark.filterwarnings("ignore:Data .outcome observations. is not standardized")
@pytest.mark.parametrize("transform", [Link(warp=Warp(1.0, 0.5, 0.3, 0.7)), Link(2.0, 3.0)])
def test_our_outcome_transforms_give_the_moments_of_their_samples(transform):
    model = SingleTaskGP(X, Y, outcome_transform=transform)
    assert torch.allclose(transform.untransform(model.train_targets[:, None])[0], Y)
    posterior = model.posterior(points(3, seed=1) + 0.5)
    draws = posterior.sample(torch.Size([200_000]))
    assert torch.allclose(posterior.mean, draws.mean(0), atol=0.03)
    assert torch.allclose(posterior.variance, draws.var(0), rtol=0.05)


@pytest.mark.filterwarnings("ignore::botorch.exceptions.InputDataWarning")
def test_leave_one_out_matches_refitting_without_the_point_and_its_replicate():
    inputs, values = torch.cat([X, X[:1]]), torch.cat([Y, Y[:1] + 0.1])

    def model(rows):
        return SingleTaskGP(
            inputs[rows], values[rows], covar_module=matern(), outcome_transform=None
        )

    error, variance = leave_one_out(freeze(model(slice(None))).blocks[0].members[0].gps[0])
    for row in (0, 3):
        rest = model((inputs != inputs[row]).any(-1)).posterior(
            inputs[[row]], observation_noise=True
        )
        assert error[row].item() == pytest.approx((values[row] - rest.mean).item())
        assert variance[row].item() == pytest.approx(rest.variance.item())
