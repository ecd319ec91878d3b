"""The acquisition functions as BoTorch's users use them, and the faults those users reported."""

import copy
import gc
from functools import partial

import pytest
import torch
from botorch.models import ModelListGP, SingleTaskGP
from botorch.models.transforms import Normalize
from botorch.optim import optimize_acqf, optimize_acqf_discrete, optimize_acqf_mixed

from botorch_bax import (
    qExePathEIG,
    qMembershipVarianceReduction,
    qOutputEIG,
    qOutputVarianceReduction,
    qSubseqEIG,
)
from botorch_bax.algorithms import EvolutionStrategy, LevelSet, TopK
from tests.support import matern, points, small_model, two_waves, wave

CANDIDATES = points(20, seed=1)
BOUNDS = torch.tensor([[0.0, 0.0], [1.0, 1.0]]).double()
QUICK = {"num_restarts": 2, "raw_samples": 32, "options": {"maxiter": 8}}
KINDS = {
    "exe_path": qExePathEIG,
    "subsequence": qSubseqEIG,
    "fantasy": partial(qSubseqEIG, conditioning="fantasy"),
    "output": qOutputEIG,
    "mixture": partial(qOutputEIG, entropy="mixture"),
    "membership": qMembershipVarianceReduction,
    "output_variance": qOutputVarianceReduction,
}


@pytest.fixture(params=KINDS)
def build(request):
    def build(model=None, algorithm=None, **options):
        samples = 3 if request.param == "fantasy" else 16
        algorithm = algorithm or TopK(CANDIDATES, 3)
        return KINDS[request.param](model or small_model(), algorithm, samples, 0, **options)

    return build


def test_batches_score_as_their_members_do_and_repeatably(build):
    acquisition, X = build(), points(12, seed=2).reshape(2, 3, 2, 2)
    values = acquisition(X)
    assert values.shape == (2, 3)
    assert values[1, 2].item() == pytest.approx(acquisition(X[1, 2]).item())
    assert torch.equal(values, build()(X))


def test_gradients_match_finite_differences(build):
    for q in (1, 2):
        assert torch.autograd.gradcheck(build(), points(q, seed=2)[None].requires_grad_())


def test_pending_points_are_scored_jointly(build):
    X, pending = points(3, seed=2)[:, None], points(2, seed=3)
    joint = build()(torch.cat([X, pending.expand(3, -1, -1)], 1))
    acquisition = build(X_pending=pending)
    assert torch.allclose(acquisition(X), joint)
    acquisition.set_X_pending(None)
    assert torch.equal(acquisition(X), build()(X))


def test_points_on_a_path_or_nearly_equal_have_finite_values_and_gradients(build):
    acquisition = build(algorithm=TopK(torch.cat([CANDIDATES, CANDIDATES]), 4))
    nearly_equal = CANDIDATES[:, None] + 1e-9 * torch.arange(4)[:, None]
    for X in (CANDIDATES[:, None].clone(), nearly_equal):
        values = acquisition(X.requires_grad_())
        assert (values >= 0).all()
        assert values.isfinite().all()
        assert torch.autograd.grad(values.sum(), X)[0].isfinite().all()


@pytest.mark.filterwarnings("ignore::botorch.exceptions.BotorchWarning", "ignore::RuntimeWarning")
def test_botorchs_optimisers_work(build):
    acquisition = build(X_pending=points(1, seed=5))
    X, _ = optimize_acqf(acquisition, BOUNDS, 5, sequential=True, **QUICK)
    assert torch.pdist(X).min() > 1e-3
    X, value = optimize_acqf(acquisition, BOUNDS, 2, **QUICK)
    assert value.item() == pytest.approx(acquisition(X).item())
    X, _ = optimize_acqf_discrete(acquisition, 1, CANDIDATES)
    assert torch.equal(X[0], CANDIDATES[acquisition(CANDIDATES[:, None]).argmax()])
    X, _ = optimize_acqf_mixed(
        acquisition, BOUNDS, 1, fixed_features_list=[{0: 0.0}, {0: 0.5}], **QUICK
    )
    assert X[0, 0].item() in (0.0, 0.5)


