"""The generator, alone and under the real Xopt and libEnsemble."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from gest_api.vocs import VOCS

from botorch_bax import BaxWarning, Space
from botorch_bax.algorithms import LevelSet, TopK
from botorch_bax.gest import BaxGenerator
from tests.support import guesses, points, wave

POOL = points(60)
BOX = VOCS(variables={"a": [0, 1], "b": [0, 1]}, observables=["y"], constants={"gap": 2})
BEST = set(wave(POOL).topk(3).indices.tolist())


def measure(point):
    return {"y": float(np.sin(5 * point["a"]) + np.cos(4 * point["b"]))}


def test_results_may_come_late_out_of_order_a_little_off_or_never():
    generator, rng = BaxGenerator(BOX, TopK(POOL, 3), seed=0), np.random.default_rng(0)
    waiting = generator.suggest(4)
    for turn in range(32):
        point = waiting.pop(rng.integers(len(waiting)))
        assert point["gap"] == 2
        point["a"] += 1e-4  # as an instrument reads it back
        if turn not in (1, 20):
            generator.ingest([point if turn == 9 else point | measure(point)])
        waiting += generator.suggest()
    assert set(generator.estimate().output.tolist()) == BEST
    assert len(generator._state.pending) <= 4 + 2
    assert generator._state.planner.belief(generator._state.data).failures is None
    assert len(generator.data) == 30


def test_a_point_whose_result_never_comes_is_given_up_and_asked_again():
    vocs = VOCS(variables={"a": set(range(30))}, observables=["y"])
    generator = BaxGenerator(vocs, TopK(np.arange(30.0)[:, None], 2), method="random", seed=0)
    (lost,) = generator.suggest(1)
    asked = []
    for _ in range(30):
        asked += generator.suggest(1)
        generator.ingest([asked[-1] | {"y": 1.0 * asked[-1]["a"]}])
    assert asked.index(lost) > 20
    with pytest.raises(ValueError, match="only 0 are not measured or pending"):
        generator.suggest(1)


def test_discrete_variables_keep_their_values_and_are_matched_by_name():
    variables = {"mode": {"fast", "slow", "off"}, "turns": {1, 2, 8}, "heat": [20, 80]}
    vocs = VOCS(variables=variables, objectives={"y": "MAXIMIZE"}, observables=["z"])
    levels = [[20.0, 50.0, 80.0], [1, 2, 8], ["slow", "fast"]]
    table = pd.MultiIndex.from_product(levels, names=["heat", "turns", "mode"]).to_frame(
        index=False
    )
    algorithm = TopK(table, 1, upper=[None, 60], score=[1, 0])
    generator = BaxGenerator(vocs, algorithm, q=3, seed=0)
    for _ in range(8):
        batch = generator.suggest()
        assert all(p["mode"] in variables["mode"] and type(p["turns"]) is int for p in batch)
        outputs = [{"y": p["heat"] * p["turns"] * (1 + (p["mode"] == "fast"))} for p in batch]
        generator.ingest([p | y | {"z": p["heat"]} for p, y in zip(batch, outputs, strict=True)])
    assert table.iloc[int(generator.estimate().output)].tolist() == [50.0, 8, "fast"]


def test_a_space_narrows_the_variables():
    space = Space(candidates=POOL, constraints="a + b <= 1")
    X = pd.DataFrame(BaxGenerator(BOX, TopK(POOL, 3), space=space).suggest(12))[["a", "b"]]
    assert (torch.cdist(torch.tensor(X.to_numpy()), POOL[POOL.sum(-1) <= 1]).amin(1) < 1e-7).all()


@guesses("rounding")
def test_results_that_came_back_rounded_count_for_their_candidates():
    generator = BaxGenerator(BOX, TopK(POOL[:12], 2), q=9, space=Space(candidates=POOL[:12]))
    done = [dict(zip("ab", row, strict=True)) for row in POOL[:8].round(decimals=4).tolist()]
    generator.ingest([point | measure(point) for point in done])
    assert {point["a"] for point in generator.generate(4)} == set(POOL[8:12, 0].tolist())
    assert generator.stop_reason == "exhausted"


def test_what_does_not_fit_is_named():
    variables, top = {"a": [0, 1], "b": [0, 1]}, TopK(POOL, 3)
    for vocs, cause in [
        (VOCS(variables=variables), "needs an objective or an observable"),
        (VOCS(variables=variables, observables=["y", "z"]), "'y', 'z'; outputs= chooses"),
        (VOCS(variables=variables, observables=["y"], constraints={"c": ["LESS_THAN", 0]}), "'c'"),
        (VOCS(variables={"a": [0, 1]}, observables=["y"]), "the variables 'a'"),
        (VOCS(variables=variables | {"b": "CONTEXTUAL"}, observables=["y"]), "finite bounds"),
    ]:
        with pytest.raises(ValueError, match=cause):
            BaxGenerator(vocs, top)
    with pytest.warns(BaxWarning, match="high values of 'y', and the VOCS for the opposite"):
        BaxGenerator(VOCS(variables=variables, objectives={"y": "MINIMIZE"}), top)
    generator = BaxGenerator(BOX, top)
    for result, cause in [({"a": 0.5}, "of 'b'"), ({"a": 0, "b": 0, "gap": 3}, "a constant")]:
        with pytest.raises(ValueError, match=cause):
            generator.ingest([result | {"y": 1.0}])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_under_xopt():
    from xopt import Evaluator, Xopt

    def unreliable(point):
        if next(turns) == 7:
            raise TimeoutError
        return measure(point)

    algorithm, turns = LevelSet(POOL, lower=1.0), iter(range(100))
    generator = BaxGenerator(BOX, algorithm, seed=0)
    run = Xopt(generator=generator, evaluator=Evaluator(function=unreliable), strict=False)
    run.random_evaluate(3, seed=0)
    for _ in range(25):
        run.step()
    assert torch.equal(run.generator.estimate().output, algorithm.run_on(wave).output)
    assert run.generator._state.data.accidents.sum() == run.data.xopt_error.sum() == 1

    again = Xopt(generator=generator, evaluator=run.evaluator, data=run.data)
    assert torch.equal(again.generator.estimate().output, algorithm.run_on(wave).output)
    run.remove_data([0, 1])
    assert len(run.generator._state.data.X) == 26
    run.reset_data()
    assert len(run.generator.data) == 0


LIBENSEMBLE = """
import numpy as np, torch
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from botorch_bax.algorithms import TopK
from botorch_bax.gest import BaxGenerator

