"""`bax bench`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from botorch_bax.cli.messages import one_line_errors, say

app = typer.Typer(
    help="Compare methods on the paper's problems and on real data.", no_args_is_help=True
)


@app.command("list")
def list_names() -> None:
    """Name the problems, methods and suites."""
    from botorch_bax.benchmark.methods import METHODS, OPTIMISERS
    from botorch_bax.benchmark.plan import SUITES
    from botorch_bax.benchmark.problems.registry import PROBLEMS

    lines = ["Problems", *(f"  {name:19}{text}" for name, (_, text) in PROBLEMS.items())]
    lines += ["Methods", *(f"  {m}{' (optimisation only)' * (m in OPTIMISERS)}" for m in METHODS)]
    lines += ["Suites", *(f"  {name:16}{', '.join(suite)}" for name, suite in SUITES.items())]
    typer.echo("\n".join(lines))


@app.command()
def run(
    out: Annotated[Path, Option(help="The folder for the results.")],
    problem: Annotated[list[str] | None, Option(help="May be repeated.")] = None,
    method: Annotated[list[str] | None, Option(help="May be repeated. Default: auto.")] = None,
    suite: Annotated[
        str | None, Option(help="quick, paper, real, lab, screening, campaigns or algorithms.")
    ] = None,
    protocol: Annotated[str | None, Option(help="default or paper.")] = None,
    seeds: Annotated[int | None, Option(help="Run seeds 0 to N - 1. Default: 5.")] = None,
    budget: Annotated[int | None, Option(help="Queries. Default: the problem's.")] = None,
    q: Annotated[int | None, Option("--q", help="Batch size. Default: 1, or the suite's.")] = None,
    noise: Annotated[float, Option(help="Standard deviation of added noise.")] = 0.0,
    device: Annotated[str, Option(help="A torch device.")] = "cpu",
    every: Annotated[int, Option(help="Record metrics every N queries.")] = 1,
    jobs: Annotated[int, Option(help="Local processes; -1 for all cores.")] = 1,
    scheduler: Annotated[str | None, Option(help="A Dask scheduler's address.")] = None,
) -> None:
    """Do the runs that OUT does not hold yet. The exit status is 1 if any fails."""
    from botorch_bax.benchmark.plan import DEFAULT_Q
    from botorch_bax.benchmark.results import describe_failure
    from botorch_bax.benchmark.runner import run_benchmark

    with one_line_errors():
        results = run_benchmark(
            out,
            problem or (),
            method or (),
            suite=suite,
            protocol=protocol,
            seeds=seeds,
            budget=budget,
            q=DEFAULT_Q if q is None else q,
            noise=noise,
            device=device,
            every=every,
            jobs=jobs,
            scheduler=scheduler,
            progress=True,
        )
    failures = [describe_failure(result) for result in results if result["status"] != "done"]
    typer.echo(f"{len(results) - len(failures)} runs are in {out}. Next: bax bench report {out}")
    _finish(failures)


@app.command()
def report(folder: Annotated[Path, typer.Argument(help="A folder of results.")]) -> None:
    """Write tables and curves into FOLDER. The exit status is 1 if a run failed or is damaged."""
    from botorch_bax.benchmark.report import write_report

    with one_line_errors():
        troubles = write_report(folder)
    typer.echo(f"Wrote {folder / 'report.md'}")
    _finish(troubles)


def _finish(troubles: list[str]) -> None:
    for trouble in troubles:
        say(trouble)
    raise typer.Exit(1 if troubles else 0)
