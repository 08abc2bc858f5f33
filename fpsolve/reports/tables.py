"""A report as sentences and tables of text, which the terminal, a notebook and the HTML page all show alike."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from textwrap import shorten
from typing import Any

Report = Mapping[str, Any]
Columns = Mapping[str, tuple[str, str]]
"""For each key of a row: its heading, and its format."""

EXITS = ("lower", "upper", "rate")
LONGEST_VALUE = 120
"""In characters, of an override in the line of provenance. The JSON has all of it."""
SHORT_DIGEST = 12
"""The digits of a SHA-256 that are printed where the whole would not fit."""


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[list[str]]
    caption: str = ""

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, Any]], columns: Columns, caption: str = "") -> "Table":
        """A column with nothing in it is left out."""
        kept = {key: own for key, own in columns.items() if any(row.get(key) is not None for row in rows)}
        cells = [[cell(row.get(key), style) for key, (_, style) in kept.items()] for row in rows]
        return cls([heading for heading, _ in kept.values()], cells, caption)

    def __str__(self) -> str:
        lines = [self.headings, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        text = ("  ".join(own.rjust(width) for own, width in zip(line, widths, strict=True)) for line in lines)
        return "\n".join([*filter(None, [self.caption]), *text])


def cell(value: Any, style: str) -> str:
    """What rounds to zero has no sign."""
    if value is None:
        return "-"
    text = format(value, style)
    return text.lstrip("+-") if not isinstance(value, str) and float(text) == 0 else text


def printable(words: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in words)


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def tables_read(tables: Sequence[Report]) -> Iterator[str]:
    for table in tables:
        columns = [
            (f"{own['header']} as " if own["header"] not in ("", own["read_as"]) else "")
            + with_unit(own["read_as"], own["unit"])
            for own in table["columns"]
        ]
        sheet = f", sheet {table['sheet']}" if table["sheet"] else ""
        unused = f"; passed over {', '.join(table['passed_over'])}" if table["passed_over"] else ""
        yield printable(f"Read {table['file']}{sheet}: {table['rows']:,} rows of {', '.join(columns)}{unused}")


def provenance_line(provenance: Report) -> str:
    files = [*filter(None, [provenance["case"]]), *provenance["tables"]]
    digests = ", ".join(f"{own['file'] or 'case'} {(own['sha256'] or '')[:SHORT_DIGEST]}" for own in files)
    changes = ", ".join(
        f"{key} = {shorten(str(value), LONGEST_VALUE, placeholder=' …')}"
        for key, value in (provenance["overrides"] or {}).items()
    )
    parts = f"fpsolve {provenance['version']}", digests and f"SHA-256: {digests}", changes and f"set: {changes}"
    return printable("; ".join(filter(None, parts)))


def plan_sentence(plan: Report, unit: str | None) -> str:
    risk = f"the {plan['kind']} risk under {plan['level']:g}"
    peak = f"{plan['peak']:.3g}" + (f" ± {plan['peak_error']:.1g}" if "peak_error" in plan else "")
    if not plan["feasible"]:
        return (
            f"No schedule was found that keeps {risk}. Tried: inspecting each time as late as the level allows, "
            f"and every number of evenly spaced inspections up to {len(plan['times'])}. "
            f"That many let it reach {peak}. Uneven schedules of other kinds were not tried."
        )
    times = ", ".join(f"{time:.6g}" for time in plan["times"])
    verb = "keep" if len(plan["times"]) > 1 else "keeps"
    subject = f"{'Inspections' if verb == 'keep' else 'One inspection'} at {times} {unit} {verb}"
    return f"{subject if times else 'No inspection is needed to keep'} {risk}; it peaks at {peak}."


def facts(report: Report) -> Iterator[str]:
    """What stands above the tables."""
    length, time = (report["units"][name] or "" for name in ("length", "time"))
    if report["limit"] is not None:
        yield f"Limit: {report['limit']:.6g} {length}"
    if report["deterministic_life"] is not None:
        yield f"Deterministic life: {report['deterministic_life']:.7g} {time}"
        if left_out := report["deterministic_life_leaves_out"]:
            yield f"That is for the median crack, by steady growth alone. It leaves out {'; and '.join(left_out)}."
    elif any(message.startswith("no failure") for message in report["warnings"]):
        yield "Deterministic life: no failure"
    if "updated_C" in (found := report["diagnostics"]):
        yield (
            f"This part's C: median {found['updated_C']:.5g}, scatter {found['updated_scatter']:.3g}. "
            "Times count from its last reading."
        )
    if "clear_until" in report:
        yield f"Given that the part was whole, with nothing found, at {report['clear_until']:.7g} {time}"
    for name, stage in report.get("stages", {}).items():
        if stage["share"] is not None:
            yield f"Median time in {name}: {stage['median_time']:.6g} {time} ({stage['share']:.1%})"


def lives(report: Report) -> Table:
    columns = {
        "reliability": ("reliability", ".12g"),
        "time": (with_unit("life", report["units"]["time"]), ".7g"),
        "time_error": ("numerical error", ".2g"),
        "cycle_by_cycle": ("cycle by cycle", ".6g"),
    }
    return Table.of(_if_any(report["lives"], "time"), columns)


def _time(report: Report, name: str = "time") -> Columns:
    return {"time": (with_unit(name, report["units"]["time"]), ".7g")}


def probabilities(report: Report) -> Table:
    per_flight = {
        "single_flight_probability": ("per flight", ".3e"),
        "single_flight_probability_error": ("its numerical error", ".0e"),
    }
    columns = {
        **_time(report),
        "failure_probability": ("Q", ".5e"),
        "failure_probability_error": ("numerical error", ".0e"),
        "cycle_by_cycle": ("cycle by cycle", ".2e"),
        "closed_form": ("closed form", ".5e"),
        **(per_flight if "inspections" in report or report["units"]["time"] == "flights" else {}),
        "initiation_probability": ("initiated", ".3e"),
        "growth_probability": ("growth alone", ".3e"),
    }
    return Table.of(_if_any(report["points"], "failure_probability"), columns)


def details(report: Report) -> Table:
    columns = {
        **_time(report),
        "nines": ("nines", ".2f"),
        "reliability_index": ("index", ".2f"),
        "failure_density": ("f", ".4e"),
        "hazard": ("hazard", ".3e"),
        "mean": (with_unit("mean", report["units"]["length"]), ".5g"),
        "std": (with_unit("std", report["units"]["length"]), ".4g"),
    }
    return Table.of(report["points"], columns)


def exits(report: Report) -> Table:
    rows = [{"time": point["time"], **point["exits"]} for point in report["points"] if "exits" in point]
    several = sum(any(row[way] for row in rows) for way in EXITS) > 1  # With one way out, it is Q again.
    return Table.of(rows * several, {**_time(report), **{way: (f"left by {way}", ".5e") for way in EXITS}})


def inspections(report: Report) -> Table:
    return Table.of(report.get("inspections", []), {**_time(report, "inspection"), "found": ("share found", ".4g")})


def sensitivities(report: Report) -> Table:
    rows = [{"time": point["time"], **point.get("sensitivities", {})} for point in report["points"]]
    keys = [key for key in rows[0] if key != "time"]
    caption = "What drives the risk: each input's mean normal score among the failures"
    return Table.of(_if_any(rows, *keys), {**_time(report), **{key: (key, "+.2f") for key in keys}}, caption)


def _if_any(rows: Sequence[Report], *keys: str) -> Sequence[Report]:
    return rows if any(row[key] is not None for row in rows for key in keys) else []


def tables(report: Report) -> list[Table]:
    every = (make(report) for make in (lives, probabilities, details, exits, inspections, sensitivities))
    return [table for table in every if table.rows]


def what_errors_cover(report: Report) -> str:
    if not probabilities(report).rows:
        return ""
    words = "Q is the probability of failure. A numerical error is that of solving the model, and not the model's own."
    if "cycle_by_cycle" in report["points"][0]:
        words += "\n'Cycle by cycle' does without the model's approximations of growth, and is truer far in a tail."
    return words


def as_text(report: Report) -> str:
    plan = plan_sentence(report["plan"], report["units"]["time"]) if "plan" in report else ""
    top = [*filter(None, [printable(report["title"])]), *tables_read(report["tables"]), *facts(report)]
    blocks = plan, "\n".join(top), *map(str, tables(report)), what_errors_cover(report)
    return "\n\n".join(filter(None, [*blocks, provenance_line(report["provenance"])]))


def estimates(report: Report) -> Table:
    """Of a fit."""
    columns = {"name": ("", ""), "value": ("estimate", ".5g"), "lower": ("95% from", ".5g"), "upper": ("to", ".5g")}
    return Table.of([{"name": name, **own} for name, own in report["estimates"].items()], columns)


def fit_facts(report: Report) -> Iterator[str]:
    found = report["diagnostics"]
    yield f"Log-likelihood: {report['log_likelihood']:.2f}"
    if "log_likelihoods" in found:
        yield f"By family: {', '.join(f'{family} {own:.2f}' for family, own in found['log_likelihoods'].items())}."
    if "knots" in found:
        yield f"The spline has {found['knots']} knots."
    if lack := found.get("lack_of_fit"):
        yield f"Test of the residuals against length: p = {lack['p_value']:.2g}."
    if "block" in found:
        trend = ", ".join(f"{block}: {noise:.3g}" for block, noise in found["noise_by_block"].items())
        yield f"Increments were merged in blocks of {found['block']}. Noise by block: {trend}."


def fleet_sums(report: Report) -> Table:
    per = (report["time_unit"] or "unit of time").removesuffix("s")
    columns = {
        "times": ("time", ".7g"),
        "expected_failures": ("expected failures", ".5g"),
        "expected_failures_error": ("numerical error", ".0e"),
        "chance_of_any": ("chance of at least one", ".5g"),
        "expected_failures_per_time": (f"expected per {per}", ".5g"),
    }
    rows = zip(*(report[key] for key in columns), strict=False)
    return Table.of([dict(zip(columns, row, strict=True)) for row in rows], columns)