def simulate(point, **_):
    return {"y": np.sin(5 * point["a"]) + np.cos(4 * point["b"])}

if __name__ == "__main__":
    torch.set_num_threads(1)
    vocs = VOCS(variables={"a": [0, 1], "b": [0, 1]}, objectives={"y": "MAXIMIZE"})
    generator = BaxGenerator(vocs, TopK(np.random.default_rng(0).uniform(size=(60, 2)), 3), seed=0)
    ensemble = Ensemble(
        libE_specs=LibeSpecs(comms="local", nworkers=3, gen_on_manager=True, final_gen_send=True),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, initial_batch_size=3),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens, user={"async_return": True}),
        exit_criteria=ExitCriteria(sim_max=30),
    )
    ensemble.run()
    assert len(generator._state.pending) <= 6
    print(len(generator.data), *generator.estimate().output.tolist())
"""


@pytest.mark.slow
def test_under_libensemble(tmp_path):
    (tmp_path / "campaign.py").write_text(LIBENSEMBLE)
    command = [sys.executable, "campaign.py"]
    job = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert job.returncode == 0, job.stderr
    count, *answer = map(int, job.stdout.splitlines()[-1].split())
    assert (count, set(answer)) == (30, BEST)


def test_a_question_about_a_space_keeps_that_spaces_rules():
    variables = {"heat": [20, 100], "metal": {"steel", "brass", "tin"}}
    space = Space.of(
        {"metal": ["tin", "steel", "brass"], "heat": (20, 100)}, constraints="heat <= 50"
    )
    generator = BaxGenerator(
        VOCS(variables=variables, objectives={"y": "MAXIMIZE"}), TopK(space, 1), seed=0
    )
    for _ in range(4):
        asked = generator.suggest(3)
        assert all(own["heat"] <= 50 for own in asked)
        generator.ingest([own | {"y": own["heat"] / 30 + (own["metal"] == "tin")} for own in asked])
    best = generator.estimate().table.iloc[0]
    assert (best.metal, best.heat) == ("tin", pytest.approx(50, abs=0.5))
