"""Commands that read measurements: fit, fit-initiation, fit-equation, fit-pod, fit-flaws and remaining."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fpsolve.cli import options
from fpsolve.cli.output import print_json, print_lines, print_provenance, print_written
from fpsolve.cli.results import deliver_result
from fpsolve.reports import tables

if TYPE_CHECKING:
    from fpsolve.api.fitted import Fit

_data = click.argument("data", type=options.PATH)
_fitted_case = click.option("-o", "--output", type=options.PATH, help="The fitted case to write.")
_confidence = click.option("--confidence", type=float, default=0.95, show_default=True, help="That of the intervals.")
_programme = click.option("--programme", type=int, metavar="N", help="Which of several [[inspection]], from 1.")


def _held(hold: tuple[str, ...]) -> list[str]:
    return [name.strip() for names in hold for name in names.split(",")]


def _deliver_fit(fitted: "Fit", output: Path | None, figure: Path | None, as_json: bool) -> None:
    """Write a fit's case and figure, where they are asked for, and print its estimates."""
    if output is not None:
        fitted.save(output)
    report = fitted.report()
    if as_json:
        print_json(report)
    else:
        print_lines([*tables.tables_read(fitted.tables), str(tables.estimates(report)), "", *tables.fit_facts(report)])
        print_provenance(report)
    if figure is not None:
        fitted.plot(figure)
    if not as_json:
        print_written(output, figure)


@click.command()
@options.case
@_data
@_fitted_case
@click.option("--law", type=click.Choice(["spline"]), help="Fit a smooth curve in place of the case's law.")
@click.option("--hold", multiple=True, metavar="NAME", help="Keep the case's value of a constant, such as Kc.")
@click.option("--hold-m", is_flag=True, help="The same as --hold m.")
@click.option("--uncertain", is_flag=True, help="Write the uncertainty of the estimates, as random inputs.")
@options.overrides
@options.figure
@options.as_json
def fit(
    case: Path,
    data: Path,
    output: Path | None,
    hold: tuple[str, ...],
    figure: Path | None,
    as_json: bool,
    **arguments: Any,
) -> None:
    """Estimate a growth law, the scatter of C and the noise from lengths against cycles."""
    from fpsolve.api.fit import fit

    _deliver_fit(fit(case, data, hold=_held(hold), **arguments), output, figure, as_json)


@click.command("fit-initiation")
@options.case
@_data
@_fitted_case
@click.option(
    "--family",
    type=click.Choice(["ageing", "weibull", "lognormal"]),
    default="ageing",
    show_default=True,
    help="The distribution of the time to initiation.",
)
@options.overrides
@options.as_json
def fit_initiation(case: Path, data: Path, output: Path | None, as_json: bool, **arguments: Any) -> None:
    """Estimate the time to initiation from censored records."""
    from fpsolve.api.fit_initiation import fit_initiation

    _deliver_fit(fit_initiation(case, data, **arguments), output, None, as_json)


@click.command("fit-equation")
@options.case
@_data
@_fitted_case
@click.option("--hold", multiple=True, metavar="NAME", help="Keep the case's value of a parameter.")
@options.overrides
@options.figure
@options.as_json
def fit_equation(
    case: Path,
    data: Path,
    output: Path | None,
    hold: tuple[str, ...],
    figure: Path | None,
    as_json: bool,
    **arguments: Any,
) -> None:
    """Estimate the parameters of an equation from times of exit."""
    from fpsolve.api.fit_equation import fit_equation

    _deliver_fit(fit_equation(case, data, hold=_held(hold), **arguments), output, figure, as_json)


@click.command("fit-pod")
@options.case
@_data
@_fitted_case
@click.option("--link", type=click.Choice(["logit", "probit"]), help="For hits and misses.  [default: logit]")
@click.option("--decision", type=float, metavar="SIGNAL", help="The signal above which a crack is found.")
@click.option("--floor", type=float, metavar="SIGNAL", help="A signal at or below this is only known to be so.")
@click.option("--saturation", type=float, metavar="SIGNAL", help="A signal at or above this is only known to be so.")
@click.option("--log-signal", is_flag=True, help="Fit ln(signal) in place of the signal.")
@click.option("--linear-length", is_flag=True, help="Fit against the length in place of ln(length).")
@_programme
@_confidence
@options.overrides
@options.figure
@options.as_json
def fit_pod(case: Path, data: Path, output: Path | None, figure: Path | None, as_json: bool, **arguments: Any) -> None:
    """Estimate the probability of detection from hits and misses, or from signals."""
    from fpsolve.api.fit_pod import fit_pod

    _deliver_fit(fit_pod(case, data, **arguments), output, figure, as_json)


@click.command("fit-flaws")
@options.case
@_data
@_fitted_case
@click.option(
    "--family",
    type=click.Choice(["lognormal", "weibull"]),
    default="lognormal",
    show_default=True,
    help="The distribution of the initial flaws.",
)
@_programme
@_confidence
@options.overrides
@options.figure
@options.as_json
def fit_flaws(
    case: Path, data: Path, output: Path | None, figure: Path | None, as_json: bool, **arguments: Any
) -> None:
    """Estimate the equivalent initial flaws from the findings of a teardown."""
    from fpsolve.api.fit_flaws import fit_flaws

    _deliver_fit(fit_flaws(case, data, **arguments), output, figure, as_json)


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
    """Update a case with one part's readings, and give the life that remains after the last."""
    from fpsolve.api.remaining import remaining_life

    deliver_result(remaining_life(case, data, overrides), output, figure, as_json)


COMMANDS = (fit, fit_initiation, fit_equation, fit_pod, fit_flaws, remaining)
