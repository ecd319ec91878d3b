import numpy as np
import pandas as pd
import pytest
import torch
from scipy.optimize import approx_fprime

from botorch_bax import Space, estimate_output, run_bax
from botorch_bax.algorithms import EvolutionStrategy, TopK, Values
from botorch_bax.models.evidence import Evidence
from botorch_bax.models.hyperparameters import Structure
from botorch_bax.models.terms.sources import SourcesTerm
from botorch_bax.posterior.kernels import Matern
from botorch_bax.space.sources import at_source
from tests.support import function_term, points, wave

DEAR = torch.nn.functional.pad(points(120, seed=5), (0, 1))
CHEAP = at_source(DEAR, 2, 1.0)
SPACE = Space(candidates=torch.cat([DEAR, CHEAP]), source=2, cost={0: 20, 1: 1})


def truth(X):
    return (7 * X[:, 0]).sin() * (6 * X[:, 1]).cos() + X[:, 0]


def error_with(other):
    """Predict the dear source from eight of its values and a hundred of another's."""
    X, Y = DEAR[:8], truth(DEAR[:8])
    if other is not None:
        X, Y = torch.cat([X, CHEAP[:100]]), torch.cat([Y, other(CHEAP[:100])])
    model = run_bax(print, Values(DEAR), 0, space=SPACE, X=X, Y=Y, seed=0).model
    if other is not None:
        assert torch.allclose(model.posterior(X).mean[:, 0], Y, atol=0.02 * float(Y.std()))
    return float((model.posterior(DEAR).mean[:, 0] - truth(DEAR)).detach().square().mean().sqrt())


def test_a_source_helps_at_any_scale_and_a_useless_one_does_no_harm():
    alone = error_with(None)
    assert error_with(lambda X: 500 - 80 * truth(X)) < 0.2 * alone
    assert error_with(lambda X: (11 * X[:, 1] + 3 * X[:, 0]).sin()) < 1.15 * alone


@pytest.mark.parametrize(("method", "q"), [("auto", 1), ("auto", 4), ("subsequence", 4)])
def test_a_cheap_good_source_is_bought(method, q):
    def f(X):
        return truth(X) * (1 + 2 * X[:, 2]) + 5 * X[:, 2]

    result = run_bax(f, TopK(DEAR, 5), 150, method=method, q=q, space=SPACE, seed=0)
    assert result.X[:, 2].mean() > 0.75
    best = set(truth(DEAR).topk(5).indices.tolist())
    assert len(best & set(result.estimate.output.tolist())) >= 4
    assert (
        len(best & set(estimate_output(result.model, TopK(DEAR, 5), seed=0).output.tolist())) >= 4
    )


def test_sources_in_a_box_with_noise():
    rng = np.random.default_rng(0)

    def f(X):
        return (X[:, 0] - 0.3) ** 2 + X[:, 1] * (1 + 0.01 * torch.tensor(rng.normal(size=len(X))))

    algorithm = EvolutionStrategy([[0, 0], [1, 0]], generations=5)
    space = Space([[0, 0], [1, 1]], source=1, cost={0: 10, 1: 1})
    result = run_bax(f, algorithm, 64, space=space, noise="learn", seed=0, num_samples=8)
    assert result.estimate.output.tolist() == pytest.approx([0.3, 0], abs=0.1)


def test_an_earlier_campaign_need_not_be_among_the_candidates():
    pool = pd.DataFrame(DEAR[:, :2].numpy(), columns=["a", "b"]).assign(lab="ours")
    earlier = pd.DataFrame(points(90, seed=6).numpy(), columns=["a", "b"]).assign(lab="theirs")

    def f(rows):
        return truth(torch.tensor(rows[["a", "b"]].to_numpy())) + 3 * torch.tensor(
            (rows.lab != "ours").to_numpy()
        )

    result = run_bax(
        f, TopK(pool, 5), 9, space=Space(source="lab"), X=earlier, Y=f(earlier), seed=0
    )
    assert set(result.X.lab[90:]) == {"ours"}
    assert (
        len(set(truth(DEAR).topk(5).indices.tolist()) & set(result.estimate.output.tolist())) >= 4
    )


def test_a_source_that_no_candidate_has_is_refused():
    with pytest.raises(ValueError, match="source 0, which no candidate has"):
        run_bax(print, TopK(DEAR, 3), 9, space=Space(candidates=CHEAP, source=2))
    with pytest.raises(ValueError, match="about one source"):
        run_bax(print, TopK(SPACE.candidates, 3), 9, space=Space(source=2))


@pytest.mark.parametrize("uses_auxiliary", [False, True])
def test_the_gradient_in_the_loadings_is_right(uses_auxiliary):
    rng = np.random.default_rng(0)
    roots, Z = 0.2 * rng.normal(size=(2, 12, 12)), rng.uniform(size=(12, 2))
    sources = SourcesTerm(rng.normal(size=(2, 12)), roots @ roots.transpose(0, 2, 1))
    function = function_term(torch.from_numpy(Z))
    evidence = Evidence(function, rng.normal(size=12), np.full(12, np.nan), True, [sources])
    structure = Structure(Matern(2.5)).having("main effects").having("sources", uses_auxiliary)
    theta = evidence.start(0.1) + 0.3
    expected = approx_fprime(theta, evidence.value, 1e-7, structure)
    assert evidence.loss(theta, structure)[1] == pytest.approx(expected, abs=1e-3)


def test_a_quick_simulation_is_used_although_some_slow_runs_cost_less():
    rng, C = np.random.default_rng(0), points(200, 3)
    slow = (wave(C) + C[:, 1]).exp()
    both = torch.cat([torch.nn.functional.pad(C, (0, 1), value=source) for source in (0, 1)])
    values = torch.cat([slow, slow**1.3])
    minutes = np.r_[30 * rng.lognormal(0, 1, 200), 4 * rng.lognormal(0, 0.3, 200)]
    minutes[:200][slow < slow.quantile(0.1)] = 0.5
    space = Space(candidates=both, source=3, cost=minutes)

    def f(X):
        return values[torch.cdist(X, both).argmin(1)]

    result = run_bax(f, TopK(both[:200], 8), 250, q=4, space=space, seed=0)
    rows = torch.cdist(result.X, both).argmin(1).numpy()
    is_dear = (rows < 200) & (minutes[rows] > minutes[200:].mean())
    assert (rows >= 200).sum() > 2 * is_dear.sum()
    assert result.algorithm.distance(result.estimate.output, slow.topk(8).indices) <= 0.23
