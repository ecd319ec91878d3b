"""Kernels on plain tensors. A kernel of the distance is one class, and one line here."""

from __future__ import annotations

from botorch_bax.posterior.kernels.matern import Matern
from botorch_bax.posterior.kernels.radial import RadialKernel
from botorch_bax.posterior.kernels.rbf import RBF

RADIAL_KERNELS: dict[RadialKernel, float | None] = {
    Matern(1.5): 0.0,
    Matern(2.5): 0.5,
    RBF(): 1.0,
    Matern(0.5): None,
}
"""The kernels that are recognised in users' models, each with its penalty in the default model.

That is minus the log of its prior probability: real tables favour rough kernels. With None, the
default model does not try it.
"""
