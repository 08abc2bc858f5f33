"""Commands that read measurements: fit, fit-initiation and remaining."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fpsolve.cli import options
from fpsolve.cli.output import print_json, print_table, print_tables_read, warn
from fpsolve.cli.results import deliver

if TYPE_CHECKING:
    from fpsolve.api.calibrate import Fit

_data = click.argument("data", type=options.PATH)
_fitted = click.option("-o", "--output", type=options.PATH, help="The fitted case to write.")


def _show(found: "Fit", output: Path | None, as_json: bool) -> None:
    if output is not None:
        found.save(output)
    for message in found.warnings:
        warn(message)
    estimates = {name: asdict(estimate) for name, estimate in found.estimates.items()}
    if as_json:
        print_json(
            {
                "estimates": estimates,
                "diagnostics": found.diagnostics,
                "warnings": found.warnings,
                "tables": found.tables,
            }
        )
        return
    print_tables_read(found.tables)
    columns = {
        "name": ("", ""),
        "value": ("estimate", ".5g"),
        "lower": ("95% from", ".5g"),
        "upper": ("to", ".5g"),
    }
    print_table([{"name": name, **estimate} for name, estimate in estimates.items()], columns)
    if "block" in found.diagnostics:
        trend = ", ".join(f"{block}: {noise:.3g}" for block, noise in found.diagnostics["noise_by_block"].items())
        click.echo(f"\nIncrements were merged in blocks of {found.diagnostics['block']}. Noise by block: {trend}.")


@click.command()
@options.case
@_data
@_fitted
@click.option("--hold-m", is_flag=True, help="Keep the case's m.")
@options.figure
@options.as_json
def fit(case: Path, data: Path, output: Path | None, hold_m: bool, figure: Path | None, as_json: bool) -> None:
    """Estimate m, C, the scatter of C and the noise from lengths against cycles."""
    from fpsolve.api import calibrate

    found = calibrate.fit(case, data, hold_m=hold_m)
    _show(found, output, as_json)
    if figure is not None:
        found.plot(figure)


@click.command("fit-initiation")
@options.case
@_data
@_fitted
@options.as_json
def fit_initiation(case: Path, data: Path, output: Path | None, as_json: bool) -> None:
    """Estimate the initiation rates from censored initiation times."""
    from fpsolve.api import calibrate

    _show(calibrate.fit_initiation(case, data), output, as_json)


@click.command()
@options.case
@_data
@options.archive
@options.figure
@options.overrides
@options.as_json
def remaining(
    case: Path, data: Path, output: Path | None, figure: Path | None, overrides: dict[str, Any], as_json: bool
) -> None:
    """Update C with one part's readings, and give the life that remains after the last."""
    from fpsolve.api.calibrate import remaining_life

    result = remaining_life(case, data, overrides)
    if not as_json:
        found = result.report([0.0])["diagnostics"]
        click.echo(
            f"This part's C: median {found['updated_C']:.5g}, scatter {found['updated_scatter']:.3g}. "
            "Times count from its last reading."
        )
    deliver(result, output, figure, as_json)


COMMANDS = (fit, fit_initiation, remaining)
