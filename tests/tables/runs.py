"""Made-up sheets of finished runs."""

import itertools

import numpy as np
import pandas as pd

BOILS_AT = {"THF": 66, "DMF": 153, "MeCN": 82}


def factorial(replicates=3, seed=0):
    """Return two settings with no telling names, and a noisy `y`."""
    rows = list(itertools.product([10, 20, 40, 80], [1, 2, 4])) * replicates
    table = pd.DataFrame(sorted(rows), columns=["u", "v"])
    noise = np.random.default_rng(seed).normal(0, 0.3, len(table))
    return table.assign(y=(np.log(table.u) * 2 + table.v + noise).round(2))


def merit(rows):
    return 60 + rows.temp / 5 - (rows.hours - 10) ** 2 / 8 + 10 * (rows.solvent == "THF")


def reactions(count=24, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"solvent": rng.choice(list(BOILS_AT), count)})
    table["temp"] = rng.choice([25, 40, 60, 80, 100], count)
    table["hours"] = rng.uniform(1, 24, count).round(1)
    return table.assign(y=merit(table).round(2))
