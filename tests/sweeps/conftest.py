from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from fpsolve.sweeps import study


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
