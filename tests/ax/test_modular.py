import pytest
from ax.adapter.registry import Generators, MBM_X_trans
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generators.torch.botorch_modular.surrogate import ModelConfig, SurrogateSpec
from botorch.acquisition.input_constructors import get_acqf_input_constructor
from botorch.exceptions import UnsupportedError
from botorch.models.transforms import Standardize

from botorch_bax import qExePathEIG, qOutputEIG, qSubseqEIG
from botorch_bax.algorithms import TopK
from tests.ax.clients import CANDIDATES, SQUARE, new_client, strength
from tests.support import small_model

pytestmark = pytest.mark.filterwarnings(
    "ignore::botorch.exceptions.BotorchWarning", "ignore::RuntimeWarning"
)
RAW = {
    "transforms": MBM_X_trans,
    "surrogate_spec": SurrogateSpec(
        model_configs=[ModelConfig(outcome_transform_classes=[Standardize])]
    ),
}


def modular_client(kind, settings, space=SQUARE):
    client = new_client(space=space)
    for x1, x2 in CANDIDATES[:8].clamp_min(0.5).tolist():
        client.complete_trial(
            client.attach_trial({"x1": x1, "x2": x2}), strength({"x1": x1, "x2": x2})
        )
    options = {"algorithm": TopK(CANDIDATES, 3), "num_samples": 8, "seed": 0}
    spec = GeneratorSpec(
        Generators.BOTORCH_MODULAR,
        {"botorch_acqf_class": kind, "botorch_acqf_options": options, **settings},
        {"model_gen_options": {"optimizer_kwargs": {"num_restarts": 2, "raw_samples": 16}}},
    )
    client.set_generation_strategy(GenerationStrategy(nodes=[GenerationNode("modular", [spec])]))
    return client


@pytest.mark.parametrize("kind", [qExePathEIG, qOutputEIG, qSubseqEIG])
def test_the_modular_generator_sees_raw_values_and_reloads(kind, tmp_path, monkeypatch):
    seen, select = [], TopK._select
    monkeypatch.setattr(TopK, "_select", lambda self, Y: seen.append(Y) or select(self, Y))
    client = modular_client(kind, RAW)
    client.get_next_trials(1)
    assert 80 < seen[0].mean() < 130
    client.save_to_json_file(tmp_path / "ax.json")
    assert list(Client.load_from_json_file(tmp_path / "ax.json").get_next_trials(1)) == [9]


LOG_SCALE = [RangeParameterConfig("x1", (0.1, 10), "float", scaling="log"), SQUARE[1]]


@pytest.mark.parametrize(("settings", "space"), [({}, SQUARE), (RAW, LOG_SCALE)])
def test_transformed_units_are_refused(settings, space):
    with pytest.raises(UnsupportedError, match="bax_generation_strategy"):
        modular_client(qSubseqEIG, settings, space).get_next_trials(1)


def test_the_input_constructor_accepts_extra_arguments():
    construct = get_acqf_input_constructor(qSubseqEIG)
    inputs = construct(
        model=small_model(), algorithm=TopK(CANDIDATES, 1), num_samples=3, bounds=[], new=1
    )
    assert len(qSubseqEIG(**inputs).executions) == 3
