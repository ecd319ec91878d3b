"""Questions about spaces that are not listed, held against the same spaces listed."""

import itertools
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch
from botorch.acquisition import ExpectedImprovement as BotorchImprovement
from botorch.acquisition import qLogNoisyExpectedImprovement
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.utils.multi_objective.box_decompositions import DominatedPartitioning
from botorch.utils.multi_objective.pareto import is_non_dominated
from scipy.stats import norm

import botorch_bax as bax
from botorch_bax import Campaign, Space, estimate_output, fit_model, report, run_bax
from botorch_bax.acquisition.improvement import ExpectedImprovement
from botorch_bax.algorithms import DiverseTopK, LevelSet, ParetoSet, TopK
from botorch_bax.algorithms.pareto_set import non_dominated
from botorch_bax.algorithms.utility import MissedHypervolume, Utility
from botorch_bax.errors import BaxWarning
from botorch_bax.plots import plot_candidates
from botorch_bax.posterior.contenders import on_contenders
from botorch_bax.posterior.reading.freeze import freeze
from tests.support import points, small_model, wave

COLUMNS = {name: list("abcdefgh") for name in "pqrst"}  # 32,768 points
SPACE, SQUARE = Space.of(COLUMNS), Space.of({"a": (0, 1), "b": (0, 1)})
ALL = pd.DataFrame(itertools.product(*COLUMNS.values()), columns=list(COLUMNS))
EFFECTS = np.random.default_rng(0).normal(size=(2, 5, 8))


def additive(rows, outputs=1):
    codes = rows[list(COLUMNS)].map(ord).to_numpy() - ord("a")
    return EFFECTS[:outputs, np.arange(5), codes].sum(-1).T


def rough(rows, outputs=1):
    codes = rows[list(COLUMNS)].map(ord).to_numpy()
    return additive(rows, outputs) + 0.3 * np.sin((codes @ 11 ** np.arange(5)) ** 1.1)[:, None]


@cache
def model_of(f, count, outputs=1):
    X = ALL.sample(count, random_state=0)
    return fit_model(X, f(X, outputs), SPACE, no_guess="all")


def members(estimate):
    return set(estimate.table.query("in_answer")[list(COLUMNS)].itertuples(index=False))


