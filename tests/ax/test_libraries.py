import pandas as pd
import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig

from botorch_bax import Space
from botorch_bax.algorithms import TopK
from botorch_bax.ax import bax_generation_strategy, estimate_output
from tests.libraries import amides, log_p, overlap


def client_of(parameter, algorithm, **options):
    client = Client()
    client.configure_experiment([parameter])
    client.configure_optimization(objective="y")
    client.set_generation_strategy(bax_generation_strategy(algorithm, seed=0, **options))
    return client


@pytest.mark.slow
def test_a_library_is_a_pool_whose_rows_a_parameter_numbers(tmp_path):
    library = amides().assign(compound=range(5000, 5600))
    parameter = RangeParameterConfig("compound", (5000, 5599), "int")
    client = client_of(parameter, TopK(library[["smiles"]], 20), pool=library)
    for _ in range(3):
        for index, trial in client.get_next_trials(max_trials=12).items():
            (value,) = log_p(library[library.compound == trial["compound"]])
            client.complete_trial(index, {"y": value})
        client.save_to_json_file(tmp_path / "screen.json")
        client = Client.load_from_json_file(tmp_path / "screen.json")
    best = estimate_output(client).query("in_answer")
    assert best.smiles.tolist() == library.smiles[best.compound - 5000].tolist()
    assert overlap(best.compound - 5000, log_p(library), 20) >= 0.6


def test_a_choice_of_smiles_is_modelled_by_structure_unless_forbidden():
    library = amides()[::6]
    parameter = ChoiceParameterConfig(
        "smiles", library.smiles.tolist()[::-1], "str", is_ordered=False
    )
    found = []
    for space in (None, Space(categorical="smiles")):
        client = client_of(parameter, TopK(library, 8), pool="algorithm", space=space)
        for _ in range(2):
            for index, trial in client.get_next_trials(max_trials=10).items():
                client.complete_trial(index, {"y": log_p(pd.DataFrame([trial]))[0]})
        found.append(overlap(estimate_output(client).attrs["output"], log_p(library), 8))
    assert found[0] > 0.5 > found[1]  # a fifth of the library, at random, would find a fifth


def test_columns_that_are_no_parameters_need_a_pool_that_links_them():
    parameter = RangeParameterConfig("compound", (0, 599), "int")
    with pytest.raises(ValueError, match="'smiles' are none of the parameters 'compound'"):
        client_of(parameter, TopK(amides(), 5)).get_next_trials(1)
    with pytest.raises(ValueError, match="must tell the pool's rows apart"):
        client_of(parameter, TopK(amides(), 5), pool=amides().assign(compound=3)).get_next_trials(1)
