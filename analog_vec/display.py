"""Notebook display for objects that may not import the report, which draws them."""

from collections.abc import Callable
from typing import Any, ClassVar


class Displayed:
    """The package's `__init__` supplies the function that gives the HTML."""

    html: ClassVar[Callable[[Any], str]]

    def _repr_html_(self) -> str:
        return Displayed.html(self)
