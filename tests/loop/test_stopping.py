"""A run stops on its tolerance only after it has tried to refute the answer."""

import numpy as np
import pytest
import torch

from botorch_bax import Space, run_bax
from botorch_bax.algorithms import Probability, TopK
from botorch_bax.loop.challenge import Claim, Tried, challenges
from botorch_bax.optim.search import Search
from botorch_bax.space.domain import Domain
from tests.support import points, wave

LOADS = torch.from_numpy(np.random.default_rng(1).standard_normal((2_000, 2)))


@pytest.mark.parametrize(
    "angle",
    [3.0, pytest.param(1.6, marks=pytest.mark.slow), pytest.param(4.5, marks=pytest.mark.slow)],
)
def test_a_steep_second_failure_mode_is_found_in_any_direction(angle):
    def margin(X):
        steep = 10 * (2 - X @ X.new_tensor([np.cos(angle), np.sin(angle)]))
        return torch.minimum(2.3 - X[:, 0], steep)

    result = run_bax(margin, Probability(LOADS, upper=0), 110, q=2, tolerance=0.05, seed=0)
    assert result.stop_reason == "tolerance"
    assert float(result.estimate.output) == pytest.approx((margin(LOADS) <= 0).numpy().mean(), 0.1)


@pytest.mark.parametrize("is_surprising", [True, False])
def test_the_neighbours_of_a_surprising_event_are_challenged_first(is_surprising):
    events = LOADS[LOADS[:, 0] > 2]  # all are measured, so none is lone
    ordinary, odd = LOADS[LOADS[:, 0] <= 2], events[events[:, 1].abs().argmin()][None]
    tried = Tried(events, odd if is_surprising else odd[:0], challenges=0, waiting=0)
    domain = Domain(torch.stack([LOADS.amin(0), LOADS.amax(0)]), pool=LOADS)
    search = Search(domain, events, events[:0], events[:0], torch.Generator().manual_seed(0))
    claim = Claim(events, len(events) / len(LOADS))
    first = challenges(Probability(LOADS, upper=0), claim, search, tried, 0.05, 1)
    nearest = ordinary[(ordinary - odd).norm(dim=-1).argsort()[:5]]
    assert bool((nearest == first).all(-1).any()) == is_surprising


def test_a_right_answer_costs_only_a_few_challenges():
    result = run_bax(lambda X: 2 - X[:, 0], Probability(LOADS, upper=0), 60, tolerance=0.05, seed=0)
    assert result.stop_reason == "tolerance"
    assert len(result.X) <= 29  # 18 without the patches


def test_challenges_keep_to_the_budget_and_to_shared_settings():
    pool = torch.cartesian_prod(torch.linspace(0, 1, 6).double(), points(12, 1)[:, 0])
    space = Space(same_in_batch=0, cost=1 + pool[:, 1])
    sizes = []

    def f(X):
        sizes.append(len(X[:, 0].unique()))
        return X.sum(-1)

    result = run_bax(f, TopK(pool, 2), 40, q=3, space=space, tolerance=0.3, seed=0)
    assert (set(sizes), result.stop_reason) == ({1}, "tolerance")
    assert result.spent == pytest.approx(float((1 + result.X[:, 1]).sum()))


def test_a_stop_reports_the_largest_patch_that_it_has_not_visited():
    pool = points(300)
    pool = (pool - pool.amin(0)) / (pool.amax(0) - pool.amin(0))
    result = run_bax(wave, TopK(pool, 3), 80, q=4, tolerance=0.05, seed=0)
    room = torch.cdist(pool, result.X).amin(-1, keepdim=True)
    share = float((torch.cdist(pool, pool) < room - 1e-6).double().mean(-1).max())
    assert result.stop_reason == "tolerance"
    assert result.unvisited == pytest.approx(share)
    assert 0.01 < share < 0.08
    assert f"holds {100 * share:.2g}% of the candidates" in result.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("centre", [(0.5, 0.55), (0.75, 0.3), (0.3, 0.7)])
def test_a_narrow_peak_in_a_valley_is_found_before_a_stop(centre):
    pool = points(200)

    def f(X):
        return wave(X) + 6 * (-(X - X.new_tensor(centre)).square().sum(-1) / 0.0072).exp()

    result = run_bax(f, TopK(pool, 3), 60, q=4, tolerance=0.05, seed=0)
    assert int(f(pool).argmax()) in result.estimate.output
