"""Weighing a query's gain against its cost, and keeping within a budget."""

from __future__ import annotations

import math
from numbers import Real

import torch
from torch import Tensor

from botorch_bax.space.domain import Domain
from botorch_bax.utils.options import as_count

_LEAST_COST = 0.02
"""No query counts as cheaper than this share of the high cost.

Otherwise a nearly free query would win even if it said next to nothing.
"""

_ROUNDING = 1e-12
_NUDGE = 1e-6


def cost_factor(domain: Domain, X: Tensor) -> Tensor:
    """Return the factor on the gain of `n x d` points: the high cost over their own."""
    if domain.cost is None:
        return X.new_ones(len(X))
    costs = domain.cost(X.detach())
    if X.requires_grad:  # the user's function need not be torch's, so its slope is a difference
        costs = costs + ((X - X.detach()) * _slopes(domain, X.detach(), costs)).sum(-1)
    return domain.high_cost / costs.clamp_min(_LEAST_COST * domain.high_cost)


def _slopes(domain: Domain, X: Tensor, costs: Tensor) -> Tensor:
    assert domain.cost is not None
    inward = torch.where(domain.bounds.mean(0) > X, _NUDGE, -_NUDGE)
    steps, slopes = inward * (domain.bounds[1] - domain.bounds[0]), torch.zeros_like(X)
    for column in domain.continuous.nonzero()[:, 0].tolist():
        moved = X.clone()
        moved[:, column] += steps[:, column]
        slopes[:, column] = (domain.cost(moved) - costs) / steps[:, column]
    return slopes


def total_cost(domain: Domain, X: Tensor) -> float:
    """Return what `n x d` queries cost together; without costs, how many they are."""
    return len(X) if domain.cost is None else math.fsum(domain.cost(X).tolist())


def allowance(budget: float, spent: float) -> float:
    """Return what may still be spent. Three queries at 0.1 fit into 0.3, despite rounding."""
    return budget - spent + _ROUNDING * budget


def read_budget(budget: float, domain: Domain, may_be_zero: bool) -> float:
    """Refuse a budget that pays for no query."""
    if domain.cost is None:
        return as_count(budget, "budget", 0 if may_be_zero else 1)
    if isinstance(budget, bool) or not isinstance(budget, Real) or not 0 <= budget < math.inf:
        raise ValueError(f"budget must be a positive number in the cost's units, got {budget!r}.")
    cheapest = float(domain.known_costs.min())
    if allowance(budget, 0) < cheapest and (budget or not may_be_zero):
        raise ValueError(
            f"The budget, {budget:g}, is below the cheapest query, which costs {cheapest:g}. "
            "With costs, the budget is in their units."
        )
    return float(budget)
