"""Xopt's `CurvatureGridOptimize` on the problem `curvature`, scored as `bax bench` scores ours.

    pip install xopt
    python benchmarks/xopt_curvature.py [SEEDS]

It starts from three random points, as Xopt's BAX tutorial does. Its answer is the grid point at
which its posterior mean bends down most.
"""

from __future__ import annotations

import math
import sys
import warnings

import numpy as np
import pandas as pd
import torch
from xopt import VOCS
from xopt.generators.bayesian.bax.algorithms import CurvatureGridOptimize
from xopt.generators.bayesian.bax_generator import BaxGenerator

from botorch_bax.benchmark.problems.scans import sinusoid

END, GRID, START, BUDGET = 1.75 * math.pi, 50, 3, 30


def shortfalls(seed: int) -> list[float]:
    """Return after each measurement by what share the answer's bend falls short of the greatest."""
    torch.manual_seed(seed)
    grid = torch.linspace(0, END, GRID, dtype=torch.float64)[:, None]
    bends = sinusoid(grid).diff(2)
    algorithm = CurvatureGridOptimize(observable_names_ordered=["y"], n_mesh_points=GRID)
    vocs = VOCS(variables={"x": [0, END]}, observables=["y"])
    generator = BaxGenerator(vocs=vocs, algorithm=algorithm)
    generator.gp_constructor.use_low_noise_prior = True
    X, found = np.random.default_rng(seed).uniform(0, END, START), [math.nan] * (START - 1)
    while len(found) < BUDGET:
        generator.add_data(pd.DataFrame({"x": X, "y": sinusoid(torch.tensor(X)[:, None])}))
        X = np.array([generator.generate(1)[0]["x"]])
        answer = generator.model.posterior(grid).mean[:, 0].diff(2).argmin()
        found.append(float(1 - bends[answer] / bends.min()))
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    runs = np.array([shortfalls(seed) for seed in range(int(next(iter(sys.argv[1:]), 10)))])
    for count in range(5, BUDGET + 1, 5):
        own = runs[:, count - 1]
        print(f"{count} measurements: shortfall {own.mean():.3f}, exact in {(own == 0).sum()} runs")
