"""An output that is one of several words."""

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from typer.testing import CliRunner

from botorch_bax import Campaign, Outcome, estimate_output, report, run_bax, tables
from botorch_bax.algorithms import FromValues, FunctionAlgorithm, TopK
from botorch_bax.cli import app
from botorch_bax.errors import BaxWarning
from botorch_bax.models.label import _derivatives
from botorch_bax.plots import plot_estimate
from tests.support import points, rescued, wave

POOL = points(200, seed=1)
MAP = FromValues(POOL, np.asarray)


def phase(X):
    x, t = np.asarray(X).T
    return np.select([t > 0.4 + 0.4 * x, x < 0.45], ["melt", "$alpha$"], "beta")


@pytest.fixture(scope="module")
def mapped():
    return run_bax(phase, MAP, 33, q=4, seed=0)


def test_the_slope_of_a_labels_log_chance_matches_monte_carlo():
    mean, variance = np.array([0.3, 0.8, -0.5]), np.array([1.0, 0.4, 2.0])
    draws = mean + variance**0.5 * np.random.default_rng(0).normal(size=(1_000_000, 3))
    expected = (draws[draws.argmax(1) == 0].mean(0) - mean) / variance
    slope = _derivatives(np.array([[True], [False], [False]]), mean, variance)[0]
    assert slope == pytest.approx(expected, abs=0.01)


def test_the_estimate_has_each_points_label_its_probabilities_and_a_table(mapped):
    estimate = mapped.estimate
    wrong = np.mean(estimate.output != phase(POOL))
    assert wrong < 0.06
    assert 0 < estimate.expected_error == pytest.approx(wrong, abs=0.03)
    assert MAP.distance(estimate.output, phase(POOL)) == pytest.approx(wrong)
    assert list(estimate.probabilities) == ["$alpha$", "beta", "melt"]
    counted = np.mean(np.array(estimate.samples) == "melt", 0)
    assert estimate.probabilities["melt"].tolist() == pytest.approx(counted)
    assert estimate.table["label"].tolist() == estimate.output.tolist()
    assert mapped.Y[0].tolist() == phase(mapped.X).tolist()
    assert estimate.probability_at([[0.5, 0.95], [0.9, 0.1]]).idxmax(axis=1).tolist() == [
        "melt",
        "beta",
    ]


def test_queries_go_to_the_boundaries(mapped):
    random = run_bax(phase, MAP, 33, q=33, method="random", seed=0).estimate
    assert mapped.estimate.expected_error < 0.6 * random.expected_error


def test_the_map_is_drawn_and_reported_with_words_as_text(mapped):
    ax = plot_estimate(mapped.estimate, truth=phase(POOL), ax=Figure().subplots())
    assert [own.get_text() for own in ax.get_legend().get_texts()] == [
        "$alpha$",
        "beta",
        "melt",
        "wrong",
    ]
    assert not ax.get_legend().get_texts()[0].get_parse_math()
    assert "the share of the points whose label is wrong" in report(mapped).html


def test_a_program_sees_words(mapped):
    def melting_point(f):
        return next(t for t in np.linspace(0, 1, 51) if f([0.5, t]) == "melt")

    program = FunctionAlgorithm(melting_point, bounds=[[0, 0], [1, 1]])
    assert program.run_on(phase).output == pytest.approx(0.6, abs=0.021)
    assert estimate_output(mapped.model, program, 16, seed=0).output == pytest.approx(0.6, abs=0.08)


def test_a_label_beside_a_number():
    def f(X):
        return pd.DataFrame({"phase": phase(X), "strength": wave(X).numpy()})

    best = FromValues(POOL, lambda Y: np.where(Y[:, 0] == "beta", Y[:, 1], -9).astype(float).max())
    result = run_bax(f, best, 29, q=4, seed=0)
    assert result.estimate.output == pytest.approx(best.run_on(f).output, abs=0.25)
    assert result.Y.equals(f(result.X))


