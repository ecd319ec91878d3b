"""The cheapest route through a graph whose edge costs are expensive to learn."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import torch
from torch import Tensor

from botorch_bax.algorithms.base import Algorithm, traits_of
from botorch_bax.algorithms.distances import jaccard
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.functions import Functions, PlainFunction
from botorch_bax.algorithms.graph_inputs import edge_table, node_positions
from botorch_bax.algorithms.graph_search import Arcs
from botorch_bax.algorithms.restriction import Restriction, heeding, restriction_of
from botorch_bax.algorithms.traits import Items, SetTraits
from botorch_bax.utils.options import check_choice
from botorch_bax.utils.types import GraphTable, Output

if TYPE_CHECKING:  # slow to import, and whoever has a graph has done so already
    import networkx as nx

_LINKS: dict[str, Callable[[Tensor], Tensor]] = {
    "clamp": torch.relu,
    "softplus": lambda values: torch.nn.functional.softplus(values, threshold=40),
}


class RouteTraits(SetTraits["ShortestPath"]):
    """The traits of an output that is a route, which is also a set of edges."""

    def levels(self, measured: Tensor) -> Tensor:
        return measured[:0]  # there is always a route

    def check_outputs(self, count: int) -> None:
        if count != 1:
            raise ValueError(f"ShortestPath needs one output, the cost, but there are {count}.")

    def restricted(self, restriction: Restriction) -> ShortestPath | None:
        twin = heeding(self.algorithm, restriction, ShortestPath)
        if twin is not None:
            (run,) = twin.execute(PlainFunction(lambda X: X[:, 0] * 0 + 1, twin.points.device))
            if not restriction.allows(twin.points)[self.members([run])[0]].all():
                raise ValueError("No answer is possible: every route has an edge that is barred.")
        return twin

    def _items(self) -> Items:
        points = self.algorithm.points
        return Items(points, points.shape[1], self.algorithm.edges, "edge")

    def _answer_rows(self, output: Output, chances: np.ndarray | None) -> Tensor:
        chances = np.zeros(len(self.algorithm.edges)) if chances is None else chances
        return torch.tensor(self.edges_along(output, chances), dtype=torch.long, device="cpu")

    def layout(self) -> tuple[list[Hashable], Tensor | None, np.ndarray]:
        """Return the nodes, their positions if known, and each edge's ends as indices of nodes."""
        return self.algorithm._nodes, self.algorithm._positions, self.algorithm._ends

    def edges_along(self, route: Sequence[Hashable], chances: np.ndarray) -> list[int]:
        """Return the rows of a route's edges; of parallel edges, the likeliest."""
        rows, directed = {}, self.algorithm._kind[0]
        for row in np.argsort(chances).tolist():
            start, end = self.algorithm.edges[row][:2]
            rows[start, end] = row
            if not directed:
                rows[end, start] = row
        return [rows[step] for step in pairwise(route)]

    def rows(self, output: Output) -> Tensor:
        return self._answer_rows(output, None)

    def members(self, executions: Sequence[Execution]) -> Tensor:
        if not all(isinstance(execution, _Search) for execution in executions):
            return super().members(executions)
        # The searches know which of two parallel edges they took; their outputs do not.
        routes = [cast(_Search, execution).route_edges() for execution in executions]
        membership = routes[0].new_zeros((len(routes), len(self.algorithm.edges)), dtype=torch.bool)
        for mask, rows in zip(membership, routes, strict=True):
            mask[rows] = True
        return membership

    def contrasts(self, executions: Sequence[Execution]) -> Tensor:
        """A route wins by its total: what matters is its cost less that of the average route."""
        membership, length = self.members(executions).double(), self.algorithm._length
        contrasts = membership - membership.mean(0)
        return contrasts if length is None else contrasts * length[:, 0].to(membership)

    def best_answer(
        self, executions: Sequence[Execution], mean: Functions
    ) -> tuple[Output, Tensor]:
        options = [*self.algorithm.execute(mean), *executions]
        distances = self.distances(options)[:, 1:]
        best = int(distances.mean(-1).argmin())
        return options[best].output, distances[best]


