"""A report as sentences and tables of text, which the terminal, a notebook and the HTML page all show alike."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from textwrap import shorten
from typing import Any

Report = Mapping[str, Any]
Columns = Mapping[str, tuple[str, str]]
"""Maps each key of a row to the heading and the format of its column."""

EXITS = ("lower", "upper", "rate")
"""The ways in which the paths of a general equation can end."""
LONGEST_VALUE = 120
"""The line of provenance shortens an overridden value to this many characters. The JSON has all of it."""
MOST_ALTERNATIVES = 30
"""The sums of this many alternatives of a sweep are printed, which is about a screenful."""
SHORT_DIGEST = 12
"""This many digits of a SHA-256 are printed, which is enough to tell files apart."""


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are already formatted. `str` gives it in aligned columns."""

    headings: list[str]
    rows: list[list[str]]
    caption: str = ""

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, Any]], columns: Columns, caption: str = "") -> "TextTable":
        """Format some rows of a report. A column with nothing in it is left out."""
        kept = {key: column for key, column in columns.items() if any(row.get(key) is not None for row in rows)}
        cells = [[cell(row.get(key), style) for key, (_, style) in kept.items()] for row in rows]
        return cls([heading for heading, _ in kept.values()], cells, caption)

    def __str__(self) -> str:
        rows = [self.headings, *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [self.caption] if self.caption else []
        for row in rows:
            lines.append("  ".join(text.rjust(width) for text, width in zip(row, widths, strict=True)))
        return "\n".join(lines)


def cell(value: Any, style: str) -> str:
    """Format one value. A missing one is a dash, and one that rounds to zero has no sign."""
    if value is None:
        return "-"
    text = format(value, style)
    return text.lstrip("+-") if not isinstance(value, str) and float(text) == 0 else text


def printable(words: str) -> str:
    """Replace control characters by spaces, so that text from a user's files cannot disturb a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in words)


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def tables_read(tables: Sequence[Report]) -> Iterator[str]:
    """Yield a line for each input table, which says how its columns were understood."""
    for table in tables:
        columns = ", ".join(map(_column_read, table["columns"]))
        sheet = f", sheet {table['sheet']}" if table["sheet"] else ""
        unused = f"; passed over {', '.join(table['passed_over'])}" if table["passed_over"] else ""
        yield printable(f"Read {table['file']}{sheet}: {table['rows']:,} rows of {columns}{unused}")


def _column_read(column: Report) -> str:
    meaning = with_unit(column["read_as"], column["unit"])
    return meaning if column["header"] in ("", column["read_as"]) else f"{column['header']} as {meaning}"


def provenance_line(provenance: Report) -> str:
    """Return one line with the version of fpsolve, the digests of the input files, and any overridden keys."""
    parts = [f"fpsolve {provenance['version']}"]
    if files := [file for file in (provenance["case"], *provenance["tables"]) if file]:
        digests = [f"{file['file'] or 'case'} {(file['sha256'] or '')[:SHORT_DIGEST]}" for file in files]
        parts.append(f"SHA-256: {', '.join(digests)}")
    if overrides := provenance["overrides"]:
        changes = [
            f"{key} = {shorten(str(value), LONGEST_VALUE, placeholder=' …')}" for key, value in overrides.items()
        ]
        parts.append(f"set: {', '.join(changes)}")
    return printable("; ".join(parts))


def plan_sentence(plan: Report, unit: str | None) -> str:
    """Say when to inspect, what risk that leaves, and what it costs if the plan has prices."""
    times = ", ".join(f"{time:.6g}" for time in plan["times"])
    if len(plan["times"]) == 1:
        subject, ending = f"One inspection at {times} {unit}", "s"
    else:
        subject, ending = f"Inspections at {times} {unit}", ""
    peak = f"{plan['peak']:.3g}"
    if "peak_error" in plan:
        peak += f" ± {plan['peak_error']:.1g}"
    if plan["level"] is None:
        opening = f"{subject} cost{ending} least" if times else "It costs least not to inspect"
        return f"{opening}; the {plan['kind']} risk is then {peak}. {_cost_sentence(plan, unit)}"

    risk = f"the {plan['kind']} risk under {plan['level']:g}"
    if not plan["feasible"]:
        on_steps = f", on multiples of {plan['step']:g} {unit}" if plan.get("step") else ""
        return (
            f"No schedule was found that keeps {risk}. Tried: inspecting each time as late as the level allows, "
            f"and every number of evenly spaced inspections up to {len(plan['times'])}{on_steps}. "
            f"That many let it reach {peak}. Uneven schedules of other kinds were not tried."
        )
    opening = f"{subject} keep{ending}" if times else "No inspection is needed to keep"
    sentence = f"{opening} {risk}; it peaks at {peak}."
    return f"{sentence} {_cost_sentence(plan, unit)}" if "cost" in plan else sentence


def _cost_sentence(plan: Report, unit: str | None) -> str:
    per = (unit or "unit of time").removesuffix("s")
    discounted = f", discounted at {plan['discount']:g} per {per}," if plan["discount"] else ""
    return (
        f"The expected cost of a part{discounted} is {plan['cost']:.4g} ± {plan['cost_error']:.1g}: "
        f"{plan['inspection']:.4g} for inspections, {plan['repair']:.4g} for repairs "
        f"and {plan['failure']:.4g} for failure."
    )


def how_it_fails(report: Report) -> Iterator[str]:
    """Yield the lines that say how the median crack ends."""
    if mode := report["failure_mode"]:
        how = "reaching the limit" if mode == "the limit" else mode
        yield f"The median part fails by {how}{', under an overload' * report['by_overload']}."
    if report["leaks_first"] is not None:
        yield "It leaks before it breaks." if report["leaks_first"] else "It breaks without leaking first."


def facts(report: Report) -> Iterator[str]:
    """Yield the lines that stand above the tables, such as the limit and the deterministic life."""
    length, time = (report["units"][name] or "" for name in ("length", "time"))
    if report["limit"] is not None:
        yield f"Limit: {report['limit']:.6g} {length}"
    if report["deterministic_life"] is not None:
        yield f"Deterministic life: {report['deterministic_life']:.7g} {time}"
        if left_out := report["deterministic_life_leaves_out"]:
            yield f"That is for the median crack, by steady growth alone. It leaves out {'; and '.join(left_out)}."
    elif any(message.startswith("no failure") for message in report["warnings"]):
        yield "Deterministic life: no failure"
    yield from how_it_fails(report)
    if (plan := report.get("plan", {})).get("schedule"):
        yield f"Without the planned inspections, the {plan['kind']} risk would reach {plan['peak_without']:.2g}."
    diagnostics = report["diagnostics"]
    if "updated_C" in diagnostics:
        yield (
            f"This part's C: median {diagnostics['updated_C']:.5g}, scatter {diagnostics['updated_scatter']:.3g}. "
            "Times count from its last reading."
        )
    if "readings" in report:
        sizes = ", ".join(f"{reading['length']:g} {length} at {reading['time']:g}" for reading in report["readings"])
        yield f"Given that the part was whole, and its crack was read as {sizes} {time}"
    elif "clear_until" in report:
        yield f"Given that the part was whole, with nothing found, at {report['clear_until']:.7g} {time}"
    for name, stage in report.get("stages", {}).items():
        if stage["share"] is not None:
            yield f"Median time in {name}: {stage['median_time']:.6g} {time} ({stage['share']:.1%})"


def lives(report: Report) -> TextTable:
    columns = {
        "reliability": ("reliability", ".12g"),
        "time": (with_unit("life", report["units"]["time"]), ".7g"),
        "time_error": ("numerical error", ".2g"),
        "cycle_by_cycle": ("cycle by cycle", ".6g"),
    }
    return TextTable.of(_if_any(report["lives"], "time"), columns)


def _time_column(report: Report, name: str = "time") -> Columns:
    return {"time": (with_unit(name, report["units"]["time"]), ".7g")}


def probabilities(report: Report) -> TextTable:
    per_flight = {}
    # Where the loading covers a year, the risk in a "flight" would only repeat the annual one.
    flights = [point["single_flight_probability"] for point in report["points"]]
    repeats = flights == [point.get("annual_probability") for point in report["points"]]
    if ("inspections" in report or report["units"]["time"] == "flights") and not repeats:
        per_flight = {
            "single_flight_probability": ("per flight", ".3e"),
            "single_flight_probability_error": ("its numerical error", ".0e"),
        }
    columns = {
        **_time_column(report),
        "failure_probability": ("Q", ".5e"),
        "failure_probability_error": ("numerical error", ".0e"),
        "cycle_by_cycle": ("cycle by cycle", ".2e"),
        "closed_form": ("closed form", ".5e"),
        **per_flight,
        "annual_probability": ("per year", ".3e"),
        "annual_probability_error": ("its numerical error", ".0e"),
        "initiation_probability": ("initiated", ".3e"),
        "growth_probability": ("growth alone", ".3e"),
    }
    return TextTable.of(_if_any(report["points"], "failure_probability"), columns)


def details(report: Report) -> TextTable:
    columns = {
        **_time_column(report),
        "nines": ("nines", ".2f"),
        "reliability_index": ("index", ".2f"),
        "failure_density": ("f", ".4e"),
        "hazard": ("hazard", ".3e"),
        "mean": (with_unit("mean", report["units"]["length"]), ".5g"),
        "std": (with_unit("std", report["units"]["length"]), ".4g"),
    }
    return TextTable.of(report["points"], columns)


def exits(report: Report) -> TextTable:
    """Return the probability of leaving by each way. It is empty if there is only one way, as it would repeat Q."""
    rows = [{"time": point["time"], **point["exits"]} for point in report["points"] if "exits" in point]
    ways_taken = [way for way in EXITS if any(row[way] for row in rows)]
    columns = {**_time_column(report), **{way: (f"left by {way}", ".5e") for way in EXITS}}
    return TextTable.of(rows if len(ways_taken) > 1 else [], columns)


def inspections(report: Report) -> TextTable:
    """Return the share that each inspection finds, and for a planned one the risk just before and just after it."""
    plan = report.get("plan", {})
    planned = {row["time"]: row for row in plan.get("schedule", [])}
    # A schedule leaves out the past. Up to the last reading, what was found is known, and is not a share.
    known_until = report.get("clear_until", -1.0) if planned or "readings" in report else -1.0
    rows = [planned.get(row["time"], row) for row in report.get("inspections", []) if row["time"] > known_until]
    columns = {**_time_column(report, "inspection"), "found": ("share found", ".4g")}
    if not planned:
        return TextTable.of(rows, columns)
    if plan["kind"] == "cumulative":
        columns["before"] = ("Q by then", ".3e")
    else:
        columns |= {side: (f"{plan['kind']} risk {side}", ".3e") for side in ("before", "after")}
    return TextTable.of(rows, columns, "The schedule")


def sensitivities(report: Report) -> TextTable:
    rows = [{"time": point["time"], **point.get("sensitivities", {})} for point in report["points"]]
    keys = [key for key in rows[0] if key != "time"]
    caption = "What drives the risk: each input's mean normal score among the failures"
    return TextTable.of(_if_any(rows, *keys), {**_time_column(report), **{key: (key, "+.2f") for key in keys}}, caption)


def updated_inputs(report: Report) -> TextTable:
    columns = {
        "key": ("input", ""),
        "mean_before": ("mean before", ".4g"),
        "std_before": ("std before", ".3g"),
        "mean_after": ("mean after", ".4g"),
        "std_after": ("std after", ".3g"),
    }
    caption = "What the readings say: each random input before and after them"
    return TextTable.of(report.get("updated_inputs", []), columns, caption)


def _if_any(rows: Sequence[Report], *keys: str) -> Sequence[Report]:
    """Return the rows if any has a value for one of the keys, and otherwise no rows."""
    return rows if any(row[key] is not None for row in rows for key in keys) else []


def tables(report: Report) -> list[TextTable]:
    """Return all the tables of a report that are not empty, in the order in which they are printed."""
    makers = (lives, probabilities, details, exits, inspections, updated_inputs, sensitivities)
    every = (make(report) for make in makers)
    return [table for table in every if table.rows]


def what_errors_cover(report: Report) -> str:
    """Return the note under the tables, which explains Q and its numerical error."""
    if not probabilities(report).rows:
        return ""
    words = "Q is the probability of failure. A numerical error is that of solving the model, and not the model's own."
    if "cycle_by_cycle" in report["points"][0]:
        words += "\n'Cycle by cycle' does without the model's approximations of growth, and is truer far in a tail."
    return words


def as_text(report: Report) -> str:
    """Return the whole report as the terminal shows it, without its warnings."""
    plan = plan_sentence(report["plan"], report["units"]["time"]) if "plan" in report else ""
    top = [printable(report["title"])] if report["title"] else []
    top += [*tables_read(report["tables"]), *facts(report)]
    blocks = [plan, "\n".join(top), *map(str, tables(report))]
    blocks += [what_errors_cover(report), provenance_line(report["provenance"])]
    return "\n\n".join(block for block in blocks if block)


def confidence_of(diagnostics: Report) -> str:
    """Return the confidence of a fit's intervals, as a percentage. A fit that offers no choice has 95%."""
    return f"{100 * diagnostics.get('confidence', 0.95):g}%"


def estimates(report: Report) -> TextTable:
    """Return the table of a fit's estimates, with their confidence intervals."""
    lower = f"{confidence_of(report['diagnostics'])} from"
    columns = {"name": ("", ""), "value": ("estimate", ".5g"), "lower": (lower, ".5g"), "upper": ("to", ".5g")}
    return TextTable.of([{"name": name, **estimate} for name, estimate in report["estimates"].items()], columns)


def fit_facts(report: Report) -> Iterator[str]:
    """Yield the lines that describe the quality of a fit."""
    diagnostics = report["diagnostics"]
    yield f"Log-likelihood: {report['log_likelihood']:.2f}"
    if "log_likelihoods" in diagnostics:
        by_family = ", ".join(f"{family} {value:.2f}" for family, value in diagnostics["log_likelihoods"].items())
        yield f"By family: {by_family}."
    if "knots" in diagnostics:
        yield f"The spline has {diagnostics['knots']} knots."
    if "exits" in diagnostics:
        by_way = ", ".join(f"{count:,} left by {way}" for way, count in diagnostics["exits"].items())
        yield f"Of {diagnostics['paths']:,} paths, {by_way}."
    if "a90_95" in diagnostics:
        yield f"Model: {diagnostics['model']}. Lengths are in {diagnostics['length_unit']}."
        yield f"a90/95 = {diagnostics['a90_95']:.5g}, by {diagnostics['method']}."
    if "holes" in diagnostics:
        found, holes = diagnostics["found"], diagnostics["holes"]
        yield f"Cracks were found in {found:,} of {holes:,} holes. Lengths are in {diagnostics['length_unit']}."
    if lack := diagnostics.get("lack_of_fit"):
        variable = "time" if "exits" in diagnostics else "length"
        tested = "the family" if "holes" in diagnostics else f"the residuals against {variable}"
        yield f"Test of {tested}: p = {lack['p_value']:.2g}."
    if "block" in diagnostics:
        trend = ", ".join(f"{block}: {noise:.3g}" for block, noise in diagnostics["noise_by_block"].items())
        yield f"Increments were merged in blocks of {diagnostics['block']}. Noise by block: {trend}."


def fleet_sums(report: Report) -> TextTable:
    """Return the table of a fleet's expected failures at each time, and for each alternative if keys were varied."""
    per = (report["time_unit"] or "unit of time").removesuffix("s")
    sums = {
        "expected_failures": ("expected failures", ".5g"),
        "expected_failures_error": ("numerical error", ".0e"),
        "chance_of_any": ("chance of at least one", ".5g"),
        "expected_failures_per_time": (f"expected per {per}", ".5g"),
    }
    fleets = report["alternatives"] or [report]
    rows = []
    for fleet in fleets[:MOST_ALTERNATIVES]:
        varied = {key: printable(setting(value)) for key, value in fleet.get("values", {}).items()}
        for time, *values in zip(report["times"], *(fleet[key] for key in sums), strict=False):
            rows.append({**varied, "time": time, **dict(zip(sums, values, strict=True))})
    caption = ""
    if report["alternatives"]:
        caption = "Each setting is an alternative, and is summed alone."
    if len(fleets) > MOST_ALTERNATIVES:
        caption += f" These are the first {MOST_ALTERNATIVES} of {len(fleets):,}; the JSON has them all."
    varied_columns = {key: (key, "") for key in fleets[0].get("values", {})}
    return TextTable.of(rows, {**varied_columns, "time": ("time", ".7g"), **sums}, caption)


def setting(value: Any) -> str:
    """Write the value of a varied key, without the rounding that a range of values leaves."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)
