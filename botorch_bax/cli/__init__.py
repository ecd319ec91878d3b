"""The `bax` command. Each command imports the library when it runs, so that help is instant."""

import typer

from botorch_bax.cli import bench, demo, design, estimate, init, report, suggest
from botorch_bax.cli.messages import Remembering

app = typer.Typer(
    help="Bayesian Algorithm Execution: learn a property of an expensive function in few queries.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(demo.demo)
for _command in (design.design, init.init, suggest.suggest, estimate.estimate, report.report):
    app.command(cls=Remembering)(_command)
app.add_typer(bench.app, name="bench")


def main() -> None:
    """Run the command line."""
    app(prog_name="bax")
