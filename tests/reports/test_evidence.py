"""Provenance, and the page that can be filed."""

import hashlib
import json
import re
from datetime import date
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scipy.stats import lognorm

import fpsolve
from fpsolve.io.case import schema
from fpsolve.io.case.case import Case
from fpsolve.model.inspection import Programme
from fpsolve.reports.assumptions import assumptions
from fpsolve.reports.figures.detection import detection_panel
from fpsolve.reports.inputs import MEANINGS
from fpsolve.reports.tables import cell
from tests.support import CASES, DATA, STRIP, close, crack_case

HOSTILE = '<script>alert(1)</script> $x^{ & "{{ 7*7 }}"'


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.addresses, self.words = set(), [], []
        self.feed(text)
        self.text = re.sub(r"\s+", " ", " ".join(self.words))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.words.append(data)


def digest(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.mark.parametrize(
    "line",
    [
        "run strip.toml",
        "spectrum strip.toml",
        "growth strip.toml",
        "interval strip.toml --risk 1e-3",
        "safe-crack strip.toml --interval 2e4 --risk 1e-3",
        "plan flaws.toml --until 100 --cumulative 1e-3",
        "sweep strip.toml --table rows.csv --workers 1 -o out",
        "fit coupons.toml coupons.csv",
        "fit-initiation strip.toml starts.csv",
        "remaining toughness.toml readings.csv",
    ],
)
def test_every_command_says_what_it_worked_from(line, command, here, in_process, undrawn):
    name, case, *_ = words = line.split()
    command("example", case)
    (here / "rows.csv").write_text("crack.initial\n9\n")
    (here / "starts.csv").write_text("cycles,initiated\n1e5,1\n2e5,1\n3e5,0\n")
    (here / "readings.csv").write_text("cycles,length\n0,10\n5000,12.7\n")
    key, value = ("material.C", {"distribution": "lognormal", "median": 5e-9, "sigma": 0.1})
    setting = "material.C={distribution='lognormal', median=5e-9, sigma=0.1}"
    if name != "remaining":
        key, value, setting = "title", "Part 7", "title=Part 7"
    found = command(*words, "--set", setting, "--json")[0]["provenance"]
    tables = {word for word in words if word.endswith(".csv")} | ({"flight.csv"} if name != "fit" else set())
    assert found["version"] == fpsolve.__version__
    assert found["overrides"] == {key: value}
    assert found["case"] == {"file": case, "sha256": digest(here / case)}
    assert {own["file"]: own["sha256"] for own in found["tables"]} == {own: digest(here / own) for own in tables}


def test_an_archive_and_a_figure_keep_the_provenance_of_their_run(command, here):
    run = command("run", STRIP, "--set", "crack.initial=9", "--plot", "f.png", "--json")[0]["provenance"]
    assert command("report", "strip.h5", "--json")[0]["provenance"] == run
    assert json.loads(Image.open("f.png").text["Description"]) == run
    assert digest(STRIP)[:12] in command("report", "strip.h5")[0]
    other = command("report", "strip.h5", "--limit", 20, "--json")[0]["provenance"]
    assert other["overrides"] == {"crack.initial": 9, "crack.limit": 20}


def test_the_cycle_by_cycle_value_stands_beside_q(command):
    """The values are those of a simulation of the cycles: see `benchmarks.accuracy`."""
    command("run", STRIP, "--set", "crack.limit=27")
    found = command("report", "strip.h5", "--limit", 25, "--at", 16495, "--reliability", 1 - 1e-6, "--json")[0]
    assert found["points"][0]["cycle_by_cycle"] == close(1.01e-6, rel=0.03)
    assert found["points"][0]["failure_probability"] == close(7.0e-7, rel=0.03)
    assert found["lives"][0]["cycle_by_cycle"] == close(16495, abs=1)
    assert "cycle_by_cycle" not in fpsolve.run(CASES / "toughness.toml").report()["points"][0]


def test_a_deterministic_life_says_what_it_leaves_out(command):
    assert "leaves out overloads" in command("run", CASES / "bolotin.toml")[0]
    assert "leaves out" not in command("run", STRIP)[0]


def test_what_rounds_to_zero_has_no_sign():
    assert [cell(-1e-9, style) for style in (".2f", "+.2f", ".1e")] == ["0.00", "0.00", "-1.0e-09"]
    assert cell(-0.0, ".5g") == "0"


def test_the_page_of_a_plan(command, here):
    line = "--until 300 --single-flight 1e-7 -o plan.h5 --set model.tolerance=1e-2 --json"
    signed = "--set", "report.checker=A. Checker"
    plan = command("plan", CASES / "flaws.toml", *line.split(), "--set", f"title={HOSTILE}", *signed)[0]["plan"]
    command("report", "plan.h5", "--html")
    page = Page((here / "plan.html").read_text(encoding="utf-8"))
    headings = [
        "Answer",
        "Inputs",
        "Tables read",
        "Spectrum",
        "Inspection",
        "Figures",
        "Sensitivities",
        "Warnings",
        "Assumptions",
        "Errors",
        "Provenance",
    ]
    places = [page.words.index(heading) for heading in headings]
    assert places == sorted(places)
    assert f"Inspections at {plan['times'][0]:g}," in " ".join(page.words[places[0] : places[1]])
    first = plan["schedule"][0]
    assert f"{first['time']:g} {first['found']:.4g} {first['before']:.3e} {first['after']:.3e}" in page.text
    assert f"risk would reach {plan['peak_without']:.2g}" in page.text
    assert "A. Checker" in page.words
    assert "lognormal: median 0.3, sigma 0.5 mm" in page.text
    assert "Each inspection has a fresh chance" in page.text
    assert digest(CASES / "flight.csv") in page.text
    assert HOSTILE in page.words
    assert not page.tags & {"script", "link", "iframe"}
    assert len(page.addresses) == 8
    assert all(address.startswith("data:image/svg+xml;") for address in page.addresses)


def test_the_head_of_the_page_names_who_signs_it():
    names = {"report.author": HOSTILE, "report.checker": "Ó. Checker", "report.reference": "CALC-17 rev B"}
    today = date.today().isoformat()
    page = Page(fpsolve.run(crack_case(), names).to_html())
    head = page.words[: page.words.index("Answer")]
    assert set(names.values()) <= set(head)
    assert {today, date.today().isoformat()} & set(head)
    assert "script" not in page.tags


def test_the_page_says_how_each_column_was_read(here):
    (here / "loads.csv").write_text("Peak (ksi),Valley (ksi),count,note\n12,1,10,climb\n")
    page = Page(fpsolve.run(crack_case(), {"loading.spectrum": "loads.csv"}).to_html())
    assert "loads.csv 1 Peak (ksi) max ksi Valley (ksi) min ksi count count note passed over" in page.text


@pytest.mark.parametrize(
    ("miss_probability", "sizes"),
    [
        (lognorm(0.5, scale=2.0).sf, "a50 = 2 mm, a90 = 3.8 mm"),  # a90 is 2 exp(1.2816 × 0.5).
        (lambda lengths: np.where(lengths < 3, 1.0, 0.3), "a50 = 3 mm"),
        (lambda lengths: np.full_like(lengths, 0.2), "0.8 at every length"),
    ],
)
def test_the_pod_is_drawn_with_its_sizes(miss_probability, sizes):
    axes = Figure().subplots()
    detection_panel(axes, [Programme(miss_probability)], "mm")
    (line,) = axes.lines
    assert line.get_label() == sizes
    assert line.get_ydata() == close(1 - miss_probability(line.get_xdata()), 1e-12)


def test_assumptions_are_those_of_the_case():
    text = Page(fpsolve.run(crack_case(), {"material.C": 1e-18}).to_html()).text
    assert "same growth coefficient C, initial crack and level of stress" in text
    assert "inspection" not in text
    assert "implausible" in text


def test_a_page_replaces_only_a_page(command, here):
    command("run", CASES / "passage.toml")
    (here / "mine.html").write_text("<p>Notes</p>")
    assert "left alone" in command("report", "passage.h5", "--html", "mine.html", status=2)[1]
    assert (here / "mine.html").read_text() == "<p>Notes</p>"
    for _ in range(2):
        assert "Wrote passage.html" in command("report", "passage.h5", "--html")[0]


def test_an_archive_of_format_1_gets_a_page_that_claims_no_more_than_it_knows():
    text = Page(fpsolve.load(next((DATA / "format-1").glob("strip*.h5"))).to_html()).text
    assert "Solved by fpsolve 0.1.0" in text
    assert "does not say which keys were overridden" in text


def test_every_key_has_a_meaning_on_the_page():
    for table in set(schema.keys_at(())) - {"title", "units"}:
        for key in (f"{table}.{own}" for own in schema.keys_at((table,))):
            assert any(own == key or own.startswith(f"{key}.") for own in MEANINGS), key


@pytest.mark.parametrize(
    ("example", "words"),
    [
        ("toughness", "times the square root of the safety factor of 2"),
        ("hole", "It then goes on as a through crack"),
        ("weld", "breaks through. That is failure"),
    ],
)
def test_the_assumptions_say_what_counts_as_failure(example, words):
    assert words in " ".join(assumptions(SimpleNamespace(case=Case.read(CASES / f"{example}.toml"))))
