"""The generation strategy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ax.core.trial_status import TrialStatus
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generation_strategy.transition_criterion import MinTrials

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import check_algorithm, known_domain
from botorch_bax.ax.node import BaxNode, StartNode, find_task
from botorch_bax.loop.start import default_initial
from botorch_bax.space.space import Space
from botorch_bax.utils.types import Device, Noise


def bax_generation_strategy(
    algorithm: Algorithm,
    parameters: Sequence[str] | None = None,
    metrics: Sequence[str] | None = None,
    method: str = "auto",
    seed: int | None = None,
    *,
    pool: Any = None,
    noise: Noise = None,
    num_initial: int | None = None,
    num_samples: int | None = None,
    tolerance: float | None = None,
    failures: str = "learn",
    space: Space | None = None,
    budget: float | None = None,
    device: Device = None,
    constrain_answer: bool = False,
    possible: Any = None,
    blocks: bool | str = False,
    no_guess: str | Sequence[str] = (),
    outcomes: Any = None,
    **options: Any,
) -> GenerationStrategy:
    """Return an Ax strategy: space-filling starts, then BAX in the user's own units.

    Args:
        algorithm: The algorithm whose output is wanted.
        parameters: The parameters, in the order of the algorithm's input columns. The default is
            the order of its DataFrame, or else the search space's.
            A text choice is its position among the parameter's values.
        metrics: The metrics, in the order of its outputs. The default is the objective's,
            in the order written.
        method: As in `run_bax`.
        seed: Makes the suggestions repeatable.
        pool: Suggest only rows of this DataFrame or array; `"algorithm"` for its own candidates.
        noise: As in `run_bax`, for results that come without a standard error.
        num_initial: Completed trials before BAX starts, attached ones included.
        num_samples: As in `run_bax`.
        tolerance: As in `run_bax`. The trials that are generated in one call are a step.
        failures: As in `run_bax`, for failed trials and NaN results. Abandoned ones are accidents.
        space: What Ax's search space cannot say, with columns by their parameters' names.
        budget: What the generated trials may cost; without costs, how many there may be.
        device: As in `run_bax`.
        constrain_answer: Whether the answer must keep the parameter and outcome constraints.
        possible: As in `run_bax`; a dict goes by the metrics' names.
        blocks: True if the trials that are generated together share an offset; or the name of a
            tracking metric in which you report each trial's block as a number.
        no_guess: As in `run_bax`.
        outcomes: As in `run_bax`; a dict goes by the metrics' names.
    """
    check_algorithm(algorithm)
    if num_initial is None:
        domain = known_domain(algorithm)
        dim = len(parameters or ()) if domain is None else domain.shape[1]
        num_initial = default_initial(dim, algorithm, getattr(space, "source", None) is not None)
    node = BaxNode(
        algorithm,
        parameters=parameters,
        metrics=metrics,
        method=method,
        seed=seed,
        pool=pool,
        noise=noise,
        num_initial=num_initial,
        num_samples=num_samples,
        tolerance=tolerance,
        failures=failures,
        space=space,
        budget=budget,
        device=device,
        constrain_answer=constrain_answer,
        possible=possible,
        blocks=blocks,
        no_guess=no_guess,
        outcomes=outcomes,
        **options,
    )
    enough = MinTrials(
        threshold=int(num_initial),
        transition_to=node.name,
        only_in_statuses=[TrialStatus.COMPLETED],
        use_all_trials_in_exp=True,
    )
    start = StartNode("SpaceFilling", transition_criteria=[enough])
    return GenerationStrategy(name="SpaceFilling+BAX", nodes=[start, node])


def attach_algorithm(target: Any, algorithm: Algorithm) -> None:
    """Give a loaded client or strategy the algorithm that could not be stored with it."""
    check_algorithm(algorithm)
    find_task(target).algorithm = algorithm
