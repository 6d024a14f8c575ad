"""The one error and the one warning that users are meant to see."""


class AnalogVecError(ValueError):
    """A refusal. Its one-line message names the value, the limit and a way out."""


class AnalogVecWarning(UserWarning):
    """The work was done, but its result deserves less trust than was asked for."""
