import numpy as np
import pandas as pd

from botorch_bax.benchmark import run_benchmark
from botorch_bax.benchmark.problems import registry as problems
from botorch_bax.benchmark.problems.screening import TextLookup, _screen, share_found
from tests.libraries import oiliness, peptides


def test_tied_scores_count_once_for_each_time_that_they_are_among_the_best():
    assert share_found(np.array([9.0, 8, 8, 7]), np.array([8.0, 7, 7, 7, 1])) == 0.5


def test_a_screen_reports_what_its_plates_hold(tmp_path, monkeypatch):
    library = peptides()
    values = pd.Series(oiliness(library) + 20, library.sequence)
    problem = _screen(TextLookup(library, values.reset_index(drop=True)), 20, True, 16, 3)
    monkeypatch.setitem(problems.PROBLEMS, "oily", (lambda seed: problem, ""))
    (result,) = run_benchmark(tmp_path, ["oily"], seeds=1)
    measured = values[[row[0] for row in result["X"]]]
    assert result["steps"]["queries"] == [32, 48]
    assert result["steps"]["found"][-1] == measured.isin(values.nlargest(20)).sum() / 20
    assert result["steps"]["best_found"][-1] == measured.max() / values.max()
