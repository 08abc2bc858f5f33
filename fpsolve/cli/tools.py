"""Commands that help around a run: example, spectrum, growth and verify."""

import difflib
import re
import sys
import tomllib
from pathlib import Path
from typing import Any

import click

from fpsolve.cli import options
from fpsolve.cli.output import print_json, print_lines, print_provenance
from fpsolve.core.errors import InputError, warn_of
from fpsolve.reports.tables import TextTable, how_it_fails, tables_read

_PACKAGE = Path(__file__).parent.parent
CASES = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parent / "cases"
"""A wheel holds the cases inside the package, and a checkout beside it."""


def _example_files(name: str, text: str) -> dict[Path, bytes]:
    """Return the contents of a bundled case and of every bundled table that its text mentions."""
    tables = [table for table in re.findall(r"[\w-]+\.csv", text) if (CASES / table).exists()]
    return {Path(file): (CASES / file).read_bytes() for file in (f"{name}.toml", *tables)}


def _next_command(name: str, text: str) -> str:
    """Return the command to try on an example. One that is made for a sweep or a fit gives it in its comments."""
    in_comments = re.search(r"fpsolve (sweep|fit) .*", text)
    return in_comments[0] if in_comments else f"fpsolve run {name}.toml --plot {name}.png"


def _growth_table(report: dict[str, Any]) -> TextTable:
    units, points = report["units"], report["points"]
    length = units["length"]
    if "depth" in points[0]:
        headings = {"depth": f"a ({length})", "surface_length": f"c ({length})"}
    else:
        headings = {"length": f"length ({length})"}
    headings |= {
        "aspect": "a/c",
        "Mk": "Mk",
        "K": f"K ({units['K']})",
        "K_res": f"K_res ({units['K']})",
        "rate": f"{length}/cycle",
        "residual_strength": f"strength ({units['load']})",
        "Lr": "Lr",
        "Kr": "Kr",
    }
    columns = {"time": (f"time ({units['time']})", ".7g")}
    columns |= {key: (heading, ".5g") for key, heading in headings.items()}
    return TextTable.of(points, columns)


@click.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the bundled cases, or write one here to edit."""
    from fpsolve.io.atomic import write_atomically

    cases = {path.stem: path.read_text(encoding="utf-8") for path in sorted(CASES.glob("*.toml"))}
    if name is None:
        for stem, text in cases.items():
            click.echo(f"{stem:14}{tomllib.loads(text)['title']}")
        return
    name = name.removesuffix(".toml")
    if name not in cases:
        similar = difflib.get_close_matches(name, cases, 1)
        advice = f"did you mean {similar[0]!r}?" if similar else "`fpsolve example` lists them"
        raise InputError(f"there is no example {name!r}; {advice}")

    files = _example_files(name, cases[name])
    for path, content in files.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} exists and differs from the example, so it is left alone; move it first")
    for path, content in files.items():
        write_atomically(path, content)
    click.echo(f"Wrote {', '.join(map(str, files))}. Next: {_next_command(name, cases[name])}")


@click.command()
@options.case
@options.overrides
@options.as_json
def spectrum(case: Path, overrides: dict[str, Any], as_json: bool) -> None:
    """Show the weighted spectrum, level by level."""
    from fpsolve.api.run import open_case
    from fpsolve.io.case.build import build
    from fpsolve.reports.spectrum import spectrum_report, spectrum_sentence, spectrum_table

    report = spectrum_report(build(open_case(case, overrides)))
    warn_of(report["warnings"])
    if as_json:
        print_json(report)
        return
    print_lines([*tables_read(report["tables"]), str(spectrum_table(report)), "", spectrum_sentence(report)])
    print_provenance(report)


@click.command()
@options.case
@options.figure
@options.overrides
@options.as_json
def growth(case: Path, figure: Path | None, overrides: dict[str, Any], as_json: bool) -> None:
    """Show how the median crack grows: its length, shape, M_k, K and residual strength against time."""
    from fpsolve.api.run import open_case
    from fpsolve.io.case.build import build
    from fpsolve.reports.figures.growth import draw_growth
    from fpsolve.reports.growth import growth_report

    report = growth_report(build(open_case(case, overrides)))
    warn_of(report["warnings"])
    if figure is not None:
        draw_growth(report, figure)
    if as_json:
        print_json(report)
        return
    life = report["deterministic_life"]
    life_text = "no failure" if life is None else f"{life:.7g} {report['units']['time']}"
    print_lines([*tables_read(report["tables"]), str(_growth_table(report)), "", f"Deterministic life: {life_text}"])
    print_lines(list(how_it_fails(report)))
    print_provenance(report)


@click.command()
@options.as_json
def verify(as_json: bool) -> None:
    """Compare the installed solver with exact solutions. The exit status is 1 on a miss."""
    from fpsolve.io.provenance import provenance_of
    from fpsolve.verification.checks import checks

    results = []
    for check in checks():
        results.append({**vars(check), "passed": check.passed})
        if not as_json:
            status = "ok" if check.passed else "MISS"
            click.echo(f"{status:4} {check.name:42} error {check.error:.1e}, allowed {check.allowed:g}")
    report = {"checks": results, "provenance": provenance_of()}
    if as_json:
        print_json(report)
    else:
        print_provenance(report)
    sys.exit(0 if all(result["passed"] for result in results) else 1)


COMMANDS = (example, spectrum, growth, verify)
