"""A kind of column, a method, a file format or a kind of outcome needs one class and one entry.

docs/architecture.md does the same for a kernel.
"""

import dataclasses
import json
import sys
from inspect import signature
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.stats import norm

from botorch_bax import Campaign, Outcome, run_bax, tables
from botorch_bax.algorithms import TopK, Values
from botorch_bax.ax import bax_generation_strategy
from botorch_bax.ax.node import find_task
from botorch_bax.cli.suggest import suggest as command
from botorch_bax.columns.encoder import Encoder
from botorch_bax.columns.kinds import KINDS
from botorch_bax.columns.metrics import Tabled
from botorch_bax.loop.options import Options
from botorch_bax.loop.planner import Planner
from botorch_bax.methods import METHODS
from botorch_bax.outcomes import kinds
from botorch_bax.outcomes.kinds.number import Number
from botorch_bax.tables.files.cells import Cells
from botorch_bax.tables.files.reading import FORMATS
from tests.support import points, wave


@pytest.fixture
def register():
    added = []
    yield lambda registry, entry: (registry.insert(0, entry), added.append((registry, entry)))
    for registry, entry in added:
        registry.remove(entry)


class Greys(Encoder):
    def __init__(self, name, texts, strict):
        levels = np.array([int(text[1:3], 16) / 255 for text in texts])
        self.same_as, self.summary = np.arange(len(texts)), "shades of grey"
        self.metrics = [Tabled(self.same_as, 6 * np.square(levels[:, None] - levels))]

    @staticmethod
    def recognises(name, texts):
        return all(text.startswith("#") for text in texts)


def test_a_kind_of_column_reaches_the_loop_and_the_tables(register):
    register(KINDS, Greys)
    greys = pd.DataFrame({"paint": [f"#{level:02x}{level:02x}gg" for level in range(0, 250, 5)]})
    truth = -((greys.index.to_numpy() - 31.0) ** 2)
    result = run_bax(lambda rows: truth[rows.index], TopK(greys, 1), 12, seed=0)
    assert result.estimate.output.tolist() == [31]
    table = greys.assign(y=np.where(greys.index % 6 == 0, truth, np.nan))
    answer = tables.estimate(table, top=1, maximize="y")
    assert "shades of grey" in " ".join(answer.attrs["notes"])
    assert abs(answer.index[0] - 31) <= 1


def test_a_method_reaches_the_loop_and_the_tables(monkeypatch):
    def picker(step):
        return lambda search: min(search.random_points(100), key=lambda x: x[0])

    monkeypatch.setitem(sys.modules, "botorch_bax.methods.leftmost", SimpleNamespace(picker=picker))
    monkeypatch.setattr("botorch_bax.loop.options.METHODS", (*METHODS, "leftmost"))
    X = points(30)
    expected = (6 + X[6:, 0].argsort()[:2]).tolist()
    result = run_bax(wave, TopK(X, 2), 2, method="leftmost", X=X[:6], Y=wave(X[:6]), seed=0)
    assert torch.equal(result.X[6:], X[expected])
    table = pd.DataFrame(X.numpy(), columns=["a", "b"]).assign(y=pd.Series(wave(X[:6]).numpy()))
    rows = tables.suggest(table, top=2, maximize="y", batch=2, method="leftmost")
    assert rows.index.tolist() == expected


def test_a_file_format_gets_the_header_found(register, tmp_path):
    def read(request):
        return Cells(json.loads(request.content), "JSON") if request.content[:1] == b"[" else None

    register(FORMATS, read)
    (path := tmp_path / "t.json").write_text('[["A title"], ["x", "y"], [1, 2], [3, 4]]')
    assert tables.read_table(path, expect=["y"]).y.to_dict() == {3: 2, 4: 4}


class Rounded(Number):
    """Whole numbers say only that the function lies within a half of them."""

    def __init__(self, data):
        super().__init__(data)
        self.non_gaussian[:] = True

    @staticmethod
    def suits(data):
        return not (data.y % 1).any()

    def derivatives(self, rows, noise, mean, variance):
        spread = np.sqrt(variance + 1e-4)
        low, high = ((self.y[rows] + side / self.spread - mean) / spread for side in (-0.5, 0.5))
        mass = np.maximum(norm.cdf(high) - norm.cdf(low), 1e-12)
        slope = (norm.pdf(low) - norm.pdf(high)) / mass / spread
        curvature = slope**2 + (high * norm.pdf(high) - low * norm.pdf(low)) / mass / spread**2
        return slope, np.maximum(curvature, 1e-9)


def test_a_kind_of_outcome_reaches_the_default_model(register, monkeypatch):
    X = points(60, 1)

    def error():
        result = run_bax(wave, Values(X[40:]), 0, X=X[:40], Y=(3 * X[:40, 0]).round(), seed=0)
        return (result.estimate.output.flatten() - 3 * X[40:, 0]).abs().mean()

    as_exact = error()
    monkeypatch.setitem(sys.modules, f"{kinds.__name__}.whole", SimpleNamespace(LIKELIHOOD=Rounded))
    register(kinds.KINDS, "whole")
    assert error() < as_exact / 2


@pytest.mark.parametrize("name", ["tolerance", "timeout"])
def test_an_option_that_a_table_cannot_take_is_refused_even_if_it_is_zero(name):
    with pytest.raises(TypeError, match=f"{name} is for"):
        tables.suggest(pd.DataFrame({"x": [1, 2]}), top=1, maximize="y", **{name: 0})


def test_every_option_reaches_every_way_in(monkeypatch):
    values = {"method": "mean", "noise": 0.1, "failures": "accidental", "seed": 3}
    values |= {"num_initial": 2, "num_samples": 9, "device": "cpu", "no_guess": ["log"]}
    values |= {"outcomes": Outcome(kind="number")}
    by_column = {"possible", "blocks"}  # a table names columns for these
    with_results = {"gradients"}  # which a table and Ax have no place for, and refuse
    assert {*values, *by_column, *with_results} == {
        field.name for field in dataclasses.fields(Options)
    }
    seen, start = [], Planner.__init__

    def watched(self, algorithm, domain, options, *others):
        outcome = options.outcomes[0] if isinstance(options.outcomes, list) else options.outcomes
        seen.append(dataclasses.replace(options, device=str(options.device), outcomes=outcome))
        start(self, algorithm, domain, options, *others)

    monkeypatch.setattr(Planner, "__init__", watched)
    run_bax(wave, TopK(points(9), 2), 1, **values)
    Campaign(TopK(points(9), 2), **values)
    table = pd.DataFrame({"x": [0.1, 0.5, 0.7, 0.9], "y": [1, 3, None, 2]})
    tables.suggest(table, top=1, maximize="y", **values)
    tables.estimate(table, top=1, maximize="y", **values)
    seen.append(find_task(bax_generation_strategy(TopK(points(9), 2), **values)).options)
    assert seen == 5 * [Options(**values)]
    flags = {field.name for field in dataclasses.fields(Options) if field.metadata}
    assert flags < set(signature(command).parameters)
