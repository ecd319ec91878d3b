"""The work that speed.py times. Each function sets up, and returns the call to time."""

from __future__ import annotations

import resource
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, cast
from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
import torch
from botorch.acquisition import qLogNoisyExpectedImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import ModelListGP, SingleTaskGP
from botorch.models.transforms import Normalize
from botorch.optim import optimize_acqf
from botorch.sampling.pathwise import draw_matheron_paths
from botorch.test_functions import Hartmann
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy.optimize import minimize
from torch import Tensor

from botorch_bax import estimate_output, qSubseqEIG, run_bax
from botorch_bax.acquisition.base import score_of
from botorch_bax.algorithms import (
    Algorithm,
    EvolutionStrategy,
    FunctionAlgorithm,
    LevelSet,
    ShortestPath,
    TopK,
)
from botorch_bax.benchmark import get_problem
from botorch_bax.benchmark.problems.synthetic import grid_graph, rosenbrock, skewed_sine
from botorch_bax.models.default_model import DefaultModel
from botorch_bax.models.purpose import Purpose
from botorch_bax.posterior.reading.freeze import freeze
from botorch_bax.posterior.sampling.functions import posterior_samples
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations

Call = Callable[[], Any]


def points(count: int, seed: int, dim: int = 2, low: float = -10, high: float = 10) -> Tensor:
    return torch.from_numpy(np.random.default_rng(seed).uniform(low, high, (count, dim)))


def fitted(X: Tensor, y: Tensor) -> SingleTaskGP:
    """BoTorch's default model, which both sides of a comparison share."""
    model = SingleTaskGP(X, y[:, None], input_transform=Normalize(X.shape[1]))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def _top_k() -> tuple[SingleTaskGP, TopK, Tensor]:
    X = points(70, 0)
    return fitted(X, skewed_sine(X)), TopK(points(150, 1), 10), points(1500, 2)[:, None]


def top_k_step(kind: Any = qSubseqEIG) -> Call:
    model, algorithm, X = _top_k()
    return torch.no_grad()(lambda: kind(model, algorithm, 100, 0)(X))


def top_k_scoring() -> Call:
    model, algorithm, X = _top_k()
    return partial(torch.no_grad()(qSubseqEIG(model, algorithm, 100, 0).forward), X)


def top_k_xopt() -> Call:
    from xopt.generators.bayesian.bax.acquisition import ModelListExpectedInformationGain

    model, algorithm, X = _top_k()
    executions = qSubseqEIG(model, algorithm, 100, 0).executions
    xs = torch.stack([e.X[e.subsequence] for e in executions])
    ys = torch.stack([e.Y[e.subsequence] for e in executions])

    @torch.no_grad()
    def call() -> Tensor:
        acquisition = ModelListExpectedInformationGain(ModelListGP(model), xs, ys)
        return torch.cat([acquisition(part) for part in X.split(100)])

    return call


def top_k_bare() -> Call:
    """The kernels, solves and products of `top_k_scoring`, on the same sizes, and nothing else."""
    model, algorithm, X = _top_k()
    term: Any = score_of(qSubseqEIG(model, algorithm, 100, 0)).terms[0]
    gp, route = term.conditioned.gp, term.conditioned.route
    lengthscale = gp.kernel.terms[0].lengthscale
    known = torch.cat([gp.train_Z, route.solves.Z]) / lengthscale
    Z, t = gp.encode(X[:, 0]) / lengthscale, len(gp.train_Z)

    def call() -> Tensor:
        kernel = torch.cdist(known, Z).square_().mul_(-0.5).exp_()
        V = torch.linalg.solve_triangular(gp.factor, kernel[:t], upper=False)
        cross = torch.addmm(kernel[t:], route.solves.V, V, alpha=-1)
        return torch.bmm(route.inverse, cross[route.pivots]).square_().sum(1)

    return call


def _hartmann() -> tuple[SingleTaskGP, Tensor, Tensor]:
    f, X = Hartmann(negate=True), points(100, 0, 6, 0, 1)
    return fitted(X, f(X)), X, cast(Tensor, f.bounds)


def hartmann_suggestion(q: int, ours: bool, with_starts: bool = False) -> Call:
    model, X, bounds = _hartmann()
    algorithm = EvolutionStrategy(bounds, maximize=True, generations=50)

    def call() -> Any:
        for seed in range(5):  # the optimiser's number of steps varies much with the seed
            torch.manual_seed(seed)
            build: Any = partial(qSubseqEIG, seed=seed) if ours else qLogNoisyExpectedImprovement
            acquisition = build(model, algorithm if ours else X)
            starts = acquisition.initial_conditions(bounds, q, 10) if with_starts else None
            optimize_acqf(acquisition, bounds, q, 10, 512, batch_initial_conditions=starts)

    return call


