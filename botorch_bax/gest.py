"""A campaign as a generator of the gest-api standard, as Xopt and libEnsemble take."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import torch

from botorch_bax.loop.queries import Batch
from botorch_bax.loop.state import MAY_PASS

try:
    from gest_api import Generator
    from gest_api.vocs import VOCS, MaximizeObjective, MinimizeObjective
except ImportError as error:
    raise ImportError('botorch_bax.gest needs an extra: pip install "botorch-bax[gest]"') from error

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import check_algorithm, traits_of
from botorch_bax.errors import BaxWarning, GuessWarning
from botorch_bax.loop.custom_model import Builder
from botorch_bax.loop.estimate import Estimate
from botorch_bax.loop.options import Options, refuse_unfit
from botorch_bax.loop.planner import Planner
from botorch_bax.loop.state import CampaignState
from botorch_bax.space.budget import read_budget
from botorch_bax.space.observations import Observations, noise_variances
from botorch_bax.space.readings import read_values
from botorch_bax.space.rounded import describe_matches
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
        model: As in `Campaign`, and so are `budget`, `tolerance`, `noise`, `seed` and the other
            options. With `blocks=True`, the points of one `suggest` are a block.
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
        budget: float | None = None,
        tolerance: float | None = None,
        **options: Any,
    ) -> None:
        check_algorithm(algorithm)
        refuse_unfit(options)
        self.vocs, self.q, chosen = vocs, as_count(q, "q"), Options(**options)
        usual = [*vocs.objectives, *(n for n in vocs.observables if n not in vocs.objectives)]
        self.outputs = (
            usual if outputs is None else [outputs] if isinstance(outputs, str) else [*outputs]
        )
        super().__init__(vocs)
        noise_variances(chosen.noise)
        if isinstance(chosen.blocks, str) or (
            space and (space.bounds is not None or space.columns)
        ):
            raise ValueError("A generator takes no names of blocks, or bounds beside the VOCS.")
        self._check_outputs(algorithm)
        variables = {name: _variable(name, own) for name, own in vocs.variables.items()}
        self._variables = Variables(variables, algorithm, space or Space(), chosen.no_guess)
        domain, names = self._variables.domain, tuple(self.outputs)
        planner = Planner(self._variables.algorithm, domain, chosen, model)
        none = Observations(domain.bounds[:0], domain.bounds.new_empty(0, len(names)), names=names)
        budget = None if budget is None else read_budget(budget, domain, False)
        self._state = CampaignState(planner, none, budget, tolerance)
        self._results: list[dict[str, Any]] = []
        self._state.check()
        planner.validate(self._state.data)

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
        batch = self._state.plan(count)
        if len(batch.X) < count and (num_points is not None or not len(batch.X)):
            raise ValueError(self._why_fewer(batch, count))
        X = self._state.hand_out(batch)
        constants = {name: own.value for name, own in self.vocs.constants.items()}
        return [point | constants for point in self._variables.decode(X)]

    def _why_fewer(self, batch: Batch, count: int) -> str:
        if self.stop_reason == "tolerance":
            return f"There is no point to suggest. {self._state.settled_in_words()}"
        if words := MAY_PASS.get(self._state.why_fewer(batch) or ""):
            return f"{count} points were asked for, but there are only {len(batch.X)}. {words}"
        fewer = (
            f"{count} points were asked for, but only {len(batch.X)} are not measured or pending"
        )
        within = " and fit the budget" if self._state.budget < math.inf else ""
        return f'{fewer}{within}. If the measurements are noisy, pass noise="learn".'

    def generate(self, n_candidates: int) -> list[dict[str, Any]]:
        """`suggest`, by the name that Xopt's asynchronous runner calls."""
        return self.suggest(n_candidates)

    @property
    def stop_reason(self) -> str | None:
        """Why there is no point to suggest, as in `BaxResult`; None if there is or may yet be."""
        reason = self._state.why_none()
        return None if reason in MAY_PASS and len(self._state.pending) else reason

    def ingest(self, results: Sequence[Mapping[str, Any]]) -> None:
        """Take results in any order, of suggested points or of others.

        NaN is a failure of the point, as in `run_bax`. A result that has none of the outputs, or
        Xopt's mark of an exception, is an accident, and says nothing of the function.
        """
        if results := [dict(result) for result in results]:
            rows = self._read(results)
            meant = self._state.tell(rows)
            self._results += results
            self._state.abandon_overtaken()
            if (moved := (meant != rows.X).any(-1)).any():
                pairs = zip(rows.X[moved].tolist(), meant[moved].tolist(), strict=True)
                warnings.warn(describe_matches(list(pairs)), GuessWarning, stacklevel=2)

    def _read(self, results: list[dict[str, Any]]) -> Observations:
        for name, constant in self.vocs.constants.items():
            for value in (own[name] for own in results if pd.notna(own.get(name)) is True):
                if value != constant.value:
                    raise ValueError(f"A result has {name}={value!r}, but that is a constant.")
        X, names = self._variables.encode(results), self.outputs
        cells = [[math.nan if own.get(n) is None else own[n] for n in names] for own in results]
        outcomes = self._state.planner.options.outcomes
        Y, sides, _, form = read_values(cells, len(X), "The results' outputs", names, outcomes)
        is_lost = [own.get("xopt_error") is True or not own.keys() & names for own in results]
        return Observations(
            X, Y, accidents=torch.tensor(is_lost), censored=sides, names=tuple(names), form=form
        )

    def estimate(self) -> Estimate:
        """Return the answer that the results so far give."""
        planner, data = self._state.planner, self._state.data
        estimate = planner.estimate(data)
        planner.warn_of_answer(data)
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
        results: Any = [] if table is None else table.to_dict("records")
        self._state.replace_results(self._read(results) if results else None)
        self._results = results


def _variable(name: str, given: Any) -> Variable:
    if hasattr(given, "values"):
        return Variable(values=list(given.values))
    if isinstance(given.dtype, tuple) or not all(map(math.isfinite, given.domain)):
        raise ValueError(f"The variable {name!r} must be one number, with finite bounds.")
    is_whole = given.dtype is not None and pd.api.types.is_integer_dtype(given.dtype)
    return Variable(tuple(given.domain), is_whole=is_whole)
