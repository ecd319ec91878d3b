"""Names for the loosely typed values that users hand us."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import torch
from numpy.typing import ArrayLike
from torch import Tensor

Numbers: TypeAlias = Tensor | ArrayLike
"""A number, or a tensor, array, DataFrame or nested list of them."""

Points: TypeAlias = Numbers
"""`n x d` inputs."""

Values: TypeAlias = Numbers
"""`n` or `n x m` outputs."""

Bounds: TypeAlias = Numbers
"""A `2 x d` box, lower row first."""

Limits: TypeAlias = Numbers | Sequence[float | None] | None
"""A limit, or one for each output; None for none."""

Noise: TypeAlias = Numbers | Literal["learn", "returned"] | None
"""A standard deviation, or one for each output; `"learn"` if it is unknown."""

Score: TypeAlias = Numbers | Callable[[Tensor], Tensor] | None
"""One weight for each output, or a function from `... x m` values to `...`."""

GraphTable: TypeAlias = str | Sequence[str] | Mapping[Any, Any] | Numbers
"""Numbers for each node or edge: attributes' names, a mapping, or an array in their order."""

Function: TypeAlias = Callable[[Tensor], Values]
"""The user's function, from `n x d` inputs to their values."""

Device: TypeAlias = str | torch.device | None
"""A device, or its name. None follows the tensors that were given."""

Output: TypeAlias = Any
"""What an algorithm returns, which may be anything."""
