"""HTML: the page that can be filed, and the small tables that a notebook shows. Jinja2 escapes every value."""

import base64
import io
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fpsolve.core.errors import InputError
from fpsolve.io.archive.record import Record
from fpsolve.io.atomic import check_writable
from fpsolve.io.case.build import build
from fpsolve.io.case.objects import lost_objects
from fpsolve.reports import tables
from fpsolve.reports.assumptions import assumptions
from fpsolve.reports.figures.canvas import Heading, Panel, canvas, figure_of
from fpsolve.reports.figures.result import panels, usual_panels
from fpsolve.reports.figures.spectrum import spectrum_panel
from fpsolve.reports.inputs import inputs
from fpsolve.reports.spectrum import spectrum_report, spectrum_sentence, spectrum_table
from fpsolve.reports.tables import Report, Table
from fpsolve.version import __version__

if TYPE_CHECKING:
    from jinja2 import Environment

MARK = b'<meta name="generator" content="fpsolve'
"""Near the top of every page, so that no other file is ever replaced by one."""
MOST_LEVELS = 25
"""Of a longer spectrum, those are listed that grow the crack most."""
PANEL_SIZE = (4.6, 3.7)
"""In inches. Two abreast on A4 then keep their lettering near 7 points."""
DESCRIPTIONS = {
    "growth": "Crack length against time: its median, and the bands that hold most parts",
    "density": "The probability density of crack length at several times",
    "probability": "The probability of failure against time",
    "first-passage": "The density of the time to failure",
    "single-flight": "The probability of failure in one flight, against time",
    "sensitivities": "Each random input's mean normal score among the failures, against time",
    "ranking": "The same scores at one time, in order of size",
}
DRIVERS = ("sensitivities", "ranking")


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    def printable(value: Any) -> Any:
        return tables.printable(value) if type(value) is str else value

    loader = PackageLoader("fpsolve.reports")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, finalize=printable, trim_blocks=True)


def fragment(title: str, sentences: Iterable[str], shown: Sequence[Table], warnings: Iterable[str], note: str) -> str:
    """For a notebook."""
    template = _templates().get_template("fragment.html")
    return template.render(title=title, sentences=sentences, tables=shown, warnings=warnings, note=note)


def check_page_path(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a page's name must end in .html")
    check_writable(path)
    if path.is_file() and path.stat().st_size and MARK not in path.read_bytes():
        raise InputError(f"{path} exists and is not an fpsolve report, so it is left alone; choose another name")


def page(record: Record, report: Report) -> str:
    drawn = panels(record)
    figures = {name: (DESCRIPTIONS[name], _image(drawn[name])) for name in usual_panels(record)}
    return (
        _templates()
        .get_template("report.html")
        .render(
            report=report,
            version=__version__,
            answer=list(_answer(report)),
            facts=list(tables.facts(report)),
            lives=tables.lives(report),
            probabilities=tables.probabilities(report),
            details=tables.details(report),
            exits=tables.exits(report),
            inspections=tables.inspections(report),
            sensitivities=tables.sensitivities(report),
            inputs=inputs(record.case, record.units) if record.case else [],
            tables_read=list(tables.tables_read(report["tables"])),
            spectrum=_spectrum(record),
            figures=[own for name, own in figures.items() if name not in DRIVERS],
            drivers=[own for name, own in figures.items() if name in DRIVERS],
            assumptions=assumptions(record),
            mean_path=record.case and record.case.data.get("model", {}).get("coefficients") == "mean-path",
        )
    )


def _answer(report: Report) -> Iterator[str]:
    """The plan; Q at the latest time; and the life at the highest reliability."""
    unit = report["units"]["time"] or ""
    if "plan" in report:
        yield tables.plan_sentence(report["plan"], unit)
    if lives := [life for life in report["lives"] if life["time"] is not None]:
        life = max(lives, key=lambda own: own["reliability"])
        by_cycles = f" Cycle by cycle, it is {life['cycle_by_cycle']:,.6g}." if life.get("cycle_by_cycle") else ""
        yield (
            f"The life at a reliability of {life['reliability']:.12g}, a risk of {1 - life['reliability']:.3g}, "
            f"is {life['time']:,.7g} {unit}".rstrip()
            + f".{by_cycles}"
        )
    of_lives = {life["time"] for life in lives}
    asked = [own for own in report["points"] if own["failure_probability"] is not None and own["time"] not in of_lives]
    if asked:
        point = max(asked, key=lambda own: own["time"])
        failed, error, by_cycles = point["failure_probability"], point["failure_probability_error"], ""
        if point.get("cycle_by_cycle") is not None:
            by_cycles = f" Cycle by cycle, it is {point['cycle_by_cycle']:.3g}."
        about_zero = f"within its numerical error, {error:.0e}, of 0" if error else "0"
        value = f"{failed:.4g}" if failed > error else about_zero
        yield f"The probability of failure by {'time ' * (not unit)}{point['time']:,.7g} {unit} is {value}.{by_cycles}"


def _spectrum(record: Record) -> dict[str, Any] | None:
    """An archive holds the loading as it was given, so its levels are worked out again."""
    if record.case is None or not {"spectrum", "history"} & set(record.case.data.get("loading", {})):
        return None
    if lost := list(lost_objects(record.case.data)):
        return {"missing": f"Its levels cannot be worked out again without what was given in Python for {lost[0]}."}
    try:
        report = spectrum_report(build(record.case))
    except InputError as error:
        return {"missing": f"Its levels cannot be worked out again by this version of fpsolve: {error}"}
    levels = report["levels"]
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


def _image(panel: Panel) -> str:
    """As the address of an SVG image that holds its own bytes, and its letters as outlines."""
    import matplotlib

    buffer = io.BytesIO()
    with canvas(None, Heading(), 1, 1) as (axes,), matplotlib.rc_context({"svg.hashsalt": "", "svg.fonttype": "path"}):
        figure = figure_of(axes)
        figure.set_size_inches(*PANEL_SIZE)
        panel(axes)
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