def test_a_word_that_turns_up_late_is_learnt_and_a_single_one_is_not_sure(tmp_path):
    melt, stored = POOL[phase(POOL) == "melt"][:8], tmp_path / "a"
    campaign = Campaign(MAP, seed=0, checkpoint=stored)
    campaign.tell(melt, phase(melt))
    with pytest.warns(BaxWarning, match="Only one label"):
        assert campaign.result.estimate.expected_error >= 0.1
    for _ in range(6):
        campaign.tell(X := campaign.ask(4), phase(X).tolist())
    estimate = Campaign(MAP, seed=0, checkpoint=stored).result.estimate
    assert np.mean(estimate.output != phase(POOL)) < 0.1
    assert estimate.probabilities.equals(campaign.result.estimate.probabilities)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["a", "b c", "\u03b3", None]), min_size=1, max_size=8))
def test_words_come_back_as_they_were_told_one_by_one(words):
    campaign = Campaign(MAP, X=POOL[:1], Y=["first"])
    with np.errstate(), pytest.MonkeyPatch.context() as patch:
        patch.setattr("botorch_bax.loop.campaign.warn_of_failures", lambda *_: None)
        for row, word in enumerate(words, 1):
            campaign.tell(POOL[row : row + 1], [word])
    told = campaign.result.Y[0]
    assert told.astype(object).where(told.notna(), None).tolist() == ["first", *words]


def test_numbers_are_labels_only_if_that_is_stated():
    def coded(X):
        return np.select([phase(X) == "melt", phase(X) == "beta"], [7, 1], 30)

    estimate = run_bax(coded, MAP, 25, q=4, seed=0, outcomes=Outcome("label")).estimate
    assert set(np.ravel(estimate.samples)) == {1, 7, 30}
    assert np.mean(estimate.output != coded(POOL)) < 0.12


def test_a_message_before_the_first_number_was_a_failure_and_a_word_after_it_is_refused():
    campaign = Campaign(FromValues(POOL, np.mean))
    campaign.tell(POOL[:1], ["no convergence"])
    with pytest.warns(BaxWarning, match="'no convergence' count as failures"):
        campaign.tell(POOL[1:2], [3.2])
    assert campaign.result.failed.tolist() == [True, False]
    with pytest.raises(ValueError, match="but was a number before"):
        campaign.tell(POOL[2:3], ["melt"])


def test_a_built_in_algorithm_refuses_labels_and_names_the_way_out(mapped):
    with pytest.raises(ValueError, match="TopK needs numbers.*FromValues"):
        run_bax(phase, TopK(POOL, 3), 5)
    with pytest.raises(ValueError, match="TopK needs numbers"):
        estimate_output(mapped.model, TopK(POOL, 3))


def test_a_rescue_file_holds_the_words():
    with pytest.raises(ZeroDivisionError) as caught:
        run_bax(phase, MAP, 8, q=4, seed=0, callback=lambda _: 1 / 0)
    stored = rescued(caught.value)
    assert stored["version"] == 4
    resumed = Campaign(MAP, X=stored["X"], Y=stored["Y"]).result
    assert resumed.Y[0].tolist() == phase(torch.tensor(stored["X"])).tolist()


def sheet():
    table = pd.DataFrame(POOL.numpy().round(3), columns=["x", "T"])
    cells = [*phase(POOL)[:50], "pending", "failed", *[None] * 148]
    return table.assign(phase=cells)


def test_a_tables_column_of_words_is_estimated_for_every_row():
    found = tables.estimate(sheet(), labels="phase")
    assert np.mean(found["phase_predicted"] != phase(POOL)[found.index]) < 0.12
    assert (found.loc[:49, "probability"] == 1).all()
    assert found.filter(like="probability_of_").sum(axis=1).tolist() == pytest.approx([1] * 199)
    again = tables.suggest(found, labels="phase", batch=4)
    assert (
        again.index.tolist()
        == tables.suggest(sheet().drop(51), labels="phase", batch=4).index.tolist()
    )
    assert again["probability"].mean() < 0.85
    with pytest.raises(ValueError, match="a goal of its own"):
        tables.estimate(sheet(), labels="phase", top=3)


def test_the_commands_take_a_column_of_labels(tmp_path):
    sheet().to_csv(file := tmp_path / "phases.csv", index=False)
    for command, option, name in (
        ("suggest", "--out", "next.csv"),
        ("estimate", "--plot", "map.png"),
        ("report", "--out", "page.html"),
    ):
        ran = CliRunner().invoke(
            app, [command, str(file), "--labels", "phase", option, str(tmp_path / name)]
        )
        assert ran.exit_code == 0, ran.output
        assert (tmp_path / name).stat().st_size > 50
    assert "The likeliest label is" in ran.output
