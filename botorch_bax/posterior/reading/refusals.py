"""The models that cannot be read, refused by name."""

from __future__ import annotations

from typing import Any

from botorch.exceptions import UnsupportedError
from botorch.models import HigherOrderGP, PairwiseGP
from botorch.models.ensemble import EnsembleModel
from botorch.models.gpytorch import GPyTorchModel
from botorch.models.latent_kronecker_gp import LatentKroneckerGP
from botorch.models.model import ModelList
from botorch.utils.transforms import is_ensemble
from gpytorch.likelihoods import BernoulliLikelihood, _GaussianLikelihoodBase

from botorch_bax.posterior.mixture import HoldsMixture

_REASONS = {
    EnsembleModel: "it has no Gaussian posterior to learn from",
    PairwiseGP: "its measurements are comparisons, and not values",
    HigherOrderGP: "its outputs form an array, with no joint covariance",
    LatentKroneckerGP: "its posterior gives samples only, with no joint covariance",
}


def check_class(kind: type) -> None:
    """Refuse a class of models of which none can be read."""
    for refused, reason in _REASONS.items():
        if issubclass(kind, refused):
            raise refusal(kind, reason)
    if not issubclass(kind, GPyTorchModel | ModelList | HoldsMixture):
        raise refusal(kind, "it is not a GP of BoTorch's")


def check_kind(model: Any) -> None:
    """Refuse a model that no fit or data could make readable."""
    check_class(kind := type(model))
    if isinstance(model, ModelList):
        for part in model.models:
            check_kind(part)
        return
    if not isinstance(model, GPyTorchModel):  # it holds its own reading
        return
    likelihood = getattr(model, "likelihood", None)
    if likelihood is None:
        raise refusal(kind, "it has no likelihood; a fully Bayesian model must be fitted first")
    if isinstance(likelihood, BernoulliLikelihood):
        if model.num_outputs > 1:
            raise refusal(kind, "a Bernoulli model must have one output; put several in a list")
    elif not isinstance(likelihood, _GaussianLikelihoodBase):
        raise refusal(kind, f"its {type(likelihood).__name__} is neither Gaussian nor Bernoulli")
    try:
        batch = model.batch_shape
    except AttributeError:  # a bare approximate GP keeps no data to tell it from
        return
    if len(batch) > is_ensemble(model):
        raise refusal(kind, f"it is a batch of models, of shape {tuple(batch)}; pass one")


def refusal(kind: type, reason: str) -> UnsupportedError:
    """Return the error for a model of this class."""
    return UnsupportedError(
        f"{kind.__name__} is not supported: {reason}. "
        "docs/models.md lists the models that are, such as SingleTaskGP."
    )
