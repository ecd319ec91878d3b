"""Every pair of a way in, an algorithm and an option: the option has its effect, or is refused."""

import random
import re
from collections.abc import Callable
from itertools import combinations, product
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest
import torch
from botorch.models import SingleTaskGP

from botorch_bax import Outcome, Space
from botorch_bax import algorithms as a
from botorch_bax.posterior.sampling.functions import posterior_samples
from tests.support import guesses, wave
from tests.ways_in import POOL, WAYS

pytestmark = [
    pytest.mark.filterwarnings("ignore:f returned NaN"),
    pytest.mark.filterwarnings("ignore:The draws are too few"),
    guesses("floor", "penalty"),  # which the clipped function invites
]

BUDGET, Q = 12, 4


class Leaders(a.Algorithm):
    """A user's class, with no traits of its own."""

    points = POOL

    def execute(self, f):
        return [a.Execution(set(Y[:, 0].topk(2).indices.tolist()), POOL, Y) for Y in f(POOL)]

    def distance(self, first, second):
        return len(first ^ second) / 4


def route():
    """The last edge, one of the two into the target, is the only one that is not `allowed`."""
    rows = POOL[:, 0].argsort()[[*range(0, 32, 2), -1]]
    return a.ShortestPath(nx.grid_2d_graph(3, 4), (0, 0), (2, 3), features=POOL[rows])


ALGORITHMS = {
    "TopK": a.TopK(POOL, 3),
    "LevelSet": a.LevelSet(POOL, lower=2.5),
    "ParetoSet": a.ParetoSet(POOL),
    "DiverseTopK": a.DiverseTopK(POOL, 2, 0.3),
    "Probability": a.Probability(POOL, upper=2),
    "Integral": a.Integral(POOL),
    "ShortestPath": route(),
    "VirtualObjective": a.VirtualObjective(np.linspace(0, 1, 6), [0, 0.5], "mean"),
    "EvolutionStrategy": a.EvolutionStrategy([[0, 0], [1, 1]], generations=3, population=4),
    "FromValues": a.FromValues(POOL, np.median),
    "a class": Leaders(),
}
GOALS = {
    "TopK": {"top": 3, "maximize": "y0"},
    "LevelSet": {"ranges": {"y0": (2.5, None)}},
    "ParetoSet": {"maximize": ["y0", "y1"]},
}


def positive(X):
    return 2.01 + wave(X)


def rough(X):
    """It lies within 0 and 4.02, and a GP left alone expects to pass both."""
    return 2.01 + 2 * (3 * (97 * X.sum(-1)).sin()).tanh()


def fails_on_the_right(X):
    return positive(X).where(X[:, 0] < 0.6, torch.nan)


def allowed(X):
    return X[:, 0] <= 0.7


def own_model(X, Y):
    model = SingleTaskGP(X, Y).eval()
    model.is_mine = True
    return model


def frozen(run):
    return run.planner.belief(run.data).for_answers


def samples(run, X=POOL):
    return posterior_samples(frozen(run), 200, 0, X)(X)


def is_blind(run, again):
    """Tell whether other results lead to the same queries."""
    return sorted(run.X.tolist()) == sorted(again(rough).X.tolist())


def keeps_out(run, again):
    """Tell whether no query is, and the answer does not depend on, a point that is not allowed."""
    algorithm, m = run.planner.algorithm, run.data.Y.shape[1]

    def answer(outside):
        def f(X):
            return positive(X).where(allowed(X), outside)[:, None].expand(-1, m)

        return algorithm.run_on(f).output

    return bool(allowed(run.X).all()) and algorithm.distance(answer(1e-3), answer(99.0)) < 1e-9


def has_classifier(run):
    failures = run.planner.belief(run.data).failures
    return (
        failures is not None and failures.probability_feasible(run.data.failing_points).max() < 0.5
    )


class Option(NamedTuple):
    """Some keywords, a test of their effect on a run, and a function on which that shows."""

    keywords: dict
    has_effect: Callable
    f: Callable = positive
    space: dict = {}  # noqa: RUF012


