"""Every way in, behind one signature.

Each takes a function of a tensor, an algorithm on some of `POOL`, and the keywords of `run_bax`.
"""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from ax.exceptions.core import OptimizationShouldStop, SearchSpaceExhausted
from gest_api.vocs import VOCS

from botorch_bax import Campaign, run_bax, tables
from botorch_bax.ax import bax_generation_strategy
from botorch_bax.ax.node import find_task
from botorch_bax.ax.situation import Situation
from botorch_bax.gest import BaxGenerator
from botorch_bax.loop.result import state_of
from tests.support import points

POOL = points(48, seed=3)
POOL[:, 1] = (4 * POOL[:, 1]).round() / 4  # so that a batch can share that input
INPUTS = ["x0", "x1"]


class Run(NamedTuple):
    """The points in the order of asking, why they end, and what makes the answer."""

    X: torch.Tensor
    reason: str | None
    planner: Any
    data: Any

    @property
    def estimate(self):
        return self.planner.estimate(self.data)

    @property
    def notes(self):
        return " ".join(self.planner.notes(self.data))


def of_result(result):
    planner, data = state_of(result)
    return Run(data.X, result.stop_reason, planner, data)


def outputs_of(f):
    return [f"y{i}" for i in range(f(POOL[:1]).numel())]


def as_tensor(rows):
    return torch.tensor([[row[name] for name in INPUTS] for row in rows], dtype=torch.float64)


def measured(f, rows):
    values = f(as_tensor(rows)).reshape(len(rows), -1).tolist()
    return [{f"y{i}": y for i, y in enumerate(own)} for own in values]


def by_run_bax(f, algorithm, budget, q, **options):
    return of_result(run_bax(f, algorithm, budget, q=q, **options))


def by_executor(f, algorithm, budget, q, **options):
    with ThreadPoolExecutor(q) as executor:
        return by_run_bax(f, algorithm, budget, q, executor=executor, **options)


def by_campaign(f, algorithm, budget, q, **options):
    """The results come back one by one, in reverse."""
    campaign = Campaign(algorithm, budget=budget, **options)
    while len(X := campaign.ask(q)):
        for x, y in zip(X.flip(0), f(X).flip(0), strict=True):
            campaign.tell(x[None], y[None])
    return of_result(campaign.result)


def by_checkpoint(f, algorithm, budget, q, **options):
    """Every call goes to a new campaign."""
    with tempfile.TemporaryDirectory() as folder:

        def campaign():
            return Campaign(algorithm, budget=budget, checkpoint=f"{folder}/run.jsonl", **options)

        while len(campaign().ask(q)):
            X = campaign().pending
            campaign().tell(X, f(X))
        return of_result(campaign().result)


def by_generator(f, algorithm, budget, q, space, **options):
    vocs = VOCS(variables={name: [0, 1] for name in INPUTS}, observables=outputs_of(f))
    generator = BaxGenerator(vocs, algorithm, q=q, budget=budget, space=space, **options)
    while not (reason := generator.stop_reason):
        asked = generator.suggest()
        generator.ingest([x | y for x, y in zip(asked, measured(f, asked), strict=True)])
    return Run(generator._state.data.X, reason, generator._state.planner, generator._state.data)


def by_ax(f, algorithm, budget, q, **options):
    client, outputs = Client(), outputs_of(f)
    client.configure_experiment(
        [RangeParameterConfig(name, bounds=(0, 1), parameter_type="float") for name in INPUTS]
    )
    client.configure_optimization(objective=", ".join(outputs))
    client.set_generation_strategy(bax_generation_strategy(algorithm, budget=budget, **options))
    try:
        while trials := client.get_next_trials(q):
            for index, values in zip(trials, measured(f, list(trials.values())), strict=True):
                if np.isnan(list(values.values())).all():
                    client.mark_trial_failed(index)
                else:
                    client.complete_trial(index, values)
    except OptimizationShouldStop as stop:
        reason = "tolerance" if "tolerance" in str(stop) else "budget"
    except SearchSpaceExhausted:
        reason = "exhausted"
    situation = Situation(find_task(client), client._experiment)
    return Run(situation.data.X, reason, situation.planner, situation.data)


def by_table(f, goal, budget, q, space=None, blocks=False, **options):
    """This one takes the keywords of `tables.suggest` in the algorithm's place."""
    table, rows, outputs = pd.DataFrame(POOL.numpy(), columns=INPUTS), [], outputs_of(f)
    table[outputs], costs = None, np.ones(len(POOL))
    options |= goal | {"inputs": INPUTS}
    if space is not None and space.cost is not None:
        table["price"], options["cost"] = (costs := np.asarray(space.cost)), "price"
    if space is not None and space.same_in_batch:
        options["same_in_batch"] = [INPUTS[column] for column in space.same_in_batch]
    if space is not None and space.feasible:
        highest = float(POOL[space.feasible(POOL), 0].max())  # such is the tests' rule
        options["ranges"] = options.get("ranges", {}) | {"x0": (None, highest)}
    if blocks:
        table["plate"], options["block"] = None, "plate"
    while (left := budget - costs[rows].sum()) >= costs.max():
        limits = {"batch": q, "budget": left} if "cost" in options else {"batch": int(min(q, left))}
        new = tables.suggest(table, **limits, **options).index.tolist()
        values = pd.DataFrame(f(POOL[new]).reshape(len(new), -1).numpy(), new, outputs, object)
        places = [len(table) + i if row in rows else row for i, row in enumerate(new)]
        for place, row in zip(places, new, strict=True):
            table.loc[place] = table.loc[row]  # a repeat gets a row of its own
        table.loc[places, outputs] = values.where(values.notna(), "failed").to_numpy()
        if blocks:
            table.loc[places, "plate"] = f"P{len(rows)}"
        rows += new
    study = tables.estimate(table, **options).attrs["goal"].answer.study
    return Run(POOL[rows], "budget", study.planner, study.data)


WAYS = {
    name.removeprefix("by_"): own for name, own in globals().copy().items() if name[:3] == "by_"
}
