"""Joining results to a library."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rdkit import Chem

from botorch_bax.tables import estimate
from botorch_bax.tables.results import with_results
from tests.libraries import amides
from tests.tables.mixes import GOAL, full_table, partly_measured

IDS = [f"M-{i:02}" for i in range(36)]
LIBRARY = full_table().iloc[:, :3].assign(id=IDS)
RESULTS = partly_measured().assign(id=IDS).dropna()[::-1]


def join(*results, library=LIBRARY, on=()):
    table = with_results(library, results, on, ["strength"])
    return table, " ".join(table.attrs["notes"])


@pytest.mark.parametrize(
    "results",
    [
        RESULTS[["id", "strength"]],
        RESULTS[["id", "strength"]].assign(id=RESULTS.id.str.lower() + " "),
        RESULTS[["id", "strength"]].rename(columns={"id": "Sample", "strength": "Strength"}),
        RESULTS.drop(columns="id"),
        RESULTS.assign(humidity=np.linspace(30, 60, 9)),
    ],
)
def test_the_answer_is_that_of_one_table(results):
    joined = estimate(LIBRARY, results=results, **GOAL).sort_index()
    assert joined.probability.equals(estimate(partly_measured(), **GOAL).sort_index().probability)


def test_molecules_are_matched_in_any_spelling_and_a_new_one_is_added():
    library = amides()[::30].reset_index(drop=True)
    texts = [
        Chem.MolToSmiles(Chem.MolFromSmiles(own), rootedAtAtom=2) for own in library.smiles[3:6]
    ]
    results = pd.DataFrame({"Structure": [*texts, "c1ccccc1CCCCI"], "strength": [1.0, 2, 3, 4]})
    table, said = join(results, library=library)
    assert table.strength.dropna().to_dict() == {3: 1, 4: 2, 5: 3, "table 1 row 3": 4}
    assert "added to it: c1ccccc1CCCCI" in said


def test_numbers_that_a_spreadsheet_has_respelt_are_matched_with_on():
    library = LIBRARY.assign(id=[f"{i:03}" for i in range(36)])
    results = pd.DataFrame({"tube": [7.0, 30.0], "strength": [1.5, 2.5]})
    with pytest.raises(ValueError, match="Pass --on"):
        join(results, library=library)
    assert join(results, library=library, on=["id=tube"])[0].strength.dropna().index.tolist() == [
        7,
        30,
    ]


@given(
    st.lists(
        st.lists(st.sampled_from([*IDS[:4], "X-1", "X-2"]), max_size=8), min_size=1, max_size=3
    )
)
def test_every_result_is_in_the_table_or_named(files):
    values, results = iter(np.arange(100) + 0.5), []
    for ids in files:
        results.append(
            pd.DataFrame([(i, next(values)) for i in [IDS[9], *ids]], columns=["id", "strength"])
        )
    (table, said), given = join(*results), pd.concat(results)
    known = given.id.isin(IDS)
    found = table.dropna(subset="strength")
    assert sorted(zip(found.id, found.strength, strict=True)) == sorted(
        given[known].itertuples(index=False)
    )
    assert all(name in said for name in given.id[~known | given.id.duplicated()])
    assert len(table.drop(columns="strength").drop_duplicates()) == 36


def test_a_file_that_repeats_an_earlier_one_adds_only_what_is_new():
    pending = RESULTS[:5].astype({"strength": object})
    pending.iloc[0, 3] = "pending"
    table, said = join(pending, RESULTS)
    assert table.strength[:9].tolist() == partly_measured().strength[:9].tolist()
    assert (len(table), len(table.attrs["last_results"])) == (36, 5)
    assert "4 results of table 2 were there already" in said


def test_files_of_one_name_are_rounds_of_their_own():
    files = [RESULTS[:5].copy(), RESULTS[5:].copy()]
    for own in files:
        own.attrs["file"] = "results.csv"
    assert list(map(len, join(*files)[0].attrs["rounds"].values())) == [5, 4]


def test_a_result_that_could_be_of_two_candidates_is_refused():
    library = LIBRARY.replace({"id": {"M-20": "M-03"}})
    with pytest.raises(ValueError, match=r"'M-03' \(row 3, 20\).*doubled"):
        join(RESULTS[["id", "strength"]], library=library)
    assert "doubled IDs: M-03" in join(RESULTS[:2][["id", "strength"]], library=library)[1]
