"""A program written against a release keeps working."""

from tests.promises import promised, required, surface


def test_all_that_was_promised_is_still_there_and_all_that_is_there_is_promised(in_process, undrawn):
    now, before = ({line for line in lines if " needs only: " not in line} for lines in (surface(), promised()))
    assert not before - now, "these were released, and must stay"
    assert not now - before, "these are new: add them with `python -m tests.promises`"


def test_nothing_more_is_required_of_a_caller():
    needs = dict(required())
    promises = [line.split(": ") for line in promised() if " needs only: " in line]
    assert len(promises) >= len(needs)
    for name, allowed in promises:
        assert needs[name] <= set(allowed.split()), name
