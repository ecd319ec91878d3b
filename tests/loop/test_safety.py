"""With safe limits, queries go only where the model is nearly sure that those hold."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from ax.exceptions.core import OptimizationShouldStop
from gest_api.vocs import VOCS

from botorch_bax import Campaign, Outcome, Space, run_bax, tables
from botorch_bax.algorithms import LevelSet, TopK
from botorch_bax.gest import BaxGenerator
from botorch_bax.loop.result import state_of
from botorch_bax.posterior.sampling.functions import posterior_samples
from botorch_bax.reporting.from_run import subject_of_campaign
from tests.ax.clients import new_client, run
from tests.support import points

POOL = points(300)
BOX = [[0, 0], [1, 1]]
SAFE = Outcome(safe=(None, 1))


def loss(X):
    """It is at most 1 within 0.4 of the point (0.35, 0.35)."""
    return (X - 0.35).square().sum(-1) / 0.16


START = POOL[loss(POOL).argsort()[:3]]
EARLIER = {"X": START, "Y": loss(START), "seed": 0, "num_samples": 32}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("in_box", [False, True])
def test_the_safe_region_is_charted_from_within(sign, in_box):
    limit = {"upper" if sign > 0 else "lower": sign}
    question = LevelSet.in_box(BOX, **limit) if in_box else LevelSet(POOL, **limit)
    safe = Outcome(safe=(limit.get("lower"), limit.get("upper")))
    options = EARLIER | {"Y": sign * loss(START), "outcomes": safe}
    result = run_bax(lambda X: sign * loss(X), question, 20, q=2, **options)
    assert (loss(result.X) > 1).sum() <= 1
    assert 0.8 < loss(result.X).max() < 1.1
    truth = (loss(question.points) <= 1).nonzero()[:, 0]
    assert question.distance(result.estimate.output, truth) < 0.1


def test_without_the_limit_many_queries_break_it():
    result = run_bax(loss, LevelSet(POOL, upper=1), 20, q=2, **EARLIER)
    assert (loss(result.X) > 1).sum() > 5


def test_some_queries_widen_the_region_although_the_question_lies_within_it():
    near = TopK(POOL[loss(POOL) < 0.1], 1, maximize=False)
    result = run_bax(loss, near, 12, candidates=POOL, outcomes=SAFE, **EARLIER)
    assert 0.5 < result.Y.max() <= 1


def test_the_chances_are_those_of_samples_and_of_a_simulated_measurement():
    planner, data = state_of(run_bax(loss, TopK(POOL, 1), 2, outcomes=SAFE, **EARLIER))
    safety = planner.safe_region(data).safety
    samples = posterior_samples(safety.model, 4000, 0, POOL)(POOL)[..., 0]
    assert torch.allclose(safety.chance(POOL), (samples <= 1).double().mean(0), atol=0.04)
    member = max(safety._outputs[0], key=lambda own: own.chance(POOL).std())
    x = POOL[(member.chance(POOL) - 0.9).abs().argmin()][None]
    gp, shown = member.gp, []
    solves = gp.solves_at(x)
    for z in torch.special.ndtri((torch.arange(200).double() + 0.5) / 200):
        y = gp.mean(solves) + z * (gp.variance(solves) + gp.noise).sqrt()
        mean, variance = gp.given(solves.Z, y, gp.noise).moments(POOL)[..., 0]
        shown.append(mean + 2.5758 * variance.sqrt() <= member.high)
    expected = torch.stack(shown).double().mean(0)
    assert expected[expected < 0.8].max() > 0.2
    assert torch.allclose(member.chance_after(x, POOL)[0], expected, atol=0.02)


@pytest.mark.parametrize("Y", [None, [3.0], [np.nan], [">0.5"]])
def test_without_a_safe_row_nothing_is_run(Y):
    earlier = {} if Y is None else {"X": POOL[:1], "Y": Y}
    with pytest.raises(ValueError, match="no row so far has readings within"):
        run_bax(pytest.fail, TopK(POOL, 1), 5, outcomes=SAFE, **earlier)
    campaign = Campaign(TopK(POOL, 1), outcomes=SAFE, seed=0, **earlier)
    with pytest.raises(ValueError, match="Nothing was run"):
        campaign.ask()
    assert campaign.result.stop_reason is None
    campaign.tell(X := POOL[loss(POOL) < 0.2], loss(X))
    assert loss(campaign.ask()) < 1


def test_a_run_stops_when_no_safe_query_is_left():
    pool = torch.cat([START, POOL[loss(POOL) > 3]])
    options = EARLIER | {"X": START[:2], "Y": loss(START[:2])}
    result = run_bax(loss, TopK(pool, 1), 9, outcomes=SAFE, **options)
    assert (result.stop_reason, result.X.tolist()) == ("no_safe_query", START.tolist())


@pytest.mark.filterwarnings("ignore:f returned NaN")
@pytest.mark.parametrize("reading", [torch.nan, torch.inf])
def test_a_region_where_the_monitor_gives_no_reading_is_not_safe(reading):
    def trips(X):
        return torch.stack([X[:, 0], (loss(X) / 100).where(X[:, 0] < 0.6, reading)], -1)

    options = EARLIER | {"Y": trips(START), "outcomes": [None, SAFE]}
    assert run_bax(trips, TopK(POOL, 3, score=[1, 0]), 24, **options).Y.isnan().sum() <= 5


def test_one_bad_reading_is_never_discounted_as_a_slip():
    X, Y = POOL[:60], 0.3 * POOL[:60, 0]
    Y[7] = 4
    campaign = Campaign(TopK(POOL, 3), X=X, Y=Y, noise=0.01, outcomes=SAFE)
    planner, data = state_of(campaign.result)
    assert not planner.safe_region(data).is_safe(X[7:8] + 0.001)


def test_a_checkpoint_does_not_go_on_without_the_limits():
    def campaign(**options):
        return Campaign(TopK(POOL, 1), checkpoint="run.jsonl", **EARLIER, **options)

    campaign(outcomes=SAFE, space=Space(max_step=[0.2, None]))
    header = json.loads(Path("run.jsonl").read_text().splitlines()[0])
    assert (header["safe"], header["max_step"]) == ([[None, 1]], [0.2, None])
    with pytest.raises(ValueError, match=r"begun with safe=\[\[None, 1.0\]\]"):
        campaign(space=Space(max_step=0.2))
    with pytest.raises(ValueError, match="begun with max_step"):
        campaign(outcomes=SAFE)
    assert len(campaign(outcomes=Outcome(safe=(None, None)), space=Space(max_step=1)).ask())


def test_the_generator_keeps_both_limits_and_waits_for_results():
    vocs = VOCS(variables={"a": [0, 1], "b": [0, 1]}, observables=["loss"])
    options = {"outcomes": {"loss": SAFE}, "space": Space(max_step=0.1), "seed": 0}
    generator = BaxGenerator(vocs, LevelSet.in_box(BOX, upper=1), q=3, **options)
    with pytest.raises(ValueError, match="Nothing was run"):
        generator.suggest()
    asked = [{"a": 0.3, "b": 0.3}]
    for _ in range(10):
        values = loss(torch.tensor(pd.DataFrame(asked).to_numpy())).tolist()
        generator.ingest([x | {"loss": y} for x, y in zip(asked, values, strict=True)])
        asked = generator.suggest()
    assert 0.5 < generator.data.loss.max() < 1.05
    assert generator.data[["a", "b"]].diff().abs().max().max() <= 0.1 + 1e-9


def ax_loss(p):
    return {"strength": float(loss(torch.tensor([p["x1"], p["x2"]]) / 10))}


def test_ax_keeps_both_limits_across_saving():
    question = LevelSet.in_box([[0, 0], [10, 10]], upper=1)
    client = new_client(question, outcomes=SAFE, extras=Space(max_step={"x1": 0.1}))
    with pytest.raises(ValueError, match="Nothing was run"):
        client.get_next_trials(1)
    asked = [{"x1": 3.0, "x2": 3.0}]
    client.complete_trial(client.attach_trial(asked[0]), ax_loss(asked[0]))
    asked += run(client, 2, ax_loss, batch=3)
    client.save_to_json_file("client.json")
    asked += run(type(client).load_from_json_file("client.json"), 3, ax_loss, batch=3)
    assert 0.5 < max(ax_loss(p)["strength"] for p in asked) < 1.05
    assert pd.DataFrame(asked).x1.diff().abs().max() <= 1 + 1e-8


def test_ax_stops_when_no_safe_trial_is_left():
    client = new_client(TopK([[3.0, 3.0], [9, 9], [9, 8]], 1), outcomes=SAFE, pool="algorithm")
    client.complete_trial(client.attach_trial({"x1": 3.0, "x2": 3.0}), {"strength": 0.1})
    with pytest.raises(OptimizationShouldStop, match="safe enough"):
        client.get_next_trials(1)


def test_a_table_and_a_report_suggest_only_safe_rows():
    table = pd.DataFrame(POOL.numpy(), columns=["a", "b"])
    table["loss"] = loss(POOL).where(loss(POOL) < 0.08, torch.nan).numpy()
    rows = tables.suggest(table, top=3, maximize="loss", batch=200, outcomes=SAFE)
    assert 0 < len(rows) < 200
    assert loss(POOL[rows.index]).max() < 1
    assert "safe enough" in " ".join(rows.attrs["notes"])
    campaign = Campaign(TopK(POOL, 3), outcomes=SAFE, **EARLIER)
    assert loss(subject_of_campaign(campaign).suggest(5)).max() < 1
