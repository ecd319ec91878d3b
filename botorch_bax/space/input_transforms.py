"""The default model's input transforms for a domain. The data choose among them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import torch
from botorch.models.transforms.input import InputTransform
from torch import Tensor

from botorch_bax.columns.element_shares import ElementShares
from botorch_bax.columns.metrics import Metric
from botorch_bax.space.extent import Extent
from botorch_bax.space.unit_cube import SpreadCube, UnitCube
from botorch_bax.space.wide import Block, find_blocks
from botorch_bax.utils.labels import listing
from botorch_bax.utils.notes import Note
from botorch_bax.utils.sizes import MAX_LENGTHSCALES, MAX_ONE_HOT

_SKEW_ROWS = 20_000
_WIDE_ROWS = 1_000


class Part(NamedTuple):
    """Some columns, and the distance between their values."""

    columns: slice | list[int]
    metric: Metric


class MetricInputs(InputTransform):
    """A cube of the ordinary columns, and after it the features of the others.

    Attributes:
        width: How many columns the cube has.
        parts: Where each metric's features stand in the result.
    """

    def __init__(self, cube: UnitCube | SpreadCube, sources: Sequence[Part]) -> None:
        super().__init__()
        self.transform_on_train = self.transform_on_eval = self.transform_on_fantasize = True
        self.cube, self.width = cube, len(cube.column_owners())
        self.sources, self.parts, start = [], [], self.width
        for columns, metric in sources:
            assert isinstance(columns, list)
            in_a_row = columns[-1] - columns[0] + 1 == len(columns)  # then no copy is needed
            self.sources.append(
                Part(slice(columns[0], columns[-1] + 1) if in_a_row else columns, metric)
            )
            width = metric.width or len(columns)
            self.parts.append(Part(slice(start, start := start + width), metric))

    def transform(self, X: Tensor) -> Tensor:
        features = [metric.features(X[..., columns]) for columns, metric in self.sources]
        features = [self.cube.transform(X)] * bool(self.width) + features
        return features[0] if len(features) == 1 else torch.cat(features, -1)

    def column_owners(self) -> list[int]:
        """Return the input column that each column of the cube comes from."""
        return self.cube.column_owners()


InputScaling = UnitCube | SpreadCube | MetricInputs


def part_distances(transform: InputScaling, A: Tensor, B: Tensor) -> list[Tensor]:
    """Return each metric's squared distances between two sets of transformed points, `a x b`."""
    parts = transform.parts if isinstance(transform, MetricInputs) else []
    return [metric.fixing(A[:, columns])(B[:, columns]).T for columns, metric in parts]


