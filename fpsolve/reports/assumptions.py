"""What a case takes for granted, in sentences for a reader who must judge its answer."""

from collections.abc import Iterator, Mapping
from typing import Any

from fpsolve.io.archive.record import Record
from fpsolve.io.case.chosen import has_two_tips
from fpsolve.model.criteria import CRITERIA
from fpsolve.model.criteria.diagram import Diagram
from fpsolve.model.geometries import GEOMETRIES

Keys = Mapping[str, Any]

USUALLY_RANDOM = {
    "material.C": "growth coefficient C",
    "crack.initial": "initial crack",
    "loading.scale": "level of stress",
}


def left_out_of_deterministic_life(record: Record) -> list[str]:
    """Return what makes the lives differ from the deterministic life by more than scatter would."""
    case = record.case.data if record.case else {}
    assessment = record.assessment
    causes = {
        "overloads, which break parts sooner": _overloaded(case),
        "the time to initiation": assessment.initiation is not None and assessment.initiation.combine == "sequential",
        "the inspections": assessment.inspections is not None and len(assessment.inspections.times) > 0,
        "the readings from service": bool(assessment.readings),
        "the part's other cracks": assessment.cracks > 1,
    }
    return [cause for cause, applies in causes.items() if applies and assessment.deterministic_life is not None]


def assumptions(record: Record) -> list[str]:
    case = record.case.data if record.case else {}
    if "crack" not in case:
        parameters = _value(case, "equation.parameters") or {}
        random = [name for name, value in parameters.items() if _is_random(value)]
        given = "The equation is taken as given: nothing here shows that it describes a real part."
        return [given, _sampled_once("path", random)] if random else [given]
    topics = (_of_scatter, _of_growth, _of_the_crack, _of_residual_stress, _of_failure, _of_inspections, _of_service)
    return [sentence for topic in topics for sentence in topic(case)]


def _is_random(value: Any) -> bool:
    return (isinstance(value, dict) and "distribution" in value) or hasattr(value, "ppf")


def _value(case: Keys, key: str) -> Any:
    table, name = key.split(".")
    return case.get(table, {}).get(name)


def _overloaded(case: Keys) -> bool:
    by_band = "fracture" in case and _value(case, "loading.narrow_band") is not None
    return by_band or _is_random(_value(case, "fracture.stress"))


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _of_scatter(case: Keys) -> Iterator[str]:
    if known := [name for key, name in USUALLY_RANDOM.items() if not _is_random(_value(case, key))]:
        yield (
            f"Every part has exactly the same {_listed(known)}. Where real parts differ, "
            "a small risk is understated, often by orders of magnitude."
        )
    tables = ("material", "geometry", "loading", "residual", "crack", "fracture")
    random = [f"{name}.{key}" for name in tables for key, value in case.get(name, {}).items() if _is_random(value)]
    if sampled := [key for key in random if key != "fracture.stress"]:
        related = ", but for the correlations that are listed" if "correlation" in case else ""
        yield _sampled_once("part", sampled, related)


def _sampled_once(subject: str, names: list[str], related: str = "") -> str:
    return (
        f"Each {subject} draws {_listed(names)} once, for life"
        + (f", and independently{related}" if len(names) > 1 else "")
        + ". A small risk rests on the far tails of the distributions, which data seldom reach."
    )


def _of_growth(case: Keys) -> Iterator[str]:
    if _value(case, "material.law") == "curve":
        yield "Cracks follow the given curve of length against time, whose own assumptions are not known here."
    elif interaction := _value(case, "loading.interaction"):
        yield (
            "The growth law holds at every length, short cracks included. The block of cycles repeats in its given "
            f"order, and overloads retard the cycles after them by {interaction['model'].capitalize()}'s model, which "
            "needs fitting to tests of this spectrum."
        )
    else:
        yield (
            "The growth law holds at every length, short cracks included. Cycles do not interact: their order is "
            "ignored, and a high load slows later growth only through a spectrum's own factors of retardation."
        )
    if _value(case, "loading.psd") is not None:
        yield (
            "The stress is stationary and Gaussian, and its ranges follow Dirlik's formula, which can understate the "
            "growth by a tenth or more. Its cycles are taken to be independent."
        )
    if any(_value(case, f"loading.{key}") is not None for key in ("weibull", "psd", "exceedance")):
        yield "The largest ranges count in the mean growth. That one of them may break the part is left to [fracture]."
    if _value(case, "model.noise") == 0:
        yield "A given part grows steadily, with no noise from cycle to cycle."
    elif _value(case, "material.law") != "curve" or _value(case, "model.noise"):
        yield (
            "Growth is treated as continuous, which is the limit of many small cycles. Where the noise of the cycles "
            "is the main scatter, this understates a very small risk."
        )
    if _value(case, "model.coefficients") == "mean-path":
        yield "Every crack is given the rate of the mean crack, which understates the spread."


