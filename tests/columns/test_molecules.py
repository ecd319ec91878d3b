import numpy as np
import pandas as pd
import pytest
import torch
from botorch.fit import fit_gpytorch_mll
from gpytorch.mlls import ExactMarginalLogLikelihood
from rdkit import Chem, DataStructs
from rdkit.Chem import rdFingerprintGenerator as generators

from botorch_bax import Space, estimate_output, qSubseqEIG, run_bax
from botorch_bax.algorithms import LevelSet, TopK
from botorch_bax.columns import fingerprints, molecules
from botorch_bax.columns.formulas import Formulas
from botorch_bax.columns.kinds import read_encoder, recognise
from botorch_bax.columns.molecules import Molecules
from botorch_bax.columns.sequences import Sequences
from botorch_bax.space.resolve import resolve
from tests.libraries import amides, log_p, overlap


def test_distances_follow_rdkits_tanimoto_similarity_of_counts():
    texts = amides().smiles
    (metric,) = read_encoder("smiles", texts, Molecules).metrics
    codes = torch.arange(0.0, 600, 7, dtype=torch.float64)[:, None]
    some = [Chem.MolFromSmiles(text) for text in texts[::7]]
    similarity = 0
    for maker in (generators.GetMorganGenerator(2), generators.GetAtomPairGenerator(maxDistance=3)):
        prints = [maker.GetSparseCountFingerprint(molecule) for molecule in some]
        similarity += np.array([DataStructs.BulkTanimotoSimilarity(p, prints) for p in prints]) / 2
    ours = metric.fixing(codes)(codes).numpy() / metric.scale
    errors = np.abs(ours - (1.02 - similarity) * (1 - np.eye(len(some))))
    assert errors.mean() < 0.003  # folding merges a few features
    assert errors.max() < 0.04


@pytest.mark.parametrize(
    ("name", "texts", "kind"),
    [
        ("ligand", ["CCO", "c1ccccc1", "[Na+].[OH-]", "none"], Molecules),
        ("SMILES", ["CO", "O", "CN"], Molecules),
        ("gas", ["CO2", "N2", "O2", "CO"], None),
        ("metal", ["Co", "Cs", "Sn", "Os"], Formulas),
        ("well", ["C1", "C2", "B1", "B2"], None),
        ("solvent", ["DMF", "THF", "DCM", "NMP"], None),
        ("peptide", ["DMF", "THF", "DCM", "NMP"], Sequences),
        ("x", ["acgtacgtac", "acgtacgtaa"], Sequences),
        ("x", ["methylamine", "ethylamine"], None),
        ("x", ["WT", "A24G", "A24G:L30P"], Sequences),
    ],
)
def test_columns_are_recognised_by_what_they_hold(name, texts, kind):
    assert recognise(name, texts) == kind


def test_a_dataframe_of_smiles_is_screened_far_better_than_by_chance():
    library, asked = amides().set_axis(range(1000, 1600)), []

    def f(rows):
        assert rows.equals(library.loc[rows.index].astype(rows.dtypes))
        asked.extend(rows.smiles)
        return log_p(rows)

    result = run_bax(f, TopK(library, 20), 48, q=12, seed=0)
    assert result.X.smiles.tolist() == asked
    assert len(set(asked)) == 48
    assert overlap(result.estimate.output, log_p(library), 20) >= 0.75
    again = run_bax(f, TopK(library, 20), 0, X=result.X, Y=result.Y, seed=0)
    assert overlap(again.estimate.output, log_p(library), 20) >= 0.75


def test_the_model_of_molecules_is_a_botorch_model_that_can_be_refitted():
    library, algorithm = amides(), TopK(amides(), 20)
    known = library.sample(50, random_state=0)
    model = run_bax(log_p, algorithm, 0, X=known, Y=log_p(known), seed=0).model
    for refit in (False, True):
        if refit:
            fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        mean = model.posterior(algorithm.points).mean[:, 0].detach()
        assert np.corrcoef(mean, log_p(library))[0, 1] > 0.85
        assert overlap(estimate_output(model, algorithm, seed=0).output, log_p(library), 20) > 0.4
        assert (qSubseqEIG(model, algorithm, 16, 0)(algorithm.points[1:7].view(3, 2, 1)) > 0).all()


