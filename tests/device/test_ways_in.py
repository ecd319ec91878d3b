"""Every way in takes a device, or follows the tensors that it is given."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import torch
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from botorch.models import SingleTaskGP
from typer.testing import CliRunner

from botorch_bax import BaxWarning, Outcome, Space, plots, run_bax, tables
from botorch_bax.algorithms import EvolutionStrategy, FromValues, LevelSet, Probability, TopK
from botorch_bax.ax import bax_generation_strategy, estimate_output
from botorch_bax.cli import app
from botorch_bax.methods import METHODS
from botorch_bax.posterior.sampling.screening import Sampler
from tests.support import points, wave

POOL = points(60, seed=1)
BEST = wave(POOL).topk(2).indices.tolist()
EARLIER = {"X": POOL[:10], "Y": wave(POOL[:10]), "seed": 0, "num_samples": 16}


@pytest.fixture
def sampled_on(monkeypatch):
    """The devices of all samples that were drawn."""
    devices, run = set(), Sampler.run

    def watched(*arguments, **options):
        devices.add((runs := run(*arguments, **options)).executions[0].Y.device)
        return runs

    monkeypatch.setattr(Sampler, "run", watched)
    return devices


def test_a_run_on_the_device_finds_the_answer_and_hands_out_its_tensors(device, sampled_on):
    def f(X):
        assert X.device == device
        return wave(X)

    result = run_bax(f, TopK(POOL.numpy(), 2), 20, q=4, seed=0, device=str(device))
    tensors = result.X, result.Y, result.estimate.probabilities, *result.model.parameters()
    assert {tensor.device for tensor in tensors} == sampled_on == {device}
    assert result.estimate.output.tolist() == BEST
    assert plots.plot_candidates(TopK(POOL, 2), result.estimate, result.X).collections


@pytest.mark.parametrize("given", ["algorithm", "candidates", "X", "Y"])
def test_by_default_a_run_follows_any_tensor_that_is_given(given, device, sampled_on):
    tensors = {"algorithm": POOL, "candidates": POOL} | EARLIER
    tensors[given] = tensors[given].to(device)
    run_bax(wave, TopK(tensors.pop("algorithm"), 2), 1, **tensors)
    assert sampled_on == {device}


def test_the_cpu_can_be_asked_for(device, sampled_on):
    run_bax(wave, TopK(POOL.to(device), 2), 1, device="cpu", **EARLIER)
    assert sampled_on == {torch.device("cpu")}


@pytest.mark.parametrize("method", METHODS)
def test_every_method_picks_a_batch(method, device, sampled_on):
    result = run_bax(wave, TopK(POOL, 2), 3, q=3, method=method, device=device, **EARLIER)
    assert (len(result.X.cpu().unique(dim=0)), sampled_on) == (13, {device})


# These constraints limit only the queries, so the answer may break them.
@pytest.mark.filterwarnings("ignore::botorch_bax.errors.UnboundAnswerWarning")
def test_a_box_with_constraints_costs_and_failures(device, sampled_on):
    def cost(X):
        assert X.device == device
        return 1 + X[:, 0]

    def f(X):
        return wave(X).where(X[:, 1] < 0.9, torch.nan)

    box = torch.tensor([[0.0, 0], [1, 1]], device=device)
    space, algorithm = (
        Space(box, constraints="x0 <= x1", cost=cost),
        EvolutionStrategy(box, generations=2),
    )
    result = run_bax(f, algorithm, 3, q=2, space=space, **EARLIER | {"Y": f(POOL[:10])})
    new = result.X[10:].cpu()
    assert (new[:, 0] <= new[:, 1]).all()
    assert (result.spent, sampled_on) == (pytest.approx(float((1 + new[:, 0]).sum())), {device})


def test_sources_and_sequences(device, sampled_on):
    words = ["".join(letters) for letters in itertools.product("ADK", repeat=4)]
    frame = pd.DataFrame(itertools.product(words, ["lab", "model"]), columns=["sequence", "by"])
    space = Space(candidates=frame, source="by", cost={"lab": 1, "model": 0.5})
    algorithm = LevelSet(frame[frame.by == "lab"], lower=2.5)
    result = run_bax(
        lambda rows: rows.sequence.str.count("K"),
        algorithm,
        10,
        q=4,
        space=space,
        seed=0,
        device=device,
    )
    assert set(result.X.by) == {"lab", "model"}
    assert sampled_on == {device}


def test_a_model_of_ones_own_is_seeded_and_moved(device, sampled_on):
    drawn, state = [], getattr(torch, device.type).get_rng_state(device)

    def on_the_cpu(X, Y):
        drawn.append(float(torch.rand((), device=X.device)))
        return SingleTaskGP(X.cpu(), Y.cpu())

    for _ in range(2):
        run_bax(wave, TopK(POOL, 2), 1, model=on_the_cpu, device=device, **EARLIER)
    assert (drawn[:2], sampled_on) == (drawn[2:], {device})
    assert torch.equal(getattr(torch, device.type).get_rng_state(device), state)


def test_torchs_default_device_may_be_the_device(device, sampled_on):
    with device:
        result = run_bax(wave, TopK(POOL.to(device), 2), 7, seed=0, num_samples=16)
    assert (len(result.X), sampled_on) == (7, {device})


@pytest.mark.parametrize("by_name", [True, False])
def test_ax_keeps_the_device_through_a_file(by_name, device, sampled_on, tmp_path):
    client, options = Client(), {"device": device} if by_name else {}
    client.configure_experiment([RangeParameterConfig(name, (0, 1), "float") for name in "ab"])
    client.configure_optimization(objective="y")
    algorithm = TopK(POOL if by_name else POOL.to(device), 2)
    client.set_generation_strategy(bax_generation_strategy(algorithm, pool="algorithm", **options))
    for x, y in zip(POOL[20:].tolist(), wave(POOL[20:]).tolist(), strict=True):
        client.complete_trial(client.attach_trial(dict(zip("ab", x, strict=True))), {"y": y})
    assert len(client.get_next_trials(2)) == 2
    client.save_to_json_file(path := tmp_path / "experiment.json")
    assert json.loads(path.read_text())["generation_strategy"]["nodes"][1]["version"] == 3
    table = estimate_output(Client.load_from_json_file(path), seed=0)
    assert (table.attrs["output"], sampled_on) == (BEST, {device})


def test_tables_and_commands(device, sampled_on, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(POOL.numpy(), columns=["a", "b"]).assign(y=wave(POOL).numpy())
    table.loc[:19, "y"] = np.nan
    answer = tables.estimate(table, top=2, maximize="y", device=device)
    assert answer.index[answer.in_answer].tolist() == BEST
    table.to_csv("table.csv", index=False)
    for line in (
        "suggest table.csv --top 2 --maximize y --batch 2",
        "estimate table.csv --range y=1: --plot plot.png",
        "demo --budget 6",
        "bench run --problem topk --seeds 1 --budget 7 --every 7 --out runs",
    ):
        result = CliRunner().invoke(app, [*line.split(), "--device", str(device)])
        assert result.exit_code == 0, result.output
    assert sampled_on == {device}


def test_safe_limits_moves_and_challenges_work_beside_the_device(device, sampled_on):
    options = {"outcomes": Outcome(safe=(-3, 3)), "space": Space(max_step=0.4), "tolerance": 0.5}
    result = run_bax(wave, TopK(POOL.to(device), 2), 12, q=2, **EARLIER, **options)
    assert result.X[9:].diff(dim=0).abs().max() <= 0.4
    assert (sampled_on, result.unvisited < 0.3) == ({device}, True)


def test_failing_draws_and_infinite_values_are_sampled_there(device):
    def estimate(algorithm, value, said):
        earlier = EARLIER | {"Y": wave(POOL[:10]).where(POOL[:10, 0] < 0.5, value)}
        with pytest.warns(BaxWarning, match=said):
            return run_bax(wave, algorithm, 0, device=str(device), **earlier).estimate

    share = estimate(Probability(POOL, lower=0), torch.nan, "other reading")
    assert (share.interval.device, bool(share.interval[1] > share.output + 0.1)) == (device, True)
    assert estimate(FromValues(POOL, np.min), -torch.inf, "returned -inf").output == -np.inf
