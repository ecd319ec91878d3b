"""What has been measured, and what is known of its noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from botorch_bax.utils.checks import as_tensor
from botorch_bax.utils.rows import distinct, row_keys, rows_in
from botorch_bax.utils.types import Noise


@dataclass(frozen=True)
class Observations:
    """Measurements, in the user's units and on the CPU.

    Attributes:
        X: Inputs, `t x d`.
        Y: Values, `t x m`; NaN where an output is missing or the evaluation failed.
        Yvar: Noise variances that broadcast to `Y`; NaN where unknown.
        declared_noisy: Whether the user said that there is noise of an unknown level.
        accidents: Rows without a value that say nothing of `f`, such as abandoned trials.
    """

    X: Tensor
    Y: Tensor
    Yvar: Tensor | None = None
    declared_noisy: bool = False
    accidents: Tensor | None = None

    @property
    def failed(self) -> Tensor:
        """Which of the `t` rows have no value at all."""
        return ~self.Y.isfinite().any(-1)

    @property
    def usable(self) -> int:
        """How many values the least measured output has."""
        return int(self.Y.isfinite().sum(0).min())

    @property
    def failing_points(self) -> Tensor:
        """The `n x d` points where `f` itself failed, and never gave a value."""
        failed = self.failed if self.accidents is None else self.failed & ~self.accidents
        X = self.X[failed]
        return X[~rows_in(X, self.X[~self.failed])] if len(X) else X

    @property
    def all_equal(self) -> bool:
        """Whether every output has had only one value so far."""
        low, high = self.Y.nan_to_num(torch.inf).amin(0), self.Y.nan_to_num(-torch.inf).amax(0)
        return bool((low >= high).all())

    def of_output(self, output: int) -> tuple[Tensor, Tensor, Tensor]:
        """Return one output's inputs, `t x d`, and its `t` values and noise variances."""
        rows = self.Y[:, output].isfinite()
        Yvar = torch.full_like(self.Y, torch.nan) if self.Yvar is None else self.Yvar
        return self.X[rows], self.Y[rows, output], Yvar.expand_as(self.Y)[rows, output]

    def is_noisy(self, output: int) -> bool:
        """Tell whether noise was declared, or shows in replicates that disagree."""
        if self.failed.all():
            return False
        X, y, variances = self.of_output(output)
        if self.declared_noisy or (variances > 0).any():
            return True
        if not variances.isnan().any():
            return False
        first, group = distinct(row_keys(X))
        return bool(((y - y[first][group]).abs() > 1e-9 * y.abs()).any())

    @property
    def is_noisy_somewhere(self) -> bool:
        return any(self.is_noisy(output) for output in range(self.Y.shape[1]))

    @property
    def barred(self) -> Tensor:
        """The `n x d` points not to ask again: those that failed, and without noise all."""
        return self.X[self.failed] if self.is_noisy_somewhere else self.X

    def with_noise(self, noise: Noise, outputs: Sequence[str] | None = None) -> Observations:
        """Fill in the unknown variances from the user's option `noise`. Every way in does so here.

        Args:
            outputs: Their names, if the outputs are known before any is measured.
        """
        variances = noise_variances(noise)
        data = replace(self, declared_noisy=isinstance(noise, str))
        if variances is None or (outputs is None and self.failed.all()):
            return data
        if len(variances) not in (1, count := self.Y.shape[1]):
            what = f"f has {count} outputs" if outputs is None else f"the outputs are {outputs}"
            raise ValueError(f"noise has {len(variances)} entries, but {what}.")
        given = self.Yvar
        return replace(
            data, Yvar=variances if given is None else variances.where(given.isnan(), given)
        )

    def take(self, rows: Tensor) -> Observations:
        Yvar = None if self.Yvar is None else self.Yvar.expand_as(self.Y)[rows]
        accidents = None if self.accidents is None else self.accidents[rows]
        return replace(self, X=self.X[rows], Y=self.Y[rows], Yvar=Yvar, accidents=accidents)

    def of_source(self, column: int | None, value: float | None) -> Observations:
        """Return the rows of one source; all of them if there are no sources."""
        if column is None or value is None:
            return self
        return self.take(self.X[:, column] == value)

    def extended(self, X: Tensor, Y: Tensor, Yvar: Tensor | None = None) -> Observations:
        """Add rows. Their noise variances broadcast to `Y`, and None leaves them unknown."""
        old = self.Y if len(self.X) else Y[:0]
        if Yvar is not None or self.Yvar is not None:
            unknown = Y.new_tensor(torch.nan)
            parts = (unknown if own is None else own for own in (self.Yvar, Yvar))
            Yvar = torch.cat([v.expand_as(like) for v, like in zip(parts, (old, Y), strict=True)])
        return replace(self, X=torch.cat([self.X, X]), Y=torch.cat([old, Y]), Yvar=Yvar)


def read_variances(value: Any, Y: Tensor, name: str) -> Tensor:
    """Return a noise variance for each of the `t x m` values; NaN where it is unknown."""
    variances = as_tensor(value, name, finite=False).to(Y)
    variances = variances[:, None] if variances.shape == Y.shape[:1] else variances
    if variances.shape not in ((), Y.shape, (len(Y), 1)):
        raise ValueError(
            f"{name} must have the values' shape {tuple(Y.shape)}, got {tuple(variances.shape)}."
        )
    if ((variances < 0) | variances.isinf()).any():
        raise ValueError(f"{name} holds variances, which must be finite and not negative.")
    return variances.expand_as(Y)


def noise_variances(noise: Noise) -> Tensor | None:
    """Check the option `noise`, and return its variances if it states any: 1 or `m`."""
    if noise is None or (isinstance(noise, str) and noise == "learn"):
        return None
    problem = "noise must be None, 'learn', or a standard deviation (one, or one per output)"
    if isinstance(noise, str | bool):
        raise ValueError(f"{problem}, got {noise!r}.")
    deviation = as_tensor(noise, "noise").cpu()
    if deviation.ndim > 1 or (deviation < 0).any():
        raise ValueError(f"{problem}, got {noise!r}.")
    return deviation.square().reshape(-1)
