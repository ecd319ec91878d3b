"""A posterior as a weighted mixture of Gaussian members."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from botorch_bax.outcomes.link import Bend
from botorch_bax.posterior.exact_values import ExactValues, Measured
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.readout import Highest, Readout
from botorch_bax.posterior.units import Units
from botorch_bax.utils.forms import Form
from botorch_bax.utils.labels import Labels
from botorch_bax.utils.memory import keep_freed_memory
from botorch_bax.utils.randomness import derive_seed
from botorch_bax.utils.rows import distinct_rows

_ALLOTMENT = 2**20  # labels the seed, beyond any output's index


@dataclass(frozen=True)
class Member:
    """Independent GPs that together cover a block's outputs, and their map to the user's units.

    Attributes:
        plain: The block's penalties that this member reads as ordinary values.
        scored: If scores take only the first of the GPs, how many.
        is_inflated: Whether it takes `f` to be rougher than the data show.
    """

    gps: tuple[GP, ...]
    units: Units
    weight: float = 1.0
    plain: tuple[float, ...] = ()
    scored: int | None = None
    is_inflated: bool = False

    def moments(self, X: Tensor) -> Tensor:
        """Return the latent means and variances at `n x d` points, `2 x n x m`."""
        return torch.cat([gp.moments(X) for gp in self.gps], -1)

    def band(self, X: Tensor, moments: Tensor, deviations: float) -> Tensor:
        """Return the means and so many deviations either way in the user's units, `3 x n x m`."""
        mean, reach = moments[0], deviations * moments[1].sqrt()
        one, middle, other = self.units.invert(torch.stack([mean - reach, mean, mean + reach]), X)
        return torch.stack([torch.minimum(one, other), middle, torch.maximum(one, other)])


class FeasibilityClassifier(NamedTuple):
    """A classifier of where a function gives no ordinary value.

    Attributes:
        model: Has one output, which is 1 there and 0 elsewhere.
        penalty: The value that the block's output then takes, which may be infinite; None if
            all of `f` fails there.
        output: Names that output among all, if the block may have others.
    """

    model: FrozenModel
    penalty: float | None = None
    output: int | None = None

    def probability_feasible(self, X: Tensor) -> Tensor:
        """Return the chance of an ordinary value at `n x d` points, on their own device."""
        home, X = X.device, X.to(self.model.device)
        chance = X.new_zeros(len(X))
        for share in self.model.shares():
            mean, variance = share.member.moments(X)[..., 0]
            chance = chance + share.weight * torch.special.ndtr(-mean / (variance + 1e-12).sqrt())
        return chance.to(home)


@dataclass(frozen=True)
class Block:
    """The outputs of one model.

    Attributes:
        members: Their weights add up to 1.
        train_X: The inputs that were measured.
        measured: Each output's observations; empty if the model does not show them.
        classifiers: Where it takes a penalty value, and where evaluations fail.
        outliers: Discounted readings without a repeat. Each may be a narrow peak of the function.
        expected: Limits that predictions are shown within. They are no part of the samples.
        readout: For a curve or a label, what turns the members' outputs into the user's.
        form: In a model's first block, that of all the user's outputs.
    """

    members: tuple[Member, ...]
    train_X: Tensor
    measured: tuple[Measured, ...] = ()
    classifiers: tuple[FeasibilityClassifier, ...] = ()
    outliers: Measured | None = None
    expected: tuple[Bend, ...] = ()
    readout: Readout | None = None
    form: Form = field(default_factory=Form)

    @property
    def outputs(self) -> int:
        return sum(gp.outputs for gp in self.members[0].gps)

    @property
    def width(self) -> int:
        """How many outputs the user sees."""
        return self.outputs if self.readout is None else self.readout.outputs


