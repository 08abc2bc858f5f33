"""What can go wrong, as a caller sees it."""


class InputError(ValueError):
    """A case, table, archive or argument is wrong. The message names the cause and the remedy."""


class ToleranceError(RuntimeError):
    """The tolerance cannot be met within the limits on work."""


class AccuracyWarning(UserWarning):
    """A value was returned whose estimated error is well above the tolerance."""


class CaseWarning(UserWarning):
    """A reader of the numbers should know something about the input or the model."""
