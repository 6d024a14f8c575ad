"""The report: one HTML page that needs no other file."""

import base64
import heapq
import io
from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from analog_vec.analysis.results import Results
from analog_vec.formats.manifest import Manifest
from analog_vec.report import figures, sequence_figures
from analog_vec.report.context import ReportContext
from analog_vec.report.table import results_table, velocity_line, with_error

_DPI = 130
_TOP_STRINGS = 4
_MAX_ITEMS = 12


def render_report(manifest: Manifest, results: Results, context: ReportContext) -> str:
    """The text of report.html."""
    if "occupancy" not in results:
        return f"<!DOCTYPE html><meta charset=utf-8><pre>{escape(results_table(results))}</pre>"
    drawn = {
        "light_cone": figures.light_cone_figure(results, context.exact),
        "size": figures.size_figure(results, context.exact, context.noise_free),
        "otoc": figures.otoc_figure(results),
        "register": sequence_figures.register_figure(manifest),
        "budget": figures.budget_figure(manifest.budget),
    }
    if context.timeline is not None:
        drawn["timeline"] = sequence_figures.timeline_figure(manifest, context.timeline)
    if context.noise_terms:
        drawn["noise"] = figures.noise_figure(context.noise_terms)

    environment = Environment(
        loader=PackageLoader("analog_vec.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"with_error": with_error, "setting": _setting}
    return environment.get_template("page.html").render(
        manifest=manifest,
        results=results,
        context=context,
        images={name: _embedded(figure) for name, figure in drawn.items()},
        operator=manifest.experiment.get("experiment", {}).get("operator", "O"),
        order=np.argsort(results.times, kind="stable").tolist(),
        top_strings=[_top_strings(table) for table in results.pauli_distribution],
        velocities=velocity_line(results),
        largest_stderr=_largest(results.occupancy.stderr),
        deviations=_deviations(results, context),
        has_nulls=bool(np.isnan(results.occupancy.value).any()),
    )


def _embedded(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _largest(values: np.ndarray) -> str:
    known = np.abs(values[np.isfinite(values)])
    return f"{known.max():.2g}" if known.size else "null"


def _deviations(results: Results, context: ReportContext) -> dict[str, str]:
    """The largest distance of each kind of occupancy from the exact one."""
    if context.exact is None:
        return {}
    raw = results.occupancy.raw
    kinds = {
        "compiled without noise": context.noise_free,
        "raw": None if raw is None else raw.value,
        "measured" if raw is None else "mitigated": results.occupancy.value,
    }
    return {name: _largest(v - context.exact) for name, v in kinds.items() if v is not None}


def _top_strings(frequencies: Mapping[str, float]) -> list[tuple[str, float]]:
    """The most frequent strings, written like "X1 Z2"."""
    top = heapq.nlargest(_TOP_STRINGS, frequencies.items(), key=lambda item: item[1])
    return [
        (_shortened([f"{a}{k}" for k, a in enumerate(string) if a != "I"], " ") or "I", frequency)
        for string, frequency in top
    ]


def _setting(value: Any) -> str:
    """A value from the experiment file, on one line."""
    if isinstance(value, Mapping):
        given = {key: item for key, item in value.items() if item is not None}
        return "; ".join(f"{key} = {_setting(item)}" for key, item in given.items())
    if isinstance(value, list | tuple):
        return f"[{_shortened([_setting(item) for item in value], ', ')}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _shortened(items: list[str], separator: str) -> str:
    rest = f" and {len(items) - _MAX_ITEMS} more" if len(items) > _MAX_ITEMS else ""
    return separator.join(items[:_MAX_ITEMS]) + rest
