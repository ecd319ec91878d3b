"""A user's program: its batches and gradients, and running one for each sample together."""

import random
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from scipy import integrate, optimize

from botorch_bax import estimate_output, fit_model
from botorch_bax.algorithms import FunctionAlgorithm, Functions
from botorch_bax.algorithms.distances import default_distance
from botorch_bax.algorithms.functions import gradients, one_function
from botorch_bax.algorithms.lockstep import trace_together
from botorch_bax.algorithms.tracing import Program, trace
from botorch_bax.posterior.reading.freeze import freeze
from botorch_bax.posterior.sampling.functions import posterior_samples
from tests.support import points, two_waves, wave
from tests.zoo import MODELS

BOX = [[0, 0], [1, 1]]


def bowl(X):
    return (X[:, 0] - 0.3) ** 2 + 2 * (X[:, 1] - 0.6) ** 2 + 0.1 * (5 * X[:, 0]).sin()


def samples_of(model, fn, count=4, bounds=BOX):
    return estimate_output(model, FunctionAlgorithm(fn, bounds=bounds), count, seed=0).samples


@pytest.mark.parametrize("name", ["sum", "two outputs", "log", "warp"])
def test_a_gradient_is_the_slope_of_its_own_sample(name):
    f, X = posterior_samples(freeze(MODELS[name]()), 3, 0), 0.1 + 0.8 * points(4, seed=1)
    steps = 1e-6 * torch.eye(2, dtype=torch.float64)
    expected = torch.stack([(f(X + step) - f(X - step)) / 2e-6 for step in steps], -1)
    assert torch.allclose(gradients(f, X), expected, rtol=1e-4, atol=1e-5)
    assert f.single(2).gradient(X.numpy()) == pytest.approx(expected[2].numpy(), 1e-4, 1e-5)


def test_a_kernel_without_features_has_gradients_by_differences():
    def slopes(f):
        return np.array([f.gradient([0.4, 0.5])[0], (f([0.405, 0.5]) - f([0.395, 0.5])) / 0.01])

    found = np.array(samples_of(MODELS["periodic product"](), slopes))
    assert found[:, 0] == pytest.approx(found[:, 1], abs=0.05 * np.abs(found).max())


def test_a_gradient_is_shaped_like_the_points_after_an_axis_of_outputs():
    def shapes(f):
        return f.gradient([0.1, 0.2]).shape, f.gradient(np.full((5, 2), 0.3)).shape

    X = points(12)
    assert samples_of(fit_model(X, wave(X)), shapes)[0] == ((2,), (5, 2))
    assert samples_of(fit_model(X, two_waves(X)), shapes)[0] == ((2, 2), (2, 5, 2))


def test_the_plain_run_has_gradients_too():
    run = FunctionAlgorithm(lambda f: f.gradient([0.2, 0.7]), bounds=BOX).run_on(wave)
    assert run.output == pytest.approx([5 * np.cos(1.0), -4 * np.sin(2.8)], rel=1e-7)
    assert run.X.tolist() == [[0.2, 0.7]]


def test_the_plain_run_takes_a_value_and_its_gradient_from_one_call():
    asked = []

    def simulator(X):
        asked.extend(X.tolist())
        return X.square().sum(-1), 2 * X

    def program(f):
        return [[f(x), *f.gradient(x)] for x in ([1.0, 2.0], [3.0, 0.0])]

    assert FunctionAlgorithm(program).run_on(simulator).output == [[5, 2, 4], [9, 6, 0]]
    assert asked == [[1, 2], [3, 0]]


@pytest.mark.parametrize("at_measurement", [False, True])
@pytest.mark.parametrize("as_batch", [False, True])
def test_differences_of_1e_8_give_the_gradient_near_precise_data(at_measurement, as_batch):
    X = points(30)
    x = X[3].numpy() if at_measurement else np.array([0.8, 0.2])

    def slopes(f):
        asked = np.vstack([x, x + 1e-8 * np.eye(2)])
        values = f(asked) if as_batch else np.array([f(row) for row in asked])
        wide = [(f(x + step) - f(x - step)) / 2e-3 for step in 1e-3 * np.eye(2)]
        return np.array([(values[1:] - values[0]) / 1e-8, f.gradient(x), wide])

    for tiny, exact, wide in samples_of(fit_model(X, bowl(X), bounds=BOX), slopes):
        assert tiny == pytest.approx(exact, rel=1e-5)
        assert wide == pytest.approx(exact, rel=1e-3)


