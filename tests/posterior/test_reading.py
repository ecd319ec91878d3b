"""A model is read as its own posterior has it, or refused by name."""

import pickle
from copy import deepcopy

import pytest
import torch
from botorch import models as m
from botorch.exceptions import UnsupportedError
from botorch.models.deterministic import GenericDeterministicModel
from botorch.models.fully_bayesian import SaasFullyBayesianSingleTaskGP
from botorch.models.transforms import ChainedOutcomeTransform, Log, Normalize, Standardize
from botorch.models.transforms.input import InputPerturbation, OneHotToNumeric
from botorch.models.transforms.outcome import StratifiedStandardize
from gpytorch.likelihoods import StudentTLikelihood
from hypothesis import given
from hypothesis import strategies as st

from botorch_bax import estimate_output, qSubseqEIG, run_bax
from botorch_bax.algorithms import LevelSet, TopK, Values
from botorch_bax.posterior.kernels.stationary import StationaryKernel
from botorch_bax.posterior.reading.agreement import agrees, ask
from botorch_bax.posterior.reading.fast_path import is_stock
from botorch_bax.posterior.reading.freeze import freeze
from botorch_bax.posterior.sampling.functions import posterior_mean
from tests.support import matern, points, small_model, wave
from tests.wider_zoo import BY_TASK, TASKS, kronecker, wider_model
from tests.zoo import X, Y

REFUSED = [
    lambda: m.SingleTaskGP(X.expand(3, -1, -1), Y.expand(3, -1, -1)),
    lambda: m.SingleTaskGP(X, Y, input_transform=InputPerturbation(0.01 * points(3))),
    lambda: m.SingleTaskVariationalGP(X, Y, likelihood=StudentTLikelihood()),
    lambda: SaasFullyBayesianSingleTaskGP(X, Y),
    lambda: GenericDeterministicModel(wave),
]


@pytest.mark.filterwarnings("ignore:Data .outcome observations. is not standardized")
@pytest.mark.parametrize("make", REFUSED)
def test_other_models_are_refused_by_name(make):
    model = make()
    with pytest.raises(UnsupportedError, match=f"{type(model).__name__} is not supported"):
        qSubseqEIG(model, TopK(X, 2))


@pytest.mark.parametrize(
    ("build", "paid"), [(m.PairwiseGP, 0), (lambda X, Y: GenericDeterministicModel(wave), 5)]
)
@pytest.mark.parametrize("method", ["auto", "random"])
def test_run_bax_refuses_a_model_as_soon_as_it_can_and_keeps_what_was_paid(build, paid, method):
    calls = []
    with pytest.raises(UnsupportedError) as caught:
        run_bax(lambda X: calls.append(X) or wave(X), TopK(X, 2), 9, method=method, model=build)
    assert len(calls) == paid
    assert not paid or torch.equal(caught.value.partial_result.X, torch.cat(calls))


def test_with_earlier_data_a_model_is_refused_before_any_evaluation():
    with pytest.raises(UnsupportedError):
        run_bax(lambda X: 1 / 0, TopK(X, 2), X=X[:2], Y=Y[:2], model=lambda X, Y: REFUSED[-1]())


@pytest.mark.parametrize("noise", [None, 0.01 * Y.square()])
@pytest.mark.parametrize("inputs", [None, Normalize(2)])
@pytest.mark.parametrize("options", [{}, {"covar_module": matern(), "outcome_transform": None}])
def test_a_stock_model_is_read_unchecked_and_agrees_all_the_same(noise, inputs, options):
    model = m.SingleTaskGP(X, Y, noise, input_transform=deepcopy(inputs), **options).eval()
    assert is_stock(model)
    assert agrees(freeze(model).blocks[0].members, ask(model, points(9, seed=5)))


def test_a_model_with_a_replaced_method_or_a_hook_is_not_stock():
    patched, hooked = small_model(), small_model()
    patched.mean_module.forward = lambda Z: Z[..., 0]
    hooked.mean_module.register_forward_hook(lambda module, inputs, mean: mean + 1)
    for model in (patched, hooked):
        assert not is_stock(model)
        expected = model.posterior(new := points(4, seed=5)).mean
        assert torch.allclose(posterior_mean(freeze(model))(new)[0], expected, atol=1e-6)


def median(model, X):
    return posterior_mean(freeze(model, X.shape[1]))(X)[0]


def test_a_plain_single_task_gp_is_held_against_its_posterior_too():
    model = small_model()
    model.mean_module.forward = lambda X: 3 * X[..., 0]
    new = points(4, seed=1)
    assert torch.allclose(median(model, new), model.posterior(new).mean)


@given(power=st.integers(-7, 9), shift=st.sampled_from([0, 1e4]), tasks=st.booleans())
def test_the_check_and_the_score_do_not_depend_on_the_outputs_units(power, shift, tasks):
    def score(values):
        torch.manual_seed(0)
        model = m.MultiTaskGP(TASKS, values, -1) if tasks else m.SingleTaskGP(X, values)
        assert tasks or isinstance(
            freeze(model).blocks[0].members[0].gps[0].kernel, StationaryKernel
        )
        return qSubseqEIG(model, Values(points(3, seed=1)), 2, 0)(points(2, seed=2)).item()

    assert score((Y + shift) * 10.0**power) == pytest.approx(score(Y), abs=1e-6)


