import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json

import pytest

from fpsolve.cli import main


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
