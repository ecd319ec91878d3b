"""A measurement is the function plus offsets, drift and noise, cut off at some limits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

from botorch_bax import BaxWarning, qSubseqEIG, run_bax
from botorch_bax.algorithms import FromValues, LevelSet, TopK, Values
from botorch_bax.errors import GuessWarning
from botorch_bax.models.circumstances import Circumstances
from botorch_bax.models.evidence import Evidence
from botorch_bax.models.hyperparameters import Fit, Structure
from botorch_bax.outcomes.kinds.number import Number
from botorch_bax.outcomes.limits import expected_limits
from botorch_bax.outcomes.penalties import find_penalties
from botorch_bax.outcomes.values import FilledOutcome, OutputValues
from botorch_bax.posterior.kernels import RBF
from botorch_bax.posterior.reading.freeze import freeze
from botorch_bax.posterior.sampling.functions import posterior_samples
from botorch_bax.space.observations import Observations
from botorch_bax.utils.censoring import split_bound
from tests.support import function_term, guesses, points, wave

POOL = points(120)


def given_data(algorithm, Y, count=None, **options):
    return run_bax(print, algorithm, 0, X=POOL[: count or len(Y)], Y=Y, seed=0, **options)


def readings(y, **others):
    return OutputValues(y=y, variances=0 * y, noisy=False, levels=y[:0], **others)


def top_error(result, k=8):
    truth = wave(POOL).topk(k).indices
    return TopK(POOL, k).distance(result.estimate.output, truth)


def test_the_evidence_with_effects_is_that_of_the_summed_covariance_and_has_its_slope():
    X, plates, times = points(14), np.arange(14) % 3, np.linspace(0, 1, 14)
    y, effects = np.sin(9 * times), Circumstances(plates[:, None], times).terms()
    parts = function_term(X), y, np.full(14, 0.01)
    plain, evidence = Evidence(*parts), Evidence(*parts, others=effects)
    kind, theta = Structure(RBF(), frozenset({"blocks", "drift"})), evidence.start(0.1)
    without = plain.prior_covariance(Fit(kind, plain.start(0.1), 0)) + 0.01 * np.eye(14)
    offsets, trend, walk = np.exp(theta[5:8])
    shared = offsets * np.equal.outer(plates, plates) + trend * np.outer(times, times)
    shared += walk * np.minimum.outer(times, times)
    gain = multivariate_normal(cov=without + shared).logpdf(y)
    gain -= multivariate_normal(cov=without).logpdf(y)
    assert plain.value(plain.start(0.1), kind) - evidence.value(theta, kind) == pytest.approx(
        gain, 1e-4
    )
    slope = approx_fprime(theta + 0.3, evidence.value, 1e-6, kind)
    np.testing.assert_allclose(evidence.loss(theta + 0.3, kind)[1], slope, atol=1e-3)


@pytest.fixture(scope="module")
def on_plates():
    plates = np.arange(60) % 4
    Y = wave(POOL[:60]) + torch.tensor([-1.5, 0.5, 1.5, -0.5])[plates]
    with pytest.warns(GuessWarning, match="have offsets"):
        return Y, given_data(TopK(POOL, 8), Y, blocks=[f"P{plate}" for plate in plates])


def test_offsets_are_left_out_of_the_answer_and_of_the_botorch_model(on_plates):
    Y, result = on_plates
    assert top_error(result) <= 0.23 < 0.5 < top_error(given_data(TopK(POOL, 8), Y))
    assert "have offsets" in result.notes[0]
    errors = result.model.posterior(POOL[:60]).mean[:, 0].detach() - wave(POOL[:60])
    assert errors.std() < 0.1


def test_samples_and_both_ways_to_condition_allow_for_shared_errors(on_plates):
    model, X = on_plates[1].model, POOL[:3]
    frozen = freeze(model)
    moments = torch.stack([share.member.moments(X)[..., 0] for share in frozen.shares()])
    f = posterior_samples(frozen, 4000, 0)
    for draw, (_, variance) in zip(f.draws, moments, strict=True):
        assert torch.allclose(draw.latent(X).var(0)[:, 0], variance, rtol=0.3)
    cached, fantasy = (
        qSubseqEIG(model, TopK(POOL, 2), 8, seed=0, conditioning=way)(POOL[60:70, None])
        for way in ("cached", "fantasy")
    )
    assert torch.allclose(cached, fantasy, atol=0.05, rtol=0.05)


def test_replicates_that_differ_by_their_plates_offsets_are_not_noise():
    X, plates = POOL[[0, 1, 0, 1]], torch.tensor([[0.0], [0.0], [1.0], [1.0]])

    def is_noisy(*Y, blocks=plates):
        return Observations(X, torch.tensor(Y).double()[:, None], blocks=blocks).is_noisy(0)

    assert not is_noisy(1, 2, 6, 7)
    assert is_noisy(1, 2, 6, 7.1)
    assert is_noisy(1, 2, 6, 7, blocks=None)


@guesses("blocks")
def test_a_plate_repeats_a_measured_point_only_while_offsets_matter():
    def repeats(size):
        offsets = iter(np.random.default_rng(0).normal(0, size, 9))
        result = run_bax(
            lambda X: wave(X) + next(offsets), TopK(POOL, 8), 48, q=12, blocks=True, seed=0
        )
        assert result.blocks[:, 0].tolist() == np.repeat(range(4), 12).tolist()
        assert top_error(result) <= 0.23
        return 48 - len(result.X.unique(dim=0))

    assert repeats(0) <= 1 < repeats(1.5) <= 6


def test_a_noisy_function_is_searched_for_drift():
    def run(slope, **options):
        rng, runs = np.random.default_rng(0), iter(range(99))

        def f(X):
            return wave(X) + torch.tensor([rng.normal(slope * next(runs), 0.02) for _ in X])

        return run_bax(f, TopK(POOL, 8), 40, q=4, noise="learn", seed=0, **options)

    with pytest.warns(GuessWarning, match="drifts.*no_guess='drift'"):
        assert top_error(run(-0.06)) <= 0.23
    assert not run(-0.06, no_guess="drift").notes
    assert not run(0).notes


@pytest.mark.parametrize(
    ("text", "read"),
    [
        (">10", (1, "10")),
        ("<= 0,05 mg/L", (-1, "0,05 mg/L")),
        ("\u2265 1e3", (1, "1e3")),
        ("<LOD", (-1, None)),
        ("< L.O.Q.", (-1, None)),
        ("<LOD (0.2)", (-1, "0.2")),
        (">ULOQ", (1, None)),
        ("BLQ", (-1, None)),
        ("3.5", (0, "3.5")),
    ],
)
def test_bounds_are_read_as_instruments_write_them(text, read):
    assert split_bound(text) == read


@pytest.mark.parametrize("sign", [1, -1])
def test_a_censored_reading_is_a_bound_and_the_run_can_be_resumed(sign):
    def f(X):
        return [f"{'<>'[sign > 0]}{sign * 0.5}" if y > 0.5 else sign * y for y in wave(X).tolist()]

    region = LevelSet(POOL, **{"upper" if sign > 0 else "lower": sign * 0.5})
    result = run_bax(f, region, 32, q=8, seed=0)
    beyond = (POOL[:, None] == result.X[result.censored[:, 0] == sign]).all(-1).any(-1)
    assert beyond.sum() == (wave(result.X) > 0.5).sum() > 3
    assert not result.estimate.probabilities[beyond].any()
    assert region.distance(result.estimate.output, (wave(POOL) <= 0.5).nonzero()[:, 0]) < 0.1
    again = run_bax(f, region, 0, X=result.X, Y=result.Y, censored=result.censored, seed=0)
    assert not again.estimate.probabilities[beyond].any()


def test_a_top_among_bounds_is_not_claimed_to_be_known():
    rough = wave(POOL) + points(120, 1, seed=5)[:, 0]
    Y = [">0.5" if y > 0.5 else y for y in rough.tolist()]
    estimate = given_data(TopK(POOL, 3), Y).estimate
    assert estimate.expected_error > 0.1
    assert (rough[estimate.output] > 0.5).all()


def test_a_bound_without_a_number_lies_below_every_value_and_is_rescued():
    calls = iter([["<LOD"], [3.0], [2.0], ["<LOD"]])
    with pytest.raises(StopIteration) as caught:
        run_bax(lambda X: next(calls), Values(POOL[:9]), 9, seed=0, blocks=True)
    stored = dict(np.load(caught.value.__notes__[0].split(" and in ")[1].split(" (")[0]))
    assert stored.pop("version") == 3
    assert stored["censored"][:, 0].tolist() == [-1, 0, 0, -1]
    stored.pop("blocks")
    result = run_bax(print, Values(stored["X"]), 0, **stored, seed=0)
    assert not result.failed.any()
    assert all((sample[[0, 3]] < 2).all() for sample in result.estimate.samples)


@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e3), st.integers(0, 99))
def test_limits_keep_order_and_readings_and_can_be_undone(spans, span, seed):
    low = spans * span
    y = low + span * np.random.default_rng(seed).uniform(0.01, 0.99, 5)
    transform = Number(readings(y, outcome=FilledOutcome(possible=(low, low + span)))).link(None)
    latent = torch.linspace(-30, 30, 601).double()
    values = transform.untransform(latent)[0]
    assert low < values[0] < values[-1] < low + span
    assert (values.diff() > 0).all()
    assert torch.allclose(transform.forward(values)[0], latent, rtol=1e-3, atol=1e-6)
    assert torch.allclose(
        transform.forward(torch.tensor(y))[0], torch.tensor(y - y.mean()) / y.std(ddof=1)
    )


def test_predictions_stay_within_what_is_possible_and_keep_their_order():
    X = torch.linspace(0, 1, 30).double()[:, None]
    options = {"X": X[:12], "Y": 240 * X[:12], "seed": 0}
    assert run_bax(print, Values(X), 0, **options).estimate.output.max() > 130
    estimate = run_bax(print, Values(X), 0, possible=(0, 100), **options).estimate
    assert all(sample.max() <= 100 for sample in estimate.samples)
    assert estimate.output[12:20].diff().min() > 0


def test_a_few_readings_may_be_a_little_outside_but_many_are_an_error():
    Y = 50 + 25 * wave(POOL[:40])
    Y[Y.argmax()] = 106
    samples = given_data(Values(POOL), Y, possible=(0, 100)).estimate.samples
    assert max(sample.max() for sample in samples) <= 100
    with pytest.raises(ValueError, match="well outside.*--range"):
        run_bax(pytest.fail, Values(POOL), 5, X=POOL[:40], Y=Y, possible=(40, 60))


@pytest.mark.parametrize("possible", [(1, 0), (0,), "0:1", [(0, 1), (0, 1)], {"y": (0, 1)}])
def test_limits_that_do_not_fit_are_refused(possible):
    with pytest.raises(ValueError, match="possible"):
        given_data(Values(POOL), wave(POOL[:9]), possible=possible)


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("yield", (0, 100)),
        ("Conversion (%)", (0, 100)),
        ("ee (%)", (-100, 100)),
        ("IC50_nM", (0, np.inf)),
        ("Pd (ppm)", (0, np.inf)),
        *((own, (-np.inf, np.inf)) for own in ("yield strength", "% change", "pIC50", "log IC50")),
    ],
)
def test_limits_are_guessed_from_a_name_unless_the_readings_refute_them(name, limits):
    def scale(y):
        found, what = expected_limits(readings(np.array(y), name=repr(name)))
        assert bool(what) == np.isfinite(found[0])
        return found

    assert scale([3.0, 40, 90]) == limits
    assert scale([-300.0, 40, 900]) == (-np.inf, np.inf)


@guesses("log")
def test_the_best_of_a_positive_quantity_over_decades_keeps_its_chance():
    noise = torch.from_numpy(np.random.default_rng(0).normal(size=120))
    potency = 10 ** (2 + 0.5 * wave(POOL) + noise)
    potency[0] = potency.min() / 3
    best = TopK(POOL, 3, maximize=False)
    assert given_data(best, potency[:40]).estimate.probabilities[0] > 0.8
    assert given_data(best, potency[:40], no_guess="log").estimate.probabilities[0] < 0.3


GUESSES = {
    "pass_fail": (wave(POOL[:30]) > 0).double(),
    "floor": wave(POOL[:30]).clamp_min(0),
    "penalty": wave(POOL[:30]).where(POOL[:30, 0] < 0.7, -1e6),
    "log": 10 ** (2 * wave(POOL[:30])),
    "limits": pd.Series(50 + 20 * wave(POOL[:30]).numpy(), name="yield"),
}


@pytest.mark.parametrize("guess", GUESSES)
@guesses("floor", "log")  # which take over from the one that is switched off
def test_each_guess_is_said_and_can_be_switched_off(guess):
    with pytest.warns(GuessWarning, match=f"no_guess='{guess}'"):
        given_data(TopK(POOL, 3), GUESSES[guess])
    assert guess not in " ".join(given_data(TopK(POOL, 3), GUESSES[guess], no_guess=guess).notes)
    assert not given_data(TopK(POOL, 3), GUESSES[guess], no_guess="all").notes


@given(st.integers(10, 60), st.integers(1, 4), st.sampled_from([1, -1]), st.booleans())
def test_hits_among_blanks_are_no_penalties(blanks, hits, end, noisy):
    rng = np.random.default_rng(blanks)
    y = end * np.r_[rng.uniform(0, 0.1, blanks), rng.uniform(3, 9) + 2 * np.arange(hits)]

    def found(y, sought):
        return find_penalties(replace(readings(y), noisy=noisy, sought=sought))

    assert not found(y, end).any()
    assert not found(y, 0).any()
    assert found(np.r_[y[:blanks], -9 * end, -9 * end], end)[blanks:].all()


@pytest.mark.parametrize("algorithm", [TopK(POOL, 1), FromValues(POOL, np.argmax)])
def test_a_hit_among_noisy_blanks_is_no_outlier_but_a_slip_on_a_curve_is(algorithm):
    Y = torch.from_numpy(np.random.default_rng(0).normal(0, 0.03, 40))
    Y[7] = 9
    assert int(given_data(algorithm, Y, noise=0.03).estimate.output) == 7
    with pytest.warns(BaxWarning, match="outlier"):
        given_data(
            algorithm, 10 * Y.clamp_max(0.1) * 0.1 + 30 * (Y > 1) + wave(POOL[:40]), noise=0.03
        )
