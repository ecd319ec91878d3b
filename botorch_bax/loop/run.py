"""InfoBAX: Algorithm 1 of Neiswanger, Wang and Ermon, ICML 2021."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import check_algorithm, known_domain
from botorch_bax.loop.arguments import on_candidates, read_data, read_space
from botorch_bax.loop.campaign import Campaign
from botorch_bax.loop.checkpoint import open_checkpoint
from botorch_bax.loop.options import Options, check_tolerance
from botorch_bax.loop.rescue import rescuing
from botorch_bax.loop.result import BaxResult
from botorch_bax.loop.steps import Loop
from botorch_bax.loop.workers import Workers, check_executor
from botorch_bax.space.budget import read_budget
from botorch_bax.space.resolve import resolve
from botorch_bax.space.space import Columns, Space
from botorch_bax.utils.devices import choose_device
from botorch_bax.utils.labels import by_label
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
    model: Callable[[Tensor, Tensor], Model] | None = None,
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
    **options: Any,
) -> BaxResult:
    """Spend up to `budget` evaluations of `f` on learning what `algorithm` would return.

    If anything raises, Ctrl-C included, the exception's `partial_result` holds every evaluation
    so far, and its traceback names a file with a copy. SIGTERM leaves that file too.

    Args:
        f: Takes an `n x d` tensor, with `n` at most `q`, and returns `n` or `n x m` values.
            If the candidates hold text, it takes their rows as a DataFrame instead.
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
    """
    options |= {"method": method, "noise": noise, "failures": failures, "seed": seed}
    labels = None if blocks is None or isinstance(blocks, bool | np.bool_) else blocks
    options |= {"possible": possible, "blocks": labels is not None or bool(blocks)}
    chosen = Options(no_guess=no_guess, num_initial=num_initial, num_samples=num_samples, **options)
    check_tolerance(tolerance)
    check_algorithm(algorithm)
    for name, function in (("f", f), ("callback", callback or f)):
        if not callable(function):
            raise TypeError(f"{name} must be a function, got {function!r}.")
    space = read_space(space, bounds, candidates, categorical)
    device = choose_device(device, known_domain(algorithm), space.bounds, space.candidates, X, Y)
    with stage("Reading the candidates", visible=progress):
        setting = resolve(space, algorithm, X, device)
    Y, Yvar = by_label(Y, X, "Y"), by_label(Yvar, X, "Yvar")
    censored, labels = by_label(censored, X, "censored"), by_label(labels, X, "blocks")
    data = read_data(setting.X, Y, Yvar, setting.domain, censored, labels)
    if "rounding" not in chosen.no_guess:
        data = on_candidates(data, setting, X)
    budget, q = read_budget(budget, setting.domain, bool(len(data.X))), as_count(q, "q")
    if executor is not None:
        check_executor(executor, f, setting.domain, bool(chosen.blocks))
    campaign = Campaign(setting.algorithm, setting.domain, replace(chosen, device=device), model)
    with open_checkpoint(checkpoint, setting.domain, setting.algorithm, campaign.seed) as file:
        if file and seed is None:
            campaign.seed = file.seed
        loop = Loop(f, campaign, data, q, tolerance, setting, file)
        campaign.validate(loop.data)
        with stage("Evaluating", budget, progress) as advance:
            loop.resume(list(file.steps()) if file else [], refit=executor is None)
            advance(loop.spent)
            workers = None if executor is None else Workers(loop, executor)
            _run(loop, workers, budget, callback, advance)
    return loop.result


def _run(
    loop: Loop,
    workers: Workers | None,
    budget: float,
    callback: Callable[[BaxResult], bool | None] | None,
    advance: Callable[[float], None],
) -> None:
    with rescuing(loop, workers.salvage if workers else lambda: None):
        while not loop.result.stop_reason:
            before = loop.spent
            if (workers or loop).step(budget) and callback and _is_true(callback(loop.result)):
                loop.result.stop_reason = "callback"
            advance(loop.spent - before)
        if workers:
            workers.finish()
        if loop.campaign.on_target(loop.data).usable:
            _ = loop.result.model, loop.result.estimate
            loop.campaign.warn_of_answer(loop.data)


def _is_true(returned: Any) -> bool:
    """Tell Python's, NumPy's or torch's True from whatever else a callback happens to return."""
    is_single = getattr(returned, "shape", None) is not None and math.prod(returned.shape) == 1
    return (returned.item() if is_single and hasattr(returned, "item") else returned) is True
