import shlex

import pytest
from typer.testing import CliRunner

from botorch_bax.cli import app


@pytest.fixture
def bax(tmp_path, monkeypatch):
    """Run the command in a scratch folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def bax(line, status=0):
        result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return bax
