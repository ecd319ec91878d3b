import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from botorch_bax import estimate_output, plots, qSubseqEIG
from botorch_bax.algorithms import (
    EvolutionStrategy,
    FromValues,
    LevelSet,
    Probability,
    ShortestPath,
    TopK,
    VirtualObjective,
)
from botorch_bax.benchmark.problems.synthetic import grid_graph
from tests.support import points, small_model

X = points(30, seed=1)


@pytest.fixture(autouse=True)
def figures_are_drawn_and_closed():
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()
    pyplot.close("all")


def labelled(ax, label):
    return next(artist for artist in ax.get_children() if artist.get_label() == label)


def test_the_estimated_route_is_drawn_through_its_nodes():
    graph = grid_graph(4)
    algorithm = ShortestPath(graph, (0, 0), (3, 3))
    estimate = estimate_output(small_model(), algorithm, 8, 0)
    line = labelled(plots.plot_routes(algorithm, estimate, X), "estimate")
    assert np.array_equal(line.get_xydata(), [graph.nodes[node]["pos"] for node in estimate.output])


def test_the_estimated_candidates_are_ringed():
    estimate = estimate_output(small_model(), TopK(X, 3), 8, 0)
    ax = plots.plot_candidates(TopK(X, 3), estimate, X[:2], truth=[0, 1, 2])
    assert np.array_equal(labelled(ax, "estimate").get_offsets(), X[estimate.output])


def test_the_level_set_map_shows_the_probabilities():
    algorithm = LevelSet(X, lower=0.0)
    estimate = estimate_output(small_model(), algorithm, 8, 0)
    ax = plots.plot_level_set(algorithm, estimate, truth=[0, 1])
    assert np.array_equal(ax.collections[0].get_array(), estimate.probabilities)


def test_optimiser_paths_end_at_their_outputs():
    executions = qSubseqEIG(
        small_model(), EvolutionStrategy([[0, 0], [1, 1]], generations=2), 3, 0
    ).executions
    ends = labelled(plots.plot_optimizer_paths(executions), "their outputs").get_offsets()
    assert ends.tolist() == [execution.output.tolist() for execution in executions]


def test_the_acquisition_curves_are_the_acquisition_functions():
    model, algorithm = small_model(4, 1), TopK(X[:8, :1], 2)
    line = labelled(
        plots.plot_acquisitions(model, algorithm, [0, 1], num_samples=16).axes[1], "qSubseqEIG"
    )
    values = qSubseqEIG(model, algorithm, 16, 0)(line.get_xydata()[:, :1, None])
    assert line.get_xydata()[:, 1] == pytest.approx((values / values.max()).numpy())


def test_each_molecule_is_drawn_above_its_own_caption():
    ax = plots.plot_molecules(["CCO", "c1ccccc1", "CCO", "N", "O"], ["$a", 2, "c", "d", "e"])
    assert [text.get_text() for text in ax.texts] == ["$a", "2", "c", "d", "e"]
    for image, text in zip(ax.images, ax.texts, strict=True):
        left, right, bottom, _ = image.get_extent()
        assert text.get_position() == ((left + right) / 2, bottom)
    first, second, third = (image.get_array() for image in ax.images[:3])
    assert np.array_equal(first, third)
    assert not np.array_equal(first, second)
    with pytest.raises(ValueError, match="'C1C' is not a valid SMILES"):
        plots.plot_molecules(["CCO", "C1C"])


def test_a_virtual_objective_is_drawn_by_its_settings_and_their_names():
    settings = pd.DataFrame({"dose": np.linspace(0, 1, 6)})
    algorithm = VirtualObjective(settings, pd.DataFrame({"age": [0.1, 0.5, 0.9]}), "mean", k=2)
    estimate = estimate_output(small_model(), algorithm, 8, 0)
    ax = plots.plot_candidates(algorithm, estimate)
    ringed = labelled(ax, "estimate").get_offsets()[:, 0]
    assert (ringed.tolist(), ax.get_xlabel()) == (
        settings.dose[estimate.output.numpy()].tolist(),
        "dose",
    )


def test_a_probability_is_drawn_by_the_points_that_are_likely_within_its_limits():
    algorithm = Probability(X, lower=0.0)
    estimate = estimate_output(small_model(), algorithm, 16, 0)
    ringed = labelled(plots.plot_candidates(algorithm, estimate), "estimate").get_offsets()
    assert len(ringed) > 1
    assert np.array_equal(ringed, X[estimate.probabilities > 0.5])


def estimate_of(function):
    return estimate_output(small_model(), FromValues(X, function), 64, 0)


def test_a_number_is_drawn_with_its_interval():
    estimate = estimate_of(np.mean)
    ax = plots.plot_estimate(estimate, truth=0.25)
    span = labelled(ax, "90% interval")
    assert [span.get_x(), span.get_x() + span.get_width()] == pytest.approx(estimate.interval)
    assert labelled(ax, "truth").get_xdata()[0] == 0.25
    assert sum(bar.get_height() for bar in ax.containers[0]) == 64


def test_a_set_is_drawn_as_bars_whose_labels_stay_text():
    estimate = estimate_of(lambda v: {f"$\\row{i}$" for i in v.argsort()[:3]})
    ax = plots.plot_estimate(estimate, truth={"other"})
    names = [label.get_text() for label in ax.get_yticklabels()]
    bars = {names[round(bar.get_center()[1])]: bar.get_width() for bar in ax.patches}
    assert bars == estimate.probabilities.to_dict() | {"other": 0}


@pytest.mark.parametrize("function", [np.sort, np.argsort, lambda v: list(map(str, v.argsort()))])
def test_an_array_or_a_ranking_has_an_interval_for_each_entry(function):
    estimate = estimate_of(function)
    segments = np.array(labelled(plots.plot_estimate(estimate), "90% interval").get_segments())
    assert np.ptp(segments[..., 0], axis=1) == pytest.approx(estimate.interval.diff(dim=0)[0])


def test_parts_get_a_panel_each():
    estimate = estimate_of(lambda v: {"sure": 1.0, "label": str(v[0] > 0), "none": None, "set": []})
    titles = [ax.get_title() for ax in plots.plot_estimate(estimate).figure.axes[1:]]
    assert titles == ["sure", "label", "none", "set"]
    assert plots.plot_estimate(estimate, part="label").get_title() == "label"
    with pytest.raises(ValueError, match="no part 'other'"):
        plots.plot_estimate(estimate, part="other")
