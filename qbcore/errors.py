"""The error and the warning that users are meant to see."""


class InputError(ValueError):
    """A file or setting cannot be used. The message names it and says why."""


class DoubtfulResultWarning(UserWarning):
    """A result is unconverged, ambiguous or a poor fit, or its data were screened."""
