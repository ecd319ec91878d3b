"""A kernel on molecules, sequences and wide blocks of columns, beside ordinary inputs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from botorch_bax.posterior.kernels.base import Kernel, KernelModule
from botorch_bax.posterior.kernels.radial import RadialKernel
from botorch_bax.space.input_transforms import Part

_ROWS_AT_ONCE = 256
_SAME = 4e-9


@dataclass(frozen=True)
class MetricKernel(Kernel):
    """The default model's kernel, as a function of each input's squared distance `D`.

    With `r_i = D_i / lengthscale_i^2`, it is `variance * k(sum_i r_i)`, plus the main effects
    `main_variance * mean_i k(r_i / stretch^2)`, plus `nugget` between equal points.

    Attributes:
        cube: The columns of each ordinary input, whose distance is Euclid's.
        parts: The other inputs.
        lengthscales: One for each input, the ordinary ones first.
    """

    cube: Sequence[list[int]]
    parts: Sequence[Part]
    radial: RadialKernel
    lengthscales: Tensor
    variance: Tensor
    main_variance: Tensor | None
    stretch: Tensor
    nugget: Tensor

    def __call__(self, A: Tensor, B: Tensor) -> Tensor:
        if A.ndim == B.ndim == 2:
            return self.fixing(A)(B)
        batch = torch.broadcast_shapes(A.shape[:-2], B.shape[:-2])
        A, B = (Z.expand(*batch, -1, -1).flatten(0, -3) for Z in (A, B))
        step = max(_ROWS_AT_ONCE // max(A.shape[1], B.shape[1], 1), 1)
        blocks = []
        for a, b in zip(A.split(step), B.split(step), strict=True):
            whole = self(a.flatten(0, 1), b.flatten(0, 1)).reshape(*a.shape[:2], *b.shape[:2])
            blocks.append(whole.diagonal(dim1=0, dim2=2).permute(2, 0, 1))
        return torch.cat(blocks).reshape(*batch, A.shape[1], B.shape[1])

    def fixing(self, A: Tensor) -> Callable[[Tensor], Tensor]:
        distances = [partial(_euclid, A[:, columns]) for columns in self.cube]
        distances += [metric.fixing(A[:, columns]) for columns, metric in self.parts]  # type: ignore[misc]
        return partial(self._against, distances, _signature(A))

    def _against(
        self, distances: Sequence[Callable[[Tensor], Tensor]], signature: Tensor, B: Tensor
    ) -> Tensor:
        if not len(B) or not len(signature):
            return B.new_zeros(len(signature), len(B))
        inputs = [(columns, False) for columns in self.cube]
        inputs += [(columns, metric.coded) for columns, metric in self.parts]  # type: ignore[misc]
        dense: list[Tensor] = []
        tables: list[Tensor] = []
        rows = []
        for (columns, coded), distance, length in zip(
            inputs, distances, self.lengthscales, strict=True
        ):
            if coded and len(inputs) > 1:  # few codes recur, so each is worked out once
                codes, row = B[:, columns].detach()[:, 0].unique(return_inverse=True)
                rows.append(row + sum(len(table) for table in tables))
                tables.append(distance(codes[:, None]) / length**2)
            else:
                dense.append(distance(B[:, columns]) / length**2)
        values = self.radial.covariance(_total(dense, tables, rows), self.variance)
        if self.main_variance is not None:
            main = self.main_variance / len(inputs)
            dense, tables = (
                [self.radial.covariance(r / self.stretch**2, main) for r in own]
                for own in (dense, tables)
            )
            values = _total(dense, tables, rows) + values
        values = values.clone() if values.requires_grad else values  # autograd needs it as it is
        return values.index_put_(
            _equal_pairs(_signature(B), signature), self.nugget, accumulate=True
        ).T

    def diagonal(self, Z: Tensor) -> Tensor:
        main = 0.0 if self.main_variance is None else self.main_variance
        return (self.variance + main + self.nugget).expand(Z.shape[:-1])

    def module(self) -> KernelModule:
        names = "lengthscales", "variance", "main_variance", "stretch", "nugget"
        return KernelModule(self, [name for name in names if getattr(self, name) is not None])


def _total(dense: list[Tensor], tables: list[Tensor], rows: list[Tensor]) -> Tensor:
    """Add up whole `b x a` matrices, and those given as the rows of a table."""
    if tables:
        dense = [embedding_bag(torch.stack(rows, 1), torch.cat(tables), mode="sum"), *dense]
    return sum(dense[1:], dense[0])


def _euclid(A: Tensor, B: Tensor) -> Tensor:
    if A.shape[1] == 1:
        return (B - A.T).square()
    return torch.addmm(B.square().sum(-1, keepdim=True) + A.square().sum(-1), B, A.T, alpha=-2)


def _equal_pairs(b: Tensor, a: Tensor) -> tuple[Tensor, Tensor]:
    """Return where two lists of signatures agree. Few do, so not all pairs are compared."""
    ranked = a.sort().values
    rows = (
        torch.searchsorted(ranked, b + _SAME) > torch.searchsorted(ranked, b - _SAME)
    ).nonzero()[:, 0]
    hits, columns = ((b[rows, None] - a).abs() < _SAME).nonzero(as_tuple=True)
    return rows[hits], columns


def _signature(Z: Tensor) -> Tensor:
    """Return a number for each row, which only equal rows share."""
    return Z.detach() @ (2 + torch.arange(1, Z.shape[1] + 1, device=Z.device).to(Z).square().sin())
