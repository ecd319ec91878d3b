"""The answer as an Ax analysis card."""

from __future__ import annotations

from ax.adapter import Adapter
from ax.analysis.analysis import Analysis
from ax.core import Experiment
from ax.core.analysis_card import AnalysisCard
from ax.generation_strategy.generation_strategy import GenerationStrategy

from botorch_bax.ax.estimate import answer_table
from botorch_bax.ax.node import find_experiment, find_task
from botorch_bax.ax.situation import Situation

_UNLIKELY = 0.05


class BaxEstimateAnalysis(Analysis):
    """Shows the strategy's answer, and other candidates with a chance of 5% or more."""

    def __init__(self) -> None:
        """There are no options: the strategy has the algorithm."""

    def validate_applicable_state(
        self,
        experiment: Experiment | None = None,
        generation_strategy: GenerationStrategy | None = None,
        adapter: Adapter | None = None,
    ) -> str | None:
        """Say why there is no answer yet, or return None."""
        try:
            situation = Situation(find_task(generation_strategy), find_experiment(experiment))
        except (TypeError, ValueError) as error:
            return str(error)
        measured = situation.planner.on_target(situation.data).usable
        return None if measured else "Every metric needs a completed trial."

    def compute(
        self,
        experiment: Experiment | None = None,
        generation_strategy: GenerationStrategy | None = None,
        adapter: Adapter | None = None,
    ) -> AnalysisCard:
        """Return the card."""
        situation = Situation(find_task(generation_strategy), find_experiment(experiment))
        table = answer_table(situation)
        subtitle = (
            f"From {situation.data.usable} results. "
            f"Expected error: {table.attrs['expected_error']:.3g}."
        )
        if table.dtypes.iloc[-1] == "bool":  # the last columns are probability and in_answer
            table = table[table.iloc[:, -1] | (table.iloc[:, -2] >= _UNLIKELY)]
        labels = [name for name, kind in table.dtypes.items() if kind == "object"]
        shown = table.assign(**{name: table[name].map(str) for name in labels})
        title = f"Estimated output of {type(situation.algorithm).__name__}"
        return self._create_analysis_card(title, subtitle, shown.reset_index(drop=True))
