"""InfoBAX: Algorithm 1 of Neiswanger, Wang and Ermon, ICML 2021."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from typing import Any

from botorch.models.model import Model

from botorch_bax.algorithms import Algorithm
from botorch_bax.loop.calls import Calls
from botorch_bax.loop.campaign import Campaign
from botorch_bax.loop.executors import check_executor
from botorch_bax.loop.rescue import rescuing
from botorch_bax.loop.result import BaxResult
from botorch_bax.loop.workers import Workers
from botorch_bax.space.space import Space
from botorch_bax.space.spec import Columns
from botorch_bax.utils.options import as_count
from botorch_bax.utils.progress import stage
from botorch_bax.utils.types import Bounds, Device, Function, Noise, Points, Values


def run_bax(
    f: Function,
    algorithm: Algorithm,
    budget: float = 60,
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
    model: Callable[..., Model] | None = None,
    num_initial: int | None = None,
    num_samples: int | None = None,
    tolerance: float | None = None,
    callback: Callable[[BaxResult], bool | None] | None = None,
    progress: bool | None = None,
    failures: str = "learn",
    space: Space | None = None,
    Yvar: Values | None = None,
    device: Device = None,
    possible: Any = None,
    blocks: Any = None,
    censored: Values | None = None,
    no_guess: str | Sequence[str] = (),
    executor: Executor | None = None,
    checkpoint: str | os.PathLike | None = None,
    outcomes: Any = None,
    timeout: float | None = None,
    gradients: bool = False,
    dY: Values | None = None,
    **options: Any,
) -> BaxResult:
    """Spend up to `budget` evaluations of `f` on learning what `algorithm` would return.

    If anything raises, Ctrl-C included, the exception's `partial_result` holds every evaluation
    so far, and its traceback names a file with a copy. SIGTERM leaves that file too.

    Args:
        f: Takes an `n x d` tensor, with `n` at most `q`, and returns `n` or `n x m` values.
            With candidates that hold text, or with `Space.of`, it takes a DataFrame instead.
            A Series or a DataFrame is read by its labels. NaN or a mask marks a failed
            evaluation, which counts and is not asked again. Text such as `">10"` is a bound.
        algorithm: The algorithm whose output is wanted.
        budget: How many points `f` may be asked for, the first ones too; if the space has costs,
            what they may cost. Earlier data are free.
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
            With `"returned"`, `f` returns a pair: its values and their noise variances.
        categorical: Columns of the candidates that are codes with no order.
        model: `model(X, Y)` returns a fitted BoTorch model, in place of the default. To be
            given a stated noise, it needs a third argument, `Yvar`.
        num_initial: Space-filling points to start with. The default is `2 d`, from 5 to 20;
            if the algorithm has known points, no more than 8 or `d`.
        num_samples: Posterior samples for each step and estimate.
        tolerance: Stop once the expected error has been at most this for three steps in a row.
        callback: Gets the result so far after every step. Returning True stops the run.
        progress: Whether to show a progress bar. The default is to, in a terminal.
        failures: `"learn"` takes a failure as a property of its point, which is then no answer,
            and learns where else `f` fails. With `"accidental"` it says nothing of `f`.
        space: Says more than `bounds`, `candidates` and `categorical` can, in their place.
        Yvar: The noise variance of each earlier value; NaN where `noise` applies.
        device: Where samples are drawn and scored, and where `f` and you get tensors. The default
            is the device of the tensors that were given.
        possible: `(low, high)` that `f` cannot pass, with None for an open side; or one such pair
            for each output, in a list or in a dict by the outputs' names.
        blocks: True if each step has an offset of its own, as a plate or a day has. A label for
            each earlier row implies that.
        censored: For each earlier value, -1 if `f` was below it, 1 if above it, and else 0.
        no_guess: Guesses to switch off, such as `"log"`, or `"all"`; see docs/measurements.md.
        executor: Runs `q` evaluations at a time, of one point each. When one finishes, the next
            point is chosen with the others pending; see docs/parallel.md.
        checkpoint: A file that gets each result at once. The same call again goes on from it.
        outcomes: What the readings mean: one `Outcome` for all outputs, a list, or a dict by name.
        timeout: Seconds after which an evaluation on the executor is given up, as an accident.
        gradients: If True, `f` returns a pair: its values, and their `n x d` or `n x m x d`
            gradients, with NaN for any that it lacks. Returned variances come third.
        dY: The gradients of the earlier rows, likewise.
    """
    for name, function in (("f", f), ("callback", callback or f)):
        if not callable(function):
            raise TypeError(f"{name} must be a function, got {function!r}.")
    q = as_count(q, "q")
    check_executor(executor, f, timeout, space, blocks, q)
    if budget is None:
        raise ValueError("run_bax needs a budget; a Campaign does without one.")
    campaign = Campaign(
        algorithm,
        budget=budget,
        bounds=bounds,
        candidates=candidates,
        method=method,
        seed=seed,
        X=X,
        Y=Y,
        noise=noise,
        categorical=categorical,
        model=model,
        num_initial=num_initial,
        num_samples=num_samples,
        tolerance=tolerance,
        progress=progress,
        failures=failures,
        space=space,
        Yvar=Yvar,
        device=device,
        possible=possible,
        blocks=blocks,
        censored=censored,
        no_guess=no_guess,
        checkpoint=checkpoint,
        outcomes=outcomes,
        gradients=gradients,
        dY=dY,
        **options,
    )
    state = campaign._state
    if state.spent < state.budget:
        state.planner.check_safe_start(state.data)
    with ExitStack() as held:
        if state.checkpoint:
            held.enter_context(state.checkpoint.opened())
        advance = held.enter_context(stage("Evaluating", state.budget, progress))
        runner = (
            Calls(campaign, f, q)
            if executor is None
            else Workers(campaign, f, q, executor, timeout)
        )
        with rescuing(campaign, held.enter_context(runner).salvage, held.close):
            return _run(campaign, runner, callback, advance)


def _run(
    campaign: Campaign,
    runner: Calls,
    callback: Callable[[BaxResult], bool | None] | None,
    advance: Callable[[float], None],
) -> BaxResult:
    state, shown = campaign._state, 0.0
    while (reason := runner.step()) is None:
        state.check()
        advance(-shown + (shown := state.spent))
        if callback and _is_true(callback(campaign._so_far())):
            reason = "callback"
            break
    runner.finish()
    result = campaign._so_far()
    result.stop_reason = reason
    if state.planner.on_target(state.data).usable:
        _ = result.model, result.estimate
        state.planner.warn_of_answer(state.data, again=False)
    return result


def _is_true(returned: Any) -> bool:
    """Tell Python's, NumPy's or torch's True from whatever else a callback happens to return."""
    is_single = getattr(returned, "shape", None) is not None and math.prod(returned.shape) == 1
    return (returned.item() if is_single and hasattr(returned, "item") else returned) is True
