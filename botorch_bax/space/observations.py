"""What has been measured, and what is known of its noise."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.utils.censoring import with_limits
from botorch_bax.utils.checks import as_tensor
from botorch_bax.utils.forms import Form
from botorch_bax.utils.rows import distinct, distinct_rows, row_keys, rows_in
from botorch_bax.utils.sizes import SEPARATE_OUTPUTS
from botorch_bax.utils.types import Noise

_BY_ROW = {
    "Yvar": torch.nan,
    "dY": torch.nan,
    "accidents": False,
    "censored": 0.0,
    "blocks": -1.0,
    "order": torch.nan,
    "steps": -1.0,
}
"""The optional fields that have a row for each observation, and what they hold if unknown."""


@dataclass(frozen=True)
class Observations:
    """Measurements, in the user's units and on the CPU.

    Attributes:
        X: Inputs, `t x d`.
        Y: Values, `t x m`; NaN where an output is missing or the evaluation failed. An infinite
            one is no reading either, but is kept for the algorithms that take it.
        Yvar: Noise variances that broadcast to `Y`; NaN where unknown.
        declared_noisy: Whether the user said that there is noise of an unknown level.
        accidents: Rows without a value that say nothing of `f`, such as abandoned trials.
        censored: Like `Y`: -1 where the reading was below the value, 1 above it, and else 0.
            A bound that was given without its number has NaN in `Y`.
        blocks: For `b` kinds of block, such as plates and days, each row's code: `t x b`.
        order: When each row was measured, in any unit; NaN where unknown.
        steps: Which step of a campaign asked for each row; -1 for data from elsewhere.
        order_is_stated: Whether the user gave that. If not, only noisy outputs may drift.
        names: The outputs' names, if they have any.
        dY: The gradients, `t x m x d`, if `f` gives any; NaN where unknown.
        form: The shape that `Y`'s rows came in, and the words that its codes stand for.
    """

    X: Tensor
    Y: Tensor
    Yvar: Tensor | None = None
    declared_noisy: bool = False
    accidents: Tensor | None = None
    censored: Tensor | None = None
    blocks: Tensor | None = None
    order: Tensor | None = None
    steps: Tensor | None = None
    order_is_stated: bool = False
    names: tuple[Hashable, ...] = ()
    dY: Tensor | None = None
    form: Form = field(default_factory=Form)

    @property
    def size(self) -> int:
        """How many numbers an output may have: values, and any partial derivatives."""
        return len(self.X) * (1 if self.dY is None else 1 + self.X.shape[1])

    @cached_property
    def values(self) -> Tensor:
        """`Y`, with a number for each bound that lacks one, as soon as any value shows one."""
        if self.censored is None:
            return self.Y
        pairs = zip(self.without_infinities().Y.T.numpy(), self.censored.T.numpy(), strict=True)
        return torch.from_numpy(np.column_stack([with_limits(*pair) for pair in pairs]))

    @property
    def has_reading(self) -> Tensor:
        """Which of the `t x m` entries hold a value or a bound."""
        found = self.Y.isfinite()
        return found if self.censored is None else found | (self.censored != 0)

    @property
    def failed(self) -> Tensor:
        """Which of the `t` rows have no value at all."""
        return ~self.has_reading.any(-1)

    @property
    def usable(self) -> int:
        """How many values the least measured output has."""
        return int(self.values.isfinite().sum(0).min())

    @cached_property
    def usable_points(self) -> int:
        """The same, where the repeats of an exact value do not count."""
        points = ((self.of_output(output)[0], self.is_noisy(output)) for output in self._unlike)
        return min(len(X if is_noisy else distinct_rows(X)) for X, is_noisy in points)

    def without_infinities(self) -> Observations:
        """Return the rows with NaN for those, which makes them failures."""
        is_infinite = self.Y.isinf()
        return replace(self, Y=self.Y.where(~is_infinite, torch.nan)) if is_infinite.any() else self

    @property
    def failing_points(self) -> Tensor:
        """The `n x d` points where `f` itself failed, and never gave a value."""
        failed = self.failed if self.accidents is None else self.failed & ~self.accidents
        X = self.X[failed & ~self.Y.isinf().any(-1)]
        return X[~rows_in(X, self.X[~self.failed])] if len(X) else X

    @property
    def all_equal(self) -> bool:
        """Whether every output has had only one value so far."""
        Y = self.without_infinities().Y
        low, high = Y.nan_to_num(torch.inf).amin(0), Y.nan_to_num(-torch.inf).amax(0)
        return bool((low >= high).all())

    def name_of(self, output: int) -> str:
        """Return an output as a message calls it."""
        if len(self.names) == self.Y.shape[1]:
            return repr(str(self.names[output]))
        return f"Output {output}" if self.Y.shape[1] > 1 else "The output"

    def of_output(self, output: int) -> tuple[Tensor, Tensor, Tensor]:
        """Return one output's inputs, `t x d`, and its `t` values and noise variances."""
        rows = self.values[:, output].isfinite()
        Yvar = torch.full_like(self.Y, torch.nan) if self.Yvar is None else self.Yvar
        return self.X[rows], self.values[rows, output], Yvar.expand_as(self.Y)[rows, output]

    def is_noisy(self, output: int) -> bool:
        """Tell whether noise was declared, or shows in replicates that disagree.

        Replicates on different plates may differ by the plates' offsets without any noise.
        """
        if self.failed.all():
            return False
        variances = self.of_output(output)[2]
        if self.declared_noisy or (variances > 0).any():
            return True
        if not variances.isnan().any():
            return False
        rows = self.Y[:, output].isfinite()
        rows = rows if self.censored is None else rows & (self.censored[:, output] == 0)
        first, group = distinct(row_keys(self.X[rows]))
        y, twins = self.Y[rows, output], first[group]
        differences = y - y[twins]
        if self.blocks is not None and differences.any():
            differences = _unexplained(differences, twins, self.blocks[rows])
        return bool((differences.abs() > 1e-9 * y.abs().maximum(y[twins].abs()) + 1e-300).any())

    @cached_property
    def is_noisy_somewhere(self) -> bool:
        return any(map(self.is_noisy, self._unlike))

    @cached_property
    def _unlike(self) -> list[int]:
        """Outputs that stand for all in their gaps and their noise, as one does for a curve."""
        if self.Y.shape[1] <= SEPARATE_OUTPUTS[0] or not len(self.X):
            return list(range(self.Y.shape[1]))
        first, group = distinct(row_keys(self.X))
        marks = [
            self.values.isfinite(),
            (self.Y - self.Y[first[group]]).abs() > 1e-9 * self.Y.abs(),
        ]
        marks += [] if self.Yvar is None else [self.Yvar.expand_as(self.Y) > 0]
        return distinct(row_keys(torch.cat(marks).T))[0].tolist()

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
        parts: dict[str, Any] = {name: own[rows] for name, own in self._by_row().items()}
        return replace(self, X=self.X[rows], Y=self.Y[rows], **parts)

    def until(self, step: float) -> Observations:
        """Return the rows that were asked for up to a step, and those from elsewhere."""
        if self.steps is None or (kept := self.steps <= step).all():
            return self
        return self.take(kept)

    def equals(self, other: Observations) -> bool:
        """Tell whether both hold the same rows, in the same order."""
        first, second = (own._by_row() | {"X": own.X, "Y": own.Y} for own in (self, other))
        flags = {(o.declared_noisy, o.order_is_stated, o.names, o.Y.shape) for o in (self, other)}
        if len(flags) > 1:
            return False
        for name, like in (first | second).items():
            a, b = (
                own.get(name, torch.full_like(like, _BY_ROW.get(name, 0)))
                for own in (first, second)
            )
            if a.shape != b.shape or not ((a == b) | (a.isnan() & b.isnan())).all():
                return False
        return True

    def _by_row(self) -> dict[str, Tensor]:
        parts = {name: own for name in _BY_ROW if (own := getattr(self, name)) is not None}
        return parts if self.Yvar is None else parts | {"Yvar": self.Yvar.expand_as(self.Y)}

    def of_source(self, column: int | None, value: float | None) -> Observations:
        """Return the rows of one source; all of them if there are no sources."""
        if column is None or value is None:
            return self
        return self.take(self.X[:, column] == value)

    def of_outputs(self, columns: list[int]) -> Observations:
        """Return the same rows with only some of the outputs."""
        Yvar, censored = (
            None if own is None else own.expand_as(self.Y)[:, columns]
            for own in (self.Yvar, self.censored)
        )
        Y, dY = self.Y[:, columns], None if self.dY is None else self.dY[:, columns]
        form = Form(
            words={i: words for i, own in enumerate(columns) if (words := self.form.words.get(own))}
        )
        return replace(self, Y=Y, Yvar=Yvar, censored=censored, names=(), dY=dY, form=form)

    def extended(self, new: Observations) -> Observations:
        """Add the rows of `new`. What only one of the two knows is unknown for the other's rows."""
        old = self if len(self.X) else replace(new.take(new.failed & False), names=self.names)
        first, second = old._by_row(), new._by_row()
        parts: dict[str, Any] = dict.fromkeys(_BY_ROW)
        for name, like in (first | second).items():
            sides = (
                own.get(name, like.new_full((len(data.X), *like.shape[1:]), _BY_ROW[name]))
                for own, data in ((first, old), (second, new))
            )
            parts[name] = torch.cat(list(sides))
        X, Y = torch.cat([old.X, new.X]), torch.cat([old.Y, new.Y])
        return replace(self, X=X, Y=Y, names=self.names or new.names, form=new.form, **parts)


