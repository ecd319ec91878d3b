"""Query where a measurement says most about the whole function."""

from functools import partial

from botorch_bax.methods import uncertainty

picker = partial(uncertainty.picker, information=True)
