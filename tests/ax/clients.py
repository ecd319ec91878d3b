"""Small Ax experiments."""

import math

from ax.api.client import Client
from ax.api.configs import RangeParameterConfig

from botorch_bax.algorithms import TopK
from botorch_bax.ax import bax_generation_strategy
from tests.support import points

CANDIDATES = 10 * points(40, seed=1)
SQUARE = [RangeParameterConfig(name, (0, 10), "float") for name in ("x1", "x2")]


def strength(p):
    return {"strength": 100 + 20 * math.sin(p["x1"] / 2) + 10 * math.cos(p["x2"] / 3)}


def new_client(
    algorithm=None, space=SQUARE, objective="strength", constraints=None, client=None, **options
):
    client = client or Client()
    client.configure_experiment(space, constraints, name="test")
    client.configure_optimization(objective)
    options = {"seed": 0, "num_samples": 16, "space": options.pop("extras", None)} | options
    client.set_generation_strategy(
        bax_generation_strategy(algorithm or TopK(CANDIDATES, 3), **options)
    )
    return client


def run(client, steps, f=strength, batch=1, **options):
    asked = []
    for _ in range(steps):
        for index, parameters in client.get_next_trials(batch, **options).items():
            client.complete_trial(index, f(parameters))
            asked.append(parameters)
    return asked


def true_values(candidates=CANDIDATES):
    return [strength({"x1": a, "x2": b})["strength"] for a, b in candidates.tolist()]
