import csv

import matplotlib
import pytest

from fpsolve.pde import operator
from tests.support import CASES, CLOSURE, MAXIMA, MINIMA, SHARES, STRIP, close


def test_example_run_report_and_plot(command, here):
    assert "paper" in command("example")[0]
    command("example", "strip")
    ran = command("run", "strip.toml", "--set", "report.at=[17332, 16121]", "--json")[0]
    assert [point["time"] for point in ran["points"]] == [17332, 16121]
    assert command("report", "strip.h5", "--json")[0] == ran
    other = command("report", "strip.h5", "--limit", 20, "--reliability", 0.5, "--json", "--csv", "curve.csv")[0]
    assert other["lives"][0]["time"] == close(other["deterministic_life"], rel=1e-3)
    with (here / "curve.csv").open() as file:
        assert float(list(csv.DictReader(file))[-1]["failure_probability"]) == close(1)
    for suffix, start in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")):
        command("plot", "strip.h5", "-o", f"f.{suffix}")
        assert (here / f"f.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize("name", ["passage", "initiation", "bolotin", "toughness", "double-well"])
def test_examples_run_as_they_are_written(name, command):
    command("example", name)
    report = command("run", f"{name}.toml", "--json")[0]
    assert all(0 < point["failure_probability"] < 1 for point in report["points"])


def test_mean_path_shows_its_closed_form_and_its_caution(command):
    out, err = command("run", CASES / "paper.toml")
    assert "closed form" in out and out.count("1.96555e-07") == 2
    assert "understate the spread" in err


def test_spectrum(command):
    levels = command("spectrum", STRIP, "--json")[0]["levels"]
    weights = SHARES * CLOSURE * (MAXIMA - MINIMA) ** 2
    assert [level["max"] for level in levels] == list(MAXIMA)
    assert [level["damage_share"] for level in levels] == close(weights / weights.sum())


def test_a_title_stays_text(command, here):
    title = r"Costs $5 or 10% of $\nonsense_^"
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        command("run", STRIP, "--set", f"title='{title}'", "--plot", "f.svg")
    assert title in (here / "f.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["run", "missing.toml"], 2, "cannot be read"),
        (["run", CASES / "flight.csv"], 2, "not valid TOML"),
        (["run", STRIP, "--set", "crack.limit"], 2, "KEY=VALUE"),
        (["run", STRIP, "--set", "crack.limit=long"], 2, "crack.limit = 'long'"),
        (["run", STRIP, "--plot", "f.bmp"], 2, ".png"),
        (["run", STRIP, "-o", "nowhere/out.h5"], 1, "no folder"),
        (["run", STRIP, "--set", "model.tolerance=1e-10"], 1, "can be solved only to"),
        (["report", STRIP], 2, "not an fpsolve archive"),
        (["example", "strp"], 2, "did you mean 'strip'"),
        (["interval", STRIP, "--reliability", 99], 2, "write 0.99"),
    ],
)
def test_failures_have_a_status_and_a_message_and_write_nothing(arguments, status, words, command, here):
    assert words in command(*arguments, status=status)[1]
    assert not list(here.iterdir())


def test_the_users_own_files_are_not_overwritten(command, here):
    (here / "flight.csv").write_text("mine")
    command("example", "strip", status=2)
    command("run", STRIP)
    command("report", "strip.h5", "--csv", "flight.csv", status=2)
    command("fit", CASES / "coupons.toml", CASES / "coupons.csv", "-o", "flight.csv", status=2)
    assert (here / "flight.csv").read_text() == "mine"


def test_the_posterior_starts_a_further_run(command):
    flaw = 'crack.initial={distribution="lognormal", median=2, sigma=0.4}'
    inspection = 'inspection={at=[20000], pod={distribution="lognormal", median=6, sigma=0.3}}'
    first = command("run", STRIP, "--set", flaw, "--set", inspection, "--set", "report={at=[20000, 45000]}", "--json")[
        0
    ]
    command("posterior", "strip.h5", "-o", "flaws.csv")
    start = 'crack.initial={distribution="table", file="flaws.csv"}'
    second = command(
        "run", "strip.h5", "--set", start, "--set", "inspection.at=[]", "--set", "report.at=[25000]", "--json"
    )[0]
    before, after = (point["failure_probability"] for point in first["points"])
    expected = (after - before) / (1 - before - first["inspections"][0]["found"])
    assert second["points"][0]["failure_probability"] == close(expected, rel=2e-3)


def test_verify_passes(command):
    report, warned = command("verify", "--json")
    assert all(check["passed"] for check in report["checks"]) and not warned


def test_verify_fails_when_the_scheme_is_wrong(command, monkeypatch):
    right = operator._panel_matrices
    monkeypatch.setattr(operator, "_panel_matrices", lambda degree: (right(degree)[0], 1.00001 * right(degree)[1]))
    for group in ("_general", "_rough"):
        monkeypatch.setattr(f"fpsolve.verification.checks.{group}", list)
    assert "MISS" in command("verify", status=1)[0]


def test_set_can_remove_a_table(command):
    hole = ("interval", CASES / "hole.toml", "--risk", "1e-4", "--set", "model.tolerance=1e-2")
    assert "--set inspection=none" in command(*hole, status=2)[1]
    assert command(*hole, "--set", "inspection=none", "--json")[0]["provenance"]["overrides"]["inspection"] is None


def test_a_run_warns_before_it_replaces_a_plan(command):
    loose = ("--set", "model.tolerance=1e-2")
    command("example", "flaws")
    printed, _ = command("plan", "flaws.toml", "--until", 50, "--cumulative", 0.1, "-o", "flaws.h5", *loose)
    assert "Wrote flaws.h5" in printed
    assert "holds an inspection plan" in command("run", "flaws.toml")[1]
    assert "replaces" not in command("run", "flaws.toml")[1]
