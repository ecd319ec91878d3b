"""`bax demo`."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from botorch_bax.cli.messages import one_line_errors


class Graph(StrEnum):
    grid10 = "grid10"
    california = "california"


def demo(
    graph: Annotated[Graph, typer.Argument(help="California downloads 600 kB.")] = Graph.grid10,
    budget: Annotated[int | None, typer.Option(help="Queries: 40, or 50 on California.")] = None,
    seed: int = 0,
    device: Annotated[str, typer.Option(help="Where to sample and score, such as cuda.")] = "cpu",
) -> None:
    """Find a shortest path in few queries, and save a picture in the current folder."""
    from botorch_bax.benchmark.demo import run_demo

    with one_line_errors():
        picture = Path(f"bax_demo_{graph.value}.png")
        found = run_demo(graph.value, budget, seed, picture, device)
    excess = found.cost / found.best_cost - 1
    verdict = "the true shortest path" if found.exact else f"{excess:.2%} above the cheapest"
    typer.echo(f"Queries: {found.queries}, against {found.look_ups} by Dijkstra's algorithm.")
    typer.echo(
        f"Route found: true cost {found.cost:.3f}, against {found.best_cost:.3f}: {verdict}."
    )
    typer.echo(f"Picture: {picture}")