def test_two_spellings_of_a_molecule_are_measured_once_and_stereoisomers_each():
    library = pd.DataFrame(
        {"smiles": ["CCO", "OCC", "c1ccccc1", "C1=CC=CC=C1", "C[C@H](N)O", "C[C@@H](N)O"]}
    )
    result = run_bax(
        lambda rows: log_p(rows) + rows.index.to_numpy() / 100,
        LevelSet(library, lower=1),
        6,
        seed=0,
    )
    assert (len(result.X), result.stop_reason) == (4, "exhausted")
    assert result.estimate.output.tolist() == [2, 3]


@pytest.mark.parametrize("text", ["C1CC", "c1cccc1", "CC O", "CC(C"])
def test_an_invalid_smiles_is_named_with_its_row_before_anything_is_paid(text):
    library = amides()
    library.loc[17, "smiles"] = text
    with pytest.raises(ValueError, match=r"Row 17, column 'smiles'.*not a valid SMILES"):
        run_bax(pytest.fail, TopK(library, 3), 5)


def test_structure_can_be_asked_for_or_forbidden_and_needs_the_extra(monkeypatch):
    plain, clear = TopK(pd.DataFrame({"x": ["CO", "O", "CN"]}), 1), TopK(amides(), 1)
    assert not resolve(Space(), plain).domain.encoders
    assert isinstance(resolve(Space(smiles="x"), plain).domain.encoders[0], Molecules)
    monkeypatch.setattr(molecules, "has_rdkit", lambda: False)
    assert not resolve(Space(categorical="smiles"), clear).domain.encoders
    with pytest.raises(ValueError, match=r"botorch-bax\[chem\]"):
        resolve(Space(), clear)


def test_a_library_is_parsed_once_in_any_order_and_its_cache_may_be_spoilt(monkeypatch, tmp_path):
    monkeypatch.setenv("BOTORCH_BAX_CACHE", str(tmp_path))
    calls, compute, texts = [], fingerprints._compute, tuple(amides().smiles)
    monkeypatch.setattr(fingerprints, "_compute", lambda texts: calls.append(1) or compute(texts))
    parse = fingerprints.parse.__wrapped__
    first, backwards = parse(texts), parse(texts[::-1])
    assert len(calls) == 1
    assert list(map(Chem.CanonSmiles, backwards.canonical)) == list(
        map(Chem.CanonSmiles, texts[::-1])
    )
    (file,) = tmp_path.iterdir()
    content = file.read_bytes()
    for spoilt in (content[:5000], content[:30000] + b"xx" + content[30002:], b""):
        file.write_bytes(spoilt)
        assert np.array_equal(parse(texts).fingerprints[0].tokens, first.fingerprints[0].tokens)
    monkeypatch.setenv("BOTORCH_BAX_CACHE", str(file / "no folder"))
    assert parse(texts).canonical.tolist() == first.canonical.tolist()
    assert len(calls) == 5


@pytest.mark.parametrize("by_structure", [True, False])
def test_reagents_count_by_structure_only_if_that_predicts_better(by_structure):
    reagents = amides()[::9]
    table = reagents.merge(pd.DataFrame({"heat": [20.0, 50, 80]}), how="cross")
    effect = (
        log_p(reagents) if by_structure else np.random.default_rng(0).normal(size=len(reagents))
    )
    effect, rng = effect / effect.std(), np.random.default_rng(1)
    y = np.repeat(effect, 3) + table.heat.to_numpy() / 60 + 0.1 * rng.normal(size=len(table))
    seen = np.repeat(rng.permutation(len(reagents)) < 50, 3)
    algorithm = TopK(table, 5)
    model = run_bax(log_p, algorithm, 0, X=table[seen], Y=y[seen], seed=0).model
    errors = model.posterior(algorithm.points[~seen]).mean[:, 0].detach().numpy() - y[~seen]
    blind = effect[~seen[::3]] - effect[seen[::3]].mean()  # all that a category allows
    assert np.mean(errors**2) < (0.5 if by_structure else 1.1) * np.mean(blind**2)


def test_a_rescue_file_keeps_the_texts_and_resumes(tmp_path):
    library = amides().assign(heat=20)

    def stop(result):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        run_bax(log_p, TopK(library, 3), 9, q=3, callback=stop, seed=0)
    stored = np.load(next(tmp_path.glob("*.npz")))
    assert stored["version"] == 2
    assert stored["X"]["smiles"].tolist() == caught.value.partial_result.X.smiles.tolist()
    result = run_bax(log_p, TopK(library, 3), 1, X=stored["X"], Y=stored["Y"], seed=0)
    assert np.allclose(result.Y[:, 0], log_p(result.X))