def test_the_low_end_of_an_input_that_spans_decades_is_not_taken_for_linear():
    X, bounds = torch.logspace(-8, 0, 17, dtype=torch.float64)[:, None], [[1e-8], [1]]
    model = fit_model(X, (X.log10() / 2).sin(), bounds=bounds)
    asked = np.array([2e-8, 2e-7, 2e-6])
    for values in samples_of(model, lambda f: f(asked), bounds=bounds):
        assert values == pytest.approx(np.sin(np.log10(asked) / 2), abs=0.01)


def test_a_large_batch_gives_the_values_of_its_rows():
    X = points(100, seed=2).numpy()
    model = MODELS["two outputs"]()
    together = samples_of(model, lambda f: f(X))
    apart = samples_of(model, lambda f: np.array([f(x) for x in X]))
    assert np.array(together) == pytest.approx(np.array(apart), abs=1e-8)


class Counted(Functions):
    """Five known functions."""

    num_samples, device, calls = 5, torch.device("cpu"), 0

    def __call__(self, X):
        self.calls += 1
        shifts = torch.arange(5.0, dtype=torch.float64)[:, None, None] / 10
        return ((X - shifts).square().sum(-1) + (3 * X[..., 0]).sin())[..., None]


def random_walk(f):
    x = np.zeros(2)
    while f(x) < 1 + random.random():
        x = x + np.random.uniform(size=2) * float(torch.rand(())) / 4
    return x


PROGRAMS = {
    "random": random_walk,
    "callbacks": lambda f: integrate.quad(lambda x: abs(f([x, 0.5]) - 1), 0, 1, epsabs=1e-3),
    "gradients": lambda f: optimize.minimize(f, [0.5, 0.5], jac=f.gradient).x,
    "batches": lambda f: f(np.ones((1 + int(10 * f([0, 0])), 2))).sum(),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_programs_that_advance_together_give_what_they_give_alone(name):
    program, f = Program(PROGRAMS[name], 10_000, 3, 2), Counted()
    state, filters = np.random.get_state()[1].copy(), list(warnings.filters)
    together, calls = trace_together(program, f, default_distance), f.calls
    assert (np.random.get_state()[1] == state).all()
    assert warnings.filters == filters
    for index, run in enumerate(together):
        alone = trace(program, one_function(f, index))
        assert pytest.approx(alone.X, abs=1e-9) == run.X
        assert run.output == pytest.approx(alone.output, abs=1e-9)
    assert calls < (f.calls - calls) / 2
    assert len({str(run.output) for run in together}) > 1


SHARED, LOCK = {}, threading.Lock()


def keeps_f_outside(f):
    SHARED["f"] = f
    return f([0, 0]) + SHARED["f"]([1, 1])


def sums_outside(f):
    SHARED["values"] = []
    for x in ([0, 0], [1, 1]):
        value = f(x)
        SHARED["values"].append(value)
    return sum(SHARED["values"])


def locks(f):
    with LOCK:
        return f([0, 0])


def has_workers(f):
    with ThreadPoolExecutor(2) as pool:
        return sum(pool.map(f, [[0, 0], [1, 1]]))


def raises(f):
    return 1 / int(f([0, 0]) < 0.1)


@pytest.mark.parametrize("fn", [keeps_f_outside, sums_outside, locks, has_workers, raises])
def test_programs_that_would_disturb_each_other_are_not_run_together(fn):
    threads = threading.active_count()
    assert trace_together(Program(fn, 100, 0, 2), Counted(), default_distance) is None
    assert threading.active_count() == threads
