"""From [inspection], or several [[inspection]], to the programmes that they describe."""

from fpsolve.core.errors import InputError
from fpsolve.io.case import schema
from fpsolve.io.case.chosen import check_keys
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.quantities import chance_of_missing, uncertain
from fpsolve.model.inspection import Inspection, Programme


def programmes_of(keys: schema.CaseKeys) -> dict[str, schema.InspectionKeys]:
    """By the names that messages give them."""
    if isinstance(keys.inspection, list):
        return {f"inspection[{number}]": own for number, own in enumerate(keys.inspection, 1)}
    return {} if keys.inspection is None else {"inspection": keys.inspection}


def build_inspection(keys: schema.CaseKeys, inputs: Inputs, longest: float) -> Inspection | None:
    """No crack that is longer than `longest` is still in service."""
    if not (tables := programmes_of(keys)):
        return None
    programmes = tuple(_programme(own, name, inputs, longest) for name, own in tables.items())
    (name, first), *others = tables.items()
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
    if len(set(keys.at or [])) < len(keys.at or []):
        raise InputError(f"{name}.at = {keys.at} has a time twice; remove one")
    needed = "repaired" * (keys.found == "repair")
    check_keys(keys, name, f'found = "{keys.found}"', needed, "at every pod found probability correlation")
    unseen, bends = chance_of_missing(keys.pod, f"{name}.pod", inputs, longest)
    return Programme(unseen, bends, tuple(sorted(keys.at or [])), keys.every, keys.probability, keys.correlation)
