"""The paper's pictures, for any run. Each draws on `ax`, or on a new figure, and returns it."""

from botorch_bax.plots.acquisitions import plot_acquisitions
from botorch_bax.plots.candidates import plot_candidates, plot_level_set
from botorch_bax.plots.molecules import plot_molecules
from botorch_bax.plots.optimizer import plot_optimizer_paths
from botorch_bax.plots.outputs import plot_estimate
from botorch_bax.plots.routes import plot_routes

__all__ = [
    "plot_acquisitions",
    "plot_candidates",
    "plot_estimate",
    "plot_level_set",
    "plot_molecules",
    "plot_optimizer_paths",
    "plot_routes",
]
