"""Problems on real measurements."""

from __future__ import annotations

import networkx as nx
import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms import LevelSet, ParetoSet, ShortestPath, TopK
from botorch_bax.benchmark.metrics import route_metrics, set_metrics
from botorch_bax.benchmark.problems.data import fetch
from botorch_bax.benchmark.problems.paper_models import fixed_gp, inverse_softplus
from botorch_bax.benchmark.problems.problem import PaperProtocol, Problem
from botorch_bax.utils.checks import as_tensor
from botorch_bax.utils.randomness import uniform
from botorch_bax.utils.rows import distinct, locate, row_keys


class Lookup:
    """A function given by a table. Rows with equal inputs are replicates, and it is their mean."""

    def __init__(self, X: object, Y: object) -> None:
        inputs, self.values = as_tensor(X, "X"), as_tensor(Y, "Y")
        keys = row_keys(inputs)
        first, self.group = distinct(keys)
        self.keys, self.points = keys[first], inputs[first.sort().values]
        self.means = self.values.new_zeros(len(first), *self.values.shape[1:])
        self.means.index_add_(0, self.group, self.values)
        self.means /= self.group.bincount().reshape(-1, *[1] * (self.values.ndim - 1))

    def _rows(self, X: Tensor) -> Tensor:
        position, found = locate(X.cpu(), self.keys)
        if not found.all():
            raise ValueError(f"The table has no row {X.cpu()[~found][0].tolist()}.")
        return position

    def __call__(self, X: Tensor) -> Tensor:
        return self.means[self._rows(X)].to(X)

    def replicate(self, X: Tensor, source: torch.Generator) -> Tensor:
        """Return one replicate of each point, at random."""
        same = self._rows(X)[:, None] == self.group
        return self.values[(same + uniform(source, *same.shape)).argmax(-1)].to(X)


def california(seed: int) -> Problem:
    nodes, edges = (pd.read_csv(fetch(f"ba_{part}_new.csv")) for part in ("nodes", "edges"))
    graph = nx.Graph()
    for node in nodes.itertuples():
        graph.add_node(node.nodeid, pos=(node.longitude, node.latitude), height=node.elevation)
    graph.add_edges_from(zip(edges.start_nodeid.tolist(), edges.end_nodeid.tolist(), strict=True))
    algorithm = ShortestPath(graph, 3939, 446)
    heights = np.array([[graph.nodes[end]["height"] for end in edge] for edge in algorithm.edges])
    f = Lookup(algorithm.points, heights.mean(1) / heights.mean(1).max() + 0.1)

    def paper() -> PaperProtocol:
        model = fixed_gp(0.0777 * np.ptp(nodes.longitude), 0.2008, 0.01)
        softplus = ShortestPath(graph, 3939, 446, link="softplus")
        return PaperProtocol(model, 20, softplus, inverse_softplus)

    return Problem(f, algorithm, 50, route_metrics(graph, algorithm, f), _paper=paper)


def volcano(seed: int) -> Problem:
    heights = np.loadtxt(fetch("volcano_maungawhau.csv"), delimiter=",")
    f = Lookup(np.indices(heights.shape).reshape(2, -1).T, heights.ravel())
    algorithm = LevelSet(f.points, lower=129.5)  # above 129, for heights in whole metres
    return Problem(f, algorithm, 100, dict(reversed(set_metrics(algorithm, f).items())))


def concrete(seed: int) -> Problem:
    table = pd.read_csv(fetch("Concrete_Data.csv"), sep=";")
    f = Lookup(table.iloc[:, :-1], table.iloc[:, -1])
    algorithm = TopK(f.points, 20)
    return Problem(f, algorithm, 100, set_metrics(algorithm, f))


def _barrels() -> Lookup:
    table = pd.read_csv(fetch("crossed_barrel.csv"))
    return Lookup(table.iloc[:, :-1], table.iloc[:, -1])


def barrel_means(seed: int) -> Problem:
    f = _barrels()
    algorithm = TopK(f.points, 30)
    return Problem(f, algorithm, 100, set_metrics(algorithm, f))


def crossed_barrel(seed: int) -> Problem:
    f = _barrels()
    algorithm = TopK(f.points, 10)
    return Problem(f, algorithm, 100, set_metrics(algorithm, f), observe=f.replicate)


def arylation(seed: int) -> Problem:
    table = pd.read_csv(fetch("experiments_yield_and_cost.csv"))
    codes = [pd.factorize(table[name])[0] for name in ("base", "ligand", "solvent")]
    inputs = np.column_stack([*codes, table.concentration, table.temperature])
    f = Lookup(inputs, table[["yield", "cost"]])
    algorithm = ParetoSet(f.points, maximize=[True, False])
    return Problem(f, algorithm, 100, set_metrics(algorithm, f), categorical=(0, 1, 2))
