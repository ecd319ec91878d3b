"""What the report says."""

import base64
import html
import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import torch

from botorch_bax import report, run_bax
from botorch_bax.algorithms import EvolutionStrategy, FromValues, TopK
from botorch_bax.reporting.importance import effect_shares
from botorch_bax.reporting.validation import CHANCE, verdict
from botorch_bax.tables import estimate, suggest
from botorch_bax.tables.answer import answer_behind
from tests.support import points, small_model, wave
from tests.tables.mixes import GOAL, partly_measured
from tests.tables.runs import factorial, merit, reactions


def sections(page):
    found = re.findall(r'<section id="(\w+)">(.*?)</section>', page.html, re.S)
    return {
        name: " ".join(html.unescape(re.sub("<[^>]*>", " ", text)).split()) for name, text in found
    }


def test_a_tables_page_agrees_with_estimate_and_suggest():
    table = partly_measured(14).assign(sample=[f"MIX-{i}" for i in range(36)])
    table["plate"] = ["P9"] * 10 + ["P10"] * 4 + [None] * 22
    result = estimate(table, **GOAL)
    notes, said = list(result.attrs["notes"]), sections(report(result.head(), batch=3))
    assert list(said) == ["answer", "next", "model", "inputs", "progress", "reading"]
    assert {*re.findall(r"(MIX-\d+) \w* ?\d+%", said["answer"])[:3]} == {*result["sample"][:3]}
    assert f"error is {result.attrs['expected_error']:.2f}" in said["answer"]
    assert f"{table.strength.max():g} (MIX-{table.strength.idxmax()})" in said["answer"]
    rows = suggest(table, batch=3, **GOAL)["sample"].tolist()
    assert re.findall(r"(MIX-\d+) \w* ?\d+%", said["next"]) == rows
    assert "plate P10 (4 measurements)" in said["progress"]
    assert "--no-guess blocks" in said["reading"]
    assert result.attrs["notes"] == notes