class ShortestPath(Algorithm, traits=RouteTraits):
    """Find the cheapest route with Dijkstra's algorithm. The output is its nodes, in order.

    The execution path holds every edge of every node settled before the target, and the
    subsequence is the route's edges.

    Args:
        graph: A networkx graph: directed or not, with or without parallel edges.
        source: The node to start from.
        target: The node to reach.
        pos: The node attribute that holds positions, or several such as OSMnx's `("x", "y")`,
            or a mapping or DataFrame by node. An edge's input is its midpoint.
        features: Each edge's input instead: edge attributes, a mapping or a pandas object by edge,
            or an array in the order of `graph.edges`.
        link: Turns `f` into a cost: `"clamp"` at zero, `"softplus"`, or a function of a tensor.
        length: A known factor on each edge's cost, in any of the forms of `features`.

    Attributes:
        edges: The edges, in the order of `points` and of an estimate's probabilities.
    """

    points: Tensor

    def __init__(
        self,
        graph: nx.Graph,
        source: Hashable,
        target: Hashable,
        *,
        pos: GraphTable = "pos",
        features: GraphTable | None = None,
        link: str | Callable[[Tensor], Tensor] = "clamp",
        length: GraphTable | None = None,
    ) -> None:
        _check_route(graph, source, target)
        if not callable(link):
            check_choice(link, "link", _LINKS)
        self.source, self.target, self.link = source, target, link
        self.edges = list(graph.edges)
        self._kind = (graph.is_directed(), graph.is_multigraph())
        self._nodes = list(graph)
        index = {node: position for position, node in enumerate(self._nodes)}
        self._terminals = index[source], index[target]
        self._ends = np.array([(index[edge[0]], index[edge[1]]) for edge in self.edges])
        self._arcs = Arcs(self._ends, len(index), graph.is_directed())
        self._positions = node_positions(graph, pos) if features is None else None
        if self._positions is None:
            self.points = edge_table(graph, self.edges, features, "features")
        else:
            self.points = self._positions[torch.from_numpy(self._ends)].mean(1)
        self._length = None if length is None else edge_table(graph, self.edges, length, "length")
        if self._length is not None and (self._length.shape[1] > 1 or (self._length < 0).any()):
            raise ValueError("length must be one number of at least zero for each edge.")

    def settings(self) -> dict[str, Any]:
        """Return the constructor arguments, with only as much of the graph as is used."""
        graph = graph_class(*self._kind)()
        graph.add_nodes_from(self._nodes)
        graph.add_edges_from((*edge, {}) for edge in self.edges)
        settings = {"graph": graph, "source": self.source, "target": self.target}
        if self._positions is None:
            settings["features"] = self.points
        else:
            settings["pos"] = dict(zip(self._nodes, self._positions.tolist(), strict=True))
        return settings | {"link": self.link, "length": self._length}

    def _costs(self, Y: Tensor) -> Tensor:
        traits_of(self).check_outputs(Y.shape[-1])
        link = self.link if callable(self.link) else _LINKS[self.link]
        costs = torch.as_tensor(link(Y[..., 0]), device=Y.device, dtype=Y.dtype)
        if costs.shape != Y.shape[:-1] or not (costs.min() >= 0 and costs.max() < torch.inf):
            raise ValueError("link must turn each value into a finite cost that is not negative.")
        costs = costs if self._length is None else costs * self._length[:, 0].to(costs)
        if (restriction := restriction_of(self)) is None:
            return costs
        dearer_than_any_route = 2 * costs.sum(-1, keepdim=True) + 1
        return costs.where(restriction.allows(self.points).to(Y.device), dearer_than_any_route)

    def execute(self, f: Functions) -> list[Execution]:
        X = self.points.to(f.device)
        Y = f(X)
        distances, routes = self._arcs.search(self._costs(Y), *self._terminals)
        arcs = torch.from_numpy(np.stack([self._arcs.tail, self._arcs.head, self._arcs.edge]))
        arcs = arcs.to(f.device)
        on_device = torch.from_numpy(np.concatenate(routes)).to(f.device)
        executions: list[Execution] = []
        for y, reach, route, route_arcs in zip(
            Y, distances, routes, on_device.split([len(route) for route in routes]), strict=True
        ):
            nodes = [self.source, *map(self._nodes.__getitem__, self._arcs.head[route].tolist())]
            executions.append(_Search(nodes, X, y, reach, route_arcs, arcs))
        return executions

    def distance(self, a: Output, b: Output) -> float:
        """Return the Jaccard distance between the steps of two routes."""
        return jaccard(pairwise(a), pairwise(b))


class _Search(Execution):
    """An execution that lists its thousands of look-ups only when they are asked for."""

    def __init__(
        self, nodes: list[Any], X: Tensor, Y: Tensor, reach: Tensor, route: Tensor, arcs: Tensor
    ) -> None:
        self.output = nodes
        self._points, self._values, self._reach, self._route, self._arcs = X, Y, reach, route, arcs

    def route_edges(self) -> Tensor:
        return self._arcs[2][self._route]

    def _pinned_points(self) -> Tensor:
        return self._points[self.route_edges()]

    @cached_property
    def _parts(self) -> tuple[Tensor, Tensor, Tensor]:  # type: ignore[override]
        tail, head, edge = self._arcs
        goal = self._reach[head[self._route[-1:]]].sum()
        settled = self._reach < goal
        settled[tail[self._route]] = True  # with edges of cost zero, these tie with the target
        looked_up = settled[tail].nonzero()[:, 0]
        looked_up = looked_up[self._reach[tail[looked_up]].argsort(stable=True)]
        position = torch.zeros_like(edge)
        position[looked_up] = torch.arange(len(looked_up), device=edge.device)
        edges = edge[looked_up]
        return self._points[edges], self._values[edges], position[self._route]


def graph_class(directed: bool, multigraph: bool) -> type[nx.Graph]:
    """Return the networkx class of that kind."""
    import networkx as nx

    return ((nx.Graph, nx.MultiGraph), (nx.DiGraph, nx.MultiDiGraph))[directed][multigraph]


def _check_route(graph: nx.Graph, source: Hashable, target: Hashable) -> None:
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise TypeError(f"graph must be a networkx graph, got {type(graph).__name__}.")
    for name, node in (("source", source), ("target", target)):
        if node not in graph:
            raise ValueError(f"The {name} {node!r} is not a node of the graph.")
    if not nx.has_path(graph, source, target):
        raise ValueError(f"The target {target!r} is unreachable: no path leads from {source!r}.")
    if not graph.number_of_edges():
        raise ValueError("The graph has no edges, so there is no cost to learn.")