def test_eig_is_unchanged_when_inputs_are_rescaled(build):
    def values(scale):
        X, parts = points(10) * scale, []
        for output, width in enumerate((1.0, 2.0)):
            transform = Normalize(2, bounds=BOUNDS * scale * width)
            Y = two_waves(points(10))[:, [output]]
            parts.append(SingleTaskGP(X, Y, covar_module=matern(), input_transform=transform))
        algorithm = TopK(CANDIDATES * scale, 3, score=[1.0, 0.5])
        return build(ModelListGP(*parts), algorithm)(points(5, seed=2)[:, None] * scale)

    assert torch.allclose(values(1.0), values(10.0), atol=1e-7)


@pytest.mark.filterwarnings("ignore::botorch.exceptions.InputDataWarning")
def test_eig_and_sets_are_unchanged_when_outputs_are_rescaled_and_shifted(build):
    def acquisition(scale, shift):
        X = points(10)
        Y = wave(X)[:, None] * scale + shift
        model = SingleTaskGP(X, Y, torch.full_like(Y, 0.01 * scale**2), covar_module=matern())
        return build(model, LevelSet(CANDIDATES, lower=0.5 * scale + shift))

    plain, moved, X = acquisition(1.0, 0.0), acquisition(1e3, 100.0), points(5, seed=2)[:, None]
    assert torch.allclose(plain(X), moved(X), atol=1e-7)
    for first, second in zip(plain.executions, moved.executions, strict=True):
        assert torch.equal(first.output, second.output)


def test_the_model_and_the_global_generator_are_untouched_and_later_changes_do_not_matter(build):
    model = small_model(input_transform=Normalize(2)).train()
    before, state = copy.deepcopy(model.state_dict()), torch.get_rng_state()
    acquisition, X = build(model), points(4, seed=2)[:, None] * 2
    values = acquisition(X)
    assert model.training
    assert torch.equal(state, torch.get_rng_state())
    assert all(torch.equal(value, before[name]) for name, value in model.state_dict().items())
    assert torch.allclose(values, build(copy.deepcopy(model).eval())(X))
    model.covar_module.base_kernel.lengthscale = 2.0
    model.input_transform(points(3) * 5)
    assert torch.equal(acquisition(X), values)


@pytest.mark.filterwarnings("ignore::botorch.exceptions.InputDataWarning")
def test_float32_gives_float32_and_nearly_the_same_values(build):
    X = points(4, seed=2)[:, None]
    values = build(small_model().float())(X.float())
    assert values.dtype == torch.float32
    assert torch.allclose(values.double(), build()(X), atol=1e-3)


def test_bad_input_is_named(build):
    with pytest.raises(ValueError, match="Dimension mismatch: TopK works on 3 input columns"):
        build(algorithm=TopK(points(5, 3), 2))
    with pytest.raises(ValueError, match="batch_shape x q x 2"):
        build()(points(4, 3))
    with pytest.raises(ValueError, match="NaN"):
        build()(points(4) * torch.nan)
    with pytest.raises(ValueError, match="X_pending"):
        build(X_pending=points(1, 3))


def test_two_hundred_steps_leave_no_tensors_behind():
    model, algorithm = small_model(), EvolutionStrategy(BOUNDS, generations=1, population=2)

    def tensors_after(steps):
        for seed in range(steps):
            qSubseqEIG(model, algorithm, 2, seed)(
                points(2)[:, None].requires_grad_()
            ).sum().backward()
        gc.collect()
        return sum(type(item) is torch.Tensor for item in gc.get_objects())

    baseline = tensors_after(2)
    assert tensors_after(200) <= baseline
