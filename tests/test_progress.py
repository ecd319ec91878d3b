import io
import time

import pytest

from botorch_bax.utils.progress import stage


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "visible", "shown"),
    [(Terminal, None, True), (Terminal, False, False), (io.StringIO, None, False)],
)
def test_work_shows_while_it_runs_and_only_in_a_terminal(stream, visible, shown, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("botorch_bax.utils.progress._DELAY", 0)
    monkeypatch.setattr("sys.stderr", screen := stream())
    with stage("Outer", visible=visible), stage("[b]Inner", 4) as advance:
        advance(1)
        for _ in range(100 if shown else 3):
            if "25%" not in screen.getvalue():
                time.sleep(0.05)
        assert all(text in screen.getvalue() for text in ("Outer", "[b]Inner", "25%")) == shown
    assert bool(screen.getvalue()) == shown
