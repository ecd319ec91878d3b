import numpy as np
import pytest
import torch
from scipy.stats import entropy

from botorch_bax import qOutputEIG
from botorch_bax.acquisition.balls import abc_balls, tight_balls
from botorch_bax.algorithms import LevelSet, TopK
from tests.support import FixedPaths, closed_form, matern, points, small_model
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


@pytest.mark.parametrize("given", ["path", "subsequence"])
@pytest.mark.parametrize(("kind", "samples"), [("moment", 1500), ("mixture", 400)])
def test_output_eig_agrees_with_brute_force_mutual_information(kind, samples, given):
    model = small_model(4, 1, noise=0.1, covar_module=matern(1, 0.15))
    candidates = torch.tensor([[0.14], [0.45], [0.95]]).double()
    grid = torch.linspace(0, 1, 15).double()[:, None] + 0.01
    expected = np.array([brute_force_information(model, candidates, x) for x in grid])
    acquisition = qOutputEIG(model, TopK(candidates, 1), samples, 0, entropy=kind, given=given)
    values = acquisition(grid[:, None])
    assert expected[values.argmax()] >= 0.95 * expected.max()
    assert np.corrcoef(values, expected)[0, 1] > 0.9
    if given == "path":  # the other ignores what an output says of the points outside it
        assert values.max().item() == pytest.approx(expected.max(), rel=0.4)


def test_given_the_subsequence_it_is_the_closed_form_over_groups_of_equal_output():
    model, X = small_model(5, outcome_transform=None), points(3, seed=1) + 0.03
    acquisition = qOutputEIG(model, TopK(points(3, seed=1), 1), 60, 0)
    runs = [(e.X[e.subsequence], e.Y[e.subsequence, 0].numpy()) for e in acquisition.executions]
    means, covariances = map(
        np.array, zip(*(closed_form(model, at, X, 0, y) for at, y in runs), strict=True)
    )
    winners = np.array([int(e.output) for e in acquisition.executions])

    def matched_entropy(rows):
        covariance = covariances[rows].mean(0) + np.cov(means[rows].T, bias=True)
        return np.linalg.slogdet(covariance)[1] / 2

    assert np.unique(winners, return_counts=True)[1].min() > 1
    expected = matched_entropy(winners >= 0) - np.mean(
        [matched_entropy(winners == w) for w in winners]
    )
    assert expected > 0.05
    assert acquisition(X).item() == pytest.approx(expected, abs=1e-6)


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


def test_a_tight_ball_holds_its_sample_the_nearest_and_their_ties():
    line = torch.tensor([0.0, 0, 0, 2, 4, 9]).double()[:, None]
    inside = [row.nonzero().ravel().tolist() for row in tight_balls(torch.cdist(line, line), 1)]
    assert inside == [[0, 1, 2]] * 3 + [[0, 1, 2, 3, 4], [3, 4], [4, 5]]


@pytest.mark.parametrize(
    ("algorithm", "given"),
    [(TopK(points(20, seed=1), 3), "subsequence"), (LevelSet(points(20, seed=1), lower=0), "path")],
)
def test_only_a_level_set_is_given_its_whole_path_by_default(algorithm, given):
    X = points(9, seed=2)[:, None]
    values = {
        own: qOutputEIG(small_model(), algorithm, 40, 0, given=own)(X)
        for own in ("auto", "path", "subsequence")
    }
    assert torch.equal(values["auto"], values[given])
    assert not torch.allclose(values["path"], values["subsequence"])
