import doctest
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

from tests.examples import run_in_process, run_page
from tests.support import guesses

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if re.search("```(python|console)", p.read_text())],
    ids=lambda p: p.name,
)
@guesses("floor", "blocks")
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_page(page, run_in_process) > 0


def test_the_examples_in_docstrings_run():
    sources = [p for p in (ROOT / "botorch_bax").rglob("*.py") if ">>> " in p.read_text()]
    names = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in sources]
    results = [doctest.testmod(import_module(name)) for name in names]
    assert len(results) >= 3
    assert all(own.attempted and not own.failed for own in results)


def test_the_names_that_one_step_goes_through_exist():
    text = (ROOT / "docs" / "architecture.md").read_text().split("## One step")[1].split("\n## ")[0]
    names = re.findall(r"`([a-z_]+(?:\.\w+)+)`", text)
    assert len(names) > 20
    for name in names:
        assert resolve_name(f"botorch_bax.{name}")
