"""Outputs that pick rows: indices in any collection, or a mask."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from botorch_bax.utils.types import Output


def as_rows(output: Output) -> Tensor:
    """Return the row indices that such an output holds."""
    if not isinstance(output, Tensor):
        output = torch.tensor(np.array(list(output)), device="cpu")
    if output.dtype == torch.long:
        return output
    return output.nonzero()[:, 0] if output.dtype == torch.bool else output.long()


def written_like(like: Output, rows: Tensor, count: int) -> Output:
    """Write some of `count` rows in the form that another output has."""
    mask = rows.new_zeros(count, dtype=torch.bool).index_fill_(0, rows, True)
    if isinstance(like, Tensor):
        return mask if like.dtype == torch.bool else rows
    if isinstance(like, np.ndarray):
        return (mask if like.dtype == bool else rows).cpu().numpy()
    kind = type(like) if type(like) in (set, frozenset, tuple) else list
    return kind(rows.tolist())


def read_rows(output: Output, count: int) -> Tensor | None:
    """Return the rows, if the output can be one index, some indices or a mask of `count` rows."""
    plain = output.tolist() if hasattr(output, "tolist") else output
    entries = list(plain) if isinstance(plain, list | tuple | set | frozenset) else [plain]
    if len(entries) == count and all(isinstance(own, bool | np.bool_) for own in entries):
        return as_rows(entries)
    is_index = (
        isinstance(own, int | np.integer) and not isinstance(own, bool) and 0 <= own < count
        for own in entries
    )
    return as_rows(entries) if all(is_index) else None
