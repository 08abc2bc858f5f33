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
from fpsolve.reports.tables import Table, tables_read

_PACKAGE = Path(__file__).parent.parent
CASES = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parent / "cases"
"""A wheel holds the cases inside the package, and a checkout beside it."""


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
    if (name := name.removesuffix(".toml")) not in cases:
        near = difflib.get_close_matches(name, cases, 1)
        raise InputError(
            f"there is no example {name!r}; "
            + (f"did you mean {near[0]!r}?" if near else "`fpsolve example` lists them")
        )
    tables = [table for table in dict.fromkeys(re.findall(r"[\w-]+\.csv", cases[name])) if (CASES / table).exists()]
    files = {Path(file): (CASES / file).read_bytes() for file in (f"{name}.toml", *tables)}
    for path, content in files.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} exists and differs from the example, so it is left alone; move it first")
    for path, content in files.items():
        write_atomically(path, content)
    # A case that is made for a sweep or a fit gives that command in its comments. A run would miss its point.
    meant = re.search(r"fpsolve (sweep|fit) .*", cases[name])
    following = meant[0] if meant else f"fpsolve run {name}.toml --plot {name}.png"
    click.echo(f"Wrote {', '.join(map(str, files))}. Next: {following}")


@click.command()
@options.case
@options.overrides
@options.as_json
def spectrum(case: Path, overrides: dict[str, Any], as_json: bool) -> None:
    """Show the weighted spectrum, level by level."""
    from fpsolve.api.run import open_case
    from fpsolve.io.case.build import build
    from fpsolve.reports.spectrum import spectrum_report, spectrum_sentence, spectrum_table

    found = spectrum_report(build(open_case(case, overrides)))
    warn_of(found["warnings"])
    if as_json:
        print_json(found)
        return
    print_lines([*tables_read(found["tables"]), str(spectrum_table(found)), "", spectrum_sentence(found)])
    print_provenance(found)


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

    found = growth_report(build(open_case(case, overrides)))
    warn_of(found["warnings"])
    if figure is not None:
        draw_growth(found, figure)
    if as_json:
        print_json(found)
        return
    units, life = found["units"], found["deterministic_life"]
    print_lines(tables_read(found["tables"]))
    lengths = {"depth": "a", "surface_length": "c"} if "depth" in found["points"][0] else {"length": "length"}
    headings = {key: f"{name} ({units['length']})" for key, name in lengths.items()}
    headings |= {"aspect": "a/c", "Mk": "Mk", "K": f"K ({units['K']})", "rate": f"{units['length']}/cycle"}
    headings["residual_strength"] = f"strength ({units['load']})"
    columns = {"time": (f"time ({units['time']})", ".7g")} | {
        key: (heading, ".5g") for key, heading in headings.items()
    }
    click.echo(Table.of(found["points"], columns))
    click.echo("\nDeterministic life: " + ("no failure" if life is None else f"{life:.7g} {units['time']}"))
    print_provenance(found)


@click.command()
@options.as_json
def verify(as_json: bool) -> None:
    """Compare the installed solver with exact solutions. The exit status is 1 on a miss."""
    from fpsolve.io.provenance import provenance_of
    from fpsolve.verification.checks import checks

    done = []
    for check in checks():
        done.append({**vars(check), "passed": check.passed})
        if not as_json:
            click.echo(
                f"{'ok  ' if check.passed else 'MISS'} {check.name:42} error {check.error:.1e}, allowed "
                f"{check.allowed:g}"
            )
    if as_json:
        print_json({"checks": done, "provenance": provenance_of()})
    else:
        print_provenance({"provenance": provenance_of()})
    sys.exit(0 if all(check["passed"] for check in done) else 1)


COMMANDS = (example, spectrum, growth, verify)
