"""Suggestions from the space that past runs span."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from botorch_bax.tables import design, estimate, suggest
from botorch_bax.tables.levels import steps_between
from botorch_bax.tables.rules import read_rules
from tests.tables.runs import BOILS_AT, merit, reactions

GOAL = {"top": 3, "maximize": "y", "new_settings": "auto"}
INPUTS = ["solvent", "temp", "hours"]


def test_new_settings_lie_within_the_runs_and_find_better_ones():
    runs = reactions()
    assert suggest(runs, top=3, maximize="y").empty
    new = suggest(runs, batch=6, **GOAL)
    assert new.index.tolist() == list(range(24, 30))
    assert not pd.concat([runs, new]).duplicated(INPUTS).any()
    assert new.hours.between(runs.hours.min(), runs.hours.max()).all()
    assert merit(new).max() > runs.y.max()
    assert np.abs(new.y_predicted - merit(new)).max() < 5
    assert "solvent: DMF, MeCN, THF; temp: 25, 30, 40" in " ".join(new.attrs["notes"])


def test_open_rows_come_first_unless_a_new_level_is_stated():
    table = pd.concat([reactions(), reactions(3, 1).assign(y=np.nan)], ignore_index=True)
    assert suggest(table, batch=9, **GOAL).index.sort_values().tolist() == [24, 25, 26]
    assert (suggest(table, batch=2, levels={"solvent": ["water"]}, **GOAL).solvent == "water").all()
    allowed = suggest(table, batch=9, constraints=[f"hours >= {table.hours[24:].max()}"], **GOAL)
    assert allowed.index.tolist() == [table.hours[24:].idxmax()]


@pytest.mark.parametrize(("parts", "total"), [(3, 1), (6, 100), (4, 250)])
def test_a_mixture_keeps_its_total_even_where_the_space_is_too_large_to_list(parts, total):
    shares = np.random.default_rng(0).dirichlet([2] * parts, 20)
    runs = pd.DataFrame((total * shares).round(3 if total == 1 else 1)).add_prefix("p")
    runs = runs.assign(y=-((shares - shares[0]) ** 2).sum(1))
    new = suggest(runs, batch=4, **GOAL)
    assert new.iloc[:, :parts].sum(axis=1).tolist() == pytest.approx([total] * 4)
    if parts == 3:
        assert np.allclose(design(past=runs).filter(like="p")[20:].sum(axis=1), total)


def test_an_input_that_describes_another_goes_with_it_and_may_be_a_limit():
    runs = reactions()
    runs.insert(1, "boils", runs.solvent.map(BOILS_AT))
    new = suggest(runs, batch=8, constraints="temp <= boils", **GOAL)
    assert new.boils.equals(new.solvent.map(BOILS_AT).astype(float))
    assert (new.temp <= new.boils).all()
    library = design(past=runs)
    assert (library.boils == library.solvent.map(BOILS_AT)).all()


@pytest.mark.parametrize(
    "rule",
    [
        "THF only up to 66",
        "thf only up to 66 \u00b0C",
        "THF only if temp <= 66",
        "temp <= 66 if solvent == THF",
        "if solvent is 'THF' then temp \u2264 66",
        "solvent not in (DMF, MeCN) => temp < 70",
        "solvent != THF if temp > 60",
    ],
)
def test_a_rule_on_a_category_holds_for_that_level_alone(rule):
    levels = {"solvent": list(BOILS_AT), "temp": "20:100:9", "hours": [1, 8]}
    whole = design(levels)
    expected = whole[(whole.solvent != "THF") | (whole.temp <= 66)]
    assert design(levels, constraints=rule).id.tolist() == expected.id.tolist()


def test_suggestions_keep_a_rule_that_bars_the_best_settings():
    new = suggest(reactions(), batch=8, constraints="THF only up to 66", **GOAL)
    assert new[new.solvent == "THF"].temp.max() == 60


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("TFH only up to 66", "'TFH' is no level"),
        ("temp <= 66 if solvent == TFH", "has only THF, DMF"),
        ("THF only up to 30", "Which input"),
    ],
)
def test_a_rule_that_cannot_be_read_is_refused(rule, cause):
    with pytest.raises(ValueError, match=cause):
        read_rules(rule, {"solvent": ["THF", "DMF"], "temp": [20, 100], "hours": [1, 48]})


@pytest.mark.parametrize(
    "goal",
    [
        {"ranges": {"y": (80, None)}},
        {"maximize": "y", "one_per": "solvent"},
        {"top": 2, "near": {"y": 70}, "ranges": {"hours": (None, 8)}, "same_in_batch": "temp"},
        {"top": 2, "maximize": "y", "worst_over": "temp"},
        {"top": 30, "maximize": "y", "log": "hours"},
        {"labels": "y"},
    ],
    ids=lambda goal: "-".join(goal),
)
def test_every_goal_has_new_settings(goal):
    runs = reactions()
    runs["y"] = np.where(runs.y > 70, "clear", "cloudy") if "labels" in goal else runs.y
    new = suggest(runs, batch=3, new_settings="auto", **goal)
    assert (len(new), new.y_predicted.notna().all()) == (3, True)
    assert "same_in_batch" not in goal or (new.temp.nunique(), new.hours.max() <= 8) == (1, True)


def test_with_every_setting_run_only_noisy_ones_are_repeated():
    runs = reactions()[["solvent", "y"]]
    assert len(suggest(runs, batch=2, **GOAL | {"top": 1})) == 2
    rest = suggest(runs.drop_duplicates("solvent"), batch=2, **GOAL | {"top": 1})
    assert (len(rest), "add levels with --level" in " ".join(rest.attrs["notes"])) == (0, True)


def test_a_new_molecule_is_a_level_like_any_other():
    runs = reactions().replace({"THF": "C1CCOC1", "DMF": "CN(C)C=O", "MeCN": "CC#N"})
    levels = {"solvent": ["O1CCCC1", "CC1CCCO1"]}
    new = suggest(runs, batch=8, levels=levels, smiles="solvent", **GOAL)
    assert {*new.solvent} == {"C1CCOC1", "CC1CCCO1"}


def test_results_of_new_settings_join_once_and_pending_ones_are_not_proposed_again():
    runs = reactions()
    plate = suggest(runs, batch=4, **GOAL)
    again = suggest(runs, results=plate.assign(y="pending"), batch=4, **GOAL)
    assert not pd.concat([plate, again]).duplicated(INPUTS).any()
    plate["y"] = merit(plate)
    joined = estimate(runs, results=[plate[:2], plate], top=3, maximize="y")
    assert sorted(joined.y) == sorted([*runs.y, *plate.y])


@given(st.lists(st.floats(-1e4, 1e4).map(lambda own: round(own, 3)), min_size=1, max_size=30))
def test_levels_rise_from_the_least_to_the_greatest_value(values):
    levels = steps_between(np.array(values))
    assert (levels[0], levels[-1]) == (min(values), max(values))
    assert len(levels) <= 60
    assert (np.diff(levels) > 0).all()
    assert (np.array(values) % 1).any() or not (np.array(levels) % 1).any()


def test_an_id_means_the_same_recipe_in_every_design():
    first = design({"ligand": "A,B", "temp": "40,60"})
    second = design({"Temp": [80.0, 60.0, 40.0], "ligand": "C,A,B"}).set_index("id")
    assert (
        second.loc[first.id, ["ligand", "Temp"]].to_numpy().tolist()
        == first.to_numpy()[:, 1:].tolist()
    )
    assert first.id[0] == "ID_APVKZSQW"  # which users have stored


def test_a_library_with_counted_ids_still_joins_and_keeps_them_when_it_grows():
    library = design({"ligand": "A,B", "temp": "40,60", "hours": "1,4"})
    library["id"] = [f"ID{number}" for number in range(1, 9)]
    grown = design({"ligand": "A,B,C"}, past=library)
    pd.testing.assert_frame_equal(grown[:8], library, check_dtype=False)
    assert (len(grown), grown.notna().all(axis=None), grown.id.is_unique) == (12, True, True)
    results = pd.DataFrame({"id": ["ID2", "ID7", "ID8"], "y": [1.5, 2.5, 4]})
    for table in (library, grown):
        joined = estimate(table, results=results, top=1, maximize="y")
        assert joined.y.dropna().sort_index().to_dict() == {1: 1.5, 6: 2.5, 7: 4}
        assert "only counts the library's rows" in " ".join(joined.attrs["notes"])
