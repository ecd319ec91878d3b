"""The samples' paths as sets of distinct points, with equal paths merged."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from botorch_bax.algorithms.distances import count_true
from botorch_bax.posterior.gp import CachedSolves
from botorch_bax.posterior.kernels.from_posterior import as_pairs
from botorch_bax.utils.rows import distinct, locate, owners, row_keys
from botorch_bax.utils.sizes import FACTOR_BUDGET, MAX_PATH, MAX_VALUES, check_size, chunk_rows


class Explained(NamedTuple):
    """What a conditioning route says of `b x q` candidates.

    Attributes:
        covariance: The part of their covariance that each path explains, `G x b x q x q`.
        shift: As in `Moments`.
    """

    solves: CachedSolves
    covariance: Tensor
    shift: Tensor | None


class Moments(NamedTuple):
    """One GP's latent distribution at `b x q` pairs, before and after each path.

    Attributes:
        before: The posterior covariance, `b x q x q`.
        after: The covariance given each distinct path, `G x b x q x q`.
        shift: How far each sample's path moves the mean, `S x b x q`, if values were given.
        noise: The noise of measuring them: one variance, or `b x q x q`.
    """

    solves: CachedSolves
    before: Tensor
    after: Tensor
    shift: Tensor | None
    noise: Tensor


@dataclass(frozen=True)
class Paths:
    """Paths of `S` samples.

    Attributes:
        points: The union of their points, `U x d`, in the order of `keys`.
        keys: The points' hashes, ascending. That order is as good as random.
        holds: Which points each distinct path holds, `G x U`.
        group: Which distinct path each sample has, `S`.
        values: Each sample's latent values, `S x U x m` and zero off its path, if wanted.
        longest: The most points of one path that separate factors take.
    """

    points: Tensor
    keys: Tensor
    holds: Tensor
    group: Tensor
    values: Tensor | None
    longest: int = MAX_PATH

    @cached_property
    def shares(self) -> Tensor:
        """The share of samples that has each distinct path, `G`."""
        return self.group.bincount().double() / len(self.group)

    def find(self, X: Tensor) -> tuple[Tensor, Tensor] | tuple[None, None]:
        """Return the positions of `... x d` points in the union, and which paths hold them."""
        position, found = locate(X, self.keys)
        if X.device.type == "cpu" and not found.any():  # elsewhere, asking costs more than it saves
            return None, None
        return position, self.holds[:, position] & found

    def of_outputs(self, columns: slice) -> Paths:
        """Return the paths of the pairs of these outputs, with one column of values."""
        count = columns.stop - columns.start
        values = None if self.values is None else self.values[..., columns].flatten(1)[..., None]
        if count == 1:
            return self if values is None else replace(self, values=values)
        pairs = as_pairs(self.points, count)
        keys, order = row_keys(pairs).sort()
        holds = self.holds.repeat_interleave(count, 1)[:, order]
        values = None if values is None else values[:, order]
        return Paths(pairs[order], keys, holds, self.group, values)

    def padded(self) -> tuple[Tensor, Tensor, bool]:
        """Return each path's points as `G x p` indices, which are real, and whether any was cut.

        A path that is too long keeps its first points in the order of the keys: an even
        random subset, and much the same one for similar paths.
        """
        counts = count_true(self.holds)
        limit = min(self.longest, max(128, math.isqrt(FACTOR_BUDGET // len(counts))))
        longest = int(counts.max())
        steps = torch.arange(min(longest, limit), device=counts.device)
        valid = steps < counts[:, None]
        columns = self.holds.reshape(-1).nonzero()[:, 0].remainder_(len(self.keys))
        offsets = (counts.cumsum(0) - counts)[:, None] + steps
        return columns[offsets.clamp_max(len(columns) - 1)], valid, longest > limit


def merge_paths(points: Sequence[Tensor], values: Sequence[Tensor] | None = None) -> Paths:
    """Merge each sample's `S_i x d` points, and if given their `S_i x m` latent values."""
    # Algorithms with known points hand every sample the same tensor, which is hashed once.
    sources = list({id(X): X for X in points}.values())
    position = {id(X): index for index, X in enumerate(sources)}
    filled = [X for X in sources if X.shape[0]] or sources[:1]
    stacked = torch.cat(filled).detach().double()
    device, lengths = stacked.device, [X.shape[0] for X in sources]
    keys = torch.cat([row_keys(part) for part in stacked.split(chunk_rows(stacked.shape[1]))])
    first, column = distinct(keys)
    what, remedy = "num_samples times the distinct points of all paths", "lower num_samples"
    check_size(len(sources) * len(first), 8 * MAX_VALUES, what, remedy)

    row = owners(lengths, device)
    holds = torch.zeros(len(sources), len(first), dtype=torch.bool, device=device)
    holds[row, column] = True
    union_keys = keys[first]
    parts = holds.split(chunk_rows(len(first), 1))
    leaders, group = distinct(torch.cat([(part * union_keys).sum(-1) for part in parts]))
    source = [position[id(X)] for X in points]

    table = None
    if values is not None:
        outputs = max(Y.shape[-1] for Y in values)
        check_size(len(points) * len(first) * outputs, MAX_VALUES, what, remedy)
        table = stacked.new_zeros(len(points), len(first), outputs)
        columns = column.split(lengths)
        samples = owners([lengths[index] for index in source], device)
        if len(samples):
            places = torch.cat([columns[index] for index in source])
            table[samples, places] = torch.cat([Y for Y in values if len(Y)])
    group = group[torch.tensor(source, device=device)]
    return Paths(stacked[first], union_keys, holds[leaders], group, table)
