from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from botorch_bax.algorithms import ShortestPath
from botorch_bax.algorithms.graph_search import Arcs
from botorch_bax.benchmark.problems.synthetic import grid_graph
from tests.support import real_problem

EDGES = st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.integers(-1, 4)), min_size=1)
KINDS = st.sampled_from([nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])


def first_column(X):
    return X[:, 0]


@pytest.mark.parametrize("search", ["dijkstra", "relax"])
@given(edges=EDGES, kind=KINDS)
def test_shortest_path_matches_networkx_on_random_graphs(search, edges, kind):
    graph = kind()
    for start, end, value in edges:  # with loops, parallel edges and costs of zero
        graph.add_edge(("n", start), ("n", end), x=value, cost=2 * max(value, 0))
    source = next(iter(graph))
    for target, best in nx.single_source_dijkstra_path_length(graph, source, weight="cost").items():
        algorithm = ShortestPath(graph, source, target, features="x", length=[2] * len(graph.edges))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Arcs, "search", getattr(Arcs, search))
            execution = algorithm.run_on(first_column)
        assert (execution.output[0], execution.output[-1]) == (source, target)
        assert nx.path_weight(graph, execution.output, "cost") == best
        assert 2 * execution.Y[execution.subsequence].relu().sum() == best


def test_the_execution_path_is_what_networkx_looks_up():
    graph, rng = grid_graph(6), np.random.default_rng(0)
    nx.set_edge_attributes(graph, {edge: rng.uniform() for edge in graph.edges}, "x")
    seen = []
    nx.dijkstra_path(graph, (0, 0), (3, 4), lambda u, v, data: seen.append(data["x"]) or data["x"])
    execution = ShortestPath(graph, (0, 0), (3, 4), features="x").run_on(first_column)
    assert sorted(execution.X[:, 0].tolist()) == sorted(seen)
    along = [graph.edges[step]["x"] for step in pairwise(execution.output)]
    assert execution.Y[execution.subsequence, 0].tolist() == along


@pytest.mark.parametrize(
    ("name", "edges", "cost", "nodes", "look_ups"),
    [
        ("grid10", 342, 1.0527267184880365, 17, 305),
        ("grid20", 1482, 1.2101668955885854, 35, 915),
        ("california", 4322, 72.80633717926641, 263, 8217),
    ],
)
def test_costs_and_look_ups_are_the_papers(name, edges, cost, nodes, look_ups):
    problem = real_problem(name)
    execution = problem.algorithm.run_on(problem.f)
    assert (len(problem.algorithm.edges), len(execution.output), len(execution.X)) == (
        edges,
        nodes,
        look_ups,
    )
    assert execution.Y[execution.subsequence].sum().item() == pytest.approx(cost, rel=1e-12)


def test_the_link_decides_the_route():
    graph = nx.Graph([("a", "b", {"x": -0.1}), ("b", "c", {"x": -0.1}), ("a", "c", {"x": 0.1})])

    def route(link):
        return ShortestPath(graph, "a", "c", features="x", link=link).run_on(first_column).output

    assert route("clamp") == ["a", "b", "c"]
    assert route("softplus") == route(torch.exp) == ["a", "c"]
    with pytest.raises(ValueError, match="not negative"):
        route(lambda values: values)


def test_bad_graphs_are_named():
    graph = grid_graph(3)
    with pytest.raises(ValueError, match="target 'x' is not a node"):
        ShortestPath(graph, (0, 0), "x")
    graph.add_node("island")
    with pytest.raises(ValueError, match="unreachable"):
        ShortestPath(graph, (0, 0), "island")
    with pytest.raises(ValueError, match="'island' has no position"):
        ShortestPath(graph, (0, 0), (1, 1))


def test_pandas_tables_go_by_label_and_osmnx_positions_are_read():
    graph = nx.MultiDiGraph([(7, 8), (8, 9), (7, 9)])
    for node in graph:
        graph.add_node(node, x=node, y=-node)
    lengths = pd.Series({(7, 9, 0): 5.0, (8, 9, 0): 1.0, (7, 8, 0): 1.0})
    algorithm = ShortestPath(graph, 7, 9, pos=("x", "y"), length=lengths)
    assert algorithm.points.tolist() == [[7.5, -7.5], [8, -8], [8.5, -8.5]]
    assert list(algorithm.run_on(lambda X: X[:, 0] * 0 + 1).output) == [7, 8, 9]
    assert ShortestPath(graph, 7, 9, features=lengths.to_frame()).points[:, 0].tolist() == [1, 5, 1]
    with pytest.raises(ValueError, match=r"lacks \(7, 9, 0\)"):
        ShortestPath(graph, 7, 9, features=lengths[1:])
