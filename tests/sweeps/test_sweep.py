import csv
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from distributed import Nanny, Scheduler, SpecCluster
from scipy import stats

import fpsolve
from fpsolve.sweeps.executors import local_pool, run_all
from tests.support import CASES, STRIP, close, crack_case, plate_growth

CASE = crack_case(model={"noise": 400}, report={"at": [2.6e5], "reliability": [0.5]})


def summary(folder):
    with (folder / "summary.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def exact_risks(lengths):
    lives = 2 / plate_growth(1.0) * (np.array(lengths) ** -0.5 - 30**-0.5)
    return stats.norm.cdf((2.6e5 - lives) / np.sqrt(400 * 2.6e5))


def test_a_table_gives_each_risk_and_the_fleets(here):
    names = ["../up", "=1+1", "Twin", "twin", "#2", "$x_^$"]
    lengths = [1.0, 1.1, 1.2, 0.9, 1.05, 1.15]
    rows = [f"{name};{length / 10}".replace("0.", "0,") for name, length in zip(names, lengths, strict=True)]
    (here / "rows.csv").write_text("Name;crack.initial [cm]\n" + "\n".join([*rows, "bad;-1"]))
    fleet, risks = fpsolve.sweep(CASE, "out", table="rows.csv"), exact_risks(lengths)
    assert (fleet.rows, fleet.bad) == (7, 1)
    assert (*fleet.expected_failures, *fleet.chance_of_any) == close((risks.sum(), 1 - (1 - risks).prod()), rel=1e-6)
    *good, bad = summary(here / "out")
    assert "crack.initial = -10" in bad["message"] and good[1]["name"] == "'=1+1"
    assert [fpsolve.load(here / "out" / row["archive"].lstrip("'")).passage.cdf(2.6e5) for row in good] == close(
        risks, rel=1e-6
    )
    assert len({path.name.lower() for path in (here / "out").glob("*.h5")}) == 6
    assert {path.name for path in here.iterdir()} == {"out", "rows.csv"}


def test_only_what_is_missing_or_changed_is_run_again(command, here, in_process, undrawn):
    for name in ("a.csv", "b.csv"):
        shutil.copy(CASES / "flight.csv", name)
    shutil.copy(STRIP, "case.toml")
    (here / "rows.csv").write_text("name,loading.spectrum\none,a.csv\ntwo,b.csv\nthree,a.csv\nfour,none.csv\n")
    sweep = partial(
        command, "sweep", "case.toml", "--table", "rows.csv", "-o", "out", "--workers", 1, "--json", status=1
    )
    assert sweep()[0]["reused"] == 0
    assert sweep()[0]["reused"] == 3
    (here / "b.csv").write_text("max,min,count\n100,0,1\n")
    (here / "out" / "three.h5").unlink()
    with (here / "out" / "journal.jsonl").open("a") as journal:
        journal.write('{"stem": "torn')
    assert sweep()[0]["reused"] == 1
    one, two, three, _ = (row["deterministic_life"] for row in summary(here / "out"))
    assert one == three != two


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX")
def test_a_killed_sweep_keeps_its_finished_rows(command, here, in_process, undrawn):
    arguments = ["sweep", str(STRIP), "--vary", "crack.initial=9:11:30", "-o", "out", "--no-archives", "--workers", "1"]
    journal = here / "out" / "journal.jsonl"
    with subprocess.Popen([sys.executable, "-m", "fpsolve", *arguments], stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (journal.exists() and journal.read_bytes().count(b"\n") >= 3):
            time.sleep(0.01)
        process.kill()
    finished = journal.read_bytes().count(b"\n")
    assert command(*arguments, "--json")[0]["reused"] == finished >= 3
    assert len(summary(here / "out")) == 30 and not list(here.glob("out/*.h5"))


def test_a_job_that_kills_its_worker_spoils_no_other():
    codes = [f"{number} + 1" if number != 3 else "__import__('os')._exit(9)" for number in range(9)]
    outcomes = dict(run_all(partial(local_pool, 2), eval, codes))
    assert [outcomes[code] for code in codes if "exit" not in code] == [1, 2, 3, 5, 6, 7, 8, 9]
    assert "died" in str(outcomes[codes[3]])


@pytest.mark.long
def test_dask_workers_need_no_shared_disk(here, undrawn):
    private = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    workers = {0: {"cls": Nanny, "options": {**private, "nthreads": 1}}}
    with SpecCluster(workers, {"cls": Scheduler, "options": {**private, "port": 0}}) as cluster:
        (here / "client").mkdir()
        os.chdir(here / "client")  # The workers stay behind, where these relative paths lead nowhere.
        (here / "client" / "levels.csv").write_text("max,min,count\n100,0,1\n")
        case = {**CASE, "loading": {"spectrum": "levels.csv"}}
        fleet = fpsolve.sweep(case, "out", vary={"crack.initial": [1.0, 1.1, 1.2]}, scheduler=cluster.scheduler_address)
    risks = [alternative["expected_failures"][0] for alternative in fleet.alternatives]
    assert risks == close(exact_risks([1.0, 1.1, 1.2]), rel=1e-6)
    assert len(list(here.glob("client/out/*.h5"))) == 3


def test_a_misspelt_column_stops_the_sweep_before_it_starts(here):
    (here / "rows.csv").write_text("name,crack.intial\na,1\n")
    with pytest.raises(fpsolve.InputError, match="did you mean 'initial'"):
        fpsolve.sweep(CASE, "out", table="rows.csv")
    assert not (here / "out").exists()


def test_a_time_is_not_converted_with_another_rows_flight(here):
    (here / "rows.csv").write_text("loading.flight_hours,report.at [hours]\n1,60\n0.5,60\n")
    with pytest.raises(fpsolve.InputError, match="in cycles"):
        fpsolve.sweep(STRIP, "out", table="rows.csv", overrides={"loading.flight_hours": 1})


def test_a_lost_scheduler_gets_a_message_and_the_finished_rows_are_kept(here):
    private = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    workers = {0: {"cls": Nanny, "options": {**private, "nthreads": 1}}}
    journal = here / "out" / "journal.jsonl"
    with (
        SpecCluster(workers, {"cls": Scheduler, "options": {**private, "port": 0}}) as cluster,
        ThreadPoolExecutor() as pool,
    ):
        vary = {"crack.initial": np.linspace(1, 2, 5000)}
        running = pool.submit(
            fpsolve.sweep, CASE, "out", vary=vary, archives=False, scheduler=cluster.scheduler_address
        )
        while not running.done() and not (journal.exists() and journal.stat().st_size):
            time.sleep(0.01)
        cluster.close()
        with pytest.raises(OSError, match="was lost"):
            running.result(timeout=90)
    assert b'"error"' not in journal.read_bytes()


def test_a_fleet_in_which_no_row_ran_has_no_risk_of_zero(here):
    fleet = fpsolve.sweep(CASE, "out", table={"name": ["A7"], "weight": [-1], "crack.initial": [1]}, workers=1)
    assert fleet.expected_failures == fleet.chance_of_any == fleet.expected_failures_per_time == (None,)
    assert "For A7" in fleet.warnings[-1] and "negative" in fleet.warnings[-1]


def test_a_column_of_labels_is_told_its_header(here):
    with pytest.raises(fpsolve.InputError, match=r"Tail is not a case key.*`name` if it labels"):
        fpsolve.sweep(CASE, "out", table={"Tail": ["A7"], "crack.initial": [1]})
