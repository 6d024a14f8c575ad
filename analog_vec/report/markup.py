"""What the report and the notebook displays share: templates, images and settings as text."""

import base64
import io
from collections.abc import Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from analog_vec.report.table import with_error

MAX_ROWS = 25
"""Of any table. results.json and the manifest hold the rest."""
MAX_PANELS = 12

_DPI = 130
_MAX_ITEMS = 12
_MAX_CHARACTERS = 120


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("analog_vec.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"with_error": with_error, "setting": _setting}
    return environment.get_template(template).render(**values)


def embedded(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _setting(value: Any) -> str:
    """A value from the experiment file, on one line."""
    if isinstance(value, Mapping):
        given = {key: item for key, item in value.items() if item is not None}
        return "; ".join(f"{key} = {_setting(item)}" for key, item in given.items())
    if isinstance(value, list | tuple):
        return f"[{shortened([_setting(item) for item in value], ', ')}]"
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return text if len(text) <= _MAX_CHARACTERS else text[:_MAX_CHARACTERS] + "…"


def shortened(items: list[str], separator: str) -> str:
    rest = f" and {len(items) - _MAX_ITEMS} more" if len(items) > _MAX_ITEMS else ""
    return separator.join(items[:_MAX_ITEMS]) + rest
