"""The suggestion step as a generator of the gest-api standard, as Xopt and libEnsemble take."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import torch

try:
    from gest_api import Generator
    from gest_api.vocs import VOCS, MaximizeObjective, MinimizeObjective
except ImportError as error:
    raise ImportError('botorch_bax.gest needs an extra: pip install "botorch-bax[gest]"') from error

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import check_algorithm, traits_of
from botorch_bax.errors import BaxWarning
from botorch_bax.loop.campaign import Campaign
from botorch_bax.loop.custom_model import Builder
from botorch_bax.loop.estimate import Estimate
from botorch_bax.loop.options import Options
from botorch_bax.loop.pending import Pending
from botorch_bax.space.observations import Observations
from botorch_bax.space.readings import read_values
from botorch_bax.space.space import Space
from botorch_bax.space.variables import Variable, Variables
from botorch_bax.utils.labels import listing
from botorch_bax.utils.options import as_count

__all__ = ["BaxGenerator"]


class BaxGenerator(Generator):
    """Suggests the points that say most about an algorithm's output.

    Args:
        vocs: Its variables are the inputs. An algorithm whose points are a DataFrame matches them
            by name, and any other takes them in their order.
        algorithm: The algorithm whose output is wanted.
        outputs: The names of its outputs. The default is the objectives, then the observables.
        q: How many points `suggest` returns if it is not told.
        space: Its `candidates`, constraints and other rules narrow what the variables allow.
        model: As in `run_bax`, and so are `method`, `noise`, `seed` and the other options.
    """

    def __init__(
        self,
        vocs: VOCS,
        algorithm: Algorithm,
        *,
        outputs: Sequence[str] | None = None,
        q: int = 1,
        space: Space | None = None,
        model: Builder | None = None,
        **options: Any,
    ) -> None:
        check_algorithm(algorithm)
        self.vocs, self.q, chosen = vocs, as_count(q, "q"), Options(**options)
        usual = [*vocs.objectives, *(n for n in vocs.observables if n not in vocs.objectives)]
        self.outputs = (
            usual if outputs is None else [outputs] if isinstance(outputs, str) else [*outputs]
        )
        super().__init__(vocs)
        if chosen.blocks or (space and (space.same_in_batch or space.bounds is not None)):
            raise ValueError(
                "A generator takes no blocks, same_in_batch, or bounds beside the VOCS."
            )
        self._check_outputs(algorithm)
        variables = {name: _variable(name, own) for name, own in vocs.variables.items()}
        self._variables = Variables(variables, algorithm, space or Space())
        self._campaign = Campaign(self._variables.algorithm, self._variables.domain, chosen, model)
        self._pending = Pending(self._variables.domain)
        self._data: Observations
        self.data = None
        self._campaign.check_outputs(self._data)
        self._campaign.validate(self._data)

    def _validate_vocs(self, vocs: VOCS) -> None:
        if unknown := [name for name in self.outputs if name not in vocs.output_names]:
            raise ValueError(f"outputs names {listing(unknown)}, which the VOCS does not have.")
        if not self.outputs:
            raise ValueError("The VOCS needs an objective or an observable for the algorithm.")
        if ignored := [name for name in vocs.constraints if name not in self.outputs]:
            raise ValueError(
                f"The algorithm would not know of the constraints on {listing(ignored)}. Name them "
                "in outputs=, and give the algorithm their limits, as TopK's lower and upper."
            )

    def _check_outputs(self, algorithm: Algorithm) -> None:
        try:
            traits_of(algorithm).check_outputs(len(self.outputs))
        except ValueError as error:
            raise ValueError(
                f"{error} They are {listing(self.outputs)}; outputs= chooses."
            ) from None
        for name, end in zip(
            self.outputs, traits_of(algorithm).sought(len(self.outputs)), strict=True
        ):
            opposite = MinimizeObjective if end > 0 else MaximizeObjective
            if end and isinstance(self.vocs.objectives.get(name), opposite):
                warnings.warn(
                    f"The algorithm looks for {'high' if end > 0 else 'low'} values of {name!r}, "
                    "and the VOCS for the opposite. The algorithm decides.",
                    BaxWarning,
                    stacklevel=3,
                )

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Return exactly that many points, chosen with those in mind whose results are to come."""
        count = self.q if num_points is None else as_count(num_points, "num_points", 0)
        X = (
            self._campaign.suggest(self._data, count, self._pending.points)
            if count
            else self._data.X[:0]
        )
        if len(X) < count and (num_points is not None or not len(X)):
            raise ValueError(
                f"{count} points were asked for, but only {len(X)} are not measured or pending. "
                'If the measurements are noisy, pass noise="learn".'
            )
        self._pending.add(X)
        constants = {name: own.value for name, own in self.vocs.constants.items()}
        return [point | constants for point in self._variables.decode(X)]

    def ingest(self, results: Sequence[Mapping[str, Any]]) -> None:
        """Take results in any order, of suggested points or of others.

        NaN is a failure of the point, as in `run_bax`. A result that has none of the outputs, or
        Xopt's mark of an exception, is an accident, and says nothing of the function.
        """
        if results := [dict(result) for result in results]:
            self._data = self._data.extended(new := self._read(results))
            self._results += results
            self._pending.settle(new.X)

    def _read(self, results: list[dict[str, Any]]) -> Observations:
        for name, constant in self.vocs.constants.items():
            for value in (own[name] for own in results if pd.notna(own.get(name)) is True):
                if value != constant.value:
                    raise ValueError(f"A result has {name}={value!r}, but that is a constant.")
        X, names = self._variables.encode(results), self.outputs
        cells = [[math.nan if own.get(n) is None else own[n] for n in names] for own in results]
        Y, sides, _ = read_values(cells, len(X), "The results' outputs")
        is_lost = [own.get("xopt_error") is True or not own.keys() & names for own in results]
        order = len(self._data.X) + torch.arange(len(X)).double()
        rows = Observations(X, Y, accidents=torch.tensor(is_lost), censored=sides, order=order)
        return replace(rows, names=tuple(names)).with_noise(self._campaign.options.noise, names)

    def estimate(self) -> Estimate:
        """Return the answer that the results so far give."""
        estimate = self._campaign.estimate(self._data)
        self._campaign.warn_of_answer(self._data)
        return estimate

    def add_data(self, new_data: pd.DataFrame | None) -> None:
        """Take the rows of a table as results, as Xopt asks."""
        self.ingest([] if new_data is None else new_data.to_dict("records"))

    @property
    def data(self) -> pd.DataFrame | None:
        """The results so far. Setting it replaces them."""
        return pd.DataFrame(self._results)

    @data.setter
    def data(self, table: pd.DataFrame | None) -> None:
        X, names = self._variables.domain.bounds[:0], self.outputs
        empty = Observations(X, X.new_empty(0, len(names)), names=tuple(names))
        self._data = empty.with_noise(self._campaign.options.noise, names)
        self._results: list[dict[str, Any]] = []
        self.add_data(table)


def _variable(name: str, given: Any) -> Variable:
    if hasattr(given, "values"):
        return Variable(values=list(given.values))
    if isinstance(given.dtype, tuple) or not all(map(math.isfinite, given.domain)):
        raise ValueError(f"The variable {name!r} must be one number, with finite bounds.")
    is_whole = given.dtype is not None and pd.api.types.is_integer_dtype(given.dtype)
    return Variable(tuple(given.domain), is_whole=is_whole)