OPTIONS = {
    "noise": Option({"noise": 0.5}, lambda run, _: samples(run, run.X).std(0).min() > 0.05),
    "failures": Option(
        {"failures": "accidental"},
        lambda run, _: run.data.failed.any() and not has_classifier(run),
        fails_on_the_right,
    ),
    "possible": Option(
        {"possible": (0, 4.02)}, lambda run, _: (samples(run) - 2.01).abs().max() <= 2.01, rough
    ),
    "outcomes": Option(
        {"outcomes": Outcome(log=True)}, lambda run, _: samples(run).min() > 0, rough
    ),
    "no_guess": Option(
        {"no_guess": "floor", "num_initial": 24, "budget": 24},  # enough ties to leave no doubt
        lambda run, _: (samples(run) < 3).double().mean() > 0.08,
        lambda X: rough(X).clamp_min(3),
    ),
    "blocks": Option(
        {"blocks": True},
        lambda run, _: (
            "blocks" in run.planner.belief(run.data).fit.outputs[0].fit.evidence[0].optional
        ),
    ),
    "tolerance": Option(
        {"tolerance": 1e3, "budget": 48},
        lambda run, _: run.reason == "tolerance" and len(run.X) < 48,
    ),
    "num_initial": Option({"num_initial": BUDGET}, is_blind),
    "method": Option({"method": "random"}, is_blind),
    "num_samples": Option({"num_samples": 7}, lambda run, _: len(run.estimate.samples) == 7),
    "model": Option(
        {"model": own_model}, lambda run, _: hasattr(run.planner.model(run.data), "is_mine")
    ),
    "cost": Option(
        {},
        lambda run, _: BUDGET - 1.5 < (1 + run.X[:, 0] / 2).sum() <= BUDGET,
        space={"cost": 1 + POOL[:, 0] / 2},
    ),
    "feasible": Option({}, keeps_out, space={"feasible": allowed}),
    "constrain_answer": Option(
        {}, keeps_out, space={"constraints": "x0 <= 0.7", "constrain_answer": True}
    ),
    "max_step": Option(
        {}, lambda run, _: run.X.diff(dim=0).abs().max() <= 0.3, space={"max_step": 0.3}
    ),
    "same_in_batch": Option(
        {}, lambda run, _: (run.X[1:, 1] != run.X[:-1, 1]).sum() < 4, space={"same_in_batch": [1]}
    ),
}

REFUSED = {
    "blocks": ["executor"],
    "same_in_batch": ["executor"],
    "max_step": ["executor"],
    "model": ["ax", "table"],
    "tolerance": ["table"],
    "checkpoint": ["generator", "ax", "table"],
    "timeout": ["run_bax", "campaign", "generator", "ax", "table"],
}
"""Their effects are tested with the workers and the checkpoints, for the last two."""

OTHERS = {
    "checkpoint": Option({"checkpoint": "run.jsonl"}, print),
    "timeout": Option({"timeout": 5}, print),
}


def can_be_written(way, algorithm, option):
    """A table has goals and ranges, in the place of algorithms and constraints, and no order."""
    return way != "table" or (algorithm in GOALS and option not in ("constrain_answer", "max_step"))


def covering_triples():
    """Pick triples greedily until each pair is in one."""
    triples = [
        own
        for own in product(WAYS, ALGORITHMS, OPTIONS)
        if can_be_written(*own) and own[0] not in REFUSED.get(own[2], ())
    ]
    random.Random(0).shuffle(triples)
    left = {pair for own in triples for pair in combinations(own, 2)}
    while left:
        best = max(triples, key=lambda own: len(left.intersection(combinations(own, 2))))
        left.difference_update(combinations(best, 2))
        yield best


def run(way, algorithm, option, single):
    def f(X):
        Y = single(X)
        return torch.stack([Y, single(X.flip(-1)) + 0 * Y], -1) if algorithm == "ParetoSet" else Y

    keywords = {"budget": BUDGET, "seed": 0} | option.keywords
    if way == "table" and "possible" in keywords:
        keywords["possible"] = dict.fromkeys(["y0", "y1"][: f(POOL).ndim], keywords["possible"])
    question = (GOALS if way == "table" else ALGORITHMS)[algorithm]
    q = 1 if way == "executor" and option.has_effect is is_blind else Q  # or timing would decide
    return WAYS[way](f, question, q=q, space=Space(candidates=POOL, **option.space), **keywords)


def has_effect(way, algorithm, option):
    return option.has_effect(
        run(way, algorithm, option, option.f), lambda f: run(way, algorithm, option, f)
    )


@pytest.mark.slow
@pytest.mark.parametrize(("way", "algorithm", "option"), list(covering_triples()))
def test_the_option_has_its_effect(way, algorithm, option):
    assert has_effect(way, algorithm, OPTIONS[option])


@pytest.mark.parametrize("name", OPTIONS)
def test_without_the_option_the_effect_is_missing(name):
    budget = {"budget": OPTIONS[name].keywords.get("budget", BUDGET)}
    assert not has_effect("campaign", "TopK", OPTIONS[name]._replace(keywords=budget, space={}))


@pytest.mark.parametrize(
    ("name", "way"), [(name, way) for name, ways in REFUSED.items() for way in ways]
)
def test_a_pair_that_makes_no_sense_is_refused_before_any_evaluation(name, way):
    def unpaid(X):
        assert torch.equal(X, POOL[:1])  # by which the test counts the outputs
        return positive(X)

    with pytest.raises((TypeError, ValueError), match=f"^{name} (is for|needs)"):
        run(way, "TopK", (OPTIONS | OTHERS)[name], unpaid)


def test_the_manual_lists_the_refused_pairs():
    page = (Path(__file__).parents[1] / "docs" / "loop.md").read_text()
    words = {"run_bax": "`run_bax`", "campaign": "`Campaign`", "ax": "Ax"}
    for name, ways in REFUSED.items():
        (others,) = re.findall(
            rf"^\| [^|]*`{name}`[^|]* \| ([^|]*) \| .* \|$",
            page.split("## What does not combine")[1],
            re.M,
        )[:1]
        assert all(words.get(way, way) in others for way in ways), name
