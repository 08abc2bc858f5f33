"""HTML: the page that can be filed, and the small tables that a notebook shows. Jinja2 escapes every value."""

import base64
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from functools import cache, partial
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fpsolve.core.errors import InputError
from fpsolve.io.archive.record import Record
from fpsolve.io.atomic import check_writable
from fpsolve.io.case.build import Analysis, build
from fpsolve.io.case.case import Case
from fpsolve.io.case.loading import SOURCES
from fpsolve.io.case.objects import lost_objects
from fpsolve.reports import tables
from fpsolve.reports.assumptions import assumptions
from fpsolve.reports.figures.canvas import Heading, Panel, canvas, figure_of
from fpsolve.reports.figures.detection import detection_panel
from fpsolve.reports.figures.fonts import add_fonts
from fpsolve.reports.figures.result import panels, usual_panels
from fpsolve.reports.figures.spectrum import spectrum_panel
from fpsolve.reports.inputs import SIGNED_BY, inputs
from fpsolve.reports.spectrum import listed_levels, spectrum_report, spectrum_sentence, spectrum_table
from fpsolve.reports.tables import Report, TextTable
from fpsolve.version import __version__

if TYPE_CHECKING:
    from jinja2 import Environment

GENERATOR_TAG = b'<meta name="generator" content="fpsolve'
"""Every page contains this. A file that does not is never overwritten by a page."""
MOST_LEVELS = 25
"""This many levels fit on a printed page. Of a longer spectrum, the page lists those that grow the crack most."""
PANEL_SIZE = (4.6, 3.7)
"""The width and height of a panel, in inches. Two abreast on A4 then keep their lettering near 7 points."""
DESCRIPTIONS = {
    "growth": "Crack length against time: its median, and the bands that hold most parts",
    "density": "The probability density of crack length at several times",
    "probability": "The probability of failure against time",
    "first-passage": "The density of the time to failure",
    "single-flight": "The probability of failure in one flight, against time",
    "annual": "The probability of failure in one year, against time",
    "diagram": "The median crack's path on the failure assessment diagram",
    "sensitivities": "Each random input's mean normal score among the failures, against time",
    "ranking": "The same scores at one time, in order of size",
}
"""The alternative text of each panel's image."""
SENSITIVITY_PANELS = ("sensitivities", "ranking")
"""These panels stand in the section on sensitivities, and not with the other figures."""


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    def printable(value: Any) -> Any:
        return tables.printable(value) if type(value) is str else value

    loader = PackageLoader("fpsolve.reports")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, finalize=printable, trim_blocks=True)


def fragment(
    title: str, sentences: Iterable[str], shown: Sequence[TextTable], warnings: Iterable[str], note: str
) -> str:
    """Return the piece of HTML that a notebook shows for a result."""
    template = _templates().get_template("fragment.html")
    return template.render(title=title, sentences=sentences, tables=shown, warnings=warnings, note=note)


