"""A guess competes with the plain reading, and is said when it first steers a query."""

import warnings

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.integrate import quad
from scipy.stats import beta

from botorch_bax import Campaign, run_bax
from botorch_bax.algorithms import FromValues, LevelSet, TopK, Values
from botorch_bax.errors import GuessWarning
from botorch_bax.outcomes.ends import evidence_of_end
from tests.ax.clients import CANDIDATES, new_client, run
from tests.support import guesses, points, wave

POOL = points(120)


def given_data(algorithm, X, Y, **options):
    return run_bax(print, algorithm, 0, X=X, Y=Y, seed=0, **options)


@pytest.mark.parametrize("counts", [[1, 1, 1], [4, 1, 1, 1], [5, 4, 6, 3]])
def test_the_evidence_of_an_end_is_a_ratio_of_two_integrals(counts):
    ties = np.array(counts) - 1

    def chance(ties, rate):
        return np.prod(rate**ties * (1 - rate))

    def shared(ties):
        return quad(lambda rate: chance(ties, rate) * beta.pdf(rate, 1, 4), 0, 1)[0]

    apart = quad(lambda rate: chance(ties[:1], rate), 0, 1)[0] * shared(ties[1:])
    assert evidence_of_end(counts) == pytest.approx(np.log(apart / shared(ties)))


@guesses("floor")
def test_a_ceiling_gains_weight_with_each_point_that_ties_and_none_with_a_repeat():
    order = wave(POOL[:16]).argsort(descending=True)

    def share_above(ties, repeats=0):
        rows = torch.cat([order, order[:1].repeat(repeats)])
        top = float(wave(POOL)[order[ties - 1]])
        result = given_data(FromValues(POOL, np.max), POOL[rows], wave(POOL[rows]).clamp_max(top))
        return np.mean(np.array(result.estimate.samples) > top)

    assert share_above(1, repeats=6) == pytest.approx(share_above(1), abs=0.1)
    assert share_above(2) > 0.8 > share_above(3) > 0.1 > share_above(7)


def test_ties_that_come_from_rounding_are_no_end():
    assert not given_data(TopK(POOL, 3), POOL[:60], (2 * wave(POOL[:60])).round()).notes


@pytest.mark.parametrize("sign", [1, -1])
def test_decades_alone_do_not_make_a_logarithm(sign):
    X = torch.logspace(-3, 0, 14, dtype=torch.float64)[:, None]
    line = given_data(Values([[0.5], [1.5]]), X, sign * X[:, 0], bounds=[[0], [2]])
    assert not line.notes
    with pytest.warns(GuessWarning, match="logarithm"):
        given_data(Values(POOL), POOL[:20], sign * 10 ** (2 * wave(POOL[:20])))


@guesses("outliers")
def test_an_outlier_may_be_a_peak_until_a_repeat_denies_it():
    Y = wave(POOL[:40]) + torch.from_numpy(np.random.default_rng(0).normal(0, 0.02, 40))
    X, slip = POOL[[*range(40), 7]], torch.cat([Y, Y[7:8]])
    slip[7] = 9

    def chance(count):
        return given_data(TopK(POOL, 1), X[:count], slip[:count], noise=0.02).estimate.probabilities

    assert 0.2 < chance(40)[7] < 0.5
    assert chance(41)[7] < 0.02


@guesses("limits")
@pytest.mark.parametrize("options", [{"possible": (0, 100)}, {"name": "yield"}])
def test_a_limit_leaves_predictions_well_inside_it_alone(options):
    x = np.linspace(0, 1, 41)[:, None]

    def predicted(name=None, **options):
        Y = pd.Series(5 + 90 * x[:17:2, 0], name=name)
        return given_data(LevelSet(x, lower=70), x[:17:2], Y, **options).estimate.probabilities

    assert torch.allclose(predicted(**options), predicted(), atol=0.01)


def test_a_guess_is_said_once_when_it_steers_and_stays_in_the_notes_when_withdrawn():
    pool = pd.DataFrame(POOL.numpy(), [f"S{i}" for i in range(120)], ["heat", "time"])
    Y = pd.Series(wave(POOL).numpy(), pool.index, name="gain")
    low = Y.nsmallest(1).index
    first = Y.drop(low)[:16].clip(lower=-0.2).round(3)
    campaign = Campaign(TopK(pool, 3), X=pool.loc[first.index], Y=first, seed=0)
    with pytest.warns(GuessWarning) as said:
        campaign.ask()
    (text,) = (str(own.message) for own in said)
    row = first.idxmin()
    assert f"[heat={pool.heat[row]:.6g}, time={pool.time[row]:.6g}] (row {row!r})" in text
    campaign.ask()
    campaign.tell(pool.loc[low], Y[low])
    assert campaign.result.notes == [f"Earlier, and no longer: {text}"]


def test_ax_names_the_trial_and_remembers_what_it_has_said():
    client = new_client()
    for a, b in CANDIDATES[:14].tolist():
        client.complete_trial(client.attach_trial({"x1": a, "x2": b}), {"strength": max(a, 5.0)})
    with pytest.warns(GuessWarning, match=r"\(trial \d+\).*floor"):
        run(client, 1, lambda p: {"strength": max(p["x1"], 5.0)})
    client.save_to_json_file("client.json")
    with warnings.catch_warnings(action="error", category=GuessWarning):
        assert type(client).load_from_json_file("client.json").get_next_trials(1)
