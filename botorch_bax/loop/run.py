"""InfoBAX: Algorithm 1 of Neiswanger, Wang and Ermon, ICML 2021."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax._checks import as_count, as_values, check_choice
from botorch_bax._progress import stage
from botorch_bax._types import Bounds, Function, Noise, Points, Values
from botorch_bax.algorithms import Algorithm
from botorch_bax.errors import BaxWarning
from botorch_bax.loop.arguments import check_outputs, read_data, read_space
from botorch_bax.loop.campaign import PATIENCE, Campaign, check_options
from botorch_bax.loop.methods import METHODS
from botorch_bax.loop.rescue import attach_rescue
from botorch_bax.loop.result import BaxResult
from botorch_bax.space.observations import Observations
from botorch_bax.space.resolve import resolve
from botorch_bax.space.space import Columns, Space


def run_bax(
    f: Function,
    algorithm: Algorithm,
    budget: int = 60,
    bounds: Bounds | None = None,
    candidates: Points | None = None,
    method: str = "auto",
    q: int = 1,
    seed: int | None = None,
    *,
    X: Points | None = None,
    Y: Values | None = None,
    noise: Noise = None,
    categorical: Columns = (),
    model: Callable[[Tensor, Tensor], Model] | None = None,
    num_initial: int | None = None,
    num_samples: int | None = None,
    tolerance: float | None = None,
    callback: Callable[[BaxResult], bool | None] | None = None,
    progress: bool | None = None,
    failures: str = "learn",
    space: Space | None = None,
) -> BaxResult:
    """Spend up to `budget` evaluations of `f` on learning what `algorithm` would return.

    If anything raises, Ctrl-C included, the exception's `partial_result` holds every evaluation
    so far, and its traceback names a file with a copy.

    Args:
        f: Takes an `n x d` tensor, with `n` at most `q`, and returns `n` or `n x m` values.
            If the candidates hold text, it takes their rows as a DataFrame instead.
            NaN marks a failed evaluation, which counts and is not asked again.
        algorithm: The algorithm whose output is wanted.
        budget: How many points `f` may be asked for, the first ones too. Earlier data are free.
        bounds: A `2 x d` box to query. The default is the algorithm's own domain.
        candidates: `n x d` points to query instead.
        method: How to choose queries; see docs/methods.md.
        q: Points for each step.
        seed: Makes the run repeatable.
        X: Inputs measured earlier. They count toward the space-filling start.
        Y: Their values.
        noise: The noise's standard deviation (one, or one per output; 0 for none), or `"learn"`
            if `f` is noisy at an unknown level. Only a noisy `f` is asked for a point twice.
            With None, `f` counts as noisy only if earlier data hold replicates that disagree.
        categorical: Columns of the candidates that are codes with no order.
        model: `model(X, Y)` returns a fitted BoTorch model, in place of the default.
        num_initial: Space-filling points to start with. The default is `2 d`, from 5 to 20;
            if the algorithm has known points, no more than 8 or `d`.
        num_samples: Posterior samples for each step and estimate.
        tolerance: Stop once the expected error has been at most this for three steps in a row.
        callback: Gets the result so far after every step. Returning True stops the run.
        progress: Whether to show a progress bar. The default is to, in a terminal.
        failures: `"learn"` takes a failure as a property of its point, which is then no answer,
            and learns where else `f` fails. With `"accidental"` it says nothing of `f`.
        space: Says more than `bounds`, `candidates` and `categorical` can, in their place.
    """
    check_choice(method, "method", METHODS)
    check_options(method, num_samples, tolerance)
    for name, function in (("f", f), ("callback", callback or f)):
        if not callable(function):
            raise TypeError(f"{name} must be a function, got {function!r}.")
    with stage("Reading the candidates", visible=progress):
        setting = resolve(read_space(space, bounds, candidates, categorical), algorithm, X)
    algorithm, domain = setting.algorithm, setting.domain
    data = read_data(setting.X, Y, noise, domain)
    check_outputs(data, algorithm)
    campaign = Campaign(
        algorithm,
        domain,
        method=method,
        num_samples=num_samples,
        num_initial=num_initial,
        model=model,
        seed=seed,
        failures=failures,
    )
    budget, q = as_count(budget, "budget", 0 if len(data.X) else 1), as_count(q, "q")
    campaign.vet(data)
    loop = Loop(lambda X: f(setting.for_user(X)), campaign, data, q, tolerance)
    try:
        with stage("Evaluating", budget, progress) as advance:
            while not loop.result.stop_reason:
                before = loop.spent
                if loop.step(budget) and callback and callback(loop.result) is True:
                    loop.result.stop_reason = "callback"
                advance(loop.spent - before)
            if loop.data.usable:
                _ = loop.result.model, loop.result.estimate
    except BaseException as error:
        attach_rescue(error, BaxResult(campaign, loop.data))
        raise
    return loop.result


class Loop:
    """Suggest, evaluate and record, one step at a time."""

    def __init__(
        self,
        f: Function,
        campaign: Campaign,
        data: Observations,
        q: int,
        tolerance: float | None = None,
    ) -> None:
        self.f, self.campaign, self.data, self.q, self.tolerance = f, campaign, data, q, tolerance
        self.result = BaxResult(campaign, data)
        self.spent = self.settled_steps = 0

    def step(self, budget: int) -> bool:
        """Evaluate the next points. If there are none, say why in the result and return False."""
        if self.settled_steps >= PATIENCE or self.spent >= budget:
            self.result.stop_reason = "tolerance" if self.settled_steps >= PATIENCE else "budget"
            return False
        X = self.campaign.suggest(self.data, min(self.q, budget - self.spent))
        if not len(X):
            self.result.stop_reason = "exhausted"
            return False
        self.evaluate(X)
        return True

    def evaluate(self, X: Tensor) -> None:
        """Pay for some points, and take their values in."""
        self._record(X, self.f(X.clone()))
        self.spent += len(X)
        check_outputs(self.data, self.campaign.algorithm)
        self.result = BaxResult(self.campaign, self.data)
        if self.tolerance is not None:
            settled = self.campaign.is_settled(self.data, self.tolerance)
            self.settled_steps = self.settled_steps + 1 if settled else 0

    def _record(self, X: Tensor, returned: Any) -> None:
        try:
            Y = as_values(returned, len(X), "The result of f").to(X)
            Y = Y.where(Y.isfinite(), torch.nan)
            known = self.data.Y.shape[1]
            if self.data.failed.all():  # a failure says nothing of the number of outputs
                blank = Y.new_full((len(self.data.X), Y.shape[1]), torch.nan)
                self.data = replace(self.data, Y=blank)
            elif Y.isnan().all():
                Y = Y[:, :1].expand(-1, known)
            elif Y.shape[1] != known:
                raise ValueError(f"f returned {Y.shape[1]} outputs, but {known} before.")
        except ValueError as error:
            error.add_note(f"At {X.tolist()}, f returned {returned!r}.")
            raise
        self.data = self.data.extended(X, Y)
        if Y.isnan().any():
            warnings.warn(
                "f returned NaN or infinity; the value is recorded as failed, and the run goes on.",
                BaxWarning,
                stacklevel=4,
            )
