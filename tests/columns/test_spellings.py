"""When two molecules or two variants are one candidate, and when they are not."""

import numpy as np
import pandas as pd
import pytest
import torch
from rdkit import Chem

from botorch_bax import run_bax, tables
from botorch_bax.algorithms import TopK
from botorch_bax.columns.bags import Bags
from botorch_bax.columns.kinds import read_encoder, recognise
from botorch_bax.columns.metrics import Tanimoto
from botorch_bax.columns.molecules import Molecules
from botorch_bax.columns.mutations import read_mutations
from botorch_bax.columns.sequences import Sequences
from tests.libraries import amides, log_p


def test_inchi_and_smiles_of_one_molecule_are_one_and_mirror_images_are_two():
    left, right = "C[C@H](N)C(=O)O", "C[C@@H](N)C(=O)O"
    inchi = Chem.MolToInchi(Chem.MolFromSmiles(right))
    texts = pd.Series([left, right, inchi, "N[C@@H](C)C(=O)O", "Cl[Pd](Cl)(<-N)<-N"])
    assert recognise("x", texts.tolist()) is Molecules
    twin = [Chem.CanonSmiles(own) for own in (left, right)].index(Chem.CanonSmiles(texts[3]))
    assert read_encoder("x", texts, Molecules).same_as.tolist() == [0, 1, 1, twin, 4]


def test_the_active_hand_is_found_among_pairs_of_enantiomers():
    tails = ["C" * n + end for n in range(1, 11) for end in ("O", "N", "F", "Cl")]
    texts = [f"C[C{hand}H](c1ccccc1){tail}" for tail in tails for hand in ("@", "@@")]
    hands = [Chem.FindMolChiralCenters(Chem.MolFromSmiles(text))[0][1] for text in texts]
    values = 3.0 * (np.array(hands) == "R") + np.repeat(np.linspace(0, 1, 40), 2)
    known = np.random.default_rng(0).permutation(80) < 30
    table = pd.DataFrame({"smiles": texts, "y": np.where(known, values, np.nan)})
    predicted = tables.estimate(table, top=5, maximize="y").sort_index().y_predicted
    assert ((predicted > 2) == (values > 2)).mean() > 0.95


def test_a_second_spelling_is_neither_paid_for_nor_in_the_answer_again():
    some = amides().smiles[::40].tolist()
    others = [Chem.MolToSmiles(Chem.MolFromSmiles(text), rootedAtAtom=3) for text in some]
    library = pd.DataFrame({"smiles": [*some, *others]})
    result = run_bax(log_p, TopK(library, 4), 40, q=5, seed=0)
    assert (result.stop_reason, result.spent) == ("exhausted", len(some))
    best = library.smiles[result.estimate.output.numpy()].map(Chem.CanonSmiles)
    assert best.nunique() == 4


@pytest.mark.parametrize("most", [5, 300, 5_000])
def test_counts_that_share_a_float_do_not_spill_into_each_other(most):
    rng = np.random.default_rng(most)
    sets = [np.arange(most), np.arange(0), *(rng.permutation(most)[: most // n] for n in (1, 2, 3))]
    metric, codes = Tanimoto([Bags.of(sets)]), torch.arange(5.0).double()[:, None]
    expected = [[len({*a} ^ {*b}) / max(len({*a} | {*b}), 1) for b in sets] for a in sets]
    assert metric.unscaled(codes, codes).numpy() == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        ("78A", [(78, 0, "A")]),
        ("p.Ala24Gly", [(24, 0, "G")]),
        ("K30del", [(30, 0, "-")]),
        ("A24G:K30_L31del", [(24, 0, "G"), (30, 0, "-"), (31, 0, "-")]),
        ("K30_L31insGS", [(30, 1, "G"), (30, 2, "S")]),
        ("K30delinsWY", [(30, 0, "W"), (30, 1, "Y")]),
    ],
)
def test_mutation_codes_are_places_in_an_alignment(text, changes):
    assert [(own.site, own.after, own.new) for own in read_mutations(text)] == changes


def test_two_spellings_of_a_variant_are_one():
    texts = pd.Series(["A24G:K30del", "K30del,24G", "WT", "A24A", "p.Ala24Gly"])
    assert read_encoder("variant", texts, Sequences).same_as.tolist() == [0, 0, 2, 2, 4]
