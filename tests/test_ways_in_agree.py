"""With one seed and the same results, every way in asks the same points and stops at once."""

import pytest
import torch
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from botorch_bax import Campaign, Space
from botorch_bax.algorithms import EvolutionStrategy, FromValues, LevelSet, Probability, TopK
from botorch_bax.benchmark import Problem, register_problem, run_benchmark
from botorch_bax.utils.rows import rows_in
from tests.support import wave
from tests.ways_in import POOL, WAYS, by_executor, by_run_bax, by_table

UNSHRUNK = Phase.explicit, Phase.generate  # since an example takes seconds
QUESTIONS = {
    "top": TopK(POOL, 3),
    "region": LevelSet(POOL, lower=0.5),
    "share": Probability(POOL, upper=0),
    "median": FromValues(POOL, lambda values: float(sorted(values)[24])),
}
EXTRAS = {
    "none": {},
    "noise": {"noise": 0.01},
    "blocks": {"blocks": True},
    "costs": {"cost": 1 + POOL[:, 0]},
    "failures": {},
}


def assert_all_agree(f, algorithm, budget, q, **options):
    first = by_run_bax(f, algorithm, budget, q, **options)
    for name in ("campaign", "checkpoint", "generator", "ax"):
        run = WAYS[name](f, algorithm, budget, q, **options)
        assert (run.X.tolist(), run.reason) == (first.X.tolist(), first.reason), name
    return first


@pytest.mark.filterwarnings("ignore:f returned NaN")
@settings(max_examples=6, phases=UNSHRUNK)
@given(
    question=st.sampled_from(list(QUESTIONS)),
    extra=st.sampled_from(list(EXTRAS)),
    q=st.integers(2, 6),
    budget=st.integers(9, 22),
    tolerance=st.sampled_from([None, 0.1, 0.4]),
    seed=st.integers(0, 999),
)
@example(question="top", extra="failures", q=5, budget=60, tolerance=None, seed=1)
@example(question="median", extra="costs", q=3, budget=20, tolerance=0.1, seed=2)
@example(question="region", extra="blocks", q=4, budget=14, tolerance=None, seed=3)
def test_on_a_pool(question, extra, q, budget, tolerance, seed):
    def f(X):
        return wave(X).where((X[:, 0] < 0.85) | (extra != "failures"), torch.nan)

    options = EXTRAS[extra] | {"tolerance": tolerance, "seed": seed}
    space = Space(candidates=POOL, cost=options.pop("cost", None))
    assert_all_agree(f, QUESTIONS[question], budget, q, space=space, **options)


@pytest.mark.parametrize("q", [1, 3])
def test_in_a_stop_after_challenges(q):
    options = {"space": Space(candidates=POOL), "tolerance": 0.3, "seed": 0}
    run = assert_all_agree(lambda X: X.sum(-1), LevelSet(POOL, lower=1.3), 40, q, **options)
    assert run.reason == "tolerance"
    assert len(run.X) > 5 + 3 * q  # which is the start and the patience


def test_in_a_box():
    algorithm = EvolutionStrategy([[0, 0], [1, 1]], generations=3, population=4)
    assert_all_agree(wave, algorithm, 10, 2, space=Space(), num_samples=8, seed=0)


@settings(max_examples=3, phases=UNSHRUNK)
@given(st.integers(0, 999))
def test_one_worker_and_a_benchmark(tmp_path_factory, seed):
    top, name = QUESTIONS["top"], f"own{seed}"
    expected = by_run_bax(wave, top, 9, 1, seed=seed).X.tolist()
    assert by_executor(wave, top, 9, 1, seed=seed).X.tolist() == expected
    register_problem(name, lambda _: Problem(wave, top, budget=9))
    (result,) = run_benchmark(tmp_path_factory.mktemp(name), [name], seeds=[seed])
    assert result["X"] == expected


@settings(max_examples=4, phases=UNSHRUNK)
@given(st.integers(0, 999), st.integers(3, 6), st.booleans())
def test_a_table_and_a_campaign_that_is_given_its_rows(seed, q, is_top):
    """A table does not say in which order or round its rows were measured."""
    goal = {"top": 3, "maximize": "y0"} if is_top else {"ranges": {"y0": (0.5, None)}}
    question, X = (
        QUESTIONS["top" if is_top else "region"],
        by_table(wave, goal, 4 * q, q, seed=seed).X,
    )
    for count in range(0, 4 * q, q):
        known = POOL[rows_in(POOL, X[:count])]
        earlier = {"X": known, "Y": wave(known)} if count else {}
        assert torch.equal(Campaign(question, seed=seed, **earlier).ask(q), X[count : count + q])