def check_page_path(path: Path) -> None:
    """Refuse a path that is not for HTML, cannot be written, or holds a file that fpsolve did not write."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a page's name must end in .html")
    check_writable(path)
    if path.is_file() and path.stat().st_size and GENERATOR_TAG not in path.read_bytes():
        raise InputError(f"{path} exists and is not an fpsolve report, so it is left alone; choose another name")


def page(record: Record, report: Report) -> str:
    """Return the whole report as one HTML document that needs no other file."""
    drawn = panels(record)
    figures = {name: (DESCRIPTIONS[name], _image(drawn[name])) for name in usual_panels(record)}
    asked = record.case.data.get("report", {}) if record.case else {}
    template = _templates().get_template("report.html")
    return template.render(
        report=report,
        date=date.today().isoformat(),
        signed={key: asked.get(key, "") for key in SIGNED_BY},
        version=__version__,
        answer=list(_answer(report)),
        facts=list(tables.facts(report)),
        lives=tables.lives(report),
        probabilities=tables.probabilities(report),
        details=tables.details(report),
        exits=tables.exits(report),
        inspections=tables.inspections(report),
        updated_inputs=tables.updated_inputs(report),
        sensitivities=tables.sensitivities(report),
        inputs=inputs(record.case, record.units) if record.case else [],
        spectrum=_spectrum(record),
        detection=_detection(record),
        figures=[figure for name, figure in figures.items() if name not in SENSITIVITY_PANELS],
        sensitivity_figures=[figure for name, figure in figures.items() if name in SENSITIVITY_PANELS],
        assumptions=assumptions(record),
        mean_path=record.case and record.case.data.get("model", {}).get("coefficients") == "mean-path",
    )


def _answer(report: Report) -> Iterator[str]:
    """Yield the headline sentences: any plan, the life at the highest reliability, and Q at the latest time."""
    unit = report["units"]["time"] or ""
    if "plan" in report:
        yield tables.plan_sentence(report["plan"], unit)
    lives = [life for life in report["lives"] if life["time"] is not None]
    if lives:
        yield _life_sentence(max(lives, key=itemgetter("reliability")), unit)
    life_times = {life["time"] for life in lives}  # Q at a life would only repeat its reliability.
    known = [point for point in report["points"] if point["failure_probability"] is not None]
    if points := [point for point in known if point["time"] not in life_times]:
        yield _probability_sentence(max(points, key=itemgetter("time")), unit)


def _life_sentence(life: Report, unit: str) -> str:
    reliability = life["reliability"]
    time = f"{life['time']:,.7g} {unit}".rstrip()
    sentence = f"The life at a reliability of {reliability:.12g}, a risk of {1 - reliability:.3g}, is {time}."
    if life.get("cycle_by_cycle"):
        sentence += f" Cycle by cycle, it is {life['cycle_by_cycle']:,.6g}."
    return sentence


def _probability_sentence(point: Report, unit: str) -> str:
    failed, error = point["failure_probability"], point["failure_probability_error"]
    if failed > error:
        value = f"{failed:.4g}"
    elif error:
        value = f"within its numerical error, {error:.0e}, of 0"
    else:
        value = "0"
    time = f"{point['time']:,.7g} {unit}" if unit else f"time {point['time']:,.7g}"
    sentence = f"The probability of failure by {time} is {value}."
    if point.get("cycle_by_cycle") is not None:
        sentence += f" Cycle by cycle, it is {point['cycle_by_cycle']:.3g}."
    return sentence


def _spectrum(record: Record) -> dict[str, Any] | None:
    """Return what the page shows of a case's spectrum. An archive does not store its levels, so they are rebuilt."""
    if record.case is None or not (set(SOURCES) - {"narrow_band"}) & set(record.case.data.get("loading", {})):
        return None
    try:
        report = spectrum_report(_rebuilt(record.case))
    except InputError as error:
        return {"missing": f"Its levels cannot be worked out again: {error}"}
    levels = listed_levels(report)
    largest = sorted(levels, key=lambda level: -level["damage_share"])[:MOST_LEVELS]
    return {
        "missing": None,
        "table": spectrum_table(report, largest if len(levels) > MOST_LEVELS else levels),
        "levels": len(levels),
        "share": sum(level["damage_share"] for level in largest),
        "sentence": spectrum_sentence(report),
        "phases": "phase" in record.case.data["loading"],
        "image": _image(partial(spectrum_panel, report=report)),
    }


def _detection(record: Record) -> dict[str, Any] | None:
    """Return the figure of a case's POD curves. An archive does not store them, so they are rebuilt."""
    if record.case is None or "inspection" not in record.case.data:
        return None
    try:
        inspection = _rebuilt(record.case).part.inspection
    except InputError as error:
        return {"missing": f"The curve cannot be worked out again: {error}"}
    if inspection is None:
        return None
    panel = partial(detection_panel, programmes=inspection.programmes, length_unit=record.units.length)
    return {"missing": None, "image": _image(panel)}


def _rebuilt(case: Case) -> Analysis:
    if lost := list(lost_objects(case.data)):
        raise InputError(f"{lost[0]} was given in Python, and the archive does not hold it.")
    return build(case)


def _image(panel: Panel) -> str:
    """Return a panel as the data URL of an SVG image. Its letters are outlines, so that it needs no font."""
    import matplotlib

    buffer = io.BytesIO()
    # With a fixed salt and no date, the same result always gives the same bytes.
    with canvas(None, Heading(), 1, 1) as (axes,), matplotlib.rc_context({"svg.hashsalt": "", "svg.fonttype": "path"}):
        figure = figure_of(axes)
        figure.set_size_inches(*PANEL_SIZE)
        panel(axes)
        add_fonts(figure)
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