@dataclass(frozen=True)
class Share:
    """A member's part in a set of function samples.

    Attributes:
        weight: Its weight in a score. Those of one block add up to 1.
        columns: Where its outputs stand among all.
        samples: The samples that come from it.
        label: Names its random numbers; empty for the only member of a block.
    """

    member: Member
    weight: float
    columns: slice
    samples: tuple[int, ...] = ()
    label: tuple[int, ...] = ()

    def gps(self) -> Iterator[tuple[GP, slice]]:
        """Yield each GP, and where its outputs stand among all."""
        start = self.columns.start
        for gp in self.member.gps:
            yield gp, slice(start, start := start + gp.outputs)

    def scored_gps(self) -> Iterator[tuple[GP, slice]]:
        """Yield those that a score takes."""
        return islice(self.gps(), self.member.scored)


def first_of_each_block(shares: list[Share]) -> list[int]:
    """Return the index of the first share of each block."""
    starts = [share.columns.start for share in shares]
    return [starts.index(start) for start in dict.fromkeys(starts)]


@dataclass(frozen=True)
class FrozenModel:
    """A float64 snapshot of a model, which later changes to the model do not reach.

    Its `outputs` are those of its GPs, which scores and conditioning work on. The user's `width`
    outputs are the same, but for curves and labels; see `read_out`.
    """

    blocks: tuple[Block, ...]

    def __post_init__(self) -> None:
        keep_freed_memory()

    @property
    def device(self) -> torch.device:
        return self.blocks[0].train_X.device

    @property
    def dim(self) -> int:
        return self.blocks[0].train_X.shape[-1]

    @property
    def is_mixture(self) -> bool:
        return any(len(block.members) > 1 for block in self.blocks)

    @cached_property
    def outputs(self) -> int:
        return sum(block.outputs for block in self.blocks)

    @cached_property
    def width(self) -> int:
        return sum(block.width for block in self.blocks)

    @property
    def form(self) -> Form:
        return self.blocks[0].form

    @cached_property
    def has_readout(self) -> bool:
        return any(block.readout for block in self.blocks)

    @property
    def labels(self) -> dict[int, Tensor]:
        """The codes of each of the user's outputs that is a label."""
        return {
            self.as_read(columns).start: block.readout.codes
            for block, columns in self.placed_blocks()
            if isinstance(block.readout, Highest)
        }

    def as_read(self, columns: slice) -> slice:
        """Return where outputs that begin a block, or lie in one, stand among the user's."""
        before = (own for own, placed in self.placed_blocks() if placed.stop <= columns.start)
        shift = sum(own.width - own.outputs for own in before)
        return slice(columns.start + shift, columns.stop + shift)

    def by_readouts(self, values: Tensor, apply: Callable[[Readout, Tensor], Tensor]) -> Tensor:
        """Change the columns of each curve or label among `... x outputs` values."""
        if not self.has_readout:
            return values
        parts = [
            apply(block.readout, values[..., columns]) if block.readout else values[..., columns]
            for block, columns in self.placed_blocks()
        ]
        return parts[0] if len(parts) == 1 else torch.cat(parts, -1)

    def read_out(self, X: Tensor, values: Tensor) -> Tensor:
        """Turn `... x n x outputs` values at some points into `... x n x width`."""
        return self.by_readouts(values, lambda readout, own: readout.pinned(X, readout(own)))

    @cached_property
    def importance(self) -> Tensor:
        """How much each of the GPs' outputs counts, where nothing else tells. They add up to 1."""
        ones = self.observed.new_ones(self.outputs)
        weights = self.by_readouts(ones, lambda readout, _: readout.importance)
        return weights / weights.sum()

    @cached_property
    def observed(self) -> Tensor:
        """The points that were measured, `t x d`."""
        if len(self.blocks) == 1:
            return self.blocks[0].train_X
        return distinct_rows(torch.cat([block.train_X for block in self.blocks]))

    @cached_property
    def data_size(self) -> int:
        """The most observations that any GP holds."""
        return max(len(gp.train_Z) for share in self.shares() for gp in share.member.gps)

    @property
    def derivatives(self) -> int:
        """The most partial derivatives that a measurement gives of any output."""
        return max(gp.derivatives for share in self.shares() for gp in share.member.gps)

    @cached_property
    def last_pass(self) -> list[Tensor]:
        """The last pool that `Sampler` has screened, and then each GP's predictions of it."""
        return []

    def placed_blocks(self) -> Iterator[tuple[Block, slice]]:
        """Yield each block, and where its outputs stand among all."""
        start = 0
        for block in self.blocks:
            yield block, slice(start, start := start + block.outputs)

    @cached_property
    def classifiers(self) -> list[tuple[FeasibilityClassifier, slice]]:
        """Every classifier, with the outputs of its block."""
        return [
            (own, columns if own.output is None else slice(own.output, own.output + 1))
            for block, columns in self.placed_blocks()
            for own in block.classifiers
        ]

    @cached_property
    def exact_values(self) -> ExactValues:
        placed = (enumerate(own.measured, columns.start) for own, columns in self.placed_blocks())
        return ExactValues(dict(chain.from_iterable(placed)))

    @cached_property
    def outliers(self) -> ExactValues:
        placed = self.placed_blocks()
        return ExactValues({columns.start: own.outliers for own, columns in placed if own.outliers})

    @property
    def failure_classifier(self) -> FeasibilityClassifier | None:
        return next(
            (classifier for classifier, _ in self.classifiers if classifier.penalty is None), None
        )

    def with_classifier(self, classifier: FeasibilityClassifier | None) -> FrozenModel:
        """Return the same model with one more classifier, if one is given."""
        if classifier is None:
            return self
        first, *others = self.blocks
        return FrozenModel((replace(first, classifiers=(*first.classifiers, classifier)), *others))

    def with_members(self, choose: Callable[[Sequence[Member]], Sequence[Member]]) -> FrozenModel:
        """Return the model of the members that are chosen from each block."""
        blocks = []
        for block in self.blocks:
            kept = choose(block.members)
            total = sum(own.weight for own in kept)
            members = tuple(replace(own, weight=own.weight / total) for own in kept)
            blocks.append(replace(block, members=members))
        return FrozenModel(tuple(blocks))

    def without_inflated(self) -> FrozenModel:
        """Return the model of the other members."""
        return self.with_members(lambda members: [own for own in members if not own.is_inflated])

    def shares(self) -> list[Share]:
        """Return every member of every block, with no samples."""
        return [
            Share(member, member.weight, columns)
            for block, columns in self.placed_blocks()
            for member in block.members
        ]

    def allot(self, num_samples: int, seed: int, bundle: int = 1) -> list[Share]:
        """Give each sample a member of each block, as evenly by weight as whole numbers allow.

        Samples go in bundles of at least `bundle`. A member that gets none is left out.
        """
        shares = []
        for block, columns in self.placed_blocks():
            if len(block.members) == 1:
                shares.append(Share(block.members[0], 1.0, columns, tuple(range(num_samples))))
                continue
            rng = np.random.default_rng(derive_seed(seed, _ALLOTMENT, columns.start))
            weights = np.array([member.weight for member in block.members])
            bundles = max(num_samples // bundle, 1)
            marks = (np.arange(bundles) + rng.uniform()) / bundles * weights.sum()
            owners = np.resize(rng.permutation(weights.cumsum().searchsorted(marks)), num_samples)
            chosen = np.unique(owners).tolist()
            for index in chosen:
                weight = float(weights[index] / weights[chosen].sum())
                samples = tuple(np.flatnonzero(owners == index).tolist())
                shares.append(Share(block.members[index], weight, columns, samples, (index,)))
        return shares


class HoldsMixture:
    """A BoTorch model that carries its own reading, as the default model does.

    Attributes:
        input_labels: The names of its input columns, and the texts behind their codes.
    """

    input_labels: Labels | None = None

    def mixture(self) -> Block | None:
        """Return that reading, or None if the model has been changed since."""
        raise NotImplementedError
