"""Commands that read measurements: fit, fit-initiation and remaining."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fpsolve.cli import options
from fpsolve.cli.output import print_json, print_table, print_tables_read, warn
from fpsolve.cli.results import deliver

if TYPE_CHECKING:
    from fpsolve.api.fitted import Fit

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
                "log_likelihood": found.log_likelihood,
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
    click.echo(f"\nLog-likelihood: {found.log_likelihood:.2f}")
    if "log_likelihoods" in found.diagnostics:
        families = ", ".join(f"{family} {own:.2f}" for family, own in found.diagnostics["log_likelihoods"].items())
        click.echo(f"By family: {families}.")
    if "knots" in found.diagnostics:
        click.echo(f"The spline has {found.diagnostics['knots']} knots.")
    if lack := found.diagnostics.get("lack_of_fit"):
        click.echo(f"Test of the residuals against length: p = {lack['p_value']:.2g}.")
    if "block" in found.diagnostics:
        trend = ", ".join(f"{block}: {noise:.3g}" for block, noise in found.diagnostics["noise_by_block"].items())
        click.echo(f"Increments were merged in blocks of {found.diagnostics['block']}. Noise by block: {trend}.")


@click.command()
@options.case
@_data
@_fitted
@click.option("--law", type=click.Choice(["spline"]), help="Fit a smooth curve in place of the case's law.")
@click.option("--hold", multiple=True, metavar="NAME", help="Keep the case's value of a constant, such as Kc.")
@click.option("--hold-m", is_flag=True, help="The same as --hold m.")
@click.option("--uncertain", is_flag=True, help="Write the uncertainty of the estimates, as random inputs.")
@options.overrides
@options.figure
@options.as_json
def fit(
    case: Path, data: Path, output: Path | None, hold: tuple[str, ...], figure: Path | None, as_json: bool, **how: Any
) -> None:
    """Estimate a growth law, the scatter of C and the noise from lengths against cycles."""
    from fpsolve.api.fit import fit

    found = fit(case, data, hold=[name.strip() for names in hold for name in names.split(",")], **how)
    _show(found, output, as_json)
    if figure is not None:
        found.plot(figure)


@click.command("fit-initiation")
@options.case
@_data
@_fitted
@click.option("--family", type=click.Choice(["ageing", "weibull", "lognormal"]), default="ageing", show_default=True)
@options.overrides
@options.as_json
def fit_initiation(case: Path, data: Path, output: Path | None, as_json: bool, **how: Any) -> None:
    """Estimate the time to initiation from censored records."""
    from fpsolve.api.fit_initiation import fit_initiation

    _show(fit_initiation(case, data, **how), output, as_json)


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
    from fpsolve.api.remaining import remaining_life

    result = remaining_life(case, data, overrides)
    if not as_json:
        found = result.report([0.0])["diagnostics"]
        click.echo(
            f"This part's C: median {found['updated_C']:.5g}, scatter {found['updated_scatter']:.3g}. "
            "Times count from its last reading."
        )
    deliver(result, output, figure, as_json)


COMMANDS = (fit, fit_initiation, remaining)
