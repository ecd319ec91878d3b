"""The public campaign."""

import copy
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from botorch_bax import Campaign, Outcome, Space, report, run_bax
from botorch_bax.algorithms import FromValues, LevelSet, TopK
from tests.support import guesses, points, wave

POOL = points(40)
TOP = TopK(POOL, 3)


def rows(X):
    return sorted(map(tuple, X.tolist()))


@settings(max_examples=15)
@given(st.lists(st.tuples(st.sampled_from(["ask", "tell", "abandon"]), st.integers(1, 4))))
def test_the_books_balance_after_any_calls(calls):
    campaign, pending, told = Campaign(TOP, budget=9, method="random", seed=0), [], []
    for call, count in calls:
        some = torch.tensor(pending[-count:], dtype=torch.float64).reshape(-1, 2)
        if call == "ask":
            X = campaign.ask(count)
            assert len(X) == min(count, 9 - len(told) - len(pending))
            assert not {*rows(X)} & {*pending, *told}
            pending += rows(X)
            continue
        campaign.tell(some, wave(some)) if call == "tell" else campaign.abandon(some)
        told, pending = told + rows(some) * (call == "tell"), pending[:-count]
    result = campaign.result
    assert (rows(campaign.pending), rows(result.X)) == (sorted(pending), sorted(told))
    assert (result.spent, result.stop_reason) == (len(told), "budget" if len(told) == 9 else None)


def test_an_abandoned_point_is_asked_again_and_an_unasked_one_is_free():
    campaign = Campaign(TopK(POOL[:5], 1), budget=4, seed=0)
    campaign.tell(POOL[:1], wave(POOL[:1]))
    campaign.abandon(first := campaign.ask(9))
    assert rows(first) == rows(campaign.ask(9)) == rows(POOL[1:5])
    with pytest.raises(ValueError, match="not pending"):
        campaign.abandon(POOL[:1])


@pytest.mark.parametrize(
    ("Y", "cause"),
    [([1.0], "2"), ([[1, 2], [3, 4]], "outputs"), ([0, 0.5], "pass_fail"), (["a", "b"], "'a'")],
)
def test_a_faulty_tell_takes_nothing_and_can_be_repeated(Y, cause):
    campaign = Campaign(TOP, outcomes=Outcome("pass_fail"), seed=0)
    X = campaign.ask(2)
    with pytest.raises(ValueError, match=cause):
        campaign.tell(X, Y)
    assert (len(campaign.pending), len(campaign.result.X)) == (2, 0)
    campaign.tell(X, [0, 1])
    assert campaign.result.spent == 2


def test_rows_with_text_are_told_by_their_labels():
    table = pd.DataFrame({"heat": range(12), "oil": ["a", "b"] * 6}, [f"r{i}" for i in range(12)])
    campaign = Campaign(TopK(table, 1), seed=0)
    while len(asked := campaign.ask(5)):
        campaign.tell(asked, (asked.heat - 20.0 * (asked.oil == "b")).sort_index())
    result = campaign.result
    assert (result.estimate.output.tolist(), result.stop_reason) == ([10], "exhausted")


@pytest.mark.parametrize("in_box", [False, True])
@guesses("rounding")
def test_a_point_that_is_read_back_a_little_off_is_no_longer_pending(in_box):
    campaign = Campaign(TOP, bounds=[[0, 0], [1, 1]] if in_box else None, seed=0)
    read = (X := campaign.ask(3)).round(decimals=3)
    campaign.tell(read, wave(read))
    assert (len(campaign.pending), campaign.result.spent) == (0, 3)
    assert torch.equal(campaign.result.X, read if in_box else X)


def test_a_copy_goes_on_as_the_original_does_and_a_report_changes_nothing():
    campaign = Campaign(TOP, seed=0)
    campaign.tell(X := campaign.ask(8), wave(X))
    campaign.ask(2)
    twins = copy.deepcopy(campaign), pickle.loads(pickle.dumps(campaign))
    assert "Top 3" in report(campaign).html
    expected = campaign.ask(3)
    assert all(torch.equal(twin.ask(3), expected) for twin in twins)


def test_no_stop_comes_while_a_challenge_is_pending():
    campaign = Campaign(LevelSet(points(200), lower=1.5), tolerance=0.5, seed=0)
    held = POOL[:0]
    for _ in range(70):
        X = campaign.ask()
        if not len(held) and campaign._state.ledger.pending.queries[0].is_challenge:
            held = X
        else:
            campaign.tell(X, X.sum(-1))
    assert (len(held), campaign.result.stop_reason) == (1, None)
    campaign.tell(held, held.sum(-1))
    assert campaign.result.stop_reason == "tolerance"


def test_a_stale_campaign_does_not_write_over_a_checkpoint():
    first, second = (Campaign(TOP, checkpoint="run.jsonl", seed=0) for _ in range(2))
    X = first.ask(2)
    with pytest.raises(RuntimeError, match="changed by something else"):
        second.tell(X, wave(X))
    assert torch.equal(Campaign(TOP, checkpoint="run.jsonl").pending, X)


def test_a_result_that_reached_the_disk_just_before_a_kill_is_not_pending_too(tmp_path):
    campaign, file = Campaign(TOP, checkpoint="run.jsonl", seed=0), tmp_path / "run.jsonl.pending"
    X, before = campaign.ask(3), file.read_text()
    campaign.tell(X[1:2], [1.0])
    file.write_text(before)
    assert torch.equal(Campaign(TOP, checkpoint="run.jsonl").pending, X[[0, 2]])
    file.write_text(json.dumps(json.loads(before) | {"version": 2}))
    with pytest.raises(ValueError, match="later release"):
        Campaign(TOP, checkpoint="run.jsonl")


@pytest.mark.parametrize("as_given", [torch.clone, torch.Tensor.float, lambda own: own.flip(0)[:5]])
@guesses("rounding")
def test_rows_that_are_given_and_in_the_checkpoint_count_once(as_given):
    rng = np.random.default_rng(0)
    call = {"budget": 12, "q": 6, "noise": "learn", "checkpoint": "run.jsonl", "seed": 0}
    first = run_bax(lambda X: wave(X).numpy() + rng.normal(0, 0.3, len(X)), TOP, **call)
    X = torch.cat([as_given(first.X), first.X[:1]])
    Y = torch.cat([as_given(first.Y), first.Y[:1] + 0.1])
    again = run_bax(pytest.fail, TOP, X=X, Y=Y, **call)
    assert (len(again.X), again.spent) == (13, 12)  # since a replicate is no copy


def test_too_many_outputs_are_refused_after_the_first_evaluation():
    paid = []

    def f(X):
        paid.extend(X)
        return X[:, :1].expand(-1, 50)

    with pytest.raises(ValueError, match="times the outputs"):
        run_bax(f, FromValues(points(50_000), np.mean), 12, seed=0)
    assert len(paid) == 1


@pytest.mark.parametrize("space", [Space(), Space([[0, 0], [1, 1]]), Space(cost=1.5)])
def test_a_batch_beyond_what_the_answer_needs_is_spread_out(space):
    pool = points(600, seed=1)
    options = {"X": pool[:30], "Y": wave(pool[:30]), "method": "uncertainty", "seed": 0}
    X = Campaign(TopK(pool, 3), space=space, **options).ask(40)
    left = Campaign(TopK(pool, 3), **options).result.model
    spreads = [
        left.condition_on_observations(own, wave(own)[:, None]).posterior(pool).variance.max()
        for own in (X, pool[30:70])
    ]
    assert len(X.unique(dim=0)) == 40
    assert spreads[0] < spreads[1] / 3
