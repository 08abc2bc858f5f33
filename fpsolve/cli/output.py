"""Printing for people and for programs."""

import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import click

from fpsolve.reports.tables import as_text, printable, provenance_line


def print_warning(message: str) -> None:
    """Print a warning once in each command, however many times it arises."""
    context = click.get_current_context(silent=True)
    printed = context.meta.setdefault("warnings", set()) if context else set()
    if message not in printed:
        printed.add(message)
        click.echo(f"warning: {printable(message)}", err=True)


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(line)


def print_json(output: Mapping[str, Any]) -> None:
    click.echo(json.dumps(_finite(output), indent=2, allow_nan=False))


def _finite(value: Any) -> Any:
    """Replace every NaN and infinity with None, since JSON has neither."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_report(report: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(report)
    else:
        click.echo(as_text(report))


def print_provenance(report: Mapping[str, Any]) -> None:
    click.echo(f"\n{provenance_line(report['provenance'])}")


def print_written(*paths: Path | str | None) -> None:
    if written := [str(path) for path in paths if path]:
        click.echo(f"\nWrote {' and '.join(written)}")
