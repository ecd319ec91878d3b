"""No query lies further from the last than `max_step` allows."""

from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from botorch_bax import Campaign, Space, run_bax
from botorch_bax.algorithms import LevelSet, TopK
from botorch_bax.space.build import build_domain
from botorch_bax.space.steps import Routes
from tests.support import points, wave

POOL = points(200)
BOX = [[0, 0], [1, 1]]
OPTIONS = {"seed": 0, "num_samples": 16}


def longest(X, span=1):
    return float((X.diff(dim=0).abs() / span).max())


def outside_the_wall(X):
    return ((X[:, 0] - 0.5).abs() > 0.15) | (X[:, 1] > 0.7)


SPACES = {
    "box": {"bounds": BOX},
    "pool": {"candidates": POOL},
    "constraint": {"bounds": BOX, "constraints": "x0 + x1 <= 1.5"},
    "wall": {"bounds": BOX, "feasible": outside_the_wall},
    "shared": {"bounds": BOX, "same_in_batch": 1},
    "costs": {"bounds": BOX, "cost": lambda X: 0.5 + X[:, 0] / 2},
}


@pytest.mark.parametrize("name", SPACES)
def test_moves_are_short_within_a_batch_too_and_reach_a_distant_question(name):
    far = POOL[(POOL[:, 0] > 0.8) & (POOL[:, 1] < 0.5)]
    space, start = Space(max_step=0.15, **SPACES[name]), POOL.new_tensor([[0.1, 0.1]])
    result = run_bax(wave, TopK(far, 2), 30, q=3, space=space, X=start, Y=wave(start), **OPTIONS)
    assert longest(result.X) <= 0.15 + 1e-9
    assert (result.stop_reason, result.spent <= 30) == ("budget", True)
    assert result.X[:, 0].max() > 0.8
    assert name != "wall" or outside_the_wall(result.X).all()
    assert name != "shared" or (result.X[1:, 1].view(-1, 3).diff() == 0).all()


def test_whole_numbers_logarithms_and_categories():
    bounds = [[0, 1e-3, 0], [10, 10, 3]]
    space = Space(bounds, integers=0, log=1, categorical=2, max_step=0.25)
    question = LevelSet([[a, b, a % 4] for a in range(11) for b in (1e-3, 0.1, 10)], lower=5)
    X = run_bax(lambda X: X[:, 0] + X[:, 1].log(), question, 12, q=4, space=space, **OPTIONS).X
    assert longest(X[:, 0]) == 2
    assert max(longest(X[:, 1].log10(), 4), longest(X[:, 1], 9.999)) <= 0.25 + 1e-9
    assert longest(X[:, 2]) >= 1


def test_the_next_move_starts_from_what_was_last_asked_or_told():
    campaign = Campaign(TopK(POOL, 2), space=Space(BOX, max_step=0.05), **OPTIONS)
    first, second = campaign.ask(2), campaign.ask(2)
    assert longest(torch.cat([first, second])) <= 0.05 + 1e-9
    campaign.abandon(second)
    campaign.tell(first.flip(0), wave(first.flip(0)))
    assert longest(torch.cat([first, campaign.ask(1)])) <= 0.05 + 1e-9
    campaign.tell(POOL[:1], wave(POOL[:1]))
    assert longest(torch.cat([POOL[:1], campaign.ask(1)])) <= 0.05 + 1e-9


def test_a_way_passes_measured_points_and_ends_where_none_leads_on():
    line = pd.DataFrame({"x": [0.0, 1, 2, 3, 4, 10]})
    X = line.loc[[3, 2, 1]]
    options = OPTIONS | {"X": X, "Y": X.x, "space": Space(max_step={"x": 0.1})}
    result = run_bax(lambda X: X[:, 0], TopK(line, 1), 20, q=2, **options)
    assert (result.stop_reason, longest(result.X)) == ("out_of_reach", 1)
    assert set(result.X[:, 0].tolist()) == {0, 1, 2, 3, 4}


def test_a_run_still_stops_on_its_tolerance():
    result = run_bax(wave, TopK(POOL, 2), 90, q=2, tolerance=0.1, space=Space(max_step=0.3), seed=0)
    assert (result.stop_reason, longest(result.X) <= 0.3) == ("tolerance", True)
    assert result.estimate.output.tolist() == wave(POOL).topk(2).indices.tolist()


@given(st.integers(0, 99), st.floats(0.1, 0.4))
def test_routes_are_the_shortest_paths_of_the_graph_of_moves(seed, step):
    X = points(40, seed=seed)
    limit = build_domain(Space(max_step=step), bounds=X.new_tensor(BOX)).max_step
    routes = Routes(limit, X[0], X[1:], X[1:, 0] > 0.5)
    graph = nx.from_numpy_array((torch.cdist(X, X, p=torch.inf) <= step).numpy())
    lengths = nx.shortest_path_length(graph, 0)
    assert routes.reached.tolist() == X[sorted(lengths)[1:]].tolist()
    for row in sorted(lengths)[1:]:
        way = torch.cat([X[:1], routes.to(X[row])])
        assert (len(way) - 1, longest(way) <= step) == (lengths[row], True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"max_step": own}, "share of each") for own in (0, 5, "0.1", True, [0.1, -1])),
        ({"max_step": [0.1]}, "1 entries, but there are 2"),
        ({"max_step": {"speed": 0.1}}, "max_step names 'speed'"),
        ({"max_step": {0: 0.5}, "categorical": 0}, "no order"),
        ({"max_step": 0.5, "integers": 0}, "It needs 1"),
    ],
)
def test_a_limit_that_cannot_work_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        run_bax(pytest.fail, TopK(POOL, 1), 5, space=Space(BOX, **options))


def test_workers_would_not_keep_the_order():
    with ThreadPoolExecutor() as workers, pytest.raises(ValueError, match="^max_step needs"):
        run_bax(pytest.fail, TopK(POOL, 1), 5, q=2, space=Space(max_step=0.5), executor=workers)
