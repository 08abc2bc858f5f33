"""What is known of one part's service: the time up to which it was clear, and the readings of its crack."""

from dataclasses import replace

from fpsolve.core.distributions import at_score
from fpsolve.core.errors import InputError
from fpsolve.growth.known import UNHEARD_OF
from fpsolve.io.case import schema
from fpsolve.model.part import Part
from fpsolve.model.reading import Reading

LEAST_ERROR, MOST_ERROR = 0.005, 1.0
"""The samples grow in number as the error falls, and no method sizes a crack in service more closely than the first.
Past the second, the error is more likely a length or a percentage."""


def with_service(part: Part, keys: schema.ServiceKeys) -> Part:
    """Return the part with what `[service]` says of it."""
    for number, reading in enumerate(keys.reading, 1):
        _require_sound(reading, f"service.reading[{number}]", part)
    readings = sorted((Reading(own.time, own.length, own.error) for own in keys.reading), key=lambda own: own.time)
    if not readings:
        return replace(part, clear_until=keys.clear_until)
    if part.others:
        raise InputError(
            "crack.initial lists several cracks, but service.reading is of one, and does not say which; "
            "give that crack a case of its own"
        )
    if keys.clear_until >= readings[0].time:
        raise InputError(
            f"service.clear_until = {keys.clear_until:g} says that nothing was found up to then, but service.reading "
            f"has a crack at {readings[0].time:g}; remove clear_until, as earlier inspections are taken as clear anyway"
        )
    return replace(part, clear_until=readings[-1].time, readings=tuple(readings))


def _require_sound(reading: schema.ReadingKeys, key: str, part: Part) -> None:
    if not reading.time:
        raise InputError(
            f"{key}.time is 0, when the crack is the flaw itself; remove that reading, and give crack.initial as "
            f'{{ distribution = "lognormal", median = {reading.length:g}, sigma = {reading.error:g} }}'
        )
    if not LEAST_ERROR <= reading.error <= MOST_ERROR:
        raise InputError(
            f"{key}.error = {reading.error:g} must be from {LEAST_ERROR:g} to {MOST_ERROR:g}. It is the standard "
            "deviation of ln(reading), so 0.1 is about 10%; for exact readings use `fpsolve remaining`"
        )
    longest = min(float(at_score(part.limit, UNHEARD_OF)), part.geometry.width)
    if reading.length >= longest:
        raise InputError(
            f"{key}.length = {reading.length:g} is not below {longest:g}, at which the part has failed; "
            "check its unit, and crack.limit"
        )
