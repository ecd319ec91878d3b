"""How an output's measurements arise from the function. Each way is one class."""

from __future__ import annotations

from botorch_bax.models.likelihoods.bernoulli import Bernoulli
from botorch_bax.models.likelihoods.censored import Censored
from botorch_bax.models.likelihoods.gaussian import Gaussian

LIKELIHOODS: list[type[Gaussian]] = [Bernoulli, Censored, Gaussian]
"""An output gets the first that suits its values."""
