"""Algorithms, scores and models on another device give what they give on the CPU."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import torch
from botorch.models.transforms import Normalize, Warp

from botorch_bax import (
    Space,
    estimate_output,
    qExePathEIG,
    qMembershipVarianceReduction,
    qOutputEIG,
    qOutputVarianceReduction,
    qSubseqEIG,
    run_bax,
)
from botorch_bax import algorithms as a
from botorch_bax.benchmark.problems.synthetic import grid_graph
from botorch_bax.posterior.linalg import pivoted_cholesky
from botorch_bax.utils.modules import frozen_copy
from tests.support import FixedPaths, closed_form_eig, points, small_model, two_waves, wave
from tests.wider_zoo import bernoulli, wider_model
from tests.zoo import MODELS

CANDIDATES, BOUNDS, LINE = points(130, seed=1), [[0, 0], [1, 1]], np.linspace(0, 1, 5)
KINDS = qExePathEIG, qSubseqEIG, qOutputEIG, qOutputVarianceReduction, qMembershipVarianceReduction
ALGORITHMS = {
    "top-k": lambda X: a.TopK(X, 3),
    "nearest": lambda X: a.TopK(X, 3, target=0.0),
    "within limits": lambda X: a.TopK(X, 3, upper=X.new_ones(1)),
    "diverse": lambda X: a.DiverseTopK(X, 3, 0.2, [0, 1, 2, 3, 4] * 26),
    "from values": lambda X: a.FromValues(X, lambda v: (v.max(), v.argsort()[:3])),
    "level set": lambda X: a.LevelSet(X, lower=1.0),
    "probability": lambda X: a.Probability(X, lower=1.0),
    "Pareto set": lambda X: a.ParetoSet(X, maximize=X.new_ones(1).bool()),
    "subset": lambda X: a.Subset(X[:9], lambda Y: Y[:, 0] > Y.mean()),
    "scans": lambda X: a.VirtualObjective(X.new_tensor(LINE), X.new_tensor(LINE), "worst"),
    "route": lambda X: a.ShortestPath(grid_graph(4), (0, 0), (3, 3)),
    "evolution": lambda X: a.EvolutionStrategy(X.new_tensor(BOUNDS), generations=2),
    "integral": lambda X: a.Integral(X[:9]),
    "values": lambda X: a.Values(X[:3]),
    "roots": lambda X: a.Roots(X.new_tensor([0, 1]), level=0.5, resolution=20),
    "function": lambda X: a.FunctionAlgorithm(lambda f: f([0.1, f([0.5, 0.5]) % 1]), bounds=BOUNDS),
}
needs_sparse = pytest.mark.skipif(hasattr(torch, "pretend"), reason="it has no sparse tensors")


def inputs(name):
    return 1 if name == "roots" else 2


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name != "function"])
def test_a_plain_run_gives_the_output_that_it_gives_on_the_cpu(name, device):
    on_cpu, there = (ALGORITHMS[name](X) for X in (CANDIDATES, CANDIDATES.to(device)))
    if name == "route":
        there.points = there.points.to(device)
    expected, execution = (own.run_on(lambda X: wave(X) + 0.3) for own in (on_cpu, there))
    assert execution.Y.device == device
    assert there.distance(execution.output, expected.output) < 1e-9


@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_score_and_its_gradient_stay_on_the_models_device(name, device):
    model, algorithm = small_model(dim=inputs(name)).to(device), ALGORITHMS[name](CANDIDATES)
    X = points(6, inputs(name), seed=2).reshape(3, 2, -1).to(device).requires_grad_()
    for kind in KINDS:
        scores = kind(model, algorithm, 4, 0, X[0].detach().cpu())(X)
        (gradient,) = torch.autograd.grad(scores.sum(), X)
        assert (scores.device, gradient.device) == (device, device)
        assert gradient.isfinite().all()


@pytest.mark.parametrize("route", ["cached", "fantasy"])
@pytest.mark.parametrize("name", ["two outputs", "mixed", "log"])
def test_the_eig_is_the_papers_closed_form(name, route, device):
    model = MODELS[name]()
    paths, X = [points(3, seed=1), points(4, seed=2)], points(2, seed=3)
    expected = closed_form_eig(model, paths, X)
    algorithm = FixedPaths([path.to(device) for path in paths])
    acquisition = qExePathEIG(frozen_copy(model).to(device), algorithm, 2, 0, conditioning=route)
    assert acquisition(X.to(device)).item() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    "build",
    [
        lambda: small_model(input_transform=Normalize(2)),
        lambda: small_model(input_transform=Warp(2, [0, 1])),
        lambda: frozen_copy(wider_model("Kronecker")),
        pytest.param(
            lambda: frozen_copy(wider_model("multi-task, as outputs")), marks=needs_sparse
        ),
        lambda: frozen_copy(wider_model("ensemble")),
        lambda: frozen_copy(wider_model("variational")),
        lambda: frozen_copy(bernoulli()),
    ],
    ids=["Normalize", "Warp", "Kronecker", "tasks", "ensemble", "variational", "Bernoulli"],
)
@pytest.mark.filterwarnings("ignore:A not p.d.")  # the Kronecker model adds jitter to itself
def test_a_model_that_was_moved_gives_the_same_answer(build, device):
    # CUDA draws other samples, so there must be enough of them to compare.
    algorithm, model = a.Values(CANDIDATES[:4]), build()
    expected = estimate_output(model, algorithm, 2048, 0)
    moved = estimate_output(model.to(device), algorithm, 2048, 0)
    assert moved.output.device == device
    assert torch.allclose(moved.output.cpu(), expected.output, atol=0.12 * expected.expected_error)
    assert moved.expected_error == pytest.approx(expected.expected_error, rel=0.1)


@pytest.mark.parametrize("dim", [2, 120])
def test_the_default_model_keeps_its_mixture_there_and_back(dim, device):
    X = points(60, dim)
    model = run_bax(wave, a.TopK(X, 3), 0, X=X[:7], Y=wave(X[:7]), seed=0).model
    expected = model.posterior(X).variance
    assert torch.allclose(model.to(device).posterior(X.to(device)).variance.cpu(), expected)
    assert torch.allclose(model.cpu().posterior(X).variance, expected)
    model.drop_mixture()
    assert not torch.allclose(model.posterior(X).variance, expected, rtol=0.01)


@pytest.mark.parametrize("error", [0, 1e-9])
def test_dependent_points_are_factorised_whether_or_not_the_jitter_is_enough(error, device):
    X = points(80, 1)
    covariance = (-torch.cdist(X, X).square()).exp() - error * torch.eye(80)
    order, factor, kept = (
        part[0].cpu() for part in pivoted_cholesky(covariance[None].to(device), 1)
    )
    rows, factor = order[kept], factor[kept][:, kept]
    loadings = torch.linalg.solve_triangular(factor, covariance[rows], upper=False)
    assert torch.allclose(loadings.T @ loadings, covariance, atol=1e-6)


@pytest.mark.filterwarnings("ignore:Where f fails", "ignore:f fails on", "ignore:The draws are too")
@pytest.mark.parametrize("name", ALGORITHMS)
def test_synchronisations_do_not_grow_with_the_samples(name, device, counting):
    X, counts = CANDIDATES[:8, : inputs(name)], []
    Y = wave(X).index_fill(0, torch.tensor(7), torch.nan)
    for samples in (16, 64):
        with counting() as seen:
            options = {"X": X, "Y": Y, "num_samples": samples, "seed": 0, "device": device}
            if name in (
                "roots",
                "function",
            ):  # in a box, the ascent's steps would count too
                options["candidates"] = CANDIDATES[:, : inputs(name)]
            run_bax(wave, ALGORITHMS[name](CANDIDATES), 1, **options)
        counts.append(seen.syncs.total())
    assert 0 < counts[1] < counts[0] + 40


@pytest.mark.parametrize(("size", "dim"), [(150, 2), (700, 8)])
def test_a_top_k_step_takes_few_synchronisations_and_launches(size, dim, device, counting):
    X, totals = points(size, dim).to(device), []

    def note(_):
        totals.append([seen.syncs.total(), seen.ops.total()])

    with counting() as seen:
        run_bax(wave, a.TopK(X, 10), 8, X=X[:12], Y=wave(X[:12]), seed=0, callback=note)
    syncs, launches = np.diff(totals, axis=0, prepend=0).T
    assert 0 < syncs.max() <= 60
    assert 100 < launches.max() <= 2_000


def test_synchronisations_do_not_grow_with_the_candidates(device, counting):
    counts = []
    for size in (12_000, 60_000):
        X = points(size)
        with counting() as seen:
            run_bax(
                wave, a.TopK(X, 5), 1, X=X[:9], Y=wave(X[:9]), num_samples=16, device=device, seed=0
            )
        counts.append(seen.syncs.total())
    assert 0 < counts[1] < counts[0] + 20


INTERVALS = {"a": (0, 1), "b": (0, 1)}
LEVELS = {"a": np.linspace(0, 1, 200), "b": np.linspace(0, 1, 200)}


@pytest.mark.parametrize(
    ("question", "columns", "outputs"),
    [
        (lambda space: a.TopK(space, 1), INTERVALS, 1),
        (lambda space: a.TopK(space, 5), LEVELS, 1),
        (lambda space: a.DiverseTopK(space, 2), INTERVALS, 1),
        (lambda space: a.DiverseTopK(space, 2), LEVELS, 1),
        (lambda space: a.LevelSet(space, lower=1.95), INTERVALS, 1),
        (lambda space: a.LevelSet(space, lower=1.95), LEVELS, 1),
        (a.ParetoSet, INTERVALS, 2),
        (a.ParetoSet, LEVELS, 2),
    ],
)
def test_a_space_is_searched_and_sampled_on_the_device(question, columns, outputs, device):
    def f(rows):
        return two_waves(torch.tensor(rows[["a", "b"]].to_numpy()))[:, :outputs]

    X = pd.DataFrame(points(40).numpy(), columns=["a", "b"])
    options = {"X": X, "Y": f(X), "q": 2, "seed": 0, "num_samples": 16, "device": device}
    estimate = run_bax(f, question(Space.of(columns)), 2, **options).estimate
    assert estimate.output.device == estimate.probabilities.device == device
    assert f(estimate.table.query("in_answer"))[:, 0].max() > 1.95


def descent(f):
    x = np.array([[0.2, 0.3], [0.7, 0.6]])
    for _ in range(5):
        x = (x - 0.01 * f.gradient(x) + 0.01 * np.random.normal(size=2)).clip(0, 1)
    return f(x)


def test_a_programs_synchronisations_follow_its_calls_and_not_the_samples(device, counting):
    algorithm, counts = a.FunctionAlgorithm(descent, bounds=BOUNDS), []
    for samples in (8, 64):
        with counting() as seen:
            estimate_output(small_model().to(device), algorithm, samples, seed=0)
        counts.append(seen.syncs.total())
    assert 10 < counts[0] == counts[1]


def test_programs_on_a_device_give_what_they_give_one_after_another(device):
    model = small_model().to(device)
    with ThreadPoolExecutor(1) as executor:
        together, alone = (
            estimate_output(model, a.FunctionAlgorithm(descent, executor=own), 6, seed=0).samples
            for own in (None, executor)
        )
    assert np.array(together) == pytest.approx(np.array(alone), abs=1e-8)
