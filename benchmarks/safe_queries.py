"""How many queries break a safe limit, and how good is the answer, beside SafeOpt's rule?

    python benchmarks/safe_queries.py [RUNS [FIRST SEED]]

SafeOpt (Sui, Gotovos, Burdick and Krause, ICML 2015) measures the most uncertain of the safe
points that may be the best or may widen the safe set. Here it has our model, our safe set and our
answer, so only the rule differs. "May be the best" is read as "may be in the answer", for a top k
or a region. "No limits" is our usual run, which does not know of them.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
import torch
from safe_problems import MACHINES, Machine, earlier_points
from short import ARGUMENTS, size
from torch import Tensor

from botorch_bax import Campaign, Outcome
from botorch_bax.algorithms import TopK
from botorch_bax.loop.result import state_of
from botorch_bax.models.safety import SURE
from botorch_bax.posterior.predictions import band
from botorch_bax.utils.rows import rows_in

STAGES = size((10, 20, 30), (1, 2))
"""The answer is judged after so many queries."""

OPTIONS = 1_000
DEVIATIONS = float(torch.special.ndtri(torch.tensor(SURE)))


def safeopt(campaign: Campaign, machine: Machine) -> Tensor:
    """Return the next point, `1 x d`, or none if no safe one is left."""
    planner, data = state_of(campaign.result)
    region, top = planner.safe_region(data), machine.algorithm
    assert region is not None
    assert top.points is not None
    safe = region.part_of(planner.domain).pool
    assert safe is not None
    if not len(X := safe[~rows_in(safe, data.barred)]):
        return X
    X = X[np.random.default_rng(len(data.X)).permutation(len(X))[:OPTIONS]]
    model = planner.belief(data).for_answers
    may_belong = torch.ones(len(safe), dtype=torch.bool)
    if isinstance(top, TopK):
        low, _, high = band(model, safe, DEVIATIONS)[..., 0]
        low, high = (low, high) if top.maximize else (-high, -low)
        may_belong = high >= low.topk(min(top.k, len(low))).values[-1]
    others = top.points[~region.is_safe(top.points)]
    others = others[region.chance(others).topk(min(600, len(others))).indices]
    widens = (region.safety.chance_after(X, others) >= 1 - SURE).any(-1)
    widths = X.new_zeros(len(X), model.outputs)
    for share in model.shares():
        (gp,) = share.member.gps
        widths[:, share.columns] += share.weight * (gp.moments(X)[1] / gp.scale).sqrt()
    is_wanted = widens | rows_in(X, safe[may_belong])
    return X[(widths.amax(-1) + 10 * is_wanted).argmax()][None]


RULES: dict[str, Callable[[Campaign, Machine], Tensor]] = {
    "ours": lambda campaign, _: campaign.ask(),
    "SafeOpt": safeopt,
    "no limits": lambda campaign, _: campaign.ask(),
}


def run(name: str, rule: str, seed: int) -> dict[str, float]:
    rng = np.random.default_rng([seed, 5])
    machine = MACHINES[name](rng)
    f, algorithm, limits, _, noise = machine

    def measure(X: Tensor) -> Tensor:
        return (Y := f(X)) + (noise or 0) * torch.from_numpy(rng.normal(size=Y.shape))

    X = earlier_points(machine, rng)
    outcomes = None if rule == "no limits" else [Outcome(safe=(None, own)) for own in limits]
    campaign = Campaign(algorithm, X=X, Y=measure(X), noise=noise, outcomes=outcomes, seed=seed)
    highest = torch.tensor([np.inf if own is None else own for own in limits], dtype=torch.float64)
    truth, over, errors = algorithm.run_on(f).output, list[bool](), {}
    for stage in STAGES:
        while len(over) < stage and len(X := RULES[rule](campaign, machine)):
            campaign.tell(X, measure(X))
            over.append(bool((f(X) > highest).any()))
        errors[f"after {stage}"] = algorithm.distance(campaign.result.estimate.output, truth)
    error = float(np.mean(list(errors.values())))
    print(name, rule, seed, len(over), sum(over), f"{error:.2f}", file=sys.stderr)
    return {"queries": len(over), "over": sum(over), **errors, "error": error}


if __name__ == "__main__":
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    count, first = [*map(int, ARGUMENTS), *(size(6, 1), 1000)[len(ARGUMENTS) :]]
    table = pd.DataFrame(
        {"problem": name, "rule": rule} | run(name, rule, seed)
        for name in size(list(MACHINES), ["beam"])
        for seed in range(first, first + count)
        for rule in RULES
    )
    for means in (table.groupby(by, sort=False) for by in (["problem", "rule"], "rule")):
        found = means.mean(numeric_only=True)
        print(found.assign(over=100 * found.over / found.queries).round(3), end="\n\n")
