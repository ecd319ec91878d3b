"""The smooth part of the function.

With `r_i` the squared distance along input `i` in length scales, and `k` a radial kernel, it is

    variance * k(sum_i r_i) + main variance * mean_i k(r_i / stretch^2)

The main effects are optional, and so are some inputs, such as a molecule's stereochemistry.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from torch import Tensor

from botorch_bax.models import priors
from botorch_bax.models.hyperparameters import Parameter, Structure, Values
from botorch_bax.models.terms.base import (
    CovarianceTerm,
    Sensitivity,
    Slopes,
    diagonal,
    normal_priors,
)
from botorch_bax.models.terms.sources import SOURCES
from botorch_bax.posterior.kernels.metric import MetricKernel
from botorch_bax.posterior.kernels.stationary import StationaryKernel, Term
from botorch_bax.space.input_transforms import Part

MAIN_EFFECTS = "main effects"

_MOST_WITH_MAIN_EFFECTS = 12


class Distances(NamedTuple):
    """How the kernel measures along its inputs, each of which has a length scale.

    Attributes:
        groups: For each column of the unit cube, the input that it belongs to.
        categorical: For each input, whether it is a category or has another metric.
        parts: The last inputs, which are not in the cube.
        optional: The names of those inputs that the evidence may leave out, by their places.
        may_be_additive: Whether the kernel may have main effects.
    """

    groups: np.ndarray
    categorical: np.ndarray
    parts: tuple[Part, ...] = ()
    optional: Mapping[int, str] = {}
    may_be_additive: bool = True


class FunctionTerm(CovarianceTerm):
    """The kernel among `t x e` latent inputs.

    Attributes:
        pairs: The flat positions of the matrix's entries above the diagonal.
        squares: The squared distance of each such pair along each input.
        typical: The typical log length scales.
    """

    def __init__(self, Z: Tensor, distances: Distances) -> None:
        self.distances, (groups, categorical, parts, *_) = distances, distances
        (rows, columns), count = np.triu_indices(len(Z), 1), len(categorical)
        self.pairs, self.squares = rows * len(Z) + columns, np.zeros((count, len(rows)))
        for column, group in zip(Z[:, : len(groups)].numpy().T, groups, strict=True):
            self.squares[group] += np.square(column[rows] - column[columns])
        for group, (own, metric) in enumerate(parts, count - len(parts)):
            self.squares[group] = metric.fixing(Z[:, own])(Z[:, own]).numpy()[columns, rows]
        widths = np.bincount(groups, minlength=count).clip(1)
        typical = priors.LENGTHSCALE_PER_ROOT_INPUT * np.sqrt(count * widths)
        self.typical = np.where(categorical, priors.LOG_CATEGORY_LENGTHSCALE, np.log(typical))

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return {
            "lengthscales": Parameter.positive(self.typical, 0.004, 200),
            "variance": Parameter.positive(0.0, 1e-5, 3e3),
            "main_variance": Parameter.positive(0.0, 1e-4, 3e3),
            "stretch": Parameter(-0.5, -3, 2),
        }

    @property
    def optional(self) -> Mapping[str, float]:
        return dict.fromkeys(self.distances.optional.values(), priors.OPTIONAL_INPUT_PENALTY)

    def _used(self, structure: Structure) -> slice | list[int]:
        """Return the inputs that a structure has."""
        optional = self.distances.optional
        unused = [place for place, name in optional.items() if name not in structure.parts]
        return [i for i in range(len(self.typical)) if i not in unused] if unused else slice(None)

    def takes_main_effects(self, structure: Structure) -> bool:
        count = len(self.typical[self._used(structure)])
        return self.distances.may_be_additive and 2 <= count <= _MOST_WITH_MAIN_EFFECTS

    def add(self, matrix: np.ndarray, values: Values, structure: Structure) -> Slopes:
        used = self._used(structure)
        squares, precision = self.squares[used], np.exp(-2 * values["lengthscales"][used])
        variance = math.exp(values["variance"])
        main = math.exp(values["main_variance"]) * (MAIN_EFFECTS in structure.parts)
        joint, joint_slopes = structure.radial.with_slope(precision @ squares)
        covariances = variance * joint
        if main:
            scaled = squares * (precision * math.exp(-2 * values["stretch"]))[:, None]
            each, main_slopes = structure.radial.with_slope(scaled)
            effects = each.sum(0) / len(squares)
            covariances += main * effects
        matrix.ravel()[self.pairs] += covariances
        diagonal(matrix)[:] += variance + main

        def slopes(of: Sensitivity) -> Values:
            pairs, own, lengths = of.pairs.take(self.pairs), of.variances.sum(), 0 * self.typical
            lengths[used] = variance * precision * (squares @ (pairs * joint_slopes))
            found = {"lengthscales": lengths, "variance": variance * (pairs.dot(joint) + own)}
            if main:
                through_main = main / len(squares) * ((main_slopes * scaled) @ pairs)
                lengths[used] += through_main
                found["stretch"] = through_main.sum()
                found["main_variance"] = main * (pairs.dot(effects) + own)
            return found

        return slopes

    def prior(self, values: Values, structure: Structure) -> tuple[float, Values]:
        normals = {"variance": priors.VARIANCE}
        if MAIN_EFFECTS in structure.parts:
            normals["variance"] = priors.VARIANCE_BESIDE_MAIN_EFFECTS
            normals["main_variance"] = priors.MAIN_VARIANCE
        if SOURCES in structure.parts:
            share = priors.LOG_OWN_SHARE
            normals = {name: priors.Normal(m + share, s) for name, (m, s) in normals.items()}
        if MAIN_EFFECTS in structure.parts:
            normals["stretch"] = priors.MAIN_STRETCH
        penalty, slopes = normal_priors(values, normals)
        # Length scales share a log-normal level, and stray from it with heavy tails: inputs
        # are taken to be alike until the data show that one matters much more or less.
        used, lengths = self._used(structure), 0 * self.typical
        offsets = (values["lengthscales"] - self.typical)[used]
        level = offsets.sum() / len(offsets)
        strays = (offsets - level) / priors.STRAY_SPREAD
        penalty += (level / priors.LEVEL_SPREAD) ** 2 / 2 + 2 * np.log1p(strays**2 / 3).sum()
        pulls = 4 * strays / (3 + strays**2) / priors.STRAY_SPREAD
        lengths[used] = pulls + (level / priors.LEVEL_SPREAD**2 - pulls.sum()) / len(offsets)
        return penalty, slopes | {"lengthscales": lengths}

    def kernel(
        self, values: Values, structure: Structure, Z: Tensor
    ) -> StationaryKernel | MetricKernel:
        """Return the same term for any points near `t x e` ones, to sample and to predict with."""
        (groups, _, parts, *_), radial, tensor = self.distances, structure.radial, Z.new_tensor
        lengths, variance, main, stretch = (np.exp(values[name]) for name in self.parameters)
        main *= MAIN_EFFECTS in structure.parts
        inputs = [np.flatnonzero(groups == group).tolist() for group in np.unique(groups)]
        if parts:
            used = np.arange(len(lengths))[self._used(structure)]
            kept = [own for place, own in enumerate(parts, len(inputs)) if place in used]
            scales = tensor(lengths[used]), tensor(variance), tensor(main) if main else None
            return MetricKernel(inputs, kept, radial, *scales, tensor(stretch), tensor(0.0))
        lengths = lengths[groups]
        terms = [Term(radial, tensor(variance), tensor(lengths), list(range(len(groups))))]
        terms += [
            Term(radial, tensor(main / len(inputs)), tensor(lengths[columns] * stretch), columns)
            for columns in (inputs if main else ())
        ]
        return StationaryKernel(terms, Z.mean(0))
