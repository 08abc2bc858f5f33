"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path, readable=False)


def split_setting(setting: str) -> tuple[str, str]:
    key, equals, value = setting.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise click.BadParameter(f"{setting!r} is not KEY=VALUE, such as crack.limit=20")
    return key.strip(), value.strip()


def _settings(context: click.Context, parameter: click.Parameter, settings: tuple[str, ...]) -> dict[str, Any]:
    from fpsolve.io.case.case import parse_value

    # TOML has no word for nothing. A title is free text, and may be that word.
    given = dict(map(split_setting, settings))
    return {key: None if value == "none" and key != "title" else parse_value(value) for key, value in given.items()}


def _figure(context: click.Context, parameter: click.Parameter, path: Path | None) -> Path | None:
    """A wrong name is refused before the work, not after it."""
    if path is not None:
        from fpsolve.reports.figures.canvas import check_figure_path

        check_figure_path(path)
    return path


def _archive(context: click.Context, parameter: click.Parameter, path: Path | None) -> Path | None:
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
    callback=_settings,
    help="Set a case key to a TOML value.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
figure = click.option("--plot", "figure", type=PATH, callback=_figure, help="Draw the figure: .png, .svg or .pdf.")
archive = click.option("-o", "--output", type=PATH, callback=_archive, help="The archive to write.")
reliability = click.option("--reliability", type=float, help="Such as 0.9999.")
risk = click.option("--risk", type=float, help="In its place: the probability of failure, such as 1e-4.")
