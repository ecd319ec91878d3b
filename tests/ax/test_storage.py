import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from ax.api.client import Client
from ax.api.configs import StorageConfig
from ax.storage.sqa_store.db import create_all_tables, get_engine, init_engine_and_session_factory

from botorch_bax import BaxWarning
from botorch_bax import algorithms as a
from botorch_bax.ax import (
    attach_algorithm,
    codec,
    estimate_output,
    register_algorithm,
    register_function,
)
from botorch_bax.ax.node import find_task
from botorch_bax.benchmark.problems.synthetic import grid_graph
from tests.ax.clients import CANDIDATES, new_client, run
from tests.support import wave

FIXTURE = Path(__file__).with_name("experiment_v1.json")
MULTIGRAPH = nx.MultiDiGraph(
    [("a", 1, {"x": [0.1, 0]}), ("a", 1, {"x": [0.9, 0]}), (1, (2, "b"), {"x": [1, 1]})]
)


@register_function
def above_the_mean(Y):
    return Y[:, 0] > Y.mean()


@register_function
def at_the_origin(f):
    return f([0.0, 0.0])


@register_function
def spread(values):
    return values.std()


@register_algorithm
class Largest(a.Algorithm):
    def __init__(self, points):
        self.points = points

    def execute(self, f):
        return [a.Execution(float(y.max()), self.points, y) for y in f(self.points)]


def route():
    graph = grid_graph(4)
    return a.ShortestPath(
        graph, (0, 0), (3, 2), pos={node: node for node in graph}, link="softplus"
    )


@pytest.mark.parametrize(
    "algorithm",
    [
        a.TopK(CANDIDATES, 3, maximize=False, score=[2.0]),
        a.TopK(CANDIDATES, 3, target=0.4),
        a.DiverseTopK(CANDIDATES, 3),
        a.DiverseTopK(CANDIDATES, 3, 4.0, list("abcd") * 10, upper=1.5, target=1.0),
        a.FromValues(CANDIDATES, spread),
        a.LevelSet(CANDIDATES, upper=0.3),
        a.ParetoSet(CANDIDATES, maximize=[False]),
        a.Subset(CANDIDATES, above_the_mean),
        route(),
        a.ShortestPath(MULTIGRAPH, "a", (2, "b"), features="x", length=[1, 2, 3]),
        a.EvolutionStrategy([[0, 0], [1, 1]], generations=3, sigma=0.2, seed=4),
        a.FunctionAlgorithm(at_the_origin),
        a.Integral(CANDIDATES, CANDIDATES[:, 0]),
        a.Values(CANDIDATES),
        a.Roots([0, 3], level=0.1),
        Largest(CANDIDATES),
    ],
    ids=lambda algorithm: type(algorithm).__name__,
)
def test_every_algorithm_comes_back_the_same(algorithm):
    before = algorithm.run_on(wave)
    after = codec.resolve_algorithm(codec.loads(**codec.dumps(algorithm))).run_on(wave)
    assert torch.equal(before.X, after.X)
    assert repr(before.output) == repr(after.output)


@pytest.mark.slow
def test_json_and_sqlite_reload_in_a_fresh_process_and_suggest_the_same(tmp_path):
    url = f"sqlite:///{tmp_path / 'ax.db'}"
    init_engine_and_session_factory(url, force_init=True)
    create_all_tables(get_engine())
    pool = pd.DataFrame(route().points.numpy(), columns=["x1", "x2"])
    client = new_client(route(), pool=pool, client=Client(StorageConfig(url=url)))
    run(client, 6)
    client.save_to_json_file(tmp_path / "ax.json")
    script = f"""
import json, botorch_bax.ax
from ax.api.client import Client, StorageConfig
clients = [Client.load_from_json_file({str(tmp_path / "ax.json")!r})]
clients.append(Client.load_from_database("test", StorageConfig(url={url!r})))
print(json.dumps([client.get_next_trials(1)[6] for client in clients]))
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert output.returncode == 0, output.stderr
    expected = Client.load_from_json_file(tmp_path / "ax.json").get_next_trials(1)[6]
    assert json.loads(output.stdout.splitlines()[-1]) == [expected, expected]
    assert (tmp_path / "ax.json").read_text().count("ShortestPath") == 1


def test_an_unstorable_algorithm_costs_no_experiment_and_can_be_attached_again(tmp_path):
    algorithm, path = a.Subset(CANDIDATES, lambda Y: Y[:, 0] > 110), tmp_path / "ax.json"
    client = new_client(algorithm)
    run(client, 2)
    with pytest.warns(BaxWarning, match="cannot be stored"):
        client.save_to_json_file(path)
    loaded = Client.load_from_json_file(path)
    assert len(loaded.summarize()) == 2
    with pytest.raises(ValueError, match="attach_algorithm"):
        loaded.get_next_trials(1)
    attach_algorithm(loaded, algorithm)
    assert loaded.get_next_trials(1) == client.get_next_trials(1)


def test_a_name_in_a_file_is_never_imported_and_survives_saving_again(tmp_path):
    path = tmp_path / "ax.json"
    path.write_text(FIXTURE.read_text().replace("ShortestPath", "this.s"))
    client = Client.load_from_json_file(path)
    with pytest.raises(ValueError, match="no algorithm is registered as 'this.s'"):
        client.get_next_trials(1)
    assert "this" not in sys.modules
    client.save_to_json_file(path)
    path.write_text(path.read_text().replace("this.s", "ShortestPath"))
    assert len(Client.load_from_json_file(path).get_next_trials(1)) == 1


def test_an_experiment_saved_in_format_1_opens_whole():
    client = Client.load_from_json_file(FIXTURE)
    assert len(client.summarize()) == 6
    table = estimate_output(client)
    assert (len(table), table.attrs["output"][0], table.attrs["output"][-1]) == (42, (0, 0), (3, 2))
    (row,) = client.get_next_trials(1).values()
    assert [row["x1"], row["x2"]] in route().points.tolist()


def test_a_later_format_asks_for_an_upgrade():
    with pytest.raises(ValueError, match="upgrade"):
        codec.loads(codec.FORMAT_VERSION + 1, "{}")


def test_an_experiment_from_a_device_that_is_not_here_goes_on_on_the_cpu():
    with pytest.warns(BaxWarning, match="'cuda:99' is not available.*goes on on the CPU"):
        client = Client.load_from_json_file(Path(__file__).with_name("experiment_v3.json"))
    assert len(client.summarize()) == 7
    assert estimate_output(client).attrs["output"] == [11, 8]
    assert len(client.get_next_trials(1)) == 1


def test_an_experiment_of_format_4_keeps_its_safe_limits_and_its_longest_move():
    path = Path(__file__).with_name("experiment_v4.json")
    client = Client.load_from_json_file(path)
    last = client.summarize().iloc[-1]
    (point,) = client.get_next_trials(1).values()
    assert '"version": 4' in path.read_text()
    assert find_task(client).options.outcomes.safe == (-np.inf, 125)
    assert max(abs(point[name] - last[name]) for name in point) <= 1 + 1e-8
