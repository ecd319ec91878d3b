"""Shortest-path trees for a batch of edge costs on one graph."""

from __future__ import annotations

import numpy as np
import torch
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from torch import Tensor


class Arcs:
    """A graph's edges as directed arcs, sorted by tail and then head.

    Attributes:
        tail: The node that each arc leaves.
        head: The node that each arc enters.
        edge: The edge that each arc belongs to. An undirected edge has two arcs.
    """

    def __init__(self, ends: np.ndarray, num_nodes: int, directed: bool) -> None:
        edge = np.arange(len(ends))
        if not directed:
            proper = ends[:, 0] != ends[:, 1]
            ends, edge = np.vstack([ends, ends[proper, ::-1]]), np.r_[edge, edge[proper]]
        order = np.lexsort((ends[:, 1], ends[:, 0]))
        self.num_nodes = num_nodes
        self.tail, self.head = np.ascontiguousarray(ends[order].T)
        self.edge = edge[order]
        # SciPy would add up parallel arcs, so it gets only the cheapest of each pair of nodes.
        self._pairs, self._first = np.unique(self.tail * num_nodes + self.head, return_index=True)
        self._parallel = len(self._pairs) < len(self.edge)
        self._indices = self.head[self._first].astype(np.int32)
        starts = np.searchsorted(self.tail[self._first], np.arange(num_nodes + 1))
        self._indptr = starts.astype(np.int32)

    def search(self, costs: Tensor, source: int, target: int) -> tuple[Tensor, list[np.ndarray]]:
        """Return each sample's distances from the source, and the arcs of its route."""
        method = self.dijkstra if costs.device.type == "cpu" else self.relax
        return method(costs, source, target)

    def dijkstra(self, costs: Tensor, source: int, target: int) -> tuple[Tensor, list[np.ndarray]]:
        """Search with SciPy's compiled Dijkstra."""
        # Built from its three arrays, the matrix keeps edges of cost zero.
        shape = (self.num_nodes, self.num_nodes)
        matrix = csr_array((np.ones(len(self._pairs)), self._indices, self._indptr), shape=shape)
        distances, routes = np.empty((len(costs), self.num_nodes)), []
        for sample, edge_costs in enumerate(costs.detach().numpy()):
            weights = edge_costs.take(self.edge)
            matrix.data = np.minimum.reduceat(weights, self._first) if self._parallel else weights
            distances[sample], before = dijkstra(matrix, indices=source, return_predecessors=True)
            nodes, previous = [target], before.item
            while nodes[-1] != source:
                nodes.append(previous(nodes[-1]))
            routes.append(self._arcs_along(np.array(nodes[::-1]), weights))
        return torch.from_numpy(distances), routes

    def _arcs_along(self, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        pairs = np.searchsorted(self._pairs, nodes[:-1] * self.num_nodes + nodes[1:])
        if not self._parallel:
            return pairs
        ends = np.r_[self._first[1:], len(weights)]
        spans = zip(self._first[pairs], ends[pairs], strict=True)
        return np.array([start + weights[start:end].argmin() for start, end in spans], dtype=int)

    def relax(self, costs: Tensor, source: int, target: int) -> tuple[Tensor, list[np.ndarray]]:
        """Search by relaxing all arcs of all samples at once (Bellman-Ford), on any device."""
        device, samples = costs.device, len(costs)
        tail, head, edge = (
            torch.as_tensor(array, device=device) for array in (self.tail, self.head, self.edge)
        )
        weights, heads = costs[:, edge], head.expand(samples, -1)
        arcs = torch.arange(len(edge), device=device)
        distances = costs.new_full((samples, self.num_nodes), torch.inf)
        distances[:, source] = 0
        entry = torch.full_like(distances, -1, dtype=torch.long)
        while True:
            offers = distances[:, tail] + weights
            best = distances.scatter_reduce(1, heads, offers, "amin")
            # Only a strict gain changes a node's entry, so edges of cost zero form no cycle.
            improved = best < distances
            if not improved.any():
                break
            winners = torch.where(offers == best[:, head], arcs, -1)
            winner = torch.full_like(entry, -1).scatter_reduce(1, heads, winners, "amax")
            distances, entry = best, winner.where(improved, entry)
        routes = []
        for entries in entry.cpu().numpy():  # one transfer for the whole batch
            route, node = [], target
            while node != source:
                route.append(entries[node])
                node = self.tail[route[-1]]
            routes.append(np.array(route[::-1], dtype=int))
        return distances, routes
