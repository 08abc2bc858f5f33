"""Printing for people and for programs."""

import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import click

from fpsolve.reports.tables import as_text, printable, provenance_line


def warn(message: str) -> None:
    """Once in each command, however many ways it arises."""
    context = click.get_current_context(silent=True)
    said = context.meta.setdefault("warnings", set()) if context else set()
    if message not in said:
        said.add(message)
        click.echo(f"warning: {printable(message)}", err=True)


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(line)


def print_json(output: Mapping[str, Any]) -> None:
    click.echo(json.dumps(_strict(output), indent=2, allow_nan=False))


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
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
