"""A notation is read rightly, or it is said how it was read."""

import pandas as pd
import pytest
import torch

from botorch_bax.columns.formula_syntax import read_formula
from botorch_bax.columns.formulas import Formulas
from botorch_bax.columns.sequences import Sequences


@pytest.mark.parametrize(
    ("text", "amounts"),
    [
        ("CaSO4\u00b70.5H2O", {"Ca": 1, "S": 1, "O": 4.5, "H": 1}),
        ("CaSO4.0.5H2O", {"Ca": 1, "S": 1, "O": 4.5, "H": 1}),
        ("MgCl2.6H2O", {"Mg": 1, "Cl": 2, "O": 6, "H": 12}),
        ("LiOH.H2O", {"Li": 1, "O": 2, "H": 3}),
        ("Na\u2082\u00b9\u2078O\u2082", {"Na": 2, "O": 2}),
        ("SO\u2084\u00b2\u207b", {"S": 1, "O": 4}),
    ],
)
def test_water_mass_numbers_and_charges_are_no_part_of_the_amount_before_them(text, amounts):
    assert read_formula(text) == amounts


def test_an_isotope_is_a_candidate_of_its_own():
    column = Formulas("salt", pd.Series(["LiF", "\u2076LiF", "NaF"]), True)
    assert (column.same_as.tolist(), "isotopes" in column.summary) == ([0, 1, 2], True)


@pytest.mark.parametrize("texts", [["AlSi10Mg", "AlMg3"], ["CuZn37", "CuSn8"], ["Ti6Al4V", "TiAl"]])
def test_what_may_be_an_alloy_by_weight_gets_a_warning(texts):
    with pytest.warns(UserWarning, match=f"'{texts[0]}' is read as counts of atoms"):
        Formulas("material", pd.Series(texts), True)


def test_compounds_and_alloys_with_hyphens_get_none():
    column = Formulas("alloy", pd.Series(["TiO2", "Al0.5CoCrFeNi", "Ni3Al", "Ti-6Al-4V"]), True)
    assert "percent by weight" in column.summary


def test_small_letters_among_capitals_are_d_residues_but_not_in_dna():
    peptides = Sequences("peptide", pd.Series(["KLAKLAKK", "KlAKLAKK", "klaklakk"]), True)
    codes = torch.arange(3.0, dtype=torch.float64)[:, None]
    apart = peptides.distances(codes, codes)[0].tolist()
    assert peptides.same_as.tolist() == [0, 1, 2]
    assert 0 == apart[0] < apart[1] < apart[2]
    bases = Sequences("dna", pd.Series(["ACGTACGT", "ACgtACGT", "ACGTACGA"]), True)
    assert (bases.same_as.tolist(), "count alike" in bases.summary) == ([0, 0, 2], True)
