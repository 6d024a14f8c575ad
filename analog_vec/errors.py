"""The errors and the warning that users are meant to see."""


class AnalogVecError(ValueError):
    """A refusal. Its one-line message names the value, the limit and a way out."""


class TooLongError(AnalogVecError):
    """A sequence would outlast its device."""


class AnalogVecWarning(UserWarning):
    """The work was done, but its result deserves less trust than was asked for."""
