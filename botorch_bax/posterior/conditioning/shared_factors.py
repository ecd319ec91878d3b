"""The cached route for long paths that overlap, as Dijkstra's look-ups do: a tree of factors.

The root conditions on the points that all paths hold. The paths then split in two, each half
conditions on what all of its paths hold besides, and so on down to single paths.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import torch
from torch import Tensor

from botorch_bax.algorithms.distances import count_true
from botorch_bax.posterior.conditioning.paths import Explained, Paths
from botorch_bax.posterior.conditioning.separate_factors import gram
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.linalg import pivoted_cholesky, solve_lower
from botorch_bax.utils.sizes import FACTOR_BUDGET, SHARED_FACTOR_POINTS, chunk_rows

Blocks = Callable[[Tensor, Tensor], Tensor]
"""Returns a new matrix with some rows and columns of a covariance."""


@dataclass
class Node:
    """Some paths, and their points as positions in the parent's `rest`.

    Attributes:
        groups: The paths.
        common: The points that all of them hold; after factorising, only the pivots.
        rest: The points that only some of them hold.
        factor: The factor of `common`, given the nodes above.
        loadings: The whitened covariance of `common` with `rest`.
        whitened: The samples' whitened values at `common`.
    """

    groups: Tensor
    common: Tensor
    rest: Tensor
    children: list[Node]
    factor: Tensor = field(init=False)
    loadings: Tensor = field(init=False)
    whitened: Tensor | None = None

    def size(self) -> int:
        """Count the numbers that this node and those below it will hold."""
        own = len(self.common) * (len(self.common) + len(self.rest))
        return own + sum(child.size() for child in self.children)


def plan_tree(paths: Paths) -> Node | None:
    """Return the tree, if it is smaller than separate factors and fits in memory."""
    lengths = count_true(paths.holds)
    short, most = SHARED_FACTOR_POINTS
    if not short < len(paths.keys) <= most or lengths.max() <= short:
        return None
    order = lengths.argsort(stable=True)
    root = _plan(order, paths.holds[order])
    separate = int(lengths.square().sum())
    # Separate factors are quicker for their size, unless they would have to be thinned.
    worthwhile = separate > FACTOR_BUDGET or 2 * root.size() <= separate
    return root if worthwhile and root.size() <= 2 * FACTOR_BUDGET else None


def _plan(groups: Tensor, holds: Tensor) -> Node:
    in_all = holds.all(0)
    rest = (holds.any(0) & ~in_all).nonzero()[:, 0]
    children = []
    if len(groups) > 1:
        halves = zip(groups.tensor_split(2), holds[:, rest].tensor_split(2), strict=True)
        children = [_plan(*half) for half in halves]
    return Node(groups, in_all.nonzero()[:, 0], rest, children)


class SharedFactors:
    """A factorised tree. Its attributes are those of `SeparateFactors`."""

    thinned = False

    def __init__(self, gp: GP, paths: Paths, values: Tensor | None, root: Node) -> None:
        self.gp, self.root, self.group = gp, root, paths.group
        self.solves = gp.solves_at(paths.points)
        self.width, self.rank = len(paths.keys), 0
        self.num_samples = None if values is None else len(values)
        residuals = None if values is None else (values - gp.mean(self.solves)).T
        self._factorise(root, self._posterior_block, residuals)
        self.work = root.size()

    def _posterior_block(self, rows: Tensor, columns: Tensor) -> Tensor:
        """Return a block of the covariance. Of a symmetric one, only half is worked out."""
        a, b = self.solves.take(rows), self.solves.take(columns)
        block, step = a.V.new_empty(len(rows), len(columns)), chunk_rows(len(columns))
        for start in range(0, len(rows), step):
            own, end = slice(start, start + step), start + step if rows is columns else None
            block[own, :end] = part = self.gp.covariance(a.take(own), b.take(slice(end)))
            if rows is columns:
                block[:start, own] = part[:, :start].T
        return block

    def _factorise(self, node: Node, covariance: Blocks, residuals: Tensor | None) -> None:
        node.factor = self.solves.V.new_zeros(0, 0)
        if len(node.common):
            block = covariance(node.common, node.common)
            order, factor, kept = pivoted_cholesky(block[None], self.gp.scale)
            node.common, node.factor = node.common[order[kept]], factor[0]
            if len(node.common) < len(node.factor):
                node.factor = node.factor[kept[0]][:, kept[0]]
            self.rank += len(node.common)
            del block
        node.loadings = solve_lower(node.factor, covariance(node.common, node.rest))
        if residuals is not None:
            whitened = solve_lower(node.factor, residuals[node.common])
            node.whitened = whitened * torch.isin(self.group, node.groups)
            residuals = residuals[node.rest] - node.loadings.T @ node.whitened
        rest = covariance(node.rest, node.rest).addmm_(node.loadings.T, node.loadings, alpha=-1)
        for child in node.children:
            self._factorise(child, partial(_block, rest), residuals)

    def explain(self, X: Tensor, on_path: Tensor | None) -> Explained:
        """Batches that lie on a path need no solve, and are left for the caller to fill in."""
        solves, (b, q) = self.gp.solves_at(X), X.shape[:2]
        explained = X.new_zeros(len(self.root.groups), b, q, q)
        shift = None if self.num_samples is None else X.new_zeros(self.num_samples, b, q)
        off_path = explained[..., 0, 0] == 0 if on_path is None else ~on_path.all(-1)
        batches = off_path.any(0).nonzero()[:, 0]
        if not len(batches):
            return Explained(solves, explained, shift)
        stack = [(self.root, batches, self.gp.covariance(self.solves, solves.take(batches).flat()))]
        while stack:
            node, batches, cross = stack.pop()
            shape = (len(batches), q)
            flat = solve_lower(node.factor, cross.index_select(0, node.common))
            if shift is not None and node.whitened is not None:
                shift.index_add_(1, batches, (node.whitened.T @ flat).unflatten(1, shape))
            rest = cross.index_select(0, node.rest).addmm_(node.loadings.T, flat, alpha=-1)
            explained[node.groups[:, None], batches] += gram(flat, shape)
            for child in node.children:
                wanted = off_path[child.groups[:, None], batches].any(0).nonzero()[:, 0]
                if 2 * len(wanted) > len(batches):  # dropping a few costs more than it saves
                    stack.append((child, batches, rest))
                elif len(wanted):
                    stack.append(
                        (child, batches[wanted], rest.unflatten(1, shape)[:, wanted].flatten(1))
                    )
        return Explained(solves, explained, shift)

    def loadings(self, X: Tensor) -> list[tuple[Tensor | slice, Tensor]]:
        """As in `SeparateFactors`; a path explains the sum over the nodes that it is in."""
        found: list[tuple[Tensor | slice, Tensor]] = []
        stack = [(self.root, self.gp.covariance(self.solves, self.gp.solves_at(X)))]
        while stack:
            node, cross = stack.pop()
            flat = solve_lower(node.factor, cross.index_select(0, node.common))
            found += [(node.groups, flat[None])] * bool(len(flat))
            rest = cross.index_select(0, node.rest).addmm_(node.loadings.T, flat, alpha=-1)
            stack += [(child, rest) for child in node.children]
        return found


def _block(matrix: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
    block = matrix.new_empty(len(rows), len(columns))
    step = chunk_rows(len(matrix))
    for part, target in zip(rows.split(step), block.split(step), strict=True):
        torch.gather(matrix.index_select(0, part), 1, columns.expand(len(part), -1), out=target)
    return block