def test_rows_to_measure_have_the_probability_of_their_setting():
    table = pd.DataFrame(
        [(dose, heat) for dose in range(8) for heat in range(4)], columns=["dose", "heat"]
    )
    table["y"] = (np.sin(table.dose) - 0.2 * table.heat).iloc[::3]
    result = estimate(table, top=2, maximize="y", worst_over="heat")
    page = report(result, batch=6)
    assert "Top 2 by highest y, in the worst case over heat" in page.html
    shown = re.findall(r"(\d+) (?:over |under )?(\d+)%", sections(page)["next"])
    assert len(shown) == 6
    chances = dict(zip(result.dose, 100 * result.probability, strict=True))
    assert all(abs(int(share) - chances[int(row) // 4]) <= 1 for row, share in shown)


def test_an_estimate_is_still_plain_data():
    result = estimate(partly_measured(), **GOAL)
    assert json.loads(json.dumps(result.attrs))["goal"] == "Top 3 by highest strength"
    with pytest.raises(ValueError, match="saved and loaded"):
        report(pickle.loads(pickle.dumps(result)))
    with pytest.raises(TypeError, match="report takes"):
        report("mixes.csv")


def noise_table(count, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.uniform(size=(150, 4)), columns=list("abcd"))
    return table.assign(y=pd.Series(rng.normal(size=count)))


def test_an_unlikely_answer_and_a_useless_model_are_said_first():
    said = sections(report(estimate(noise_table(25, 0), top=8, maximize="y")))
    assert said["answer"].startswith("What is the answer, and how sure is it? Most rows of this")
    assert "no better than chance" in said["answer"][:300]


@pytest.mark.slow
@pytest.mark.parametrize("count", [15, 20, 60])
def test_pure_noise_is_seldom_said_to_be_predicted(count):
    answers = (
        answer_behind(estimate(noise_table(count, s), top=1, maximize="y")) for s in range(20)
    )
    beliefs = (own.study.planner.belief(own.study.data) for own in answers)
    assert sum(verdict(own.cross_validation[0]) != CHANCE for own in beliefs) <= 2


def test_the_shares_of_a_sum_are_those_of_its_terms_variances():
    X = points(2_000, 3)
    result = run_bax(lambda X: 2 * X[:, 0] + X[:, 2], TopK(X, 5), 15, method="random", seed=0)
    model = result._planner.belief(result._data).for_answers
    assert effect_shares(model, X, [[0], [1], [2]])[:, 0] == pytest.approx([0.8, 0, 0.2], abs=0.02)


def test_intervals_keep_to_what_is_possible():
    table = partly_measured(12).rename(columns={"strength": "yield"})
    table["yield"] += 99.5 - table["yield"].max()
    ends = re.findall(
        r"[\d.]+ to ([\d.]+)", sections(report(estimate(table, top=9, maximize="yield")))["answer"]
    )
    assert 95 < max(map(float, ends)) <= 100


@pytest.mark.parametrize(
    "algorithm",
    [
        TopK(points(50), 3),
        FromValues(points(50), lambda values: {"mean": values.mean(), "best": values.argmax()}),
        FromValues(points(50), np.median),
        EvolutionStrategy([[0, 0], [1, 1]], generations=3),
    ],
    ids=["top", "dict", "median", "optimum"],
)
def test_a_result_of_any_algorithm_has_a_page_and_stays_as_it_was(algorithm, tmp_path):
    result = run_bax(wave, algorithm, 14, q=7, seed=0)
    before, state = result.estimate.expected_error, torch.get_rng_state()
    (page := report(result, batch=2)).save(tmp_path / "page.html")
    assert "These 2 are chosen together" in sections(page)["next"]
    assert "x0" in sections(page)["inputs"]
    assert html.escape((tmp_path / "page.html").read_text()) in page._repr_html_()
    assert result._planner.estimate(result._data).expected_error == before
    assert torch.equal(state, torch.get_rng_state())


def test_a_model_of_the_users_is_cross_validated_too():
    result = run_bax(wave, TopK(points(50), 3), 10, model=lambda X, Y: small_model(len(X)), q=5)
    assert "10 measurements" in sections(report(result))["model"]


@pytest.mark.slow
def test_an_ax_client_has_a_page():
    from ax import Client, RangeParameterConfig

    from botorch_bax.ax import bax_generation_strategy

    client, pool = (
        Client(),
        pd.DataFrame(points(40).numpy(), columns=["a", "b"]).rename("P{}".format),
    )
    client.configure_experiment([RangeParameterConfig(n, (0, 1), "float") for n in "ab"])
    client.configure_optimization("y")
    client.set_generation_strategy(bax_generation_strategy(TopK(pool, 3), pool=pool, seed=0))
    for index, own in client.get_next_trials(14).items():
        client.complete_trial(index, {"y": float(wave(torch.tensor([[own["a"], own["b"]]])))})
    said = sections(report(client))
    assert "The answer has 3 of the 40 candidates" in said["answer"]
    assert "For y: " in said["model"]


def pictures(page, section):
    text = re.search(rf'<section id="{section}">(.*?)</section>', page.html, re.S)[1]
    return [base64.b64decode(own).decode() for own in re.findall(r'base64,([^"]+)"', text)]


def test_effects_have_the_direction_and_the_size_of_the_truth():
    runs = reactions(40)
    page = report(estimate(runs, top=3, maximize="y"))
    said = sections(page)["inputs"]
    assert float(re.search(r"rises by (\S+) from 25 to 100", said)[1]) == pytest.approx(15, abs=1)
    assert float(re.search(r"highest near (\S+),", said)[1]) == pytest.approx(10, abs=1.5)
    means = dict(re.findall(r"(THF|DMF|MeCN) \u2248 (\S+)", said))
    assert next(iter(means)) == "THF"
    assert float(means["THF"]) == pytest.approx(merit(runs.assign(solvent="THF")).mean(), abs=1)
    assert len(pictures(page, "inputs")) == 3


def test_shared_settings_exact_readings_and_a_short_answer_are_explained():
    table = factorial(1)
    limit = table.y.nlargest(2).iloc[-1] - 0.01
    said = sections(report(estimate(table, top=5, maximize="y", ranges={"y": (limit, None)})))
    assert said["answer"].index("All 2 rows of the answer have v = 4") < said["answer"].index(
        "The answer has"
    )
    assert "It holds 2, and not 5, because no other candidate" in said["answer"]
    assert "count as exact" in said["answer"]
    assert "new settings, from this space: u: 10, 15, 20" in said["next"]
    noisy = sections(report(estimate(factorial(2), top=5, maximize="y")))["answer"]
    assert ("count as exact" in noisy, "It holds" in noisy) == (False, False)


def test_pareto_points_and_rounds_are_named_in_their_pictures():
    runs = reactions().assign(name=[f"R{i}x" for i in range(24)], plate=np.arange(24) // 8 + 1)
    result = estimate(
        runs.assign(waste=runs.temp**1.1 + runs.hours), maximize="y", minimize="waste"
    )
    page = report(result)
    assert {*re.findall(r">(R\d+x)<", pictures(page, "answer")[0])} == {
        *result.name[result.in_answer]
    }
    assert all(f">plate {number}<" in pictures(page, "progress")[0] for number in (1, 2, 3))


def test_a_page_has_no_python_names():
    runs = reactions().rename(columns={"y": "yield"})
    page = " ".join(sections(report(estimate(runs, top=3, maximize="yield"))).values())
    assert "--no-guess limits" in page
    assert not re.findall(r"\w+_\w+|\w=|`", page)
    result = run_bax(wave, FromValues(points(40), lambda y: y.mean()), 8, q=4, seed=0)
    assert "FromValues" not in report(result).html