def _unexplained(differences: Tensor, twins: Tensor, blocks: Tensor) -> Tensor:
    """Return what no offsets of the blocks explain of the differences between replicates."""
    rows = (twins != torch.arange(len(twins), device=twins.device)).nonzero()[:, 0]
    design = torch.cat(
        [
            (own[rows, None] == own.unique()).double()
            - (own[twins[rows], None] == own.unique()).double()
            for own in blocks.T
        ],
        -1,
    )
    left = differences[rows] - design @ (torch.linalg.pinv(design) @ differences[rows])
    return differences.index_copy(0, rows, left * (left.abs() > 1e-9 * differences.abs().max()))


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


def read_gradients(value: Any, rows: Observations, inputs: Sequence[Hashable], name: str) -> Tensor:
    """Return the gradients of some rows, `t x m x d`. Labelled columns are those `inputs`."""
    if isinstance(value, pd.DataFrame) and inputs and {*value.columns} <= {*inputs}:
        value = value.reindex(columns=list(inputs))
    dY, (count, outputs), dim = as_tensor(value, name, finite=False), rows.Y.shape, rows.X.shape[1]
    expected = (count, *(rows.form.shape or [outputs] * (outputs > 1)), dim)
    if [own for own in dY.shape if own != 1] != [own for own in expected if own != 1]:
        raise ValueError(
            f"{name} must have shape {expected}: one derivative for each "
            f"{'point, output' if outputs > 1 else 'point'} and input. Got {tuple(dY.shape)}."
        )
    return dY.where(dY.isfinite(), torch.nan).reshape(count, outputs, dim).cpu()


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
