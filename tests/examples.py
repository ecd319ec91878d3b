"""Run a page's examples in order, in the current folder: `python examples.py PAGE`.

Python blocks share their variables. In `console` blocks, each line after `$ ` is run.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

from typer.testing import CliRunner

from botorch_bax.cli import app


def run_command(line):
    subprocess.run(shlex.split(line), check=True, stdout=subprocess.DEVNULL)


def run_in_process(line):
    program, *arguments = shlex.split(line)
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert (program, result.exit_code) == ("bax", 0), result.output


def run_page(page, run=run_command):
    """Return how many examples there were."""
    blocks = re.findall(r"^```(python|console)\n(.*?)^```", page.read_text(), re.M | re.S)
    variables = {"__name__": "example"}
    for kind, code in blocks:
        if kind == "python":
            exec(compile(code, str(page), "exec"), variables)
        else:
            for line in re.findall(r"^\$ (.*)", code, re.M):
                run(line)
    return len(blocks)


if __name__ == "__main__":
    assert run_page(Path(sys.argv[1]))
