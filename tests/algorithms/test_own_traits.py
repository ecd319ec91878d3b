"""A user's algorithm can do what ours do."""

import numpy as np
import pytest
import torch

from botorch_bax import Campaign, Space, run_bax
from botorch_bax.algorithms import FromValues, Integral, Subset, Traits
from tests.support import guesses, points, wave

POOL = points(40)
ALLOWED = (POOL[:, 0] > 0.5).numpy()
TRUTH = wave(POOL).numpy()
ROWS, KEPT = np.flatnonzero(ALLOWED), TRUTH[ALLOWED]


@pytest.mark.parametrize(
    ("algorithm", "expected"),
    [
        (FromValues(POOL, np.argmax), ROWS[KEPT.argmax()]),
        (FromValues(POOL, lambda y: np.argsort(-y)[:3]), ROWS[np.argsort(-KEPT)[:3]]),
        (FromValues(POOL, lambda y: y > -0.5), ALLOWED & (TRUTH > -0.5)),
        (FromValues(POOL, np.median), np.median(KEPT)),
        (Subset(POOL, lambda Y: Y[:, 0] > -0.5), ROWS[KEPT > -0.5]),
        (Integral(POOL), KEPT.mean()),
    ],
)
def test_its_answer_is_that_on_the_feasible_points(algorithm, expected):
    space = Space(feasible=lambda X: X[:, 0] > 0.5)
    result = run_bax(wave, algorithm, 40, q=20, space=space, seed=0)
    assert np.asarray(result.estimate.output, float) == pytest.approx(np.asarray(expected, float))


class Seeking(Traits):
    def sought(self, count):
        return [1]

    def challenges(self, dim):
        return 5


class Best(FromValues, traits=Seeking):
    pass


@guesses("penalty", "log")
def test_it_says_which_end_it_seeks():
    Y = 0.1 * points(40, 1)[:, 0]
    Y[[7, 8, 9]] = 9.0
    notes = [
        run_bax(print, kind(POOL, np.max), 0, X=POOL[:30], Y=Y[:30], no_guess="floor").notes
        for kind in (FromValues, Best)
    ]
    assert "penalt" in notes[0][0]
    assert not any("penalt" in note for note in notes[1])


def test_it_is_challenged_as_often_as_it_says():
    def challenges(kind):
        campaign = Campaign(kind(points(400, 4), np.max), tolerance=9.0, seed=0)
        while len(X := campaign.ask(2)):
            campaign.tell(X, torch.sum(X, -1))
        return sum(query.is_challenge for query in campaign._state.ledger.queries)

    assert challenges(Best) == 5 < challenges(FromValues)
