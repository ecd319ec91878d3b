"""`report`: one page on a campaign, which needs no network."""

from __future__ import annotations

import base64
import hashlib
import html
import os
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from jinja2 import Environment, PackageLoader, StrictUndefined

from botorch_bax.loop.campaign import Campaign
from botorch_bax.loop.result import BaxResult
from botorch_bax.reporting import from_run, from_table
from botorch_bax.reporting.subject import Subject
from botorch_bax.tables.answer import answer_behind
from botorch_bax.utils.files import write_atomically
from botorch_bax.utils.options import as_count
from botorch_bax.utils.progress import stage
from botorch_bax.utils.version import __version__


class Report:
    """A page. A notebook displays it.

    Attributes:
        html: All of it, with its pictures, style and script.
    """

    def __init__(self, html: str) -> None:
        self.html = html

    def save(self, path: str | os.PathLike) -> None:
        """Write it to a file."""
        write_atomically(Path(path), self.html.encode(errors="replace"))

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts" style="width:100%;height:44rem;border:0"'
        return f'<iframe title="Report" {frame} srcdoc="{html.escape(self.html)}"></iframe>'

    def __repr__(self) -> str:
        return f"<Report of {len(self.html) // 1000:,} kB; save(path) writes it>"


def report(source: Any, *, batch: int = 8) -> Report:
    """Make a page that gives the answer, what to measure next, and how far to trust the model.

    Args:
        source: What `tables.estimate` or `run_bax` returned, a `Campaign`, or an Ax client with a
            BAX strategy.
        batch: How many rows to suggest.
    """
    # These load matplotlib, which importing the package must not.
    from botorch_bax.reporting import answer, importance, next_rows, progress, reading, validation
    from botorch_bax.reporting.rows import number

    as_count(batch, "batch")
    with stage("Making the report"):
        subject = _subject(source)
        sections = {"next": next_rows.section(subject, batch)}
        with torch.no_grad():
            sections |= {
                "answer": answer.section(subject),
                "validation": validation.section(subject),
                "importance": importance.section(subject),
                "reading": reading.section(subject),
            }
        sections["progress"] = progress.section(subject)
    loader = PackageLoader("botorch_bax.reporting")
    templates = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["number"] = number
    script = templates.get_template("sort.js").render()
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    about = {"goal": subject.goal, "file": subject.file, "version": __version__}
    about |= {"measured": f"{len(subject.measured.X):,}", "script_digest": digest}
    return Report(templates.get_template("page.html").render(about | sections))


def _subject(source: Any) -> Subject:
    if isinstance(source, Campaign):
        return from_run.subject_of_campaign(source)
    if isinstance(source, BaxResult):
        return from_run.subject_of_result(source)
    if isinstance(source, pd.DataFrame):
        return from_table.subject_of(answer_behind(source))
    if any(kind.__module__.startswith("ax.") for kind in type(source).__mro__):
        return from_run.subject_of_ax(source)
    raise TypeError(
        "report takes what tables.estimate or run_bax returned, a Campaign or an Ax client; "
        f"got {type(source).__name__}."
    )