class InputTransforms:
    """Makes the transforms of one domain. All have the same length scales, on the same inputs."""

    def __init__(self, domain: Extent) -> None:
        self.domain = domain

    def __call__(self, *others: Tensor | None, relevant: Sequence[int] = ()) -> list[InputScaling]:
        """Return the transforms, the plainest first, wide enough for `n x d` `others` too.

        Args:
            relevant: Those of the `wide` columns that get a length scale of their own.
        """
        plain = self.cube(*others, relevant=relevant)
        cubes: list[UnitCube | SpreadCube] = [plain]
        if self.domain.decades:
            cubes.append(self.cube(*others, as_given=True, relevant=relevant))
        elif self.domain.pool is not None and len(plain.numeric):
            spread = SpreadCube.of(plain, self._some(_SKEW_ROWS))
            cubes += [] if spread is None else [spread]
        if not self.has_metrics:
            return list(cubes)
        return [MetricInputs(cube, parts) for parts in self._readings for cube in cubes]

    @property
    def has_metrics(self) -> bool:
        return bool(self._readings[0])

    @cached_property
    def wide(self) -> list[int]:
        """The numeric columns that are too many to have a length scale each.

        In a pool they form blocks. In a box they stay in the cube, and share one length scale.
        """
        if self.domain.pool is not None:
            return sorted(column for block in self._blocks for column in block)
        return self._numeric if len(self._numeric) > MAX_LENGTHSCALES else []

    @property
    def notes(self) -> list[Note]:
        """What has been guessed of the columns."""
        if self._shares is None:
            return []
        text = (
            f"The columns {listing(self._shares.symbols)} are taken for the shares of elements, "
            "whose properties are inputs too. To switch that off, pass no_guess='elements' "
            "(--no-guess elements)."
        )
        return [Note("elements", text)]

    def distances(self, A: Tensor, B: Tensor) -> Tensor:
        """Return the `a x b` distances by which a design fills the space."""
        total = A.new_zeros(len(A), len(B))
        for as_given in (False, True)[: 1 + bool(self.domain.decades)]:
            cube = self.cube(B, as_given=as_given)
            own = torch.cdist(cube.transform(A), cube.transform(B))
            if self.has_metrics:
                transform = MetricInputs(
                    cube, [p for p in self._readings[-1] if not p.metric.optional]
                )
                own = (
                    sum(
                        part_distances(transform, transform.transform(A), transform.transform(B)),
                        own**2,
                    )
                    ** 0.5
                )
            total += own
        return total

    def cube(
        self, *others: Tensor | None, as_given: bool = False, relevant: Sequence[int] = ()
    ) -> UnitCube:
        """Return the unit cube of the ordinary columns. Unless `as_given`, decades are logged."""
        domain = self.domain
        given = [X.to(domain.bounds) for X in others if X is not None and len(X)]
        ends = torch.cat([domain.bounds, *(torch.stack(X.aminmax(dim=0)) for X in given)])
        bounds = torch.stack(ends.aminmax(dim=0))
        categories = {
            column: torch.cat([domain.levels[column], *(X[:, column] for X in given)]).unique()
            for column in domain.categorical
            if column not in self._apart
        }
        log = {*domain.log} if as_given else {*domain.log, *self._log_like, *domain.decades}
        logged = [column for column in sorted(log) if bounds[0, column] > 0]
        return UnitCube(bounds, logged, categories, self._apart - {*relevant}, domain.periods)

    def _some(self, count: int) -> Tensor:
        assert self.domain.pool is not None
        return self.domain.pool[:: len(self.domain.pool) // count + 1]

    @cached_property
    def _readings(self) -> list[list[Part]]:
        """One or two ways to measure distances in the columns that are not in the cube."""
        domain = self.domain
        first: list[Part] = []
        second: list[Part] = []
        for column in domain.categorical:
            encoder, levels = domain.encoders.get(column), len(domain.levels[column])
            if column == domain.source or (encoder is None and levels <= MAX_ONE_HOT):
                continue
            metrics = encoder.metrics if encoder else [Metric()]
            if domain.pool is None:  # a search meets the same levels again and again
                metrics = [metric.remembered() for metric in metrics]
            own = [Part([column], metric) for metric in metrics]
            repeats = domain.pool is None or len(domain.pool) >= 2 * levels
            is_plain = encoder and encoder.may_be_categories and repeats
            first += [Part([column], Metric()) for _ in own] if is_plain else own
            second += own
        for columns in self._blocks:
            sample = self._some(_WIDE_ROWS)[:, columns]
            first.append(Part(columns, Block(sample, standardise=True)))
            second.append(Part(columns, Block(sample, standardise=False)))
        shares = (
            [Part(self._shares.columns, own) for own in self._shares.metrics]
            if self._shares
            else []
        )
        return [own + shares for own in ([first] if first == second else [first, second])]

    @cached_property
    def _numeric(self) -> list[int]:
        """The numeric columns of which nothing is said."""
        stated = {*self.domain.categorical, *self.domain.log, *self.domain.periods}
        return [column for column in range(self.domain.dim) if column not in stated]

    @cached_property
    def _blocks(self) -> list[list[int]]:
        return (
            [] if self.domain.pool is None else find_blocks(self._some(_WIDE_ROWS), self._numeric)
        )

    @cached_property
    def _shares(self) -> ElementShares | None:
        domain = self.domain
        if domain.pool is None or domain.labels is None or not domain.reads_elements:
            return None
        names = {column: domain.labels.names[column] for column in self._numeric}
        return ElementShares.find(names, self._some(_WIDE_ROWS))

    @cached_property
    def _apart(self) -> set[int]:
        """The columns that are not in the cube. Each source has a model of its own."""
        domain = self.domain
        apart = {column for part in self._readings[0] for column in part.columns}  # type: ignore[union-attr]
        if self._shares and self._shares.stay_inputs:
            apart -= {*self._shares.columns} - {*self.wide}
        return apart if domain.source is None else apart | {domain.source}

    @cached_property
    def _log_like(self) -> list[int]:
        if self.domain.pool is None:
            listed = (own for own in self.domain.levels.items() if own[0] in self._numeric)
            return [column for column, values in listed if log_like(values[:, None], [0])]
        columns = [column for column in range(self.domain.dim) if column not in self._apart]
        return log_like(self.domain.pool, columns)


def log_like(pool: Tensor, columns: list[int]) -> list[int]:
    """Return those of the columns that span a factor of 20 and look more even as logarithms."""
    if len(pool) < 3:
        return []
    values = pool[:: len(pool) // _SKEW_ROWS + 1, columns]
    lower, upper = values.aminmax(dim=0)
    raw, logged = _skewness(values), _skewness(values.clamp_min(1e-300).log())
    chosen = (lower > 0) & (upper >= 20 * lower) & (raw > 0.5) & (logged.abs() < raw / 2)
    return [columns[index] for index in chosen.nonzero()[:, 0].tolist()]


def _skewness(X: Tensor) -> Tensor:
    centred = X - X.mean(0)
    return centred.pow(3).mean(0) / centred.square().mean(0).pow(1.5).clamp_min(1e-300)
