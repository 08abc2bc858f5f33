"""Printing for people and for programs."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import click


def warn(message: str) -> None:
    """Once in each command, however many ways it arises."""
    context = click.get_current_context(silent=True)
    said = context.meta.setdefault("warnings", set()) if context else set()
    if message not in said:
        said.add(message)
        click.echo(f"warning: {message}", err=True)


def printable(words: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in words)


def print_tables_read(tables: Sequence[Mapping[str, Any]]) -> None:
    for table in tables:
        columns = [
            (f"{own['header']} as " if own["header"] not in ("", own["read_as"]) else "")
            + own["read_as"]
            + (f" ({own['unit']})" if own["unit"] else "")
            for own in table["columns"]
        ]
        sheet = f", sheet {table['sheet']}" if table["sheet"] else ""
        unused = f"; passed over {', '.join(table['passed_over'])}" if table["passed_over"] else ""
        click.echo(printable(f"Read {table['file']}{sheet}: {table['rows']:,} rows of {', '.join(columns)}{unused}"))


def print_json(output: Mapping[str, Any]) -> None:
    click.echo(json.dumps(_strict(output), indent=2, allow_nan=False))


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(rows: Sequence[Mapping[str, Any]], columns: Mapping[str, tuple[str, str]]) -> None:
    """`columns` gives each key's heading and format. A column with nothing in it is left out."""
    cells = [
        [heading, *("-" if row.get(key) is None else format(row[key], style) for row in rows)]
        for key, (heading, style) in columns.items()
        if any(row.get(key) is not None for row in rows)
    ]
    widths = [max(map(len, column)) for column in cells]
    for line in zip(*cells, strict=True):
        click.echo("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))


def print_report(report: Mapping[str, Any], as_json: bool) -> None:
    for message in report["warnings"]:
        warn(message)
    if as_json:
        print_json(report)
        return
    units = {name: unit or "" for name, unit in report["units"].items()}
    time, length = (f" ({units[name]})" if units[name] else "" for name in ("time", "length"))
    if report["title"]:
        click.echo(printable(report["title"]))
    print_tables_read(report["tables"])
    if report["limit"] is not None:
        click.echo(f"Limit: {report['limit']:.6g} {units['length']}")
    if report["deterministic_life"] is not None:
        click.echo(f"Deterministic life: {report['deterministic_life']:.7g} {units['time']}")
    elif any(message.startswith("no failure") for message in report["warnings"]):
        click.echo("Deterministic life: no failure")
    if "clear_until" in report:
        click.echo(f"Given that the part was whole, with nothing found, at {report['clear_until']:.7g} {units['time']}")
    for name, stage in report.get("stages", {}).items():
        if stage["share"] is not None:
            click.echo(f"Median time in {name}: {stage['median_time']:.6g} {units['time']} ({stage['share']:.1%})")
    by_flight = "inspections" in report or units["time"] == "flights"
    per_flight = {
        "single_flight_probability": ("per flight", ".3e"),
        "single_flight_probability_error": ("error", ".0e"),
    }
    points = {
        "time": (f"time{time}", ".7g"),
        "failure_probability": ("Q", ".5e"),
        "closed_form": ("closed form", ".5e"),
        "failure_probability_error": ("error", ".0e"),
        "nines": ("nines", "z.2f"),
        "reliability_index": ("index", "z.2f"),
        "failure_density": ("f", ".4e"),
        **(per_flight if by_flight else {"hazard": ("hazard", ".3e")}),
        "initiation_probability": ("initiated", ".3e"),
        "growth_probability": ("growth alone", ".3e"),
        "mean": (f"mean{length}", ".5g"),
        "std": (f"std{length}", ".4g"),
    }
    exits = [{"time": point["time"], **point["exits"]} for point in report["points"] if "exits" in point]
    if sum(any(row[way] for row in exits) for way in ("lower", "upper", "rate")) < 2:
        exits = []  # With one way out, it is Q again.
    for rows, columns in (
        (report["lives"], {"reliability": ("reliability", ".12g"), "time": (f"life{time}", ".7g")}),
        (report["points"], points),
        (exits, {"time": points["time"], **{way: (f"left by {way}", ".5e") for way in ("lower", "upper", "rate")}}),
        (report.get("inspections"), {"time": (f"inspection{time}", ".7g"), "found": ("share found", ".4g")}),
    ):
        if rows:
            click.echo()
            print_table(rows, columns)
    scores = [{"time": point["time"], **point.get("sensitivities", {})} for point in report["points"]]
    if any(score is not None for row in scores for key, score in row.items() if key != "time"):
        click.echo("\nWhat drives the risk: each input's mean normal score among the failures")
        print_table(scores, {key: (key, "+z.2f") for key in scores[0]} | {"time": points["time"]})
