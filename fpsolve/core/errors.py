"""The exceptions and warnings that a caller sees."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """A case, table, archive or argument is wrong. The message names the cause and the remedy."""


class ToleranceError(RuntimeError):
    """The tolerance cannot be met within the limits on work."""


class AccuracyWarning(UserWarning):
    """A value was returned whose estimated error is well above the tolerance."""


class CaseWarning(UserWarning):
    """A reader of the numbers should know something about the input or the model."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather the messages that `warn` is given in this thread, in place of issuing them."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str, category: type[Warning] = CaseWarning) -> None:
    """Issue a warning at the line that called into fpsolve, however deep the cause lies."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("fpsolve", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of(notes: Iterable[str]) -> None:
    """Issue a `CaseWarning` for each distinct note, in order."""
    for note in dict.fromkeys(notes):
        warn(note)
