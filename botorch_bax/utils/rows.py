"""Finding equal rows, exactly and in linear memory, through 64-bit keys."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from botorch_bax.utils.sizes import chunk_rows

_ODD_MULTIPLIERS = (-4658895280553007687, -7723592293110705685)


def row_keys(X: Tensor) -> Tensor:
    """Hash the rows of `... x d` to `...`. Two rows collide with chance 2^-64."""
    if X.ndim == 2 and len(X) > (step := chunk_rows(4 * X.shape[1])):
        return torch.cat([row_keys(part) for part in X.split(step)])
    # Adding zero turns -0.0 into 0.0, whose bits differ.
    bits = (X.detach().double() + 0.0).contiguous().view(torch.int64)
    mixed = bits + torch.arange(1, X.shape[-1] + 1, device=X.device) * _ODD_MULTIPLIERS[1]
    for multiplier in _ODD_MULTIPLIERS:
        mixed = (mixed ^ ((mixed >> 31) & (2**33 - 1))) * multiplier
    return (mixed ^ ((mixed >> 32) & (2**32 - 1))).sum(-1)


def row_bytes(X: np.ndarray) -> list[bytes]:
    """Return the rows of an `n x d` array as keys of a dict."""
    if len(X) == 1:
        return [X.tobytes()]
    return np.ascontiguousarray(X).view(f"V{X[0].nbytes}")[:, 0].tolist()


def distinct(keys: Tensor) -> tuple[Tensor, Tensor]:
    """Return where each distinct key first stands, in key order, and each key's group."""
    values, group = keys.unique(return_inverse=True)
    positions = torch.arange(len(keys), device=keys.device)
    first = torch.full_like(values, len(keys)).scatter_reduce_(0, group, positions, "amin")
    return first, group


def distinct_rows(X: Tensor) -> Tensor:
    """Return the distinct rows of `X`, in their first order; `X` itself if all are."""
    first = distinct(row_keys(X))[0]
    return X if len(first) == len(X) else X[first.sort().values]


def rows_in(X: Tensor, others: Tensor) -> Tensor:
    """Tell for each row of `X` whether it is a row of `others`."""
    return torch.isin(row_keys(X), row_keys(others))


def locate(X: Tensor, sorted_keys: Tensor) -> tuple[Tensor, Tensor]:
    """Look rows up in ascending keys: a position for each row, and whether it is a match."""
    keys = row_keys(X)
    position = torch.searchsorted(sorted_keys, keys).clamp_max(len(sorted_keys) - 1)
    return position, sorted_keys[position] == keys


class RowIndex:
    """Finds the first row of a table that equals a given one."""

    def __init__(self, table: Tensor) -> None:
        keys = row_keys(table)
        self.first = distinct(keys)[0]
        self.keys = keys[self.first]

    def rows(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """Return a row of the table for each of `X`, and whether it is a match."""
        position, found = locate(X, self.keys)
        return self.first[position], found


def owners(sizes: Sequence[int], device: torch.device) -> Tensor:
    """Return which list each entry is from, once lists of these sizes are joined."""
    return torch.repeat_interleave(torch.tensor(sizes, device="cpu")).to(device)


def masks_of(sets: Sequence[Tensor], size: int, device: torch.device) -> Tensor:
    """Turn `S` sets of row indices into an `S x size` mask."""
    masks = torch.zeros(len(sets), size, dtype=torch.bool, device=device)
    step = chunk_rows(max(own.shape[0] for own in sets), 1)
    for start in range(0, len(sets), step):
        part = list(sets[start : start + step])
        masks[start + owners([own.shape[0] for own in part], device), torch.cat(part)] = True
    return masks