QUESTIONS = {
    "top": (lambda own: TopK(own, 30), 1),
    "lowest": (lambda own: TopK(own, 5, maximize=False), 1),
    "within limits": (lambda own: TopK(own, 10, score=[1, 0], lower=[None, 3]), 2),
    "score": (lambda own: TopK(own, 10, score=lambda Y: Y[..., 0] - Y[..., 1].abs()), 2),
    "diverse": (lambda own: DiverseTopK(own, 4, 1.9), 1),
    "groups": (lambda own: DiverseTopK(own, 5, groups="q"), 1),
    "level set": (lambda own: LevelSet(own, lower=4), 1),
    "front": (ParetoSet, 2),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_search_finds_the_true_answer_of_a_function_that_is_known_well(name):
    question, outputs = QUESTIONS[name]
    estimate = estimate_output(model_of(additive, 90, outputs), question(SPACE), 64, seed=0)
    truth = question(ALL).run_on(lambda rows: additive(rows, outputs)).output
    expected = set(ALL.iloc[truth.numpy()].itertuples(index=False))
    assert len(expected) > 3
    assert members(estimate) == expected


@pytest.mark.slow
@pytest.mark.parametrize("count", [30, 120])
@pytest.mark.parametrize("name", ["top", "within limits", "level set", "front"])
def test_the_claimed_error_is_that_of_the_whole_list(name, count):
    question, outputs = QUESTIONS[name]
    model = model_of(rough, count, outputs)
    ours, whole = (estimate_output(model, question(own), seed=0) for own in (SPACE, ALL))
    assert ours.expected_error == pytest.approx(whole.expected_error, abs=0.06)


def test_members_that_the_search_has_not_met_count_in_the_error(monkeypatch):
    model, question = model_of(rough, 120), TopK(SPACE, 30)
    whole = estimate_output(model, TopK(ALL, 30), 128, seed=0)
    monkeypatch.setattr("botorch_bax.posterior.contenders._LIST", 30)
    monkeypatch.setattr("botorch_bax.posterior.contenders._PER_PLACE", 1)
    short = estimate_output(model, question, 128, seed=0)
    listed = estimate_output(model, on_contenders(freeze(model), question, 0), 128, seed=0)
    assert listed.expected_error < whole.expected_error - 0.1
    assert short.expected_error == pytest.approx(whole.expected_error, abs=0.08)
    assert float(short.probabilities.sum()) < 27


def test_a_common_level_set_is_a_sample_and_says_so():
    with pytest.warns(BaxWarning, match="Too many points"):
        estimate = estimate_output(model_of(additive, 90), LevelSet(SPACE, lower=-1), seed=0)
    table, some = estimate.table, ALL[::50]
    assert (additive(table[table.in_answer]) >= -1.01).all()
    assert np.mean((estimate.probability_at(some) > 0.5).numpy() == (additive(some) >= -1).T) > 0.99


def test_a_region_that_no_random_point_hits_is_found():
    space = Space.of(dict.fromkeys("abcde", (0, 1)))
    f = lambda rows: ((rows[list("abcde")] - 0.3) ** 2).sum(axis=1)  # noqa: E731
    X = pd.DataFrame(points(80, 5).numpy(), columns=list("abcde"))
    estimate = estimate_output(
        fit_model(X, f(X), space, no_guess="all"), LevelSet(space, upper=0.004), seed=0
    )
    inside = estimate.table.query("in_answer")  # a ball with 5e-6 of the volume
    assert len(inside) > 50
    assert (f(inside) <= 0.005).mean() > 0.9


@pytest.mark.filterwarnings("ignore:.*NaN:botorch_bax.errors.BaxWarning")
def test_failing_points_are_no_members():
    f = lambda rows: np.where(rows.p == "g", np.nan, additive(rows)[:, 0])  # noqa: E731
    assert ALL.p[additive(ALL).argmax()] == "g"
    table = run_bax(f, TopK(SPACE, 5), 96, q=48, seed=0).estimate.table
    assert np.isfinite(f(table[table.in_answer])).sum() >= 4


def test_the_table_of_a_list_has_its_labels_and_the_probabilities():
    frame = pd.DataFrame(points(60).numpy(), 100 + np.arange(60), ["a", "probability"])
    estimate = estimate_output(small_model(), TopK(frame, 4), seed=0)
    table = pickle.loads(pickle.dumps(estimate)).table
    assert (table.index[:4] - 100).tolist() == estimate.output.tolist()
    assert table.in_answer.tolist() == [True] * 4 + [False] * (len(table) - 4)
    assert table.probability_.sum() == pytest.approx(4)
    assert table[["a", "probability"]].equals(frame.loc[table.index])
    assert estimate_output(small_model(), bax.algorithms.Values(points(3))).table is None


def bowl(rows):
    return (rows.a - 0.3) ** 2 + (rows.b - 0.8) ** 2


def test_the_optimum_is_found_and_the_run_stops_on_its_regret():
    result = run_bax(bowl, TopK(SQUARE, 1, maximize=False), 40, seed=0, tolerance=1e-3)
    best = result.estimate.table.query("in_answer")
    assert (result.stop_reason, len(best)) == ("tolerance", 1)
    assert bowl(best).item() < 1e-4
    assert best.probability.item() > 0.9


@pytest.mark.parametrize("options", [{"maximize": False}, {"score": lambda Y: -Y[..., 0]}])
def test_a_batch_does_not_repeat_an_optimum_that_is_known(options):
    X = pd.DataFrame([*points(30).tolist(), [0.3, 0.8]], columns=["a", "b"])
    batch = Campaign(TopK(SQUARE, 1, **options), X=X, Y=bowl(X), seed=0, no_guess="all").ask(6)
    assert (bowl(batch) < 1e-6).sum() <= 2


@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_has_the_best_lower_quartile(seed):
    X = points(12, seed=seed)
    model = SingleTaskGP(X, wave(X)[:, None], torch.full_like(X[:, :1], 1e-5)).eval()
    table = estimate_output(model, TopK(SQUARE, 1), 1024, seed=0).table
    answer = torch.tensor(table.query("in_answer")[["a", "b"]].to_numpy())
    posterior = model.posterior(answer)
    quartile = posterior.mean - 0.674 * posterior.variance.sqrt()
    others = model.posterior(torch.cat([X, points(2000, seed=9)])[:, None])
    assert quartile >= (others.mean - 0.674 * others.variance.sqrt()).max() - 0.02


def jagged(rows):
    """Exact values that are spread like standard normal ones, whatever the neighbours'."""
    return norm.ppf((1e4 * np.sin(1e3 * (rows.a + np.e * rows.b))) % 1)


@pytest.mark.parametrize("seed", range(6))
def test_the_luckiest_value_of_a_rough_function_is_not_called_its_optimum(seed):
    X, others = (pd.DataFrame(points(n, seed=seed), columns=["a", "b"]) for n in (100, 2000))
    campaign = Campaign(TopK(SQUARE, 1), X=X, Y=jagged(X), seed=0, no_guess="all")
    regret = jagged(others).max() - jagged(X).max()
    assert campaign.result.estimate.error_bound >= regret / 2


def test_declared_noise_is_no_part_of_the_regret():
    X = pd.DataFrame(points(100), columns=["a", "b"])
    Y = bowl(X) + 0.05 * np.random.default_rng(0).normal(size=100)
    campaign = Campaign(TopK(SQUARE, 1, maximize=False), X=X, Y=Y, noise="learn", seed=0)
    assert campaign.result.estimate.expected_error < 0.05


def test_an_optimum_within_limits_stays_on_their_safe_side():
    f = lambda rows: np.c_[rows.a + rows.b, rows.a**2 + rows.b**2]  # noqa: E731
    question = TopK(SQUARE, 1, score=[1, 0], upper=[None, 0.5])
    ((merit, load),) = f(run_bax(f, question, 20, q=4, seed=0).estimate.table.query("in_answer"))
    assert merit > 0.98
    assert load <= 0.5


def arc(rows):
    return np.c_[rows.a, 1 - rows.a**2 - (rows.b - 0.4) ** 2]


def test_a_front_has_nearly_the_true_hypervolume():
    estimate = run_bax(arc, ParetoSet(SQUARE), 14, q=7, seed=0).estimate
    Y = torch.tensor(arc(estimate.table.query("in_answer")))
    assert DominatedPartitioning(torch.zeros(2), Y).compute_hypervolume() > 0.98 * 2 / 3
    assert estimate.expected_error < 0.02


def test_once_a_front_is_filled_in_every_second_query_looks_elsewhere():
    on_front = [[a, 0.4] for a in np.linspace(0, 1, 20)]
    X = pd.DataFrame([*points(12).tolist(), *on_front], columns=["a", "b"])
    batch = Campaign(ParetoSet(SQUARE), X=X, Y=arc(X), seed=0, no_guess="all").ask(6)
    assert ((batch.b - 0.4).abs() < 0.05).tolist() == [True, False] * 3


def test_a_front_whose_objectives_agree_can_be_settled():
    f = lambda rows: np.c_[bowl(rows), 3 * bowl(rows) + 1]  # noqa: E731
    question = ParetoSet(SQUARE, maximize=False)
    result = run_bax(f, question, 40, q=4, seed=0, tolerance=0.05, no_guess="all")
    assert result.stop_reason == "tolerance"
    assert bowl(result.estimate.table.query("in_answer")).min() < 1e-3


@pytest.mark.parametrize("outputs", [2, 3])
def test_the_missed_share_is_botorchs_from_a_tenth_beyond_the_front(outputs):
    front = points(300, outputs)
    front = front / front.norm(dim=-1, keepdim=True) * torch.arange(1, outputs + 1)
    worst, best = front.aminmax(dim=0)
    volume = lambda Y: DominatedPartitioning(1.1 * worst - 0.1 * best, Y).compute_hypervolume()  # noqa: E731
    missed = MissedHypervolume(ParetoSet(SQUARE), 3 * front - 10, 0.05, seed=0)
    for count in (0, 2, 10, 300):
        expected = 1 - volume(front[:count]) / volume(front) if count else 1
        ours = missed(front, torch.arange(300) < count, front)
        assert float(ours) == pytest.approx(float(expected), abs=0.02)
    assert missed(front[:0], front[:0, 0], front) == 1
    assert missed(front, front[:, 0] > 0, front[:0]) == 0


@pytest.mark.parametrize("outputs", [2, 3])
def test_the_worth_of_a_set_is_proportional_to_its_hypervolume(outputs):
    Y = points(300, outputs)
    Y = Y / Y.norm(dim=-1, keepdim=True) * torch.arange(1, outputs + 1)
    utility = Utility(ParetoSet(SQUARE), Y, seed=0)
    ours, exact = (
        np.array([float(measure(own)) for own in (Y[:2], Y[:10], Y)])
        for measure in (
            lambda own: utility(own).amax(0).mean(),
            lambda own: DominatedPartitioning(utility.origin, own).compute_hypervolume(),
        )
    )
    assert ours / ours[-1] == pytest.approx(exact / exact[-1], abs=0.02)


@pytest.mark.filterwarnings("ignore::botorch.exceptions.warnings.NumericsWarning")
@pytest.mark.parametrize("options", [{}, {"score": lambda Y: Y[..., 0]}])
def test_the_improvement_is_botorchs(options):
    model, X = small_model(noise=1.1e-4), points(200, seed=3)[:, None]
    question = on_contenders(frozen := freeze(model), TopK(SQUARE, 1, **options), 0)
    best = model.posterior(frozen.observed).mean.max()
    expected, ours = BotorchImprovement(model, best)(X), ExpectedImprovement(frozen, question, 0)(X)
    assert torch.allclose(ours / ours.max(), expected / expected.max(), atol=0.03)


@pytest.mark.parametrize("sign", [1, -1])
def test_with_noise_the_improvement_is_botorchs_noisy_one(sign):
    model, X = small_model(noise=0.2), points(50, seed=3)[:, None]
    question = on_contenders(frozen := freeze(model), TopK(SQUARE, 1, maximize=sign > 0), 0)
    botorchs = qLogNoisyExpectedImprovement(
        model,
        frozen.observed,
        SobolQMCNormalSampler(torch.Size([8192]), seed=0),
        posterior_transform=ScalarizedPosteriorTransform(X.new_tensor([sign])),
        prune_baseline=False,
    )
    expected, score = botorchs(X).exp(), ExpectedImprovement(frozen, question, 0)
    ours = score(X)
    assert torch.allclose(ours / ours.max(), expected / expected.max(), atol=0.05)
    assert score(frozen.observed[:, None]).max() < 1e-4 * ours.max()


def test_an_optimum_is_sought_among_more_combinations_of_levels_than_can_be_drawn():
    space = Space.of(COLUMNS | {"x": (0, 1)})
    f = lambda rows: additive(rows[list(COLUMNS)])[:, 0] - 4 * (rows.x - 0.7) ** 2  # noqa: E731
    queries = run_bax(f, TopK(space, 1), 72, q=6, seed=0).X
    assert f(queries).max() > additive(ALL)[:, 0].max() - 0.1


@pytest.mark.parametrize("outputs", [3, 10])
def test_many_objectives_with_ties_give_botorchs_front(outputs):
    Y = (6 * points(3 * 400, outputs)).floor().view(3, 400, outputs)
    assert torch.equal(non_dominated(Y), is_non_dominated(Y, deduplicate=False))


# The membership score jumps at a contender, so a line search that starts on one cannot go on.
@pytest.mark.filterwarnings("ignore:Optimization failed")
@pytest.mark.parametrize("kind", [name for name in bax.__all__ if name.startswith("q")])
def test_an_acquisition_function_takes_a_space(kind):
    X = points(25)
    model = SingleTaskGP(X, wave(X)[:, None])
    acquisition = getattr(bax, kind)(model, TopK(SQUARE, 1), 16, 0)
    box = torch.tensor([[0.0, 0.0], [1.0, 1.0]]).double()
    starts = acquisition.initial_conditions(box, 1, 2)
    assert optimize_acqf(acquisition, box, 1, 2, batch_initial_conditions=starts)[1] > 0
    optima = torch.cat([acquisition.algorithm.points[own.output] for own in acquisition.executions])
    assert wave(optima).median() > 1.8


def test_a_checkpoint_resumes_and_belongs_to_its_levels(tmp_path):
    path, f = tmp_path / "run.jsonl", additive
    run_bax(f, TopK(SPACE, 3), 12, q=12, seed=0, checkpoint=path)
    resumed = run_bax(f, TopK(SPACE, 3), 24, q=12, seed=0, checkpoint=path)
    assert resumed.X.equals(run_bax(f, TopK(SPACE, 3), 24, q=12, seed=0).X)
    with pytest.raises(ValueError, match="levels of input p"):
        Campaign(TopK(Space.of(COLUMNS | {"p": list("abcdefgz")}), 3), checkpoint=path)


@pytest.mark.slow
def test_the_report_and_the_plot_show_the_answer_that_was_found():
    result = run_bax(additive, TopK(SPACE, 3), 60, q=60, seed=0)
    page = report(result, batch=2).html
    assert "The answer has 3 points of the space." in page
    best = result.estimate.table.query("in_answer")
    drawn = plot_candidates(result.algorithm, result.estimate).collections[1].get_offsets()
    assert drawn.tolist() == (best[["p", "q"]].map(ord) - ord("a")).to_numpy().tolist()