def _of_the_crack(case: Keys) -> Iterator[str]:
    factor = _value(case, "geometry.factor")
    named = factor if isinstance(factor, str) else ""
    if has_two_tips(case):
        goes_on = _value(case, "crack.measure") == "surface"
        yield (
            "The crack keeps the outline of an ellipse, whose depth and length each grow at their own rate, until it "
            + ("breaks through. It then goes on as a through crack." if goes_on else "breaks through. That is failure.")
        )
    if named.startswith("hole"):
        yield (
            "The pin fits without friction or interference, does not bend, and keeps its share of the load as the "
            "crack grows. The reverse of a cycle is taken to act on the crack as the load itself does."
            if _value(case, "geometry.bearing")
            else "The hole is open: it carries no pin load."
        )
    if named == "pipe-axial-crack":
        yield "The loads are internal pressures. The pipe is long, straight and round."
    if named == "pipe-circumferential-crack":
        yield "The loads are axial stresses, the same all round the pipe. They include any pressure on the crack."
    if named.startswith("pipe") and "fracture" in case:
        yield (
            "Failure of the ligament counts as failure, even if the pipe then only leaks. It is said to leak first if "
            "a through crack of the same length would hold. Whether the leak would be noticed is not judged."
        )
    if factor is None or isinstance(factor, int | float):
        yield "The geometry factor does not change as the crack grows."
    if isinstance(initial := _value(case, "crack.initial"), list) and len(initial) > 1:
        yield "The cracks grow independently and never join. The part fails with the first of them."


def _of_residual_stress(case: Keys) -> Iterator[str]:
    if "residual" not in case:
        yield "The part has no residual stress, beyond any that the law's constants allow for."
        return
    yield (
        "The residual stress adds its K to both ends of each cycle, and to the K of fracture. It does not relax in "
        "service, and a crack whose tip is open is taken to be open along its whole length."
    )
    if not isinstance(_value(case, "geometry.factor"), str):
        yield "The geometry factor multiplies the residual stress as it does the load."
    if has_two_tips(case) and _value(case, "crack.measure") == "surface":
        yield "A crack that has broken through feels the mean residual stress in the wall, and half its bending part."


def _of_failure(case: Keys) -> Iterator[str]:
    criterion = _value(case, "fracture.criterion") or "toughness"
    if _overloaded(case):
        cause = "takes K to its toughness" if criterion == "toughness" else "exceeds its residual strength"
        yield f"A part breaks when a peak of stress {cause}. Peaks are independent of each other."
    elif "fracture" in case:
        factor = _value(case, "fracture.safety_factor") or 1
        margin = f" times the square root of the safety factor of {factor:g}" * (factor != 1)
        yield f"A part has failed once it could not carry fracture.stress{margin}, whether or not it meets that stress."
    else:
        yield "A part fails only by growth to the limit. Fracture under an overload before then is not counted."
    if criterion == "toughness":
        yield "Yield of the net section is not checked."
    elif isinstance(criterion, str):
        yield f'The stress that it can carry follows from the criterion "{criterion}": {CRITERIA[criterion].source}.'
        if issubclass(CRITERIA[criterion], Diagram):
            yield (
                f"The reference stress is {GEOMETRIES[_value(case, 'geometry.factor')].collapse}. The diagram is a "
                "lower bound to tests, and a part that leaves it counts as failed. No credit is taken for tearing."
            )
    else:
        yield "The stress that it can carry follows from the function given for fracture.criterion, and nothing else."


def _of_inspections(case: Keys) -> Iterator[str]:
    tables = case.get("inspection", [])
    programmes = tables if isinstance(tables, list) else [tables]
    if not programmes:
        return
    if any(not programme.get("correlation") for programme in programmes):
        yield (
            "Each inspection has a fresh chance of finding a crack. If the same cracks tend to be missed each time, "
            "the risk is understated."
        )
    if any(programme.get("probability", 1) == 1 for programme in programmes):
        yield "Inspections are all carried out, on time, unless a probability is given for that."
    if programmes[0].get("found") == "repair":
        yield "A crack that is found is repaired at once, and starts again in the same part under the same loads."
    else:
        yield "A part in which a crack is found is retired at once, and is not replaced."


def _of_service(case: Keys) -> Iterator[str]:
    if "initiation" not in case:
        yield "Every part has its crack from time zero: no credit is taken for the time to initiation."
    elif _value(case, "initiation.combine") == "parallel":
        yield "Initiation and growth both run from time zero, which gives an upper bound on the risk."
    else:
        yield "The time to initiation is independent of the growth that follows it."
    if _value(case, "service.reading"):
        yield (
            "The part was whole at each reading, and stayed in service. Inspections before the first reading found "
            "nothing, and one at its time found the crack. The readings have no bias, and their errors are independent."
        )
    elif since := _value(case, "service.clear_until"):
        yield f"The part was whole at time {since:g}, and no inspection up to then found anything."
