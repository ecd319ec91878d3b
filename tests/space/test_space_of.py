"""`Space.of`: what it accepts, what `f` gets, and that every made-up point is a valid one."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from botorch_bax import Campaign, Space, fit_model, run_bax, tables
from botorch_bax.algorithms import (
    DiverseTopK,
    EvolutionStrategy,
    LevelSet,
    ParetoSet,
    Subset,
    TopK,
)
from botorch_bax.errors import GuessWarning
from botorch_bax.space.hierarchy import guessed_amounts
from botorch_bax.space.listing import domain_of
from botorch_bax.space.neighbours import Neighbours, one_change
from tests.support import guesses

WORDS = {f"part {i}": list("pqrstuvw") for i in range(6)}
MIXED = {"temp": (20.0, 100.0), "ribs": range(7), "metal": ["steel", "brass", "tin"]}


def never(rows):
    raise AssertionError("f was called")


@pytest.mark.parametrize(
    ("columns", "keywords", "message"),
    [
        ({}, {}, "dict of columns"),
        ({"a": []}, {}, "'a' is empty"),
        ({"a": range(3, 3)}, {}, "'a' is empty"),
        ({"a": ["x", "y", "x"]}, {}, "names the level 'x' twice"),
        ({"a": [1, 2, 1.0]}, {}, "names the level 1 twice"),
        ({"smiles": ["CCO", "CCN", "OCC"]}, {}, "twice, as 'CCO' and as 'OCC'"),
        ({"smiles": ["CCO", "CCN", "C1CC"]}, {}, "not a valid SMILES"),
        ({"a": ["x", None]}, {}, "has the level None"),
        ({"a": [1, np.inf]}, {}, "has the level inf"),
        ({"a": ("x", "y")}, {}, "For levels, pass a list"),
        ({"a": (1, 2, 3)}, {}, "For levels, pass a list"),
        ({"a": (2, 1)}, {}, "the lower first"),
        ({"a": "ACDE"}, {}, "pass a list"),
        ({"a": range(0, 10**9, 2)}, {}, "levels of 'a' comes to 500,000,000"),
        ({i: [0, 1] for i in range(201)}, {}, "columns comes to 201"),
        ({i: range(100) for i in range(60)}, {}, "about 1e120 combinations"),
        (MIXED, {"constraints": "temp + ribs <= 10"}, "region is empty"),
        (WORDS, {"feasible": lambda rows: rows["part 0"] == "z"}, "region is empty"),
        ({"a": range(5), "b": range(5)}, {"constraints": "2*a + 2*b == 5"}, "no point with"),
        (MIXED, {"constraints": "metal <= 1"}, "column of text"),
        (MIXED, {"log": "ribs"}, "not all positive"),
        (MIXED, {"periodic": "metal"}, "holds categories"),
        (MIXED, {"periodic": {"temp": 50}}, "at least its range"),
        (MIXED, {"only_if": {"temp": {"metal": "gold"}}}, "not all levels"),
        (MIXED, {"only_if": {"temp": {"ribs": 1}, "ribs": {"temp": 20}}}, "depend on itself"),
        (MIXED, {"only_if": {"temp": "metal"}}, "one other column"),
    ],
)
def test_a_bad_space_is_refused_before_any_evaluation(columns, keywords, message):
    with pytest.raises(ValueError, match=message):
        run_bax(never, TopK(Space.of(columns, **keywords), 1))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: TopK(Space.of(MIXED), 10), "DiverseTopK"),
        (lambda: TopK(Space([[0], [1]]), 2), "DiverseTopK"),
        (lambda: TopK(Space.of(WORDS), 1_001), "above the limit of 1,000"),
        (lambda: TopK(Space.of({"a": range(3)}), 4), "exceeds the 3 candidates"),
        (lambda: TopK(Space(), 1), "has no points"),
        (lambda: DiverseTopK(Space.of(MIXED), 2, groups="temp"), "a column that has levels"),
        (lambda: DiverseTopK(Space.of(MIXED), 4, groups="metal"), "exceeds the 3 groups"),
        (lambda: Subset(Space.of(WORDS), never), "needs its candidates listed"),
        (lambda: TopK(Space.of(WORDS), 1).run_on(never), "runs only on a model"),
    ],
)
def test_a_question_that_means_nothing_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_f_gets_the_levels_as_they_were_given():
    columns = {"n": range(10**12), "on": [True, False], "mode": [1, 2.5, "auto"], "x": [0.1, 0.2]}
    rows = Campaign(TopK(Space.of(columns), 1), seed=0).ask(30)
    assert [rows[name].dtype.kind for name in columns] == ["i", "b", "O", "f"]
    assert set(rows["mode"]) == {1, 2.5, "auto"}
    assert isinstance(Campaign(TopK(Space.of({"x": (0, 1)}), 1)).ask(), pd.DataFrame)


def test_a_small_space_is_the_list_of_its_valid_combinations():
    columns = {"a": range(6), "b": [1, 2, 4, 8], "c": ["p", "q"]}
    space = Space.of(columns, constraints="a + b <= 8", feasible=lambda r: (r.c == "p") | (r.a > 2))
    expected = [
        (a, b, c)
        for a, b, c in itertools.product(*columns.values())
        if a + b <= 8 and (c == "p" or a > 2)
    ]
    result = run_bax(lambda r: r.a * r.b, LevelSet(space, lower=-1), 100, q=50, seed=0)
    assert sorted(result.X.itertuples(index=False)) == expected
    assert sorted(result.estimate.table[list(columns)].itertuples(index=False)) == expected


def test_the_space_can_change_no_more_once_an_algorithm_has_it():
    levels = list(range(5))
    algorithm = TopK(Space.of({"a": levels}), 1)
    levels.append(9)
    assert set(Campaign(pickle.loads(pickle.dumps(algorithm))).ask(9).a) == set(range(5))


RULES = {
    "constraints": "temp + 10 * ribs <= 110",
    "feasible": lambda rows: (rows.metal != "tin") | (rows.ribs < 3),
    "only_if": {"temp": {"metal": ["steel", "tin"]}},
}


def is_valid(rows):
    keeps = (rows.temp + 10 * rows.ribs <= 110 + 1e-9) & RULES["feasible"](rows)
    keeps &= rows.temp.between(20, 100) & rows.ribs.isin(range(7))
    return (keeps & ((rows.metal != "brass") | (rows.temp == 20))).all()


def two_scores(rows):
    return np.c_[rows.temp / 40 + rows.ribs + (rows.metal == "tin"), -rows.temp / 30 - rows.ribs**2]


@pytest.mark.parametrize(
    "question",
    [
        lambda space: TopK(space, 1, score=[1, 0]),
        lambda space: DiverseTopK(space, 3, score=[1, 0]),
        lambda space: LevelSet(space, lower=[7, None]),
        ParetoSet,
    ],
)
def test_queries_and_answers_are_points_of_the_space(question):
    result = run_bax(two_scores, question(Space.of(MIXED, **RULES)), 14, q=7, seed=0)
    assert is_valid(result.X)
    assert is_valid(table := result.estimate.table)
    assert table.in_answer.any()
    assert not table.duplicated(list(MIXED)).any()


def test_rules_of_the_queries_join_those_of_the_algorithms_space():
    own = Space.of(WORDS, feasible=lambda rows: rows["part 0"] != "w")
    further = Space(feasible=lambda rows: rows["part 1"] != "w", same_in_batch="part 2")
    result = run_bax(
        lambda rows: rows.map(ord).sum(axis=1), TopK(own, 3), 24, q=12, space=further, seed=0
    )
    for rows in (result.X, result.estimate.table):
        assert not (rows[["part 0", "part 1"]] == "w").any(axis=None)
    assert result.X["part 2"][12:].nunique() == 1


def test_earlier_rows_may_have_levels_that_the_space_lacks():
    X = Campaign(TopK(Space.of(WORDS), 1), seed=0).ask(20)
    X.loc[:4, "part 0"] = "z"
    result = run_bax(never, TopK(Space.of(WORDS), 5), 0, X=X, Y=X.map(ord).sum(axis=1), seed=0)
    assert "z" not in set(result.estimate.table["part 0"])


def test_shares_that_add_up_are_kept_by_whole_numbers_and_by_intervals():
    for levels in (range(101), (0, 100)):
        space = Space.of(dict.fromkeys("abcd", levels), constraints="a + b + c + d == 100")
        best = pd.Series({"a": 10, "b": 20, "c": 30, "d": 40})
        f = lambda rows, best=best: -((rows - best) ** 2).sum(axis=1)  # noqa: E731
        result = run_bax(f, TopK(space, 1), 24, q=8, seed=0, no_guess="all")
        table = result.estimate.table[list("abcd")]
        assert np.allclose(pd.concat([result.X, table]).sum(axis=1), 100)
        assert (table.iloc[0] - best).abs().max() < 3


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(0, 20))
def test_weighted_neighbours_count_the_points_of_a_space(seed, centres):
    columns = {"a": range(40), "b": [1, 3, 9, 27], "c": list("pqrstuvw"), "d": range(25)}
    space = Space.of(columns, constraints="a + b <= 40", only_if={"d": {"c": ["p", "q"]}})
    pairs = sum(a + b <= 40 for a in columns["a"] for b in columns["b"])
    algorithm, rng = TopK(space, 1), torch.Generator().manual_seed(seed)
    good = algorithm.points[:centres]
    X, weights = Neighbours(domain_of(algorithm), good, good, rng).weighted(40_000)
    assert float(weights.sum()) == pytest.approx(pairs * (2 * 25 + 6), rel=0.06)
    assert float(weights[X[:, 2] >= 2].sum()) == pytest.approx(pairs * 6, rel=0.06)


def test_single_changes_are_as_many_as_the_levels():
    algorithm = TopK(Space.of(WORDS), 1)
    x = algorithm.points[:1]
    changed = one_change(domain_of(algorithm), x).unique(dim=0)
    assert (changed != x).sum(-1).bincount().tolist() == [1, 6 * 7]


def test_a_periodic_column_learns_across_its_ends():
    X = pd.DataFrame({"angle": np.linspace(0, 250, 11)})
    y, there = np.cos(np.radians(X.angle)), torch.tensor([[0.0], [345.0], [360.0]]).double()
    plain, periodic = (
        fit_model(X, y, Space.of({"angle": (0, 360)}, periodic=own)).posterior(there)
        for own in ((), "angle")
    )
    assert periodic.mean[:, 0].tolist() == pytest.approx([1, np.cos(np.radians(15)), 1], abs=0.01)
    assert periodic.variance[2] < 1e-3 * plain.variance[2]


def test_a_periodic_optimum_is_found_once_at_the_seam():
    space = Space.of({"angle": (0, 360)}, periodic="angle")
    f = lambda rows: np.cos(np.radians(rows.angle))  # noqa: E731
    table = run_bax(f, DiverseTopK(space, 2, 60), 14, q=2, seed=0).estimate.table
    turns = np.abs((table.angle[table.in_answer] + 180) % 360 - 180)
    assert turns.tolist() == pytest.approx([0, 60], abs=3)
    assert table.angle.between(0, 360, inclusive="left").all()


def test_periodic_levels_are_one_step_short_of_a_period_and_moves_cross_the_seam():
    space = Space.of({"hour": range(24), "x": (0, 1)}, periodic="hour", max_step={"hour": 0.1})
    domain = Campaign(TopK(space, 1))._setting.domain
    X = torch.tensor([[23.0, 0], [0, 0], [1, 0], [24, 0]]).double()
    distances = domain.transforms.distances(X, X)
    assert float(distances[0, 1]) == pytest.approx(float(distances[1, 2]))
    assert domain.canonical(X)[3].tolist() == [0, 0]
    assert domain.max_step.moves(X[:1], X[2]) <= 1


ADDITIVES = {"additive": ["none", "urea", "citrate"], "additive_amount": [1, 2, 4], "t": [20, 40]}


def harm(rows):
    return rows.t / 10 - np.where(rows.additive == "none", 0, rows.additive_amount)


@guesses("amounts")
@pytest.mark.parametrize("as_list", [False, True])
@pytest.mark.parametrize(("no_guess", "experiments"), [((), 14), ("amounts", 18)])
def test_the_amount_of_an_absent_additive_is_no_new_experiment(as_list, no_guess, experiments):
    candidates = tables.design(ADDITIVES)[list(ADDITIVES)] if as_list else Space.of(ADDITIVES)
    result = run_bax(harm, TopK(candidates, 2), 30, q=30, seed=0, no_guess=no_guess)
    assert len(result.X) == experiments
    assert any("no_guess='amounts'" in note for note in result.notes) == (not no_guess)
    best = result.estimate.table.query("in_answer")
    assert (best.additive == "none").sum() == (2 if no_guess else 1)


def test_that_guess_is_said_and_holds_in_a_large_space():
    space = Space.of(ADDITIVES | {"additive_amount": (1, 4), "t": (20, 40)})
    with pytest.warns(GuessWarning, match="'additive_amount' is taken to mean nothing"):
        result = run_bax(harm, TopK(space, 1), 16, q=8, seed=0)
    for rows in (result.X, result.estimate.table):
        assert set(rows.additive_amount[rows.additive == "none"]) == {1}


def test_a_table_runs_an_absent_additive_once():
    table = tables.design(ADDITIVES).assign(y=np.nan)
    goal = {"top": 2, "maximize": "y", "batch": 30}
    assert len(rows := tables.suggest(table, **goal)) == 14
    assert any("no_guess='amounts'" in note for note in rows.attrs["notes"])
    assert len(tables.suggest(table, **goal, no_guess="amounts")) == 18


@pytest.mark.parametrize(
    ("name", "is_amount"),
    [
        *((own, True) for own in ("base_equiv", "Base (mol%)", "amount of base", "baseConc")),
        *((own, False) for own in ("baseline", "time after base", "base temp", "acid_amount")),
    ],
)
def test_only_a_named_amount_is_guessed(name, is_amount):
    found = guessed_amounts(["base", name], {0: ["KOH", "none"]}, torch.zeros(2))[0]
    assert bool(found) == is_amount
    assert not guessed_amounts(["base", name], {0: ["KOH", "NO"]}, torch.zeros(2))[0]


def test_a_region_of_a_box_has_only_the_columns_own_values():
    box = [[0, 0, 0], [1, 2, 9]]
    f = lambda X: X[:, 0] + (X[:, 1] == 1) + X[:, 2] / 9  # noqa: E731
    space = Space(box, categorical=[1], integers=[2])
    result = run_bax(f, LevelSet.in_box(box, lower=1.2), 24, q=24, space=space, seed=0)
    points = result.algorithm.points
    assert points[:, 1].long().bincount().tolist() == pytest.approx([4096 / 3] * 3, abs=3)
    assert points[:, 2].unique().tolist() == list(range(10))
    truth = (f(points) >= 1.2).nonzero()[:, 0]
    assert result.algorithm.distance(result.estimate.output, truth) < 0.1


def test_an_evolution_strategy_keeps_to_whole_numbers_and_categories():
    box = [[0, 0, 0], [10, 2, 1]]
    f = lambda X: (X[:, 0] - 3.4) ** 2 + 5 * (X[:, 1] != 2) + (X[:, 2] - 0.5) ** 2  # noqa: E731
    space = Space(box, integers=[0], categorical=[1])
    estimate = run_bax(f, EvolutionStrategy(box), 20, q=10, space=space, seed=0).estimate
    assert estimate.output[:2].tolist() == [3, 2]
    assert all((own[:2] == own[:2].round()).all() for own in estimate.samples)
