"""SwitchBAX: Chitturi et al., npj Computational Materials, 2024."""

from functools import partial

from botorch_bax.methods import mean, subsequence

picker = partial(mean.picker, fallback=subsequence.picker)
