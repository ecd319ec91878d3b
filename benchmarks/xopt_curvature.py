"""Our generator beside Xopt's `CurvatureGridOptimize`, on the problem `curvature`.

    python benchmarks/xopt_curvature.py [SEEDS]

Both run under Xopt, from the same three random points, as in its BAX tutorial. Xopt's answer is the
grid point at which its posterior mean bends down most.
"""

from __future__ import annotations

import math
import time
import warnings

import numpy as np
import pandas as pd
import torch
from short import ARGUMENTS, size
from xopt import VOCS, Evaluator, Xopt
from xopt.generators.bayesian.bax.algorithms import CurvatureGridOptimize
from xopt.generators.bayesian.bax_generator import BaxGenerator as XoptGenerator

from botorch_bax.benchmark import get_problem
from botorch_bax.benchmark.problems.scans import sinusoid
from botorch_bax.gest import BaxGenerator

END, GRID, START, BUDGET = 1.75 * math.pi, 50, 3, size(30, 5)


def measure(point: dict[str, float]) -> dict[str, float]:
    return {"y": float(sinusoid(torch.tensor([[point["x"]]], dtype=torch.float64)))}


def shortfalls(is_ours: bool, seed: int) -> list[float]:
    """Return at every fifth measurement by what share the answer's bend is short of the most."""
    torch.manual_seed(seed)
    grid, problem = torch.linspace(0, END, GRID).double()[:, None], get_problem("curvature")
    bends, vocs = sinusoid(grid).diff(2), VOCS(variables={"x": [0, END]}, observables=["y"])
    if is_ours:
        generator = BaxGenerator(vocs, problem.algorithm, seed=seed)
    else:
        algorithm = CurvatureGridOptimize(observable_names_ordered=["y"], n_mesh_points=GRID)
        generator = XoptGenerator(vocs=vocs, algorithm=algorithm)
        generator.gp_constructor.use_low_noise_prior = True
    run, found = Xopt(generator=generator, evaluator=Evaluator(function=measure)), []
    run.evaluate_data(pd.DataFrame({"x": np.random.default_rng(seed).uniform(0, END, START)}))
    while len(run.data) < BUDGET:
        run.step()
        if len(run.data) % 5:
            continue
        if is_ours:
            found.append(problem.metrics["shortfall"](run.generator.estimate().output))
        else:
            answer = run.generator.train_model().posterior(grid).mean[:, 0].diff(2).argmin()
            found.append(float(1 - bends[answer] / bends.min()))
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    for is_ours in (True, False):
        seeds, started = range(int(ARGUMENTS[0]) if ARGUMENTS else size(10, 1)), time.process_time()
        runs = np.array([shortfalls(is_ours, seed) for seed in seeds])
        seconds = (time.process_time() - started) / len(seeds)
        print(f"{'Ours' if is_ours else 'Xopt'}: {seconds:.1f} s for a run")
        for count, own in zip(range(5, BUDGET + 1, 5), runs.T, strict=True):
            print(
                f"{count} measurements: shortfall {own.mean():.3f}, exact in {(own < 1e-9).sum()}"
            )
