import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
import xarray

import fpsolve
from fpsolve.io.archive import container
from tests.support import CASES, DATA, STRIP, close, plotted_probability, rate_times_flight


@pytest.fixture(scope="module")
def strip():
    return fpsolve.run(STRIP)


@pytest.fixture
def saved(strip, here):
    strip.save("run.h5")
    return here / "run.h5"


def test_xarray_opens_it_as_it_is(saved):
    with xarray.open_dataset(saved) as data:
        assert data.density.dims == ("time", "node") and "x" in data.density.coords
        assert (data.x.units, data.density.units, data.time.units, data.format_version) == ("mm", "1/mm", "cycles", 3)
        assert np.trapezoid(data.density, data.x) == close(1, abs=1e-6)
        assert float(data.failure_probability.sel(time=16811)) == close(1.129258238e-3, rel=1e-6)
    with h5py.File(saved) as file:
        assert file["density"].fletcher32 and file["density"].compression


@pytest.mark.parametrize("limit", [12, 20, 26])
def test_it_answers_for_another_limit_as_a_new_solve_would(saved, limit):
    fresh, old = fpsolve.run(STRIP, {"crack.limit": limit, "report": None}), fpsolve.load(saved).at_limit(limit)
    times = fresh.life([1 - 1e-11, 0.999, 0.5])
    assert old.passage.cdf(times) == close(fresh.passage.cdf(times), rel=1e-4)
    assert old.passage.pdf(times) == close(fresh.passage.pdf(times), rel=1e-4)
    assert old.deterministic_life == close(fresh.deterministic_life, rel=1e-7)


def test_it_runs_again_without_its_tables(saved, strip):
    assert fpsolve.run(saved).report() == strip.report()


def test_a_history_saved_from_python(here):
    history = fpsolve.solve(fpsolve.FokkerPlanck(1.0, 1.0), 0.0, 1.0, absorbing=1.0, rtol=1e-4)
    history.save("h.h5")
    again = fpsolve.load("h.h5")
    assert (again.density(0.5, 0.7), again.exceedance(1.0, 0.7)) == (
        history.density(0.5, 0.7),
        history.exceedance(1.0, 0.7),
    )


@pytest.mark.parametrize("path", sorted(DATA.glob("format-*/*.h5")), ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_stored_archives_still_open_whole(path, here):
    result, expected = fpsolve.load(path), json.loads(path.with_suffix(".json").read_text())
    report = result.report()
    for point in report["points"] if path.parent.name < "format-3" else ():
        # What was stored is a rate times one flight. The curve must still give that.
        point["single_flight_probability"] = rate_times_flight(result, point["time"])
    for name in ("lives", "points", "inspections"):
        for found, stored in zip(report.get(name, []), expected.get(name, []), strict=True):
            stored.pop("single_flight_probability_error", None)
            for key, value in stored.items():
                assert found[key] == (None if value is None else close(value, rel=1e-6)), key
    for name in expected.keys() & {"plan", "provenance"}:
        assert report[name] == expected[name]
    shown = [point for point in expected["points"] if 1e-12 < point["failure_probability"] < 0.9999]
    plotted = plotted_probability(result.plot(), [point["time"] for point in shown])
    assert plotted == close([point["failure_probability"] for point in shown], rel=2e-3)
    life = expected["deterministic_life"]
    assert fpsolve.run(path).deterministic_life == (life and close(life))


def test_any_damage_is_refused(saved):
    whole, rng = saved.read_bytes(), np.random.default_rng(0)
    damaged = [whole[:size] for size in (0, 5, 2000, len(whole) // 2, len(whole) - 1)]
    for place in [*rng.integers(0, 6000, 20), *rng.integers(0, len(whole), 10), len(whole) - 1]:
        damaged.append(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
    for content in damaged:
        saved.write_bytes(content)
        with pytest.raises(fpsolve.InputError, match=r"damaged|not an fpsolve archive"):
            fpsolve.load(saved)


def test_a_newer_format_is_refused(strip, here, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(container, "FORMAT_VERSION", 4)
        strip.save("new.h5")
    with pytest.raises(fpsolve.InputError, match="newer archive format 4"):
        fpsolve.load("new.h5")


def test_only_an_archive_is_replaced(strip, here):
    (here / "notes.h5").write_text("my notes")
    with h5py.File("other.h5", "w") as file:
        file["mine"] = [1]
    for name in ("notes.h5", "other.h5"):
        before = (here / name).read_bytes()
        with pytest.raises(fpsolve.InputError, match="left alone"):
            strip.save(name)
        assert (here / name).read_bytes() == before


ACCIDENTS = {
    "kill -9": ("os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)", -9),
    "ctrl-c": ("os.fsync = lambda _: signal.default_int_handler(2, None)", 1),
    "full disk": ("resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))", 1),
}


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX")
@pytest.mark.parametrize("accident", ACCIDENTS)
def test_an_accident_during_the_write_leaves_the_old_archive(accident, saved):
    before, (code, status) = saved.read_bytes(), ACCIDENTS[accident]
    script = f"import os, resource, signal; from fpsolve.cli import main; {code}; main()"
    done = subprocess.run(
        [sys.executable, "-B", "-c", script, "run", CASES / "paper.toml", "-o", saved], capture_output=True, text=True
    )
    assert done.returncode == status and "Traceback" not in done.stderr
    assert saved.read_bytes() == before
    assert accident == "kill -9" or [path.name for path in saved.parent.iterdir()] == ["run.h5"]


def test_two_writers_and_a_reader_never_see_half_a_file(saved, strip, monkeypatch):
    other, sync, seen = fpsolve.run(CASES / "paper.toml"), os.fsync, set()

    def look_mid_write(descriptor):
        seen.add(fpsolve.load(saved).deterministic_life)
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", look_mid_write)
    with h5py.File(saved) as reader, ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda result: result.save(saved), [other, other, strip, other, strip, strip]))
        assert reader.attrs["title"].startswith("Cracked strip")
    assert seen == {strip.deterministic_life, other.deterministic_life}
