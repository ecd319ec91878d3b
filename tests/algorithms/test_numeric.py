import numpy as np
import pytest
import torch
from scipy.integrate import quad
from scipy.optimize import brentq

from botorch_bax.algorithms import EvolutionStrategy, Integral, Roots, Values
from botorch_bax.posterior.reading.freeze import freeze
from botorch_bax.posterior.sampling.functions import posterior_samples
from botorch_bax.posterior.sampling.screening import Sampler
from tests.support import points, small_model, two_waves, wave

BOUNDS = [[0, 0], [1, 1]]


def scalar_wave(x):
    return np.sin(5 * x) + np.cos(4 * x)


def test_an_integral_matches_scipy():
    nodes, weights = np.polynomial.legendre.leggauss(20)
    output = Integral(nodes[:, None], weights).run_on(wave).output
    assert float(output) == pytest.approx(quad(scalar_wave, -1, 1)[0])


def test_values_are_the_functions():
    assert torch.equal(Values(points(5)).run_on(two_waves).output, two_waves(points(5)))
    assert Values(points(2)).distance([0, 0], [3, 4]) == pytest.approx(12.5**0.5)


def test_roots_match_brentq_on_each_sample():
    f = posterior_samples(freeze(small_model(3, 1)), 6, 0)
    executions = Roots([0, 1], level=0.2).execute(f)
    assert len({len(execution.output) for execution in executions}) > 1
    grid = np.linspace(0, 1, 200)
    for index, execution in enumerate(executions):
        sample = f.single(index)

        def excess(x, sample=sample):
            return sample(np.array([[x]]))[0, 0] - 0.2

        changes = np.flatnonzero(np.diff(np.sign([excess(x) for x in grid])))
        expected = [brentq(excess, grid[i], grid[i + 1]) for i in changes]
        assert execution.output.tolist() == pytest.approx(expected, abs=1e-7)
        assert torch.equal(execution.X[execution.subsequence, 0], execution.output)


def test_roots_on_the_grid_count_once_and_there_may_be_none():
    assert Roots([-1, 1], resolution=5).run_on(lambda X: X**3 - X).output.tolist() == [-1, 0, 1]
    assert Roots([-1, 1]).run_on(lambda X: X**2 + 1).output.tolist() == []


@pytest.mark.parametrize("maximize", [False, True])
def test_evolution_returns_its_best_point_near_the_optimum(maximize):
    def bowl(X):
        return (X - torch.tensor([0.8, 1.2])).square().sum(-1) * (-1 if maximize else 1)

    execution = EvolutionStrategy(BOUNDS, maximize=maximize).run_on(bowl)
    assert execution.output.tolist() == pytest.approx([0.8, 1.0], abs=0.02)
    assert execution.Y[execution.subsequence].abs() == execution.Y.abs().min()
    assert execution.X.shape == (300, 2)


def test_evolution_on_a_batch_equals_the_plain_run_on_each_sample():
    algorithm = EvolutionStrategy(BOUNDS, generations=4, restart=False)
    f = posterior_samples(freeze(small_model()), 3, 0)
    for index, execution in enumerate(algorithm.execute(f)):
        assert torch.equal(execution.X, algorithm.run_on(lambda X, i=index: f(X)[i]).X)


def test_evolution_restarts_from_the_best_observation():
    algorithm = EvolutionStrategy(BOUNDS, generations=1, score=[-1.0])
    (execution,) = Sampler(freeze(small_model(noise=2e-4)), algorithm).run(1, 0).executions
    assert torch.equal(execution.X[0], points(10)[wave(points(10)).argmax()])


def test_crossed_bounds_are_named():
    with pytest.raises(ValueError, match="crossed in column 1"):
        EvolutionStrategy([[0, 1], [1, 0]])


def test_roots_follow_bounds_that_are_assigned_later():
    roots = Roots((1, 4))
    roots.bounds = torch.tensor([[5.0], [7.0]], dtype=torch.float64)
    found = roots.run_on(torch.sin).output
    assert found.flatten().tolist() == pytest.approx([2 * torch.pi])
    assert roots.distance(found, found[:0]) == 2
