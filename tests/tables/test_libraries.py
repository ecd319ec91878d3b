import numpy as np
import pandas as pd
import pytest

from botorch_bax import BaxWarning
from botorch_bax.columns import molecules
from botorch_bax.tables import estimate, read_table, suggest
from tests.libraries import amides, log_p, oiliness, overlap, peptides

GOAL = {"top": 10, "maximize": "y"}


def partly_measured(inputs, values, step=10):
    rows = np.random.default_rng(0).permutation(len(inputs))[::step]
    return inputs.assign(y=pd.Series(values[rows], rows))


@pytest.mark.parametrize(("inputs", "f"), [(amides(), log_p), (peptides(), oiliness)])
def test_a_csv_of_names_and_structures_is_ranked_by_structure(inputs, f, tmp_path):
    table = partly_measured(inputs, f(inputs)).assign(name=[f"Z{i}" for i in inputs.index])
    table.to_csv(tmp_path / "library.csv", index=False)
    table = read_table(tmp_path / "library.csv")
    result = estimate(table, **GOAL)
    assert result.attrs["cross_validation"]["y"]["r2"] > 0.8
    assert overlap(result.index[:10] - 2, f(inputs), 10) >= 0.5
    assert f(suggest(table, batch=12, **GOAL)).mean() > np.quantile(f(inputs), 0.85)


def test_spellings_are_replicates_and_letter_case_parts_molecules():
    table = pd.DataFrame(
        {"solvent": ["c1ccccc1", "C1CCCCC1", "C1=CC=CC=C1", "CCO"], "y": [1, 2, None, 4]}
    )
    assert sorted(estimate(table, top=1, maximize="y").index) == [0, 1, 3]


def test_a_measured_smiles_that_is_not_valid_is_named_and_stops_only_a_stated_column():
    table = partly_measured(amides(), log_p(amides()))[:40]
    table.loc[17, ["smiles", "y"]] = "C1CC", 1.0
    with pytest.raises(ValueError, match="Row 17.*'C1CC' is not a valid SMILES"):
        suggest(table, smiles="smiles", **GOAL)
    assert len(suggest(table, skip_rows=[17], **GOAL)) == 1
    with pytest.warns(BaxWarning, match="Row 17"):
        assert len(suggest(table.assign(heat=np.arange(40) % 3), **GOAL)) == 1


def test_without_rdkit_the_extra_is_named_and_reagents_stay_categories(monkeypatch):
    monkeypatch.setattr(molecules, "has_rdkit", lambda: False)
    with pytest.raises(ValueError, match=r"botorch-bax\[chem\]"):
        suggest(amides().assign(y=np.nan), **GOAL)
    table = amides()[:5].merge(pd.DataFrame({"heat": [20, 50, 80]}), how="cross").assign(y=np.nan)
    with pytest.warns(BaxWarning, match=r"botorch-bax\[chem\]"):
        assert "smiles (5 categories)" in " ".join(suggest(table, **GOAL).attrs["notes"])
    assert len(suggest(table, categorical="smiles", **GOAL)) == 1


def test_a_csv_of_4096_columns_gives_what_its_dataframe_gives(tmp_path):
    rng = np.random.default_rng(0)
    traits = rng.normal(size=(60, 2))
    inputs = pd.DataFrame((traits @ rng.normal(size=(2, 4096))).round(4)).add_prefix("e")
    table = partly_measured(inputs, traits[:, 0].round(4), 3)
    table.to_csv(tmp_path / "wide.csv", index=False)
    result = estimate(read_table(tmp_path / "wide.csv"), **GOAL)
    assert "Inputs: e0 to e4095 (4,096 columns of numbers)." in result.attrs["notes"]
    assert result.probability.tolist() == estimate(table, **GOAL).probability.tolist()
    assert overlap(result.index[:10] - 2, traits[:, 0], 10) >= 0.9