def _california() -> tuple[Any, ShortestPath]:
    problem = get_problem("california")
    algorithm = cast(ShortestPath, problem.algorithm)
    X = algorithm.points[np.random.default_rng(0).permutation(len(algorithm.points))[:50]]
    model: Any = run_bax(problem.f, algorithm, 0, X=X, Y=problem.f(X)).model
    model.drop_mixture()  # these rows time the conditioning of one GP: the default's best fit
    return model, algorithm


def california_step(kind: Any, route: str = "cached") -> Call:
    model, algorithm = _california()
    X = algorithm.points[:, None]
    return torch.no_grad()(lambda: kind(model, algorithm, 20, 0, conditioning=route)(X))


def california_dijkstra(ours: bool) -> Call:
    model, algorithm = _california()
    f = posterior_samples(freeze(model), 20, 0)
    Y, graph = f(algorithm.points), algorithm.settings()["graph"]

    class Evaluated:
        device, num_samples = Y.device, len(Y)

        def __call__(self, X: Tensor) -> Tensor:
            return Y

    attributes = [graph.edges[edge] for edge in algorithm.edges]

    def with_networkx() -> list[Any]:
        routes = []
        for costs in Y[..., 0].relu().tolist():
            for edge, cost in zip(attributes, costs, strict=True):
                edge["weight"] = cost
            routes.append(nx.dijkstra_path(graph, algorithm.source, algorithm.target))
        return routes

    return partial(algorithm.execute, cast(Any, Evaluated())) if ours else with_networkx


def nelder_mead(ours: bool) -> Call:
    X = points(30, 0)
    model = fitted(X, skewed_sine(X))
    # Always 100 evaluations, so that both sides do the same work on different samples.
    options: dict[str, Any] = {"maxfev": 100, "xatol": 0, "fatol": 0}
    search = partial(minimize, x0=[1.0, 1.0], method="Nelder-Mead", options=options)
    if ours:
        algorithm = FunctionAlgorithm(search)
        return lambda: algorithm.execute(posterior_samples(freeze(model), 64, 0))

    @torch.no_grad()
    def call() -> None:
        for _ in range(64):
            path = draw_matheron_paths(model, torch.Size([1]))
            search(lambda x, path=path: float(path(torch.from_numpy(x)[None])))

    return call


def refits(name: str, ours: bool) -> Call:
    """Fit after each of 21 to 80 points. The result is the last ten fits' error on new points."""
    f, dim, low, high = (Hartmann(), 6, 0, 1) if name == "hartmann6" else (skewed_sine, 2, -10, 10)
    X, test = points(80, 0, dim, low, high), points(1000, 1, dim, low, high)
    y, bounds = f(X), torch.tensor([[low] * dim, [high] * dim]).double()

    def call() -> Call:
        default = DefaultModel(Domain(bounds), Purpose(extent=bounds))
        models: list[Any] = [
            default(
                Observations(X[:n], y[:n, None], steps=torch.arange(n).clamp_min(20).double())
            ).as_botorch(4)
            if ours
            else fitted(X[:n], y[:n])
            for n in range(21, 81)
        ]

        @torch.no_grad()
        def note() -> str:
            errors = [
                (m.posterior(test).mean[:, 0] - f(test)).square().mean() for m in models[-10:]
            ]
            return f"RMSE {torch.stack(errors).mean().sqrt():.3g}"

        return note

    return call


def growth(candidates: int = 10_000, samples: int = 64, k: int = 10, observed: int = 100) -> Call:
    """A whole subsequence step, with hyperparameters that stay the same as the sizes grow."""
    X, pool = points(observed, 0), points(candidates, 2)[:, None]
    model = SingleTaskGP(X, skewed_sine(X)[:, None], input_transform=Normalize(2)).eval()
    model.covar_module.lengthscale = 0.03
    algorithm = TopK(points(2000, 1), k)
    return torch.no_grad()(lambda: qSubseqEIG(model, algorithm, samples, 0)(pool))


def long_loop() -> Call:
    """The result is how far the peak memory rose from step 100 to step 200."""
    algorithm, peaks = TopK(points(300, 1), 10), []

    def watch(_: object) -> None:
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)

    def call() -> Call:
        run_bax(skewed_sine, algorithm, 200, method="subsequence", seed=0, callback=watch)
        return lambda: f"{peaks[-1] - peaks[99]:.0f} MB more than at step 100"

    return call


