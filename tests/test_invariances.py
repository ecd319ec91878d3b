"""Writing the same data in another way moves no answer by more than sampling noise."""

import warnings
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from gest_api.vocs import VOCS
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from botorch_bax import Campaign, Space, ax, run_bax, tables
from botorch_bax import algorithms as a
from botorch_bax.errors import GuessWarning
from botorch_bax.gest import BaxGenerator

SAMPLES, SIZE, MEASURED = 512, 60, 14


class Sheet(NamedTuple):
    """Candidates by their labels, some readings, and a question about high values.

    Attributes:
        scale: The readings are `scale * value + shift`, and the question follows.
    """

    pool: pd.DataFrame
    readings: pd.Series
    level: float
    scale: float = 1.0
    shift: float = 0.0
    possible: tuple | None = None

    @property
    def X(self):
        return self.pool.loc[self.readings.index].reset_index(drop=True)

    @property
    def Y(self):
        return (self.scale * self.readings + self.shift).reset_index(drop=True)

    @property
    def limits(self):
        return {"lower" if self.scale > 0 else "upper": self.scale * self.level + self.shift}

    def undo(self, values):
        return (values - self.shift) / self.scale


def sheet(seed):
    """Values from 5 to 95, smooth or rough. Every other sheet has only low readings."""
    rng = np.random.default_rng(seed)
    pool = pd.DataFrame(rng.uniform(size=(SIZE, 2)), columns=["a", "b"])
    values = np.sin(pool * rng.uniform(1, 7, 2) + rng.uniform(0, 6, 2)).sum(axis=1)
    values += rng.normal(0, 0.15 * (seed % 3), SIZE)
    values = 5 + 90 * (values - values.min()) / np.ptp(values)
    among = values.index if seed % 2 else values.nsmallest(2 * SIZE // 3).index
    rows = rng.choice(among, MEASURED, replace=False)
    return Sheet(pool, values[rows].rename("y"), float(values.quantile(0.75)))


def renamed(own, rng):
    name = str(rng.choice(["yield", "Conversion (%)", "IC50_nM", "purity"]))
    return own._replace(pool=own.pool.add_prefix("input_"), readings=own.readings.rename(name))


def in_other_units(own, rng):
    factors, shift = 10 ** rng.uniform(-4, 4, 3), rng.choice([0, 273.15])
    return own._replace(pool=own.pool * factors[:2], scale=factors[2], shift=shift * factors[2])


def with_a_repeat(own, rng):
    row = rng.choice([own.readings.idxmax(), own.readings.idxmin()])
    return own._replace(readings=own.readings[[*own.readings.index, *[row] * rng.integers(1, 5)]])


def shuffled(own, rng):
    pool, readings = (part.sample(frac=1, random_state=rng) for part in own[:2])
    return own._replace(pool=pool[["b", "a"]], readings=readings)


CHANGES = {
    "renamed": renamed,
    "units": in_other_units,
    "true limits": lambda own, _: own._replace(possible=(0, 100)),
    "repeat": with_a_repeat,
    "shuffled": shuffled,
    "mirrored": lambda own, _: own._replace(scale=-1.0),
}

ALGORITHMS = {
    "TopK": lambda own: a.TopK(own.pool, 6, maximize=own.scale > 0),
    "LevelSet": lambda own: a.LevelSet(own.pool, **own.limits),
    "Probability": lambda own: a.Probability(own.pool, **own.limits),
    "Subset": lambda own: a.FromValues(own.pool, lambda y: own.undo(y) > own.level),
    "Quantile": lambda own: a.FromValues(own.pool, lambda y: np.quantile(own.undo(y), 0.8)),
}


def summary(own, estimate):
    """Return the candidates' chances in the order of their labels, or a number's quartiles."""
    if estimate.probabilities is None:
        return np.quantile(estimate.samples, [0.25, 0.5, 0.75])
    return estimate.probabilities.numpy()[own.pool.index.argsort()]


def by_run_bax(own, name, **options):
    result = run_bax(print, ALGORITHMS[name](own), 0, X=own.X, Y=own.Y, **options)
    return summary(own, result.estimate)


def by_campaign(own, name, **options):
    campaign = Campaign(ALGORITHMS[name](own), **options)
    campaign.tell(own.X, own.Y)
    return summary(own, campaign.result.estimate)


def by_generator(own, name, **options):
    ranges = {name: [0, column.max()] for name, column in own.pool.items()}
    vocs, space = VOCS(variables=ranges, observables=[own.Y.name]), Space(candidates=own.pool)
    generator = BaxGenerator(vocs, ALGORITHMS[name](own), space=space, **options)
    generator.add_data(own.X.join(own.Y))
    return summary(own, generator.estimate())


def by_ax(own, name, **options):
    client, metric = Client(), own.Y.name.split()[0]
    ranges = [RangeParameterConfig(n, (0, c.max()), "float") for n, c in own.pool.items()]
    client.configure_experiment(ranges)
    client.configure_optimization(objective=metric.replace("yield", "yield_percent"))
    (metric,) = client._experiment.metrics
    strategy = ax.bax_generation_strategy(ALGORITHMS[name](own), pool="algorithm", **options)
    client.set_generation_strategy(strategy)
    for point, y in zip(own.X.to_dict("records"), own.Y, strict=True):
        client.complete_trial(client.attach_trial(point), {metric: y})
    return ax.estimate_output(client).probability.sort_index().to_numpy()[own.pool.index.argsort()]


def by_table(own, name, possible, **options):
    column = own.Y.name
    table = pd.concat([own.pool, own.X.join(own.Y).set_axis(SIZE + own.Y.index)])
    goal = {"top": 6, "maximize" if own.scale > 0 else "minimize": column}
    if name == "LevelSet":
        goal = {"ranges": {column: (own.limits.get("lower"), own.limits.get("upper"))}}
    answer = tables.estimate(table, possible=possible and {column: possible}, **goal, **options)
    return answer.probability.sort_index().to_numpy()


PAIRS = [
    *(("run_bax", name) for name in ALGORITHMS),
    *(("campaign", "TopK"), ("generator", "LevelSet")),
    *product(["ax", "table"], ["TopK", "LevelSet"]),
]


def answer(way, own, name):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*looks like", GuessWarning)
        warnings.filterwarnings("ignore", "The draws are too few")
        return globals()[f"by_{way}"](own, name, possible=own.possible, num_samples=SAMPLES, seed=0)


def moved(way, name, change, seed):
    """Return the change in the chances over their sum, or in the quartiles over their spread."""
    plain = sheet(seed)
    other = CHANGES[change](plain, np.random.default_rng(seed))
    first, second = (answer(way, own, name) for own in (plain, other))
    if name == "Quantile":
        return np.abs(first - second).max() / (2 * np.ptp(first) + 1)
    return np.abs(first - second).sum() / ((first + second).sum() + 5)  # a set may be empty


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    ("way", "name"),
    [pytest.param(*own, marks=pytest.mark.slow if own[0] == "ax" else ()) for own in PAIRS],
)
@settings(max_examples=3, phases=(Phase.explicit, Phase.generate))
@given(seed=st.integers(0, 10_000))
def test_the_answer_stays(way, name, change, seed):
    assert moved(way, name, change, seed) < 0.12


def test_another_question_moves_it_by_more():
    first, second = (
        answer("run_bax", own, "LevelSet") for own in (sheet(1), sheet(1)._replace(level=50))
    )
    assert np.abs(first - second).sum() / (first + second).sum() > 0.15
