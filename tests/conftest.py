import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from fpsolve.cli import main
from fpsolve.sweeps import study


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(here, capsys):
    """Run the command in an empty folder. Gives its output (parsed, with --json) and its errors."""

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        return json.loads(out) if "--json" in arguments and out else out, err

    return run


@pytest.fixture
def in_process(monkeypatch):
    """Solve a sweep's rows on one thread, which saves the seconds that a new process takes to start."""

    @contextmanager
    def pool(workers):
        with ThreadPoolExecutor(1) as executor:
            yield executor, 1

    monkeypatch.setattr(study, "local_pool", pool)


@pytest.fixture
def undrawn(monkeypatch):
    """Leave out the ranking's figure, which takes longer than a few rows do."""
    monkeypatch.setattr("fpsolve.reports.figures.fleet.draw_ranking", lambda *_: None)
