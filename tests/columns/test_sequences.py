import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from botorch_bax import run_bax
from botorch_bax.algorithms import TopK
from botorch_bax.columns.kinds import read_encoder
from botorch_bax.columns.residues import AMINO_ACIDS, LETTERS, letter_distances
from botorch_bax.columns.sequences import Sequences
from tests.libraries import oiliness, overlap, peptides


def distances(texts):
    encoder = read_encoder("x", pd.Series(texts), Sequences)
    codes = torch.arange(len(texts), dtype=torch.float64)[:, None]
    features = [metric.features(codes) for metric in encoder.metrics]
    total = sum(m.fixing(Z)(Z) for m, Z in zip(encoder.metrics, features, strict=True))
    return total.numpy(), encoder


@given(st.integers(0, 999), st.sampled_from([3, 40]), st.sampled_from([AMINO_ACIDS, "ACGT"]))
def test_sequences_and_their_mutation_codes_add_up_the_sites_distances(seed, length, alphabet):
    rng = np.random.default_rng(seed)
    wild = rng.choice(list(alphabet), length)
    rows = np.where(
        rng.uniform(size=(30, length)) < 0.3, rng.choice(list(alphabet), (30, length)), wild
    )
    rows = np.unique(rows, axis=0)
    codes = [
        ":".join(f"{wild[i]}{i + 1}{row[i]}" for i in np.flatnonzero(row != wild)) or "WT"
        for row in rows
    ]
    index = np.vectorize(LETTERS.index)(rows)
    expected = letter_distances(alphabet != "ACGT")[index[:, None], index].sum(-1)
    for texts in (list(map("".join, rows)), codes):
        ours, encoder = distances(texts)
        if len(encoder.metrics) == 1:
            ours = ours / encoder.metrics[0].scale - 0.02 * (expected > 0)
        assert np.allclose(ours, expected)


def test_residue_distances_are_euclidean_and_put_like_near_like():
    table = letter_distances(protein=True)
    centring = np.eye(len(table)) - 1 / len(table)
    assert np.linalg.eigvalsh(-centring @ table @ centring).min() > -1e-12
    nearest = (table + 9 * np.eye(len(table))).argmin(0)
    assert [LETTERS[nearest[LETTERS.index(letter)]] for letter in "IDK"] == ["V", "E", "R"]


def test_the_best_peptides_are_found_in_few_queries():
    library = peptides()
    result = run_bax(oiliness, TopK(library, 10), 36, q=12, seed=0)
    assert overlap(result.estimate.output, oiliness(library), 10) >= 0.8


def test_unequal_lengths_are_compared_by_shared_words():
    ours, encoder = distances(["MKVLAAGIVG", "MKVLAAGIVGW", "PPDEDESTRR"])
    assert "unequal lengths" in encoder.summary
    assert ours[0, 1] < ours[0, 2] / 3


def test_spellings_of_one_mutant_are_one():
    _, encoder = distances(["A2G:L5P", "L5P/A2G", "WT", "A2A", "A2G"])
    assert encoder.same_as.tolist() == [0, 0, 2, 2, 4]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["A2G", "L2P"], "Row 1.*has L at site 2, but row 0 has A"),
        (["A2G", "A2G:A2P"], "Row 1.*one site twice"),
        (["A2G", "A3G", "see notes"], "Row 2.*neither WT nor"),
        (["MKVL", "MK?L"], "Row 1.*not a protein or DNA sequence"),
    ],
)
def test_faults_are_named_with_their_rows(texts, message):
    with pytest.raises(ValueError, match=message):
        distances(texts)
