"""Chemical formulas and columns of element shares."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from botorch_bax import run_bax, tables
from botorch_bax.algorithms import TopK
from botorch_bax.columns.elements import elements
from botorch_bax.columns.formula_syntax import read_formula
from botorch_bax.columns.formulas import Formulas
from botorch_bax.columns.kinds import read_encoder, recognise
from tests.support import guesses

METALS = ["Li", "Na", "K", "Mg", "Ca", "Sr", "Ba", "Ti", "Fe", "Co", "Ni", "Cu", "Zn", "Ag", "Sn"]
METALS += ["Rb", "Cs", "Sc", "Y", "Zr", "V", "Nb", "Cr", "Mo", "Mn", "Pd", "Pt", "Au", "Al", "Ga"]


@pytest.mark.parametrize(
    ("text", "amounts"),
    [
        ("Al0.5CoCrFeNi", {"Al": 0.5, "Co": 1, "Cr": 1, "Fe": 1, "Ni": 1}),
        ("Ca3(PO4)2", {"Ca": 3, "P": 2, "O": 8}),
        ("Bi2Te2.7Se0.3", {"Bi": 2, "Te": 2.7, "Se": 0.3}),
        ("K4[Fe(CN)6]", {"K": 4, "Fe": 1, "C": 6, "N": 6}),
        ("CuSO4\u00b75H2O", {"Cu": 1, "S": 1, "O": 9, "H": 10}),
        ("LiNi1/3Co2/3O\u2082", {"Li": 1, "Ni": 1 / 3, "Co": 2 / 3, "O": 2}),
        ("CO", {"C": 1, "O": 1}),
        ("Co", {"Co": 1}),
    ],
)
def test_a_formula_gives_the_amounts_of_its_elements(text, amounts):
    assert read_formula(text) == pytest.approx(amounts)


@pytest.mark.parametrize("text", ["DBU", "THF", "Ca3(PO4", "Fe)2", "water", "", "2", "Xx2"])
def test_other_texts_are_no_formulas(text):
    assert read_formula(text) is None


@given(st.dictionaries(st.sampled_from(METALS), st.integers(1, 30), min_size=1), st.integers(2, 9))
def test_brackets_multiply_and_the_order_of_the_elements_does_not_matter(amounts, times):
    parts = [f"{symbol}{amount}" for symbol, amount in amounts.items()]
    assert read_formula(f"({''.join(parts)}){times}") == {s: a * times for s, a in amounts.items()}
    texts = pd.Series(["".join(parts), "SiO2", "".join(parts[::-1])])
    assert read_encoder("formula", texts, Formulas).same_as.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    "texts", [["DBU", "THF", "DMF"], ["NBS", "NCS", "NIS"], ["B1", "C2", "F3"]]
)
def test_abbreviations_and_wells_that_spell_elements_stay_categories(texts):
    assert recognise("reagent", texts) is None


def binary_alloys():
    pairs = list(itertools.combinations(METALS, 2))
    negativity = elements().en_pauling
    values = np.array([(3 * negativity[a] + negativity[b]) / 4 for a, b in pairs])
    return pairs, values


def test_the_elements_properties_carry_over_to_elements_that_were_never_measured():
    pairs, values = binary_alloys()
    table = pd.DataFrame({"alloy": [f"{a}3{b}" for a, b in pairs], "y": values})
    unseen = np.array([bool({"Cs", "Au", "Nb"} & {*pair}) for pair in pairs])
    table.loc[unseen | (np.arange(len(table)) % 6 > 0), "y"] = np.nan
    predicted = tables.estimate(table, top=5, maximize="y").sort_index().y_predicted
    assert np.corrcoef(predicted[unseen], values[unseen])[0, 1] > 0.9


@guesses("elements")
def test_columns_of_shares_are_read_as_a_composition_unless_that_is_switched_off():
    pairs, values = binary_alloys()
    shares = pd.DataFrame([{a: 75.0, b: 25.0} for a, b in pairs]).fillna(0.0)
    rows = np.flatnonzero(shares.Cs + shares.Au == 0)[::8]
    errors = {}
    for no_guess in ((), ("elements",)):
        earlier = {"X": shares.iloc[rows], "Y": values[rows]}
        result = run_bax(print, TopK(shares, 20), 0, **earlier, no_guess=no_guess, seed=0)
        assert any("shares of elements" in note for note in result.notes) != bool(no_guess)
        errors[no_guess] = np.sort(values)[-20:].mean() - values[result.estimate.output].mean()
    assert errors[()] < errors["elements",] / 2
