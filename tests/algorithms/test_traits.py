"""A user's algorithm gets what the built-in ones get, and older subclasses lose nothing."""

import numpy as np
import pytest
import torch

from botorch_bax import estimate_output, qMembershipVarianceReduction, run_bax
from botorch_bax.algorithms import Algorithm, Execution, LevelSet, SetTraits, TopK, Traits
from botorch_bax.ax import estimate_output as ax_estimate
from botorch_bax.plots import plot_candidates, plot_level_set
from tests.ax.clients import CANDIDATES, new_client, run
from tests.support import points, small_model, wave

POINTS = points(30, seed=1)
FORMS = {
    "tensor": lambda mask: mask.nonzero()[:, 0],
    "mask": lambda mask: mask,
    "array": lambda mask: np.flatnonzero(mask),
    "set": lambda mask: set(np.flatnonzero(mask).tolist()),
    "list": lambda mask: np.flatnonzero(mask).tolist(),
}


class Above(Algorithm, traits=SetTraits):
    def __init__(self, points, limit=0.5, form=FORMS["set"]):
        self.points, self.limit, self.form = points, limit, form

    def execute(self, f):
        masks = [(Y, Y[:, 0] >= self.limit) for Y in f(self.points)]
        return [Execution(self.form(mask), self.points, Y, mask) for Y, mask in masks]


@pytest.mark.parametrize("form", FORMS)
def test_a_set_in_any_form_gets_the_estimate_score_and_plots_of_a_level_set(form):
    model, own = small_model(), Above(POINTS, form=FORMS[form])
    built_in = LevelSet(POINTS, lower=0.5)
    ours, theirs = (estimate_output(model, algorithm, 32, 0) for algorithm in (own, built_in))
    assert torch.equal(ours.probabilities, theirs.probabilities)
    assert ours.expected_error == theirs.expected_error
    assert type(ours.output) is type(ours.samples[0])
    assert sorted(SetTraits(own).rows(ours.output).tolist()) == theirs.output.tolist()
    scores = [
        qMembershipVarianceReduction(model, a, 32, 0)(POINTS[:, None]) for a in (own, built_in)
    ]
    assert torch.allclose(*scores)
    rings = plot_candidates(own, ours).collections[1].get_offsets()
    assert sorted(rings.tolist()) == sorted(POINTS[theirs.output].tolist())
    assert plot_level_set(own, ours).collections


def test_auto_is_the_membership_method_for_a_users_set():
    runs = [run_bax(wave, Above(POINTS), 7, method=m, seed=0) for m in ("auto", "membership")]
    assert torch.equal(runs[0].X, runs[1].X)


def test_labels_need_only_a_map_to_rows():
    class Named(SetTraits):
        def rows(self, output):
            return torch.tensor([int(label[1:]) for label in output], dtype=torch.long)

    class Labelled(Above, traits=Named):
        pass

    own = Labelled(POINTS, form=lambda mask: {f"#{row}" for row in np.flatnonzero(mask)})
    ours, theirs = (estimate_output(small_model(), a, 32, 0) for a in (own, Above(POINTS)))
    assert torch.equal(ours.probabilities, theirs.probabilities)
    assert ours.output in ours.samples


def test_a_users_set_gets_the_ax_table():
    client = new_client()
    run(client, 6)
    tables = [
        ax_estimate(client, a) for a in (Above(CANDIDATES, 105), LevelSet(CANDIDATES, lower=105))
    ]
    assert tables[0].sort_index().equals(tables[1].sort_index())


NEW_NAMES = [name for name in dir(SetTraits) if name[0] != "_"] + ["traits", "_traits", "algorithm"]


@pytest.mark.parametrize("junk", ["text", lambda *_: 1 / 0])
def test_a_subclass_may_use_the_protocols_names_for_its_own_ends(junk):
    clashing = type("Clashing", (TopK,), dict.fromkeys(NEW_NAMES, junk))
    runs = [run_bax(wave, kind(POINTS, 3), 7, seed=0) for kind in (clashing, TopK)]
    assert torch.equal(runs[0].X, runs[1].X)
    assert torch.equal(runs[0].estimate.probabilities, runs[1].estimate.probabilities)
    assert not any(hasattr(TopK, name) for name in NEW_NAMES)


def test_bad_traits_and_a_set_without_points_are_named_before_any_evaluation():
    with pytest.raises(TypeError, match="traits must be a subclass of Traits"):
        type("Bad", (Algorithm,), {}, traits=Traits(None))
    with pytest.raises(ValueError, match="Above returns a set, so it needs the attribute points"):
        run_bax(lambda X: 1 / 0, Above(None), candidates=POINTS)
