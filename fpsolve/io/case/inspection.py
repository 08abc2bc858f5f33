"""From [inspection], or several [[inspection]], to the programmes that they describe."""

from fpsolve.core.errors import InputError
from fpsolve.io.case import schema
from fpsolve.io.case.chosen import check_keys
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.pod import build_miss_probability
from fpsolve.io.case.quantities import uncertain
from fpsolve.model.inspection import Inspection, Programme


def programmes_of(keys: schema.CaseKeys) -> dict[str, schema.InspectionKeys]:
    """Return the keys of each programme, under the name by which messages refer to it."""
    if isinstance(keys.inspection, list):
        return {f"inspection[{number}]": programme for number, programme in enumerate(keys.inspection, 1)}
    return {} if keys.inspection is None else {"inspection": keys.inspection}


def build_inspection(keys: schema.CaseKeys, inputs: Inputs, longest: float) -> Inspection | None:
    """Return a case's inspections, if it has any. `longest` is the longest crack that can still be in service."""
    if not (sections := programmes_of(keys)):
        return None
    programmes = tuple(_programme(programme, name, inputs, longest) for name, programme in sections.items())
    (name, first), *others = sections.items()
    for other_name, other in others:
        if (other.found, other.repaired) != (first.found, first.repaired):
            raise InputError(
                f"{name} and {other_name} differ in `found` or `repaired`, but a crack that is found has one fate; "
                "give them the same"
            )
    repaired = uncertain(first.repaired, f"{name}.repaired", inputs, "length") if first.found == "repair" else None
    return Inspection(programmes, repaired)


def _programme(keys: schema.InspectionKeys, name: str, inputs: Inputs, longest: float) -> Programme:
    if keys.at is not None and keys.every is not None:
        raise InputError(f"{name}.at and {name}.every are both given; keep one")
    times = tuple(sorted(keys.at or []))
    if len(set(times)) < len(times):
        raise InputError(f"{name}.at = {keys.at} has a time twice; remove one")
    needed = "repaired" if keys.found == "repair" else ""
    check_keys(keys, name, f'found = "{keys.found}"', needed, "at every pod found probability correlation")
    miss_probability, corners = build_miss_probability(keys.pod, f"{name}.pod", inputs, longest)
    return Programme(miss_probability, corners, times, keys.every, keys.probability, keys.correlation)
