"""With `meta` as the default device, any tensor made without naming a device breaks the work."""

import pytest
import torch

from botorch_bax import algorithms as a
from botorch_bax import (
    estimate_output,
    qExePathEIG,
    qMembershipVarianceReduction,
    qOutputEIG,
    qOutputVarianceReduction,
    qSubseqEIG,
    run_bax,
)
from botorch_bax.algorithms.graph_search import Arcs
from botorch_bax.benchmark.problems.synthetic import grid_graph
from botorch_bax.posterior import linalg
from botorch_bax.utils.modules import frozen_copy
from tests.support import points, small_model, wave
from tests.wider_zoo import bernoulli, wider_model
from tests.zoo import MODELS

CANDIDATES, BOUNDS = points(130, seed=1), [[0, 0], [1, 1]]
ALGORITHMS = {
    "top-k": lambda: a.TopK(CANDIDATES, 3),
    "nearest": lambda: a.TopK(CANDIDATES, 3, target=0.0),
    "diverse": lambda: a.DiverseTopK(CANDIDATES, 3, 0.2, [0, 1, 2, 3, 4] * 26),
    "from values": lambda: a.FromValues(CANDIDATES, lambda v: (v.max(), v.argsort()[:3])),
    "level set": lambda: a.LevelSet(CANDIDATES, lower=-2.0),
    "Pareto set": lambda: a.ParetoSet(CANDIDATES),
    "subset": lambda: a.Subset(CANDIDATES[:9], lambda Y: Y[:, 0] > Y.mean()),
    "route": lambda: a.ShortestPath(grid_graph(4), (0, 0), (3, 3)),
    "evolution": lambda: a.EvolutionStrategy(BOUNDS, generations=2),
    "integral": lambda: a.Integral(CANDIDATES[:9]),
    "roots": lambda: a.Roots([0, 1], resolution=20),
    "function": lambda: a.FunctionAlgorithm(lambda f: f([0.1, f([0.5, 0.5]) % 1])),
}


def work(model, algorithm, X, **options):
    results = []
    for kind in (qExePathEIG, qSubseqEIG, qOutputEIG):
        acquisition = kind(model, algorithm, 4, 0, X[0], **options)
        results += [acquisition(X), torch.autograd.grad(acquisition(X).sum(), X)[0]]
    results.append(qOutputEIG(model, algorithm, 4, 0, entropy="mixture")(X))
    results.append(qOutputVarianceReduction(model, algorithm, 4, 0, X[0])(X))
    results.append(qMembershipVarianceReduction(model, algorithm, 4, 0, X[0])(X))
    return results, estimate_output(model, algorithm, 4, 0).expected_error


def assert_same_under_meta(model, make, device, dim=2, **options):
    X = points(6, dim, seed=2).reshape(3, 2, dim).to(device).requires_grad_()
    model = model.to(device)
    expected, error = work(model, make(), X, **options)
    with torch.device("meta"):
        results, same_error = work(model, make(), X, **options)
    assert error == same_error
    for result, reference in zip(results, expected, strict=True):
        assert result.device.type == device.type
        assert torch.allclose(result, reference)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_algorithm_stays_on_the_models_device(name, device, monkeypatch):
    monkeypatch.setattr(Arcs, "dijkstra", Arcs.relax)  # what other devices than the CPU run
    monkeypatch.setattr(linalg, "pivot_with_lapack", linalg.pivot_with_tensors)
    dim = 1 if name == "roots" else 2
    assert_same_under_meta(small_model(dim=dim), ALGORITHMS[name], device, dim)


@pytest.mark.parametrize("route", ["cached", "fantasy"])
@pytest.mark.parametrize("name", ["two outputs", "mixed", "log"])
def test_every_route_stays_on_the_models_device(name, route, device):
    make = lambda: a.ParetoSet(CANDIDATES[:8])  # noqa: E731
    assert_same_under_meta(MODELS[name](), make, device, conditioning=route)


@pytest.mark.parametrize("route", ["cached", "fantasy"])
@pytest.mark.parametrize(
    "name",
    ["multi-task, as outputs", "Kronecker", "ensemble", "fully Bayesian, warped", "yes or no"],
)
def test_the_general_route_and_mixtures_stay_on_the_models_device(name, route, device):
    model = frozen_copy(bernoulli() if name == "yes or no" else wider_model(name))
    assert_same_under_meta(model, lambda: a.ParetoSet(CANDIDATES[:5]), device, conditioning=route)


@pytest.mark.parametrize("name", ["top-k", "evolution"])
def test_the_loop_stays_on_the_domains_device(name, device):
    algorithm, bounds = ALGORITHMS[name](), torch.tensor(BOUNDS, device=device)
    with torch.device("meta"):
        result = run_bax(wave, algorithm, 7, bounds, seed=0, num_samples=4)
    assert result.X.device.type == device.type
    assert torch.allclose(result.Y[:, 0], wave(result.X))
