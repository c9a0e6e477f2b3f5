import errno
import io
import sys

import numpy as np
import pytest

import dimerc as dc
from dimerc._runtime import progress
from dimerc._runtime.progress import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("show", "stream", "patience", "shown"),
    [
        (True, io.StringIO, 1000, True),
        (np.True_, io.StringIO, 1000, True),
        (False, Terminal, -1, False),
        (None, io.StringIO, -1, False),
        (None, Terminal, 1000, False),
        (None, Terminal, -1, True),
    ],
)
def test_when_a_bar_is_shown(monkeypatch, capsys, show, stream, patience, shown):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(progress, "_PATIENCE", patience)
    with Progress(show, "sweeping", 3) as bar:
        bar.advance(note="so far")
    assert ("sweeping" in sys.stderr.getvalue()) == bool(sys.stderr.getvalue()) == shown
    assert capsys.readouterr().out == ""


def test_a_late_bar_counts_the_steps_before_it(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(progress, "_PATIENCE", 1000)
    with Progress(None, "sweeping", 9) as bar:
        bar.advance(4)
        bar._due = -1
        bar.advance()
    assert "4/9" in sys.stderr.getvalue()


@pytest.mark.parametrize("show", [None, True])
def test_without_standard_error(monkeypatch, show):
    monkeypatch.setattr(sys, "stderr", None)
    assert dc.count.torus(2, 2, progress=show) == 24
    with Progress(show, "sweeping") as bar:
        bar.advance()
    assert bar._bar is None


class Failing(Terminal):
    """It fails with `code` once it has taken so many writes."""

    def __init__(self, code, writes):
        super().__init__()
        self.code, self.writes = code, writes

    def write(self, text):
        self.writes -= 1
        if self.writes < 0:
            raise OSError(self.code, "gone")
        return super().write(text)


@pytest.mark.parametrize("show", [None, True])
@pytest.mark.parametrize("writes", [0, 1])
@pytest.mark.parametrize("code", [errno.EPIPE, errno.EBADF, errno.ENOSPC])
def test_work_outlives_a_failing_standard_error(monkeypatch, code, writes, show):
    monkeypatch.setattr(sys, "stderr", Failing(code, writes))
    monkeypatch.setattr(progress, "_PATIENCE", -1)
    assert dc.count.torus(2, 2, progress=show) == 24
    assert sys.stderr.writes == -1


@pytest.mark.parametrize("name", ["stderr", "stdout"])
def test_work_outlives_a_closed_stream(monkeypatch, name):
    with open("stream.txt", "w") as stream:
        monkeypatch.setattr(sys, name, stream)
        with Progress(True, "sweeping", 2) as bar:
            stream.close()
            bar.advance()
    assert dc.count.torus(2, 2, progress=True) == 24


def test_a_timeout_that_strikes_in_a_write_is_passed_on(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Failing(errno.ETIMEDOUT, 0))
    with pytest.raises(TimeoutError):
        progress._Expendable(sys.stderr).write("50%")


def test_the_command_keeps_its_status_and_its_output_without_standard_error(run, monkeypatch):
    for stream in (None, Failing(errno.EPIPE, 0)):
        monkeypatch.setattr(sys, "stderr", stream)
        assert run("count", 2, 2, "--progress")[:2] == (0, "24\n")
        assert run("count", 2, -2)[:2] == (2, "")


@pytest.mark.parametrize("show", ["yes", 1, np.ones(2)], ids=repr)
def test_other_values_are_refused(show):
    with pytest.raises(dc.errors.InvalidTypeError, match="True, False or None"):
        Progress(show, "sweeping")
