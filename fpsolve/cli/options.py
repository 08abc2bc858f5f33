"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path, readable=False)
"""click does not check the file, since the code that opens it gives a better message."""


def split_setting(setting: str) -> tuple[str, str]:
    key, equals, value = setting.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise click.BadParameter(f"{setting!r} is not KEY=VALUE, such as crack.limit=20")
    return key.strip(), value.strip()


def _parse_overrides(context: click.Context, parameter: click.Parameter, settings: tuple[str, ...]) -> dict[str, Any]:
    from fpsolve.io.case.case import parse_value

    overrides = {}
    for key, text in dict(map(split_setting, settings)).items():
        # TOML has no null, so "none" removes a key. A title is free text, and may be that word.
        removes = text == "none" and key != "title"
        overrides[key] = None if removes else parse_value(text)
    return overrides


def _parse_grid(context: click.Context, parameter: click.Parameter, settings: tuple[str, ...]) -> dict[str, list[Any]]:
    grid = {}
    for key, text in map(split_setting, settings):
        if key in grid:
            raise click.BadParameter(f"{key} is varied twice; give all its values at once")
        grid[key] = _parse_values(text)
    return grid


def _parse_values(text: str) -> list[Any]:
    """Parse a range FIRST:LAST:COUNT, a TOML list with or without its brackets, or bare words between commas."""
    from fpsolve.core.limits import SWEEP_ROWS
    from fpsolve.io.case.case import parse_value

    match [parse_value(part) for part in text.split(":")]:
        case [int() | float() as first, int() | float() as last, int(count)] if 2 <= count <= SWEEP_ROWS:
            return [first + (last - first) * step / (count - 1) for step in range(count)]
        case [int() | float(), _, *_]:
            raise click.BadParameter(f"{text!r} is not FIRST:LAST:COUNT, with a count from 2 to {SWEEP_ROWS:,}")
    values = parse_value(text if text.startswith("[") else f"[{text}]")
    if isinstance(values, list):
        return values
    return [parse_value(word.strip()) for word in text.split(",")]


def _check_figure(context: click.Context, parameter: click.Parameter, path: Path | None) -> Path | None:
    """Refuse a wrong name before the work is done, not after it."""
    if path is not None:
        from fpsolve.reports.figures.canvas import check_figure_path

        check_figure_path(path)
    return path


def _check_archive(context: click.Context, parameter: click.Parameter, path: Path | None) -> Path | None:
    if path is not None:
        from fpsolve.io.archive.container import check_replaceable

        check_replaceable(path)
    return path


case = click.argument("case", type=PATH)
overrides = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_parse_overrides,
    help="Set a case key to a TOML value, or remove it with `none`.",
)
vary = click.option(
    "--vary",
    multiple=True,
    metavar="KEY=VALUES",
    callback=_parse_grid,
    help="A list a,b,c or a range FIRST:LAST:COUNT.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
figure = click.option(
    "--plot", "figure", type=PATH, callback=_check_figure, help="Draw the figure: .png, .svg or .pdf."
)
archive = click.option("-o", "--output", type=PATH, callback=_check_archive, help="The archive to write.")
reliability = click.option("--reliability", type=float, help="The probability of survival, such as 0.9999.")
risk = click.option("--risk", type=float, help="In place of --reliability: the probability of failure, such as 1e-4.")