def command(ours: bool) -> Call:
    """`bax suggest` on twelve rows, of which eight are measured; or only `import botorch`."""
    X, path = points(12, 0), Path(tempfile.mkdtemp()) / "table.csv"
    y = skewed_sine(X).index_fill(0, torch.arange(8, 12), torch.nan)
    pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "y": y}).to_csv(path, index=False)
    suggest = ["-m", "botorch_bax", "suggest", path, "--top", "3", "--maximize", "y"]
    line = [sys.executable, *(suggest if ours else ["-c", "import botorch"])]
    return partial(subprocess.run, line, check=True, capture_output=True)


def campaign(name: str, budget: int, device: str = "cpu") -> Call:
    problem = get_problem(name)
    return partial(
        run_bax, lambda X: problem.f(X.cpu()), problem.algorithm, budget, seed=0, device=device
    )


def program_estimate(name: str, device: str = "cpu") -> Call:
    """An estimate of what a user's program gives, after a budget of random queries."""
    problem = get_problem(name)
    options: dict[str, Any] = {"method": "random", "q": 40, "seed": 0, "device": device}
    model = run_bax(lambda X: problem.f(X.cpu()), problem.algorithm, 40, **options).model
    return partial(estimate_output, model, problem.algorithm, 64, seed=0)


def large(case: str, method: str, rows: int = 1_000_000, device: str = "cpu") -> Call:
    """One query of `run_bax`, and the final estimate."""
    f, X = skewed_sine, points(2000 if case == "observations" else 50, 0)
    algorithm: Any
    if case == "graph":
        f, algorithm = rosenbrock, ShortestPath(grid_graph(160), (0, 159), (159, 159))
        X = algorithm.points[:: len(algorithm.points) // 50]
    elif case == "level set":
        algorithm = LevelSet(points(100_000, 1), lower=10.0)
    else:
        algorithm = TopK(points(rows if case == "top-k" else 5_000, 1), 100)
    warnings.filterwarnings("ignore", "The paths are too long")
    return lambda: run_bax(f, algorithm, 1, method=method, seed=0, X=X, Y=f(X), device=device)


def _until_first_query(algorithm: Algorithm, method: str, q: int, X: Any, Y: Tensor) -> None:
    def stop(chosen: Tensor) -> Tensor:
        raise StopIteration

    with suppress(StopIteration), mock.patch("tempfile.NamedTemporaryFile", side_effect=OSError):
        run_bax(stop, algorithm, q, method=method, q=q, seed=0, X=X, Y=Y)


def batch(method: str, q: int) -> Call:
    """One step of `run_bax` on 5,000 candidates, from the fit to the chosen points."""
    X = points(100, 0)
    return partial(_until_first_query, TopK(points(5_000, 1), 50), method, q, X, skewed_sine(X))


def own_step(name: str, method: str) -> Call:
    """One step of `run_bax` halfway through a problem of the algorithms suite, less its runs.

    The first call stores what the algorithm returns, and the calls that are timed replay that.
    """
    problem = get_problem(name)
    earlier = run_bax(problem.f, problem.algorithm, problem.budget // 2, q=4, seed=0)
    execute, stored = problem.algorithm.execute, []

    def record(f: Any) -> Any:
        stored.append(execute(f))
        return stored[-1]

    def step(replacement: Callable[[Any], Any]) -> None:
        with mock.patch.object(problem.algorithm, "execute", replacement):
            _until_first_query(problem.algorithm, method, 4, earlier.X, earlier.Y)

    def replay() -> None:
        runs = iter(stored)

        def recorded(f: Any) -> Any:
            if problem.algorithm.points is not None:  # sampling is the step's own work
                f(problem.algorithm.points)
            return next(runs)

        step(recorded)

    step(record)
    return replay


def counts_of_steps(candidates: int, dim: int) -> np.ndarray:
    """Return the host synchronisations and the kernel launches of 20 top-k steps, `20 x 2`."""
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from tests.device.second_device import DEVICE, counting  # it changes torch for good

    X, totals = points(candidates, 1, dim).to(DEVICE), []

    def note(_: object) -> None:
        totals.append([seen.syncs.total(), seen.ops.total()])

    with counting() as seen:
        earlier: dict[str, Any] = {"X": X[:10], "Y": skewed_sine(X[:10])}
        run_bax(skewed_sine, TopK(X, 10), 20, seed=0, callback=note, **earlier)
    return np.diff(totals, axis=0, prepend=0)


def screen(name: str) -> Call:
    """A whole campaign with its final estimate, on fingerprints that are parsed already."""
    problem = get_problem(name)
    run = partial(run_bax, problem.f, problem.algorithm, seed=0)
    run(1)
    return partial(run, problem.budget, q=problem.budget // 6)