@pytest.mark.filterwarnings("ignore:Data .outcome observations. is not standardized")
@pytest.mark.filterwarnings("ignore:Very small noise values")
@pytest.mark.parametrize("count", [30, 300])
def test_a_nearly_singular_plain_gp_keeps_the_fast_path(count):
    x = points(count, 1)[torch.arange(2 * count) % count]
    model = m.SingleTaskGP(x, x.sin(), 0 * x, outcome_transform=None)
    model.covar_module.lengthscale = 3.0
    assert isinstance(freeze(model).blocks[0].members[0].gps[0].kernel, StationaryKernel)


@pytest.mark.filterwarnings("ignore:Data .outcome observations. is not standardized")
@pytest.mark.filterwarnings("ignore:Data .input features")
@pytest.mark.parametrize("one_hot", [False, True])
def test_outcome_transforms_see_the_transformed_inputs(one_hot):
    x, group = points(15, 1), torch.arange(15) % 3
    inputs = torch.cat([x, torch.eye(3)[group] if one_hot else group[:, None]], -1)
    model = m.SingleTaskGP(
        inputs,
        (5 * x).sin() + 100 * group[:, None],
        input_transform=OneHotToNumeric(4, {1: 3}) if one_hot else Normalize(2),
        outcome_transform=StratifiedStandardize(1, torch.tensor([0, 1, 2])),
    )
    assert torch.allclose(median(model, inputs), model.posterior(inputs).mean)


@pytest.mark.filterwarnings("ignore:A not p.d.")
@pytest.mark.parametrize(
    "make",
    [
        lambda: kronecker(outcome_transform=Standardize(2)),
        lambda: m.MultiTaskGP(
            TASKS,
            BY_TASK.exp(),
            -1,
            outcome_transform=ChainedOutcomeTransform(log=Log(), scale=Standardize(1)),
        ),
    ],
)
def test_correlated_outputs_come_in_the_users_units(make):
    model, new = make(), points(2, seed=1)
    draws = model.posterior(new).sample(torch.Size([20_000]))
    assert ((draws < median(model, new)).double().mean(0) - 0.5).abs().max() < 0.02


@pytest.mark.filterwarnings("ignore:Data .outcome observations. is not standardized")
@pytest.mark.filterwarnings("ignore:Very small noise values")
@pytest.mark.filterwarnings("ignore:The model inputs are of type")
@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
@pytest.mark.parametrize("options", [{}, {"outcome_transform": None}])
@pytest.mark.parametrize("tasks", [False, True])
def test_values_given_without_noise_are_exact_although_gpytorch_raises_it(dtype, options, tasks):
    x = torch.linspace(0, 1, 6, dtype=dtype)[:, None]
    y = torch.tensor([0.0, 1, 2, 1, 0, 1], dtype=dtype)[:, None]
    if tasks:
        rows = torch.cat([x.repeat(2, 1), (torch.arange(12) // 6)[:, None]], 1)
        values = torch.cat([y, -y])
        model = m.MultiTaskGP(rows, values, 1, 0 * values, output_tasks=[0], **options)
        model.covar_module.kernels[0].lengthscale = 0.15
    else:
        model = m.SingleTaskGP(x, y, 0 * y, **options)
        model.covar_module.lengthscale = 0.15
    chances = estimate_output(model, LevelSet(x, lower=1.0), seed=0).probabilities
    assert chances.tolist() == [0, 1, 1, 1, 0, 1]


@pytest.mark.parametrize("name", ["ensemble", "fitted by NUTS"])
def test_ensembles_of_plain_gps_keep_the_fast_path(name):
    (block,) = freeze(wider_model(name)).blocks
    assert all(isinstance(member.gps[0].kernel, StationaryKernel) for member in block.members)


@pytest.mark.parametrize("name", ["fully Bayesian, warped", "fully Bayesian tasks, by column"])
def test_other_ensembles_compute_one_member_at_a_time(name):
    (block,) = freeze(wider_model(name)).blocks
    assert [member.gps[0].kernel.joint.model.batch_shape for member in block.members] == [(1,)] * 3


@pytest.mark.filterwarnings("ignore:Data .outcome observations. is not standardized")
@pytest.mark.parametrize(
    "make",
    [small_model, lambda: m.MultiTaskGP(TASKS, Y, -1), lambda: m.SingleTaskVariationalGP(X, Y)],
)
def test_reading_changes_neither_the_model_nor_the_random_state(make):
    model = make()
    before = {name: value.clone() for name, value in model.state_dict().items()}
    modes, state = [part.training for part in model.modules()], torch.get_rng_state()
    qSubseqEIG(model, Values(points(3, seed=1)), 4, 0)(points(2, seed=2))
    assert all(torch.equal(value, before[name]) for name, value in model.state_dict().items())
    assert modes == [part.training for part in model.modules()]
    assert getattr(model, "prediction_strategy", None) is None
    assert torch.equal(state, torch.get_rng_state())


def test_the_fantasy_route_pickles():
    acquisition = qSubseqEIG(small_model(), TopK(X + 0.1, 2), 4, 0, conditioning="fantasy")
    assert pickle.loads(pickle.dumps(acquisition))(X[:2]) == acquisition(X[:2])
