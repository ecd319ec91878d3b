import numpy as np
import pytest
import torch
from scipy.stats import entropy

from botorch_bax import qOutputEIG
from botorch_bax.acquisition.balls import abc_balls
from botorch_bax.algorithms import TopK
from tests.support import FixedPaths, matern, points, small_model
from tests.zoo import MODELS


@torch.no_grad()
def brute_force_information(model, candidates, x):
    """I(argmax; y), from a histogram of 100,000 joint draws."""
    draws = model.posterior(torch.cat([candidates, x[None]])).sample(torch.Size([100_000]))[..., 0]
    noise = model.likelihood.noise * model.outcome_transform.stdvs[0] ** 2
    y = (draws[:, -1] + noise.sqrt() * torch.randn(len(draws))).numpy()
    bins = np.searchsorted(np.quantile(y, np.linspace(0, 1, 31)[1:-1]), y)
    joint = np.zeros((len(candidates), 30))
    np.add.at(joint, (draws[:, :-1].argmax(-1).numpy(), bins), 1)
    return entropy(joint.sum(0)) + entropy(joint.sum(1)) - entropy(joint.ravel())


@pytest.mark.parametrize(("kind", "samples"), [("moment", 1500), ("mixture", 400)])
def test_output_eig_agrees_with_brute_force_mutual_information(kind, samples):
    model = small_model(4, 1, noise=0.1, covar_module=matern(1, 0.15))
    candidates = torch.tensor([[0.14], [0.45], [0.95]]).double()
    grid = torch.linspace(0, 1, 15).double()[:, None] + 0.01
    expected = np.array([brute_force_information(model, candidates, x) for x in grid])
    values = qOutputEIG(model, TopK(candidates, 1), samples, 0, entropy=kind)(grid[:, None])
    assert expected[values.argmax()] >= 0.95 * expected.max()
    assert np.corrcoef(values, expected)[0, 1] > 0.9
    assert values.max().item() == pytest.approx(expected.max(), rel=0.4)


@pytest.mark.parametrize("kind", ["moment", "mixture"])
@pytest.mark.parametrize("name", ["two outputs", "log"])
def test_both_routes_give_the_same_output_eig(name, kind):
    algorithm = FixedPaths([points(size, seed=size) for size in (3, 0, 4, 3, 5, 2)])
    X = points(8, seed=7).reshape(4, 2, 2)
    cached, fantasy = (
        qOutputEIG(MODELS[name](), algorithm, 6, 0, conditioning=route, entropy=kind)(X)
        for route in ("cached", "fantasy")
    )
    assert cached.max() > 0
    assert torch.allclose(cached, fantasy, atol=1e-5)


def test_the_radius_is_the_smallest_that_fills_every_ball():
    line = torch.tensor([0.0, 1, 2, 3, 4, 7]).double()[:, None]
    inside = abc_balls(torch.cdist(line, line), 2) > 0  # the last point needs a radius of 4
    assert torch.equal(inside, (torch.cdist(line, line) <= 4).fill_diagonal_(False))


def test_one_rare_output_does_not_merge_all_balls():
    labels = torch.tensor([0] * 5 + [1] * 5 + [2])
    inside = abc_balls((labels[:, None] != labels).double(), 3) > 0
    assert inside[0].nonzero().ravel().tolist() == [1, 2, 3, 4]


def test_a_distance_that_tells_nothing_apart_leaves_nothing_to_learn():
    model, algorithm, X = small_model(), TopK(points(6, seed=1), 1), points(6, seed=1)[:, None]
    blind = qOutputEIG(model, algorithm, 100, 0, distance=lambda a, b: 0.0)(X)
    assert blind.max() < 0.01 < qOutputEIG(model, algorithm, 100, 0)(X).max()
