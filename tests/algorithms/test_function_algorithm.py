import multiprocessing
import random
import traceback
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import networkx as nx
import numpy as np
import pytest
import torch
from distributed import Client
from scipy import integrate, optimize

from botorch_bax import qOutputEIG, qSubseqEIG
from botorch_bax.algorithms import FunctionAlgorithm
from botorch_bax.algorithms.distances import default_distance
from botorch_bax.benchmark.problems.synthetic import grid_graph
from tests.support import points, small_model, wave
from tests.zoo import MODELS

NELDER_MEAD = partial(
    optimize.minimize, x0=[0.5, 0.5], method="Nelder-Mead", options={"maxfev": 25}
)


def a_star(f):
    def cost(a, b, _):
        return np.exp(f(np.add(a, b) / 6))

    return nx.astar_path(grid_graph(4), (0, 0), (3, 2), weight=cost)


ROUTINES = {
    "Nelder-Mead": (2, NELDER_MEAD),
    "COBYLA": (
        2,
        lambda f: optimize.minimize(f, [0.5, 0.5], method="COBYLA", options={"maxiter": 15}),
    ),
    "quad": (1, lambda f: integrate.quad(f, 0, 1, epsabs=1e-3)[0]),
    "brentq": (1, lambda f: optimize.brentq(f, 0.25, 0.85)),
    "A*": (2, a_star),
}


@pytest.mark.parametrize("name", ROUTINES)
def test_unmodified_routines_are_traced_and_scored(name):
    dim, fn = ROUTINES[name]
    calls = []

    def plain(x):
        calls.append(np.array(x, ndmin=1))
        return wave(torch.tensor(calls[-1])[None]).item()

    expected, algorithm = fn(plain), FunctionAlgorithm(fn)
    execution = algorithm.run_on(wave)
    assert algorithm.distance(execution.output, expected) == 0
    assert np.array_equal(execution.X, calls)
    acquisition = qOutputEIG(small_model(dim=dim), algorithm, 6, 0)
    assert acquisition(points(20, dim, seed=3)[:, None]).max() > 0


def test_a_named_subsequence_and_distance_are_used():
    algorithm = FunctionAlgorithm(
        NELDER_MEAD, subsequence=lambda out, X, Y: Y.argmin(), distance=lambda a, b: 7
    )
    (execution,) = qSubseqEIG(MODELS["periodic product"](), algorithm, 1, 0).executions
    assert execution.Y[execution.subsequence].tolist() == [[execution.Y.min().item()]]
    assert algorithm.distance(0, 0) == 7


def test_an_endless_algorithm_hits_the_limit_even_if_it_catches_errors():
    def stubborn(f):
        while True:
            try:
                f([0.0, 0.0])
            except Exception:
                continue

    with pytest.raises(RuntimeError, match="max_calls=50"):
        FunctionAlgorithm(stubborn, max_calls=50).run_on(wave)


def test_an_error_keeps_its_own_traceback():
    def faulty(f):
        return f([0.5, 0.5]) / 0

    with pytest.raises(ZeroDivisionError) as caught:
        qSubseqEIG(small_model(), FunctionAlgorithm(faulty))
    assert traceback.extract_tb(caught.tb)[-1].name == "faulty"


def test_a_random_algorithm_gets_the_same_numbers_on_every_sample_and_disturbs_none():
    algorithm = FunctionAlgorithm(lambda f: f([np.random.uniform(), random.random()]))
    first, second = qSubseqEIG(small_model(), algorithm, 2, 0).executions
    assert torch.equal(first.X, second.X)
    assert np.random.uniform() == np.random.RandomState(0).uniform()


def dask_executor():
    return Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["processes", "dask"])
def test_executors_give_the_same_executions(kind):
    pool = (
        dask_executor()
        if kind == "dask"
        else ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    )
    with pool:
        executor = pool.get_executor() if kind == "dask" else pool
        for name in ("log", "periodic product"):
            model = MODELS[name]()
            serial, spread = (
                qSubseqEIG(model, FunctionAlgorithm(NELDER_MEAD, executor=e), 3, 0).executions
                for e in (None, executor)
            )
            assert all(torch.allclose(a.Y, b.Y) for a, b in zip(serial, spread, strict=True))
            assert not torch.equal(spread[0].Y[0], spread[1].Y[0])


@pytest.mark.parametrize(
    ("a", "b", "distance"),
    [
        (1, 4, 3),
        ([0.0, 0.0], np.array([3.0, 4.0]), 5),
        ({1, 2}, {2}, 0.5),
        ([(0, 0), (0, 1)], [(0, 0)], 0.5),
        (np.array([True, True, False]), np.array([True, False, False]), 0.5),
        ("up", "pu", 1),
        (None, None, 0),
    ],
)
def test_the_default_distance_follows_the_outputs_type(a, b, distance):
    assert default_distance(a, b) == distance
